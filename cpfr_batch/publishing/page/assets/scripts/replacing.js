// Which of the planner's decisions a later one replaces.
import { isOnExceptions, scopesOf, spansOf } from "./rules.js";
import { isSame, keyOf } from "./scopes.js";

export const isInSamePlace = (one, other) =>
  one.topic || other.topic ? one.topic === other.topic : keyOf(one) === keyOf(other);

/** A run shares a number on several SKUs among them, so two of those meet in any that both have. */
function meet(a, b) {
  if (isSame(a, b)) return true;
  const overlap = !a.skus || !b.skus || a.skus.some((sku) => b.skus.includes(sku));
  return Boolean(a.sku_count && b.sku_count) && a.values.store === b.values.store && overlap;
}

/** Whether their rows could say two things of the same target, which a run refuses. */
function clash(one, other) {
  const both = [one, other];
  if (both.every(isOnExceptions)) return isInSamePlace(one, other);
  if (both.some(isOnExceptions))
    return (
      Boolean(one.topic) &&
      one.topic === other.topic &&
      both.every(({ action }) => action !== "reopen")
    );
  const [first, second] = both.map((decision) => scopesOf(decision, spansOf(decision)[0]));
  return (
    isInSamePlace(one, other) ||
    first.some((a) =>
      second.some((b) => (a && b ? meet(a, b) : !one.topic && keyOf(one) === keyOf(other))),
    )
  );
}

/** Returns `earlier` itself, a copy with fewer periods, or null. */
export function whatIsLeft(earlier, later) {
  // A run lets a shorter decision stand within a range.
  const isWithinRange = earlier.span?.until && !later.span?.until;
  if (isWithinRange || !clash(later, earlier)) return earlier;
  if ([earlier, later].some((one) => one.topic && isOnExceptions(one))) return null;
  if (earlier.span && later.span)
    return JSON.stringify(earlier.span) === JSON.stringify(later.span) ? null : earlier;
  const all = Object.entries(earlier.periods);
  const left = all.filter(([date]) => !(date in later.periods));
  if (left.length === all.length) return earlier;
  // The form shows what was saved in it, so saving over that amends the whole of it.
  const amends = later.typed && later.action === "override" && isInSamePlace(later, earlier);
  return amends || !left.length ? null : { ...earlier, periods: Object.fromEntries(left) };
}

/** The decisions that stand after each of `log` has replaced what it clashes with. */
export const inTurn = (log) =>
  log.reduce(
    (all, later) => [...all.map((earlier) => whatIsLeft(earlier, later)).filter(Boolean), later],
    [],
  );
