// Which override sets each series' forecast in one period. The page cannot call the run's resolver,
// so this states its rules again, and the tests run one file of cases through both.
//
// A rule has the `values` that name its scope, the number of its `series`, the date on which it was
// `issued`, and `units` or `percent`. A withdrawal has neither.

// Added to each open series' forecast, so that units go evenly where all are zero.
const TRACE = 1e-12;
const isOneSeries = ({ values }) => "sku" in values && "store" in values;
const keyOf = ({ values, scope }) => JSON.stringify([Object.entries(values).sort(), scope?.skus]);

/**
 * Returns each scope's last rule of those that `isNow`, if it has a number, the narrowest first.
 *
 * Of two scopes as wide, the one with the latest rule comes first, then one that names a SKU, then
 * the one that names more of the `columns`, and then the one that names an earlier one.
 */
export function inForce(rules, isNow, columns) {
  const issued = new Map(rules.map((rule) => [keyOf(rule), Date.parse(rule.issued)]));
  const last = new Map(rules.filter(isNow).map((rule) => [keyOf(rule), rule]));
  const ranked = [...last].map(([key, rule]) => {
    const blank = columns.map((column) => Number(!(column in rule.values)));
    const named = Object.keys(rule.values).length;
    return [
      rule,
      [isOneSeries(rule) ? 0 : rule.series, -issued.get(key), blank[0], -named, ...blank],
    ];
  });
  return ranked
    .filter(([{ units, percent }]) => (units ?? percent) != null)
    .sort(([, a], [, b]) => a.map((value, index) => value - b[index]).find(Boolean) ?? 0)
    .map(([rule]) => rule);
}

/**
 * Returns a map from each overridden series to its new forecast, given the rules `inForce`.
 *
 * Each series follows its narrowest rule. A wider scope's units, less what the narrower rules
 * have set, are shared among its other series in proportion to their forecasts.
 */
export function overridden(rules, { seriesOf, forecastOf, isShut }) {
  const values = new Map();
  const total = (all, unitsOf) => all.reduce((sum, series) => sum + (unitsOf(series) ?? 0), 0);
  for (const rule of rules) {
    const [{ units, percent }, all] = [rule, seriesOf(rule)];
    const free = all.filter((one) => !values.has(one));
    const left = Math.max(units - total(all, (series) => values.get(series)), 0);
    const weightOf = (one) => forecastOf(one) + (isShut(one) && !isOneSeries(rule) ? 0 : TRACE);
    const whole = total(free, weightOf);
    for (const series of free) {
      const share = whole && weightOf(series) / whole;
      values.set(series, units == null ? forecastOf(series) * (1 + percent / 100) : left * share);
    }
  }
  return values;
}
