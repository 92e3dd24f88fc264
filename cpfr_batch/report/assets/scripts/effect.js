// What decisions do to a scope's forecast, as the next run would work it out from today's numbers.
import { scopeOf } from "./decisions.js";
import { data } from "./dom.js";
import { sum } from "./format.js";
import { contains, isSame } from "./scopes.js";

/** Null if they leave it alone. Scopes that overlap only in part do not see each other. */
export function withDecisions(scope, decisions) {
  if (!scope.forecast) return null;
  const overrides = decisions
    .filter(({ action }) => action === "override")
    .map((decision) => ({ ...decision, scope: scopeOf(decision) }));
  const known = overrides.filter((decision) => decision.scope?.forecast);
  const values = data.dates.map((date, step) => {
    const standing = known
      .filter(({ periods }) => date in periods)
      .map((decision) => ({ scope: decision.scope, ...decision.periods[date] }));
    return inPeriod(scope, step, standing);
  });
  const isTouched = known.some(
    (decision) => contains(decision.scope, scope) || contains(scope, decision.scope),
  );
  return isTouched ? values : null;
}

// The narrower stands, and wider units are what is left after it.
function inPeriod(scope, step, standing) {
  const decided = (outer) => {
    const inside = standing
      .map((one) => one.scope)
      .filter((inner) => contains(outer, inner) && !isSame(outer, inner));
    return inside.filter(
      (inner) => !inside.some((other) => contains(other, inner) && !isSame(other, inner)),
    );
  };
  const fixed = (outer) => sum(decided(outer).map((inner) => inPeriod(inner, step, standing)));
  const rest = (outer, line) =>
    Math.max(outer[line][step] - sum(decided(outer).map((inner) => inner[line][step])), 0);
  const [narrowest] = standing
    .filter((one) => contains(one.scope, scope))
    .sort((a, b) => a.scope.series - b.scope.series);
  if (!narrowest) return fixed(scope) + rest(scope, "forecast");
  if (narrowest.units == null)
    return fixed(scope) + rest(scope, "before_override") * (1 + narrowest.percent / 100);
  const whole = rest(narrowest.scope, "before_override");
  const share = whole
    ? rest(scope, "before_override") / whole
    : scope.series / narrowest.scope.series;
  return fixed(scope) + Math.max(narrowest.units - fixed(narrowest.scope), 0) * share;
}
