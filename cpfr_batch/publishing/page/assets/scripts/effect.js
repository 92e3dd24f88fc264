// What decisions do to a scope's forecast, as the next run would work it out from today's numbers.
import { contentsOf } from "./decisions.js";
import { data } from "./dom.js";
import { sum } from "./format.js";
import { PAST, STEPS } from "./periods.js";
import { inForce, overridden } from "./precedence.js";
import { holdsAt, rulesOf, valuesBySku } from "./rules.js";
import { BROWSED, contains, isSame, keyOf, SERIES } from "./scopes.js";
import { STANDING_RULES } from "./standing.js";

const EVERY_SERIES = BROWSED.filter(({ level }) => level === SERIES);
// Without all series, scopes that overlap only in part cannot see each other.
export const IS_EXACT = EVERY_SERIES.length === data.counts.series && data.has_all_decisions;

/** The forecast after a run on the download of those decisions. Null if they leave it alone. */
export function withDecisions(scope, decisions) {
  // Within a file, the shorter range wins, and a SKU's own row wins over its share of a topic.
  const isShared = ({ scope }) => Number(Boolean(scope?.sku_count));
  const length = ({ date, until }) => Date.parse(until) - Date.parse(date);
  const given = contentsOf(decisions)
    .flatMap(rulesOf)
    .sort((a, b) => length(b) - length(a) || isShared(b) - isShared(a));
  if (!scope.forecast || !given.length) return null;
  const [before, after] = [STANDING_RULES, [...STANDING_RULES, ...given]].map((rules) =>
    totals(scope, rules),
  );
  const changes = STEPS.map((step) => after[step] - before[step]);
  const isChanged = changes.some(
    (change, step) => Math.abs(change) > 0.01 + scope.forecast[step] / 10_000,
  );
  return isChanged
    ? changes.map((change, step) => Math.max(scope.forecast[step] + change, 0))
    : null;
}

function totals(scope, all) {
  const rules = IS_EXACT
    ? all.flatMap(bySku).map((rule) => ({ ...rule, series: seriesOf(rule).length }))
    : all
        .filter((rule) => rule.scope?.forecast)
        .map((one) => ({ ...one, series: one.scope.series }));
  return STEPS.map((step) => {
    const isNow = (rule) => holdsAt(rule, step);
    return (IS_EXACT ? bySeries : byNesting)(scope, inForce(rules, isNow, data.columns), step);
  });
}

/** A run shares the units of a topic of several SKUs among them, by today's forecasts. */
function bySku(rule) {
  if (!rule.scope?.sku_count) return [rule];
  const step = data.dates.indexOf(rule.date);
  const parts = valuesBySku(rule).map((values) => ({ ...rule, values, scope: null }));
  const forecasts = parts.map((part) => sum(seriesOf(part).map(({ forecast }) => forecast[step])));
  const whole = sum(forecasts);
  return parts.map((part, index) => ({
    ...part,
    units: rule.units && rule.units * (whole ? forecasts[index] / whole : 1 / parts.length),
  }));
}

const members = new Map();

function seriesOf({ values }) {
  const key = keyOf({ values });
  if (!members.has(key))
    members.set(
      key,
      EVERY_SERIES.filter((series) => contains({ values }, series)),
    );
  return members.get(key);
}

// A scope's total under some rules, from each of its series.
function bySeries(scope, rules, step) {
  const forecastOf = (series) => series.before_override[step];
  const isShut = (series) => series.shut?.includes(PAST + step);
  const values = overridden(rules, { seriesOf, forecastOf, isShut });
  const inside = seriesOf(scope).filter((series) => contains(scope, series));
  return sum(inside.map((series) => values.get(series) ?? forecastOf(series)));
}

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
