// What a decision comes to: the rows of its download, and the rules that a run makes of them.
//
// A decision has a `topic` or else only a scope's `values`, an `action`, and either `periods` by
// date or one `span` with a `date` and an `until`. Each of those has `units` or `percent` if the
// action is "override". An override may also bring an acceptance, for the dates in `accepts`.
import { data } from "./dom.js";
import { keyOf, SCOPES, scopeWith, topicWith } from "./scopes.js";

// The run's own morning, so that an old file undoes no later decision.
export const ISSUED = new Date(Date.parse(data.as_of) + 86_400_000).toISOString().slice(0, 10);

const NO_END = "9999-12-31";

export const isOnExceptions = ({ action }) => action === "accept" || action === "reopen";
// A second run of the same night may no longer have the topic that a decision settled.
const shownTopicOf = (decision) => !decision.is_by_codes && topicWith(decision.topic);
const hasCodes = (decision) => !decision.topic || decision.is_by_codes || decision.has_codes;
/** Whether only its topic says what it acts on, and this run no longer has that topic. */
export const isOrphan = (decision) => !hasCodes(decision) && !topicWith(decision.topic);

export function scopeOf(decision) {
  const topic = shownTopicOf(decision);
  if (topic) return SCOPES[topic.scope];
  return hasCodes(decision) ? scopeWith(keyOf(decision)) : undefined;
}

/** Its numbers and its acceptance, as decisions with one action each. */
export function partsOf(decision) {
  const { accepts, ...numbers } = decision;
  if (!accepts) return [decision];
  const periods = Object.fromEntries(accepts.map((date) => [date, {}]));
  return [numbers, { ...numbers, action: "accept", periods, is_by_codes: false, has_codes: false }];
}

export const spansOf = ({ span, periods }) =>
  span ? [span] : Object.entries(periods).map(([date, amount]) => ({ date, ...amount }));

/** A file cannot name the date at which a run ends a lasting zero. The run extends that itself. */
function untilOf({ until, units }) {
  if (!(until >= data.until_it_sells)) return until;
  return until === data.until_it_sells && units === 0 ? null : NO_END;
}

export function rowsOf(decision) {
  const { topic, values, action, reason, author, is_by_codes: isByCodes } = decision;
  const id = isByCodes ? null : topic;
  const row = { ...(hasCodes(decision) && values), id, action, reason, author, issued: ISSUED };
  const dated = spansOf(decision).map((span) => ({
    ...row,
    ...span,
    until: id ? span.date : untilOf(span),
  }));
  return dated.length ? dated : [row];
}

/** On a topic of series that have stopped, a zero spares the stores that sell. */
export function scopesOf(decision, span) {
  const topic = shownTopicOf(decision);
  return span?.units === 0 && data.kinds[topic?.kind]?.zero_stops_series
    ? topic.below.map((index) => SCOPES[index])
    : [scopeOf(decision)];
}

/** Each has `values`, a `scope` if the page holds it, `date`, `until`, `issued` and its amount. */
export function rulesOf(decision) {
  if (isOnExceptions(decision) || isOrphan(decision)) return [];
  const isOnTopic = shownTopicOf(decision);
  return spansOf(decision).flatMap((span) =>
    scopesOf(decision, span).map((scope) => {
      const isNextZero = span.units === 0 && span.date === data.dates[0] && !span.until;
      const lasts = !decision.issued && isNextZero && Boolean(scope?.stopped);
      return {
        ...span,
        until: lasts ? data.until_it_sells : (span.until ?? span.date),
        scope,
        values: isOnTopic ? scope.values : decision.values,
        issued: decision.issued ?? ISSUED,
      };
    }),
  );
}

export const valuesBySku = ({ values, scope }) =>
  scope?.skus?.map((sku) => ({ ...values, sku })) ?? [values];

export const holdsAt = ({ date, until }, step) =>
  date <= data.dates[step] && data.dates[step] <= until;
