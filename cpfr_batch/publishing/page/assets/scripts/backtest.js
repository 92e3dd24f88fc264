// The backtest's page.
import { BLUE, chart, styleOf } from "./chart.js";
import { byId, data, list, section, tiles } from "./dom.js";
import { count, percent, signed } from "./format.js";
import { figure, table } from "./table.js";
import { profit, valueAdded } from "./worth.js";

const fixed = (value) => (value == null ? "–" : value.toFixed(3));
const overall = data.scores
  .filter((row) => row.horizon == null)
  .sort((a, b) => (a.rmsse ?? Infinity) - (b.rmsse ?? Infinity));
const consensus = overall.find((row) => row.member === "consensus");

function byHorizon() {
  const horizons = [...new Set(data.scores.map((row) => row.horizon).filter(Boolean))].sort(
    (a, b) => a - b,
  );
  const labels = horizons.map((horizon) => count(horizon, data.period));
  const lines = ["consensus", "average", "naive", ...data.value_added.map((row) => row.member)].map(
    (name, index) => ({
      name,
      values: horizons.map(
        (horizon) =>
          data.scores.find((row) => row.member === name && row.horizon === horizon)?.wape ?? null,
      ),
      ...(index ? styleOf(index - 1) : { color: BLUE, width: 3 }),
    }),
  );
  return chart({
    description: "The error by periods ahead",
    labels,
    ticks: labels,
    lines,
    format: percent,
    tick: (share) => `${Math.round(100 * share)}%`,
  });
}

const scores = overall.map((row) => [
  row.member,
  figure(row.rmsse, fixed),
  figure(row.wape, percent),
  figure(row.bias, signed),
  figure(row.quantile_loss, fixed),
  figure(row.mse),
  figure(row.mape, percent),
  figure(row.rmspe, percent),
]);
const levels = data.level_scores
  .filter((row) => row.horizon == null)
  .map((row) => [
    row.level,
    figure(row.wape, percent),
    figure(row.bias, signed),
    figure(row.quantile_loss, fixed),
    figure(row.coverage, percent),
  ]);
const parties = data.parties.map((row) => [
  row.party,
  row.other,
  figure(row.accuracy, (value) => value?.toPrecision(3) ?? "–"),
  figure(row.correlation, fixed),
]);

byId("subtitle").textContent = `${count(data.series, "series")} · as of ${data.origins.join(", ")}`;
byId("view").append(
  tiles([
    [fixed(consensus.rmsse), "RMSSE; lower is better"],
    [percent(consensus.wape), "error (WAPE)"],
    [signed(consensus.bias), "bias; above 0 is too high"],
    [percent(consensus.coverage), "of sales inside the 80% band"],
  ]),
  section("Error by horizon (WAPE)", byHorizon(), list(data.warnings)),
  section(
    "Accuracy",
    table(["Member", "RMSSE", "WAPE", "Bias", "Quantile loss", "MSE", "MAPE", "RMSPE"], scores),
  ),
  section(
    "The sums of each level",
    table(["Level", "WAPE", "Bias", "Quantile loss", "Inside the 80% band"], levels),
  ),
  section("Value added", valueAdded("There were no partners or overrides.")),
  section(
    "The parties' errors",
    table(["Party", "Beside", "Accuracy (1 / variance)", "Correlation"], parties, {
      otherwise: "There were no partners.",
    }),
  ),
  section("Profit", profit("Give --prices to see profit.")),
);
