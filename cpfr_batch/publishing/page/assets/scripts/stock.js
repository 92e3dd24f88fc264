// A scope's order plan and projected stock.
import { BLUE, chart, DARK, styleOf } from "./chart.js";
import { periodTable } from "./demand.js";
import { data, tag } from "./dom.js";
import { fullDate, number, percent } from "./format.js";
import { longLabel, shortLabel } from "./periods.js";
import { nameOf } from "./scopes.js";

export function stockPlan(scope) {
  if (!scope.projected_stock && !scope.order) return [];
  const demand = scope.forecast ? "Demand" : "Stores' orders";
  const today = scope.orders?.map(([stock, quantity, arrival, chance]) => {
    const order = quantity
      ? `Order ${number(quantity)} today, to arrive on ${fullDate(arrival)}.`
      : "No order today.";
    // There is no chance on a day that is no order day.
    const risk =
      chance === null
        ? ""
        : ` From ${fullDate(arrival)} until the delivery after it, the chance of running out is ${percent(chance)}.`;
    return tag("p", `${number(stock)} in stock. ${order}${risk}`);
  });
  return [
    tag("h3", scope.series > 1 ? "Order plan, summed over those with stock" : "Order plan"),
    today?.[0],
    chart({
      description: `Orders and projected stock of ${nameOf(scope)}. The table below has the numbers.`,
      labels: data.dates.map(longLabel),
      ticks: data.dates.map(shortLabel),
      height: 180,
      lines: [
        { name: "Projected stock", values: scope.projected_stock, color: DARK, width: 2.2 },
        { name: demand, values: scope.demand, color: BLUE },
        { name: "Orders to place", values: scope.order, ...styleOf(0) },
      ],
    }),
    periodTable(scope, "Units", [
      [demand, scope.demand],
      ["Arriving", scope.receipts],
      ["Orders to place", scope.order],
      ["Lost sales", scope.lost_sales],
      ["Waste", scope.waste],
      ["Projected stock", scope.projected_stock],
    ]),
    tag(
      "p.note",
      "Your decisions reach the plan in the next run.",
      scope.order?.includes(null) && " A dash is an order that would cover days past the horizon.",
    ),
  ];
}
