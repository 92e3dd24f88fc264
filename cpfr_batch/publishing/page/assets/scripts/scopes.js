// The scopes that the page holds: their names, and which lies within which.
import { data } from "./dom.js";
import { count, words } from "./format.js";

export const TOTAL = "the total";
export const SERIES = "each series";
export const CENTRES = "each centre";
export const TOPIC = "a topic";
export const SCOPES = data.scopes.map((scope, index) => ({ common: {}, ...scope, index }));
export const BROWSED = SCOPES.filter((scope) => scope.level !== TOPIC);

const NAMES = new Map(Object.entries(data.names).map(([code, names]) => [code, distinct(names)]));

/** A name that several codes have is followed by the code. */
function distinct(names) {
  const uses = new Map();
  for (const [, name] of names) uses.set(name, (uses.get(name) ?? 0) + 1);
  return new Map(
    names.map(([code, name]) => [code, uses.get(name) > 1 ? `${name} (${code})` : name]),
  );
}

const HAS_STORES = SCOPES[0].common.store === undefined;
const columnName = (column) =>
  ({ sku: "Product", dc: "Centre" })[column] ?? words(column.replace(/^(store|product)_/, ""));

const CENTRE_CODES = new Set(
  BROWSED.filter(({ level }) => level === CENTRES).map(({ values }) => values.store),
);

export function valueName(column, value) {
  if (value == null) return `No ${columnName(column).toLowerCase()}`;
  const name = NAMES.get(column)?.get(value);
  if (!name && column === "store" && CENTRE_CODES.has(value)) return `Centre ${value}`;
  // A bare code says nothing of what it is.
  const isBare =
    column === "store" ? !/^(store|shop)/i.test(value) : /^[\d\s._-]+$|^.{1,3}$/.test(value);
  return name ?? (isBare ? `${columnName(column)} ${value}` : value);
}

export function levelName(level) {
  const own = {
    [SERIES]: HAS_STORES ? "Product in a store" : "Product",
    [CENTRES]: "Product at a centre",
  };
  return own[level] ?? words(level.split(",").map(columnName).join(" and ").toLowerCase());
}

/** Without what the scope `above` says already. */
export function nameOf(scope, above) {
  const isNews = ([column, value]) => above?.common[column] !== value;
  const values = Object.entries(scope.values).filter(
    ([column]) => column !== "store" || HAS_STORES || scope.values.store !== SCOPES[0].common.store,
  );
  const parts = (values.some(isNews) ? values.filter(isNews) : values).map((pair) =>
    valueName(...pair),
  );
  const few =
    scope.skus?.length <= 2 && scope.skus.map((sku) => valueName("sku", sku)).join(" and ");
  if (scope.sku_count) parts.unshift(few || count(scope.sku_count, "product"));
  return parts.join(" · ") || "All products";
}

export function codesOf(scope) {
  const named = Object.entries(scope.values).filter(([column, value]) =>
    NAMES.get(column)?.has(value),
  );
  return named.map(([column, value]) => `${column === "sku" ? "SKU" : column} ${value}`).join(", ");
}

export function contains(outer, inner) {
  if (outer === inner) return true;
  if (!Object.entries(outer.values).every(([column, value]) => inner.common[column] === value))
    return false;
  if (!outer.sku_count || outer.series === SCOPES[0].series) return true;
  const skus = inner.skus ?? [inner.common.sku];
  return Boolean(outer.skus) && skus.every((sku) => outer.skus.includes(sku));
}

export const isSame = (one, other) =>
  one.series === other.series && contains(one, other) && contains(other, one);
export const within = (scope) =>
  BROWSED.filter((inner) => contains(scope, inner) && !isSame(scope, inner));

/** From the total down, each within the one before. */
export function pathTo(scope) {
  const above = BROWSED.filter((outer) => contains(outer, scope) && !isSame(outer, scope));
  const byNarrowness = above.sort(
    (a, b) => Number("sku" in b.values) - Number("sku" in a.values) || a.series - b.series,
  );
  const path = [];
  for (const outer of byNarrowness) {
    if (!path.length || (contains(outer, path[0]) && !isSame(outer, path[0]))) path.unshift(outer);
  }
  return path;
}

/** It outlasts a run of the same date again, which a scope's number does not. */
export const keyOf = (scope) => JSON.stringify(Object.entries(scope.values ?? {}).sort());
const BY_KEY = new Map(BROWSED.map((scope) => [keyOf(scope), scope]));
// Where each SKU has one store, its code alone names the series.
for (const scope of BROWSED.filter(({ level }) => level === SERIES)) {
  const key = keyOf({ values: { sku: scope.values.sku } });
  if (!BY_KEY.has(key) && !data.levels.some(([level]) => level === "sku")) BY_KEY.set(key, scope);
}
export const scopeWith = (key) => BY_KEY.get(key);
export const addressOf = (scope) => `#browse/${encodeURIComponent(keyOf(scope))}`;
export const topicWith = (id) => data.topics.find((topic) => topic.id === id);

export function partnersOf(scope) {
  const names = Object.keys(data.partners).map((name, index) => ({
    name,
    index,
    units: scope[`partner ${name}`],
  }));
  return names
    .filter(({ units }) => units)
    .map((partner) => ({ ...partner, covers: scope[`partner ${partner.name} covers`] }));
}
