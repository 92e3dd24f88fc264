const fixed = (value) => (value == null ? "–" : value.toFixed(3));
const overall = data.scores.filter((row) => row.horizon == null).sort((a, b) => (a.rmsse ?? Infinity) - (b.rmsse ?? Infinity));
const consensus = overall.find((row) => row.member === "consensus");

byId("subtitle").textContent = `${number(data.series)} series · as of ${data.origins.join(", ")}`;
showTiles([
  [fixed(consensus.rmsse), "RMSSE; lower is better"],
  [percent(consensus.wape), "error (WAPE)"],
  [signed(consensus.bias), "bias; above 0 is too high"],
  [percent(consensus.coverage), "of sales inside the 80% band"],
]);
const compared = ["consensus", "average", "naive", ...data.value_added.map((row) => row.member)];
draw(
  "chart",
  compared.map((member, index) => {
    const rows = data.scores.filter((row) => row.member === member && row.horizon != null);
    const line = index ? { color: COLORS[(index - 1) % COLORS.length], dash: DASHES[(index - 1) % DASHES.length] } : { color: BLUE, width: 3 };
    return { name: label(member), x: rows.map((row) => row.horizon), y: rows.map((row) => row.wape), line };
  }),
  { xaxis: { title: { text: `${words(data.period)}s ahead` }, showgrid: false, automargin: true }, yaxis: { tickformat: ".0%", rangemode: "tozero" } },
);
showList("warnings", data.warnings);
showTable(
  "scores",
  ["Member", "RMSSE", "WAPE", "Bias", "Quantile loss", "MSE", "MAPE", "RMSPE"],
  overall.map((row) => [row.member, fixed(row.rmsse), percent(row.wape), signed(row.bias), fixed(row.quantile_loss), number(row.mse), percent(row.mape), percent(row.rmspe)]),
);
showTable(
  "levels",
  ["Level", "WAPE", "Bias", "Quantile loss", "Inside the 80% band"],
  data.level_scores.filter((row) => row.horizon == null).map((row) => [row.level, percent(row.wape), signed(row.bias), fixed(row.quantile_loss), percent(row.coverage)]),
);
showValueAdded("There were no partners or overrides.");
showTable(
  "parties",
  ["Party", "Beside", "Accuracy (1 / variance)", "Correlation"],
  data.parties.map((row) => [row.party, row.other, row.accuracy?.toPrecision(3) ?? "–", fixed(row.correlation)]),
  "There were no partners.",
);
showProfit("Give --prices to see profit.");
