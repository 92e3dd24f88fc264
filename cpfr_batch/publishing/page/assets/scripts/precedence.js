// Which override sets each series' forecast in one period. The page cannot call the run's resolver,
// so this states its rules again, and the tests run one file of cases through both.
//
// A rule has a `scope`, whose `series` is their number, and `units` or `percent`. A withdrawal has
// neither.

/** Keeps the last of the rules on each scope, and returns those with a number, narrowest first. */
export function inForce(rules, isSame) {
  const last = rules.filter(
    (rule, index) => !rules.slice(index + 1).some(({ scope }) => isSame(scope, rule.scope)),
  );
  // The sort is stable, so of two scopes as wide, the later comes first.
  return last
    .filter(({ units, percent }) => (units ?? percent) != null)
    .reverse()
    .sort((a, b) => a.scope.series - b.scope.series);
}

/**
 * Returns a map from each overridden series to its new forecast, given the rules `inForce`.
 *
 * Each series follows its narrowest rule. A wider scope's units, less what the narrower rules
 * have set, are shared among its other open series in proportion to their forecasts.
 */
export function overridden(rules, { seriesOf, forecastOf, isShut }) {
  const values = new Map();
  const total = (all, unitsOf) => all.reduce((sum, series) => sum + (unitsOf(series) ?? 0), 0);
  for (const { scope, units, percent } of rules) {
    const all = seriesOf(scope);
    const free = all.filter((one) => !values.has(one) && (all.length === 1 || !isShut(one)));
    const left = Math.max(units - total(all, (series) => values.get(series)), 0);
    const whole = total(free, forecastOf);
    for (const series of free) {
      const share = whole ? forecastOf(series) / whole : 1 / free.length;
      values.set(series, units == null ? forecastOf(series) * (1 + percent / 100) : left * share);
    }
  }
  return values;
}
