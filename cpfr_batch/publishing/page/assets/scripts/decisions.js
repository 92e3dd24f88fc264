// The planner's decisions, kept in the browser until they are downloaded.
//
// One has a `topic` or else only a scope's `values`, an `action`, and `periods` by date. A period
// of an override has `units` or `percent`.
import { data } from "./dom.js";
import { isSame, keyOf, SCOPES, scopeWith, topicWith } from "./scopes.js";

const KEY = `cpfr ${JSON.stringify([data.folder, data.title, data.as_of, data.counts.series])}`;
const listeners = [];
let state = { decisions: [], author: "", is_downloaded: true };
let isStored = true;

// Another tab may have the same page open.
function load() {
  try {
    if (isStored) state = JSON.parse(localStorage.getItem(KEY)) ?? state;
  } catch {
    isStored = false;
  }
}

function change(changes) {
  load();
  state = { ...state, ...changes(state) };
  try {
    localStorage.setItem(KEY, JSON.stringify(state));
  } catch {
    isStored = false;
  }
  for (const listener of listeners) listener();
}

export const decisions = () => state.decisions;
export const author = () => state.author;
export const isDownloaded = () => state.is_downloaded;
export const survivesReload = () => isStored;
export const onChange = (listener) => listeners.push(listener);
export const markDownloaded = () => change(() => ({ is_downloaded: true }));
export const scopeOf = (decision) =>
  decision.topic && !decision.is_by_codes
    ? SCOPES[topicWith(decision.topic)?.scope]
    : scopeWith(keyOf(decision));
export const decisionsOn = (scope, topic) =>
  state.decisions.filter((decision) =>
    topic ? decision.topic === topic.id : !decision.topic && scopeOf(decision) === scope,
  );

/** Whether their rows could give two numbers for the same thing, which a run refuses. */
function clash(one, other) {
  if (one.topic && one.topic === other.topic) return true;
  const accepts = [one, other].filter(({ action }) => action === "accept");
  if (accepts.length === 1 || accepts.some(({ topic }) => topic)) return false;
  const [a, b] = [one, other].map(scopeOf);
  if (!a || !b) return !one.topic && !other.topic && keyOf(one) === keyOf(other);
  if (isSame(a, b)) return true;
  const [several, rest] = a.sku_count ? [a, b] : [b, a];
  const skus = rest.sku_count ? rest.skus : [rest.values.sku].filter(Boolean);
  const overlap = !several.skus || !skus || skus.some((sku) => several.skus.includes(sku));
  return (
    Boolean(several.sku_count) && a.values.store === b.values.store && skus?.length !== 0 && overlap
  );
}

function withoutPeriodsOf(later, earlier) {
  if (!clash(later, earlier)) return [earlier];
  if (later.action === "accept" || earlier.action === "accept") return [];
  const periods = Object.entries(earlier.periods).filter(([date]) => !(date in later.periods));
  return periods.length ? [{ ...earlier, periods: Object.fromEntries(periods) }] : [];
}

export const displacedBy = (later) =>
  state.decisions.filter(
    (earlier) => JSON.stringify(withoutPeriodsOf(later, earlier)) !== JSON.stringify([earlier]),
  );
export const withDecision = (later) => [
  ...state.decisions.flatMap((earlier) => withoutPeriodsOf(later, earlier)),
  later,
];

export function decide(decision) {
  change(() => ({
    decisions: withDecision(decision),
    author: decision.author,
    is_downloaded: false,
  }));
}

export function undo(decision) {
  const isKept = (other) => JSON.stringify(other) !== JSON.stringify(decision);
  change(({ decisions: all }) => ({ decisions: all.filter(isKept), is_downloaded: false }));
}

load();
