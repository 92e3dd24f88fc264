// The decisions that the run has applied, in the shape of the planner's own, and their undoing.
import { data } from "./dom.js";
import { stepsOf } from "./periods.js";
import { isOnExceptions, partsOf, rulesOf, scopeOf, spansOf, valuesBySku } from "./rules.js";
import { keyOf, nameOf, SCOPES, topicWith } from "./scopes.js";

function asDecision({ sku, store, scope, date, until, units, percent, id, target, ...signed }) {
  if (target === "topic") {
    const shown = SCOPES[topicWith(id)?.scope];
    return { ...signed, topic: id, name: shown ? nameOf(shown) : `Topic ${id}`, periods: {} };
  }
  const named = Object.entries({ sku, store, ...JSON.parse(scope ?? "{}") });
  const values = Object.fromEntries(named.filter(([, value]) => value != null));
  const dates = target === "exception" ? [date] : stepsOf(date, until ?? date).map(dateOf);
  const periods = Object.fromEntries(dates.map((one) => [one, { units, percent }]));
  const span = { date, until, units, percent };
  return { ...signed, values, name: nameOf({ values }), periods, span };
}

const dateOf = (step) => data.dates[step];

/** Overrides, their withdrawals and acceptances, the oldest first. */
export const STANDING = data.decisions.map(asDecision);
export const STANDING_RULES = STANDING.flatMap(rulesOf);

/** `later` are the decisions that stand and came after it. */
export function takingBack(decision, later, author) {
  const { action, topic, values, name, periods, span } = decision;
  const isWithin = (other) => covers(targetsOf(decision)[0], targetsOf(other)[0]);
  return {
    spares: later.filter(isWithin).map(({ issued: _, ...kept }) => kept),
    action: action === "accept" ? "reopen" : "withdraw",
    topic,
    values,
    name,
    periods: Object.fromEntries(Object.keys(periods).map((date) => [date, {}])),
    span: span && { date: span.date, until: span.until },
    reason: "",
    author,
  };
}

/** What a decision acts on: a `topic`, or `values` with a `date` and an `until`. */
export function targetsOf(decision) {
  return partsOf(decision).flatMap((part) => {
    const { topic, values } = part;
    if (isOnExceptions(part))
      return topic
        ? [{ kind: "exceptions", topic }]
        : spansOf(part).map(({ date }) => ({ kind: "exceptions", values, date, until: date }));
    // The page does not know the SKUs of a very wide topic.
    if (scopeOf(part)?.sku_count && !scopeOf(part).skus) return [{ kind: "forecast", topic }];
    return rulesOf(part).flatMap(({ date, until, ...rule }) =>
      valuesBySku(rule).map((one) => ({ kind: "forecast", values: one, date, until })),
    );
  });
}

const covers = (outer, inner) =>
  outer.kind === inner.kind &&
  (outer.topic || inner.topic
    ? outer.topic === inner.topic
    : outer.date <= inner.date && inner.until <= outer.until && keyOf(outer) === keyOf(inner));

export const isCovered = (target, targets) => targets.some((one) => covers(one, target));

/** A decision that makes a target again what it is in this run. */
export function restoring(target) {
  const { kind, topic, values, date, until } = target;
  const stands = STANDING.findLast((one) => isCovered(target, targetsOf(one)));
  return {
    action: stands?.action ?? (kind === "forecast" ? "withdraw" : "reopen"),
    topic,
    values,
    periods: {},
    span: date && { ...stands?.span, date, until: until === date ? null : until },
    reason: stands?.reason,
    author: stands?.author,
  };
}
