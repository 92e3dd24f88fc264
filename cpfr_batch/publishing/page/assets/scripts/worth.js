// What partners and overrides have been worth. Both pages show it.
import { data, tag } from "./dom.js";
import { number, percent, signed } from "./format.js";
import { figure, table } from "./table.js";

export function valueAdded(otherwise) {
  const rows = data.value_added.map((row) => [
    row.member,
    ...[row.own_wape, row.wape_with, row.wape_without].map((value) => figure(value, percent)),
    figure(row.value_added, signed),
  ]);
  return table(
    ["Source", "Its own error", "Our error with it", "Without it", "Error saved"],
    rows,
    { otherwise },
  );
}

export function profit(otherwise) {
  const pair = (row, who) =>
    figure(row[`${who}_consensus`], (then) => `${number(row[`${who}_alone`])} → ${number(then)}`);
  const rows = data.profit.map((row) => [
    row.party === "statistical" ? "The models alone" : row.party,
    `the ${row.fractile}`,
    ...["retailer", "supplier", "chain"].map((who) => pair(row, who)),
  ]);
  return [
    table(["Forecast of", "Ordering to suit", "Retailer's profit", "Supplier's", "Both"], rows, {
      otherwise,
    }),
    rows.length > 0 &&
      tag(
        "p.note",
        "Each pair is the profit of ordering on that forecast alone, and then on the consensus.",
      ),
  ];
}
