// The overrides that the run has applied, in the shape of the planner's own decisions.
import { data } from "./dom.js";
import { stepsOf } from "./periods.js";
import { nameOf } from "./scopes.js";

export const STANDING = data.overrides.map(
  ({ sku, store, scope, date, until, units, percent, reason, author }) => {
    const named = Object.entries({ sku, store, ...JSON.parse(scope ?? "{}") });
    const values = Object.fromEntries(named.filter(([, value]) => value != null));
    const periods = Object.fromEntries(
      stepsOf(date, until ?? date).map((step) => [data.dates[step], { units, percent }]),
    );
    return { values, name: nameOf({ values }), action: "override", periods, reason, author };
  },
);

export function withdrawalOf({ values, name, periods }, author) {
  const dates = Object.keys(periods).map((date) => [date, {}]);
  return {
    values,
    name,
    action: "withdraw",
    periods: Object.fromEntries(dates),
    reason: "",
    author,
  };
}
