// What decisions do to a scope's forecast, as the next run would work it out from today's numbers.
import { scopeOf } from "./decisions.js";
import { data } from "./dom.js";
import { sum } from "./format.js";
import { PAST, STEPS } from "./periods.js";
import { inForce, overridden } from "./precedence.js";
import { BROWSED, contains, isSame, SCOPES, SERIES, topicWith } from "./scopes.js";
import { STANDING } from "./standing.js";

const EVERY_SERIES = BROWSED.filter(({ level }) => level === SERIES);
// Without all series, scopes that overlap only in part cannot see each other.
export const IS_EXACT =
  EVERY_SERIES.length === data.counts.series && STANDING.length === data.counts.overrides;

/** Null if they leave it alone. */
export function withDecisions(scope, decisions) {
  const given = decisions.filter(({ action }) => action !== "accept").flatMap(asApplied);
  if (!scope.forecast || !given.length) return null;
  const standing = STANDING.flatMap(asApplied);
  const total = IS_EXACT ? bySeries(scope) : (rules, step) => byNesting(scope, rules, step);
  const changes = STEPS.map(
    (step) =>
      total(rulesFor([...standing, ...given], step), step) - total(rulesFor(standing, step), step),
  );
  const isChanged = changes.some(
    (change, step) => Math.abs(change) > 0.01 + scope.forecast[step] / 10_000,
  );
  return isChanged
    ? changes.map((change, step) => Math.max(scope.forecast[step] + change, 0))
    : null;
}

/** A zero on a series that has stopped lasts. On such a topic, it spares the stores that sell. */
export function asApplied(decision) {
  const topic = topicWith(decision.topic);
  const isZero = Object.values(decision.periods).some(({ units }) => units === 0);
  const scopes =
    isZero && data.kinds[topic?.kind]?.zero_stops_series
      ? topic.below.map((index) => SCOPES[index])
      : [scopeOf(decision)];
  return scopes
    .filter((scope) => scope?.forecast)
    .map((scope) => {
      const lasts = Boolean(scope.stopped) && decision.periods[data.dates[0]]?.units === 0;
      const periods = lasts
        ? Object.fromEntries(data.dates.map((date) => [date, { units: 0 }]))
        : decision.periods;
      return { scope, periods, lasts };
    });
}

/** The rules that are in force in one period, the narrowest first. */
function rulesFor(decisions, step) {
  const date = data.dates[step];
  const rules = decisions
    .filter(({ periods }) => date in periods)
    .map(({ scope, periods }) => ({ scope, ...periods[date] }));
  return inForce(rules, isSame);
}

const members = new Map();

function seriesOf(scope) {
  if (!members.has(scope))
    members.set(
      scope,
      EVERY_SERIES.filter((series) => contains(scope, series)),
    );
  return members.get(scope);
}

// A scope's total under some rules, from each of its series.
const bySeries = (scope) => (rules, step) => {
  const forecastOf = (series) => series.before_override[step];
  const isShut = (series) => series.shut?.includes(PAST + step);
  const values = overridden(rules, { seriesOf, forecastOf, isShut });
  return sum(seriesOf(scope).map((series) => values.get(series) ?? forecastOf(series)));
};

// The same from the sums of scopes that lie within each other.
function byNesting(scope, rules, step) {
  const isWithin = (inner, outer) => contains(outer, inner) && !isSame(outer, inner);
  const decided = (outer) => {
    const inside = rules.map((rule) => rule.scope).filter((inner) => isWithin(inner, outer));
    return inside.filter((inner) => !inside.some((other) => isWithin(inner, other)));
  };
  const fixed = (outer) => sum(decided(outer).map((inner) => byNesting(inner, rules, step)));
  const rest = (outer) =>
    Math.max(
      outer.before_override[step] - sum(decided(outer).map((inner) => inner.before_override[step])),
      0,
    );
  const rule = rules.find((one) => contains(one.scope, scope));
  if (rule?.units == null) return fixed(scope) + rest(scope) * (1 + (rule?.percent ?? 0) / 100);
  const share = rest(rule.scope)
    ? rest(scope) / rest(rule.scope)
    : scope.series / rule.scope.series;
  return fixed(scope) + Math.max(rule.units - fixed(rule.scope), 0) * share;
}
