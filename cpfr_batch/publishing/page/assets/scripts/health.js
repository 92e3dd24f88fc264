// How good the forecasts have been, and what was done to the data.
import { data, list, section, tag, tiles } from "./dom.js";
import { count, number, percent, signed, sum } from "./format.js";
import { SCOPES } from "./scopes.js";
import { figure, table } from "./table.js";
import { profit, valueAdded } from "./worth.js";

function partnerLine([name, { coverage, record, bias_factor: factor }]) {
  const bias = factor === 1 ? "no steady bias" : `a steady bias of ${signed(1 / factor - 1)}`;
  return `${name} covers ${percent(coverage)} of series, with ${record ? bias : "no record yet"}.`;
}

export function healthView() {
  const { counts, errors } = data;
  const later = "This comes once sales arrive for an earlier run";
  const corrections = Object.entries(data.corrections).map(([what, times]) => [
    what,
    figure(times),
  ]);
  const rejected = data.rejected.map((row) => [row.file, row.row, row.reason]);
  return [
    tiles([
      [
        number(sum(SCOPES[0].forecast)),
        `units forecast for the next ${count(data.dates.length, data.period)}`,
      ],
      [
        percent(errors.past_miss / errors.past_actual),
        "recent error of the models, as a share of sales",
      ],
      [signed(errors.past_error / errors.past_actual), "recent bias; above 0 is too high"],
      ...(counts.orders == null
        ? []
        : [[number(counts.units_ordered), "units to buy from suppliers today"]]),
    ]),
    section(
      "Value added",
      list(Object.entries(data.partners).map(partnerLine)),
      valueAdded(`${later} that had partners or overrides.`),
    ),
    section("Profit", profit(`${later} that had partners, and needs --prices.`)),
    section(
      "Rows that could not be used",
      table(["File", "Row", "Why"], rejected, { name: "table.prose", otherwise: "None." }),
      counts.rejected_rows > rejected.length &&
        tag("p.note", `rejected.parquet has all ${number(counts.rejected_rows)}.`),
    ),
    section(
      "What was corrected or assumed",
      table(["What", "Times"], corrections, { otherwise: "Nothing." }),
    ),
  ];
}
