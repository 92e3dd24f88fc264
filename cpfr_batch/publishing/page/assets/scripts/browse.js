// From the total down through the groups to a series.
import { detail, exceptionNotes, workings } from "./detail.js";
import { button, data, element, link, tag } from "./dom.js";
import { count, day, number, signed, sum } from "./format.js";
import { kindName } from "./kinds.js";
import { remember, remembered } from "./memory.js";
import { PAST, STEPS, yearBefore } from "./periods.js";
import {
  addressOf,
  CENTRES,
  codesOf,
  contains,
  isSame,
  keyOf,
  levelName,
  nameOf,
  pathTo,
  SCOPES,
  scopeWith,
  topicWith,
  within,
} from "./scopes.js";
import { figure, table } from "./table.js";

const PAGE = 25;
const MAX_TOPICS = 5;

/** How far the forecast is from other numbers, over the periods that have them. */
function over(scope, others) {
  const steps = STEPS.filter((step) => scope.forecast && others?.[step] != null);
  return steps.length
    ? sum(steps.map((step) => scope.forecast[step])) / sum(steps.map((step) => others[step])) - 1
    : null;
}

function overYear(scope) {
  const before = STEPS.map((step) => yearBefore(scope, PAST + step));
  return before.includes(null) ? null : over(scope, before);
}

/** A centre's demand is its stores' orders, and the last of those may not be known. */
function totalText(total, scope) {
  const known = (scope.forecast ?? scope.demand ?? []).filter((units) => units != null).length;
  return number(total) + (known < STEPS.length ? ` in ${count(known, data.period)}` : "");
}

const wayTo = (scope) => `way to ${keyOf(scope)}`;

/** The scopes from the total down, by the way that the planner came. */
function crumbsOf(scope) {
  const parent = scopeWith(remembered(wayTo(scope))?.above);
  if (!parent || !contains(parent, scope) || isSame(parent, scope)) return pathTo(scope);
  const between = pathTo(scope).filter((one) => contains(parent, one) && !isSame(parent, one));
  return [...crumbsOf(parent), parent, ...between];
}

export function scopeTable(scopes, above, topic) {
  const way = topic ? { topic: topic.id } : { above: keyOf(above) };
  const ahead = count(STEPS.length, data.period);
  const columns = [
    ["Series", (scope) => (scopes.some(({ series }) => series > 1) ? scope.series : null), number],
    [`Next ${ahead}`, (scope) => scope.total ?? sum(scope.demand ?? []), totalText],
    [
      data.last_run && `Since ${day(data.last_run)}`,
      (scope) => over(scope, scope.last_run),
      signed,
    ],
    ["On a year before", overYear, signed],
    ["Order now", (scope) => scope.orders?.[0][1], number],
  ].filter(([, value]) => scopes.some((scope) => value(scope) != null));
  const rows = scopes.map((scope) => [
    element(
      "a",
      { href: addressOf(scope), onclick: () => remember(wayTo(scope), way) },
      nameOf(scope, above),
    ),
    ...columns.map(([, value, format]) => figure(value(scope), (one) => format(one, scope))),
  ]);
  return table(["Name", ...columns.map(([name]) => name)], rows, {
    codes: scopes.map(({ values }) => values),
    limit: PAGE,
    memory: `table of ${JSON.stringify(way)} ${scopes[0].level}`,
  });
}

function breakdown(scope) {
  const inside = within(scope);
  const each = data.levels
    .map(([level]) => [level, inside.filter((inner) => inner.level === level)])
    .filter(([, scopes]) => scopes.length);
  // A level whose groups cross this scope's edge would show only some of it.
  const isWhole = ([level, scopes]) =>
    level.includes(" ") ||
    sum(scopes.map((inner) => inner.series)) === scope.series ||
    (isCut(level) && Object.keys(scope.values).every((column) => splitsBy(level, column)));
  const levels = each
    .filter(isWhole)
    .filter(
      ([, scopes], index, all) =>
        !all
          .slice(index + 1)
          .some(
            ([, later]) =>
              later.length === scopes.length &&
              scopes.every((one) => later.some((other) => isSame(one, other))),
          ),
    );
  if (!levels.length) return null;
  const rows = element("div", { id: "below" });
  const search = element("input.grow", {
    type: "search",
    placeholder: "Find by name or code",
    ariaLabel: "Find",
  });
  // A search looks in all levels, until a level is chosen for it.
  const memory = `list of ${keyOf(scope)}`;
  let view = { chosen: 0, text: "", isInAll: false, ...remembered(memory) };
  const show = (changes) => {
    view = { ...view, ...changes };
    remember(memory, view);
    const { text, isInAll } = view;
    const [level, scopes] = levels[view.chosen] ?? levels[0];
    for (const [index, tab] of tabs.entries())
      tab.ariaPressed = String(!isInAll && levels[index][0] === level);
    const found = matching(isInAll ? levels.flatMap(([, all]) => all) : scopes, text, scope);
    const covered = sum(scopes.map((inner) => inner.series));
    const left =
      level !== CENTRES &&
      covered < scope.series &&
      `These hold ${number(covered)} of its ${count(scope.series, "series")}. The page has room only for the largest.`;
    rows.replaceChildren(
      found.length ? scopeTable(found, scope) : tag("p.note", "Nothing on this page matches."),
      tag("p.note", left),
    );
  };
  const tabs = levels.map(([level], index) =>
    button("button", levelName(level), () => show({ chosen: index, isInAll: false })),
  );
  search.value = view.text;
  search.oninput = () => show({ text: search.value, isInAll: search.value.trim() !== "" });
  show(view);
  return tag("section.listing", tag("h2", "Go down by"), tag("div.row", tabs, search), rows);
}

/** The scopes that have all the words of `text`, those with just that name or code first. */
function matching(scopes, text, above) {
  const wanted = text.trim().toLowerCase();
  const namesOf = (scope) =>
    [nameOf(scope), nameOf(scope, above), ...Object.values(scope.values)].map((name) =>
      String(name).toLowerCase(),
    );
  const isExact = (scope) => Number(namesOf(scope).includes(wanted));
  return scopes
    .filter((scope) => wanted.split(/\s+/).every((term) => namesOf(scope).join(" ").includes(term)))
    .sort((a, b) => isExact(b) - isExact(a));
}

// A level that splits only the products has groups that reach into every store, and the reverse.
const isOfProducts = (column) => data.product_columns.includes(column);
const splitsBy = (level, column) =>
  level.split(",").some((its) => isOfProducts(its) === isOfProducts(column));
const isCut = (level) =>
  SCOPES.filter((scope) => scope.level === level).length < new Map(data.levels).get(level);

function topicsOf(scope) {
  const touches = (topic) =>
    topic.below.includes(scope.index) || contains(scope, SCOPES[topic.scope]);
  const topics = data.topics.filter((topic) => topic.status === "open" && touches(topic));
  const links = topics
    .slice(0, MAX_TOPICS)
    .map((topic) =>
      tag(
        "li",
        link(`#topics/${topic.id}`, `${kindName(topic.kind)}: ${nameOf(SCOPES[topic.scope])}`),
      ),
    );
  return (
    topics.length > 0 && [
      tag("h3", topics.length > MAX_TOPICS ? "Its most urgent topics" : "Its topics"),
      tag("ul", links),
    ]
  );
}

export function browseView(key) {
  const scope = scopeWith(key) ?? SCOPES[0];
  const topic = topicWith(remembered(wayTo(scope))?.topic);
  const crumbs = crumbsOf(scope).flatMap((outer, index, path) => [
    link(addressOf(outer), nameOf(outer, path[index - 1])),
    " › ",
  ]);
  const about = [
    codesOf(scope),
    scope.series > 1 && count(scope.series, "series"),
    !scope.forecast && "distribution centre",
  ];
  const below = breakdown(scope);
  const own = tag(
    "section",
    element("nav.crumbs", { ariaLabel: "Levels above" }, crumbs, about.filter(Boolean).join(" · ")),
    element("h2", { tabIndex: -1 }, nameOf(scope)),
    below && button("button.quiet.back", "Go down ↓", () => below.querySelector("button").focus()),
    exceptionNotes(scope),
    topic && tag("p.note", "Opened from ", link(`#topics/${topic.id}`, kindName(topic.kind))),
    detail(scope, null, topic),
    topicsOf(scope),
    workings(scope),
  );
  return below ? tag("div.split.browsing", own, below) : own;
}
