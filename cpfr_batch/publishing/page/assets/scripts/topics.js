// The opening view: the topics, and one of them in full.
import { scopeTable } from "./browse.js";
import { decisions } from "./decisions.js";
import { detail } from "./detail.js";
import { data, element, link, select, tag } from "./dom.js";
import { count, fullDate, number, tidied, words } from "./format.js";
import { kindName, placesOf, whatWasDone } from "./kinds.js";
import { remember, remembered } from "./memory.js";
import { DATES, PAST, shortLabel } from "./periods.js";
import {
  addressOf,
  BROWSED,
  codesOf,
  isSame,
  nameOf,
  SCOPES,
  topicWith,
  valueName,
} from "./scopes.js";

const filters = {
  search: "",
  kind: "",
  priority: "",
  status: data.topics.some(({ status }) => status === "open") ? "open" : "",
  ...remembered("filters"),
};
const stake = ({ impact, impact_unit: unit }) =>
  `${number(impact)}${unit === "units" ? " units" : ""}`;

/** Its message, with names in place of its largest series' codes. */
function happened({ message, series, largest: { sku, store } }) {
  const place =
    store === "all" ? "" : ` in ${store == null ? "all stores" : valueName("store", store)}`;
  const named = series > 1 ? `. The largest, ${valueName("sku", sku)}${place}: ` : ". At most: ";
  return tidied(
    message.replace(`. The largest, ${sku} in ${store ?? "all stores"}: `, () => named),
  );
}

function matches(topic) {
  const scope = SCOPES[topic.scope];
  const text = [nameOf(scope), Object.values(scope.common), kindName(topic.kind), happened(topic)]
    .join(" ")
    .toLowerCase();
  const isKind = ["kind", "priority", "status"].every(
    (key) => !filters[key] || topic[key] === filters[key],
  );
  return (
    isKind &&
    filters.search
      .toLowerCase()
      .split(/\s+/)
      .every((term) => text.includes(term))
  );
}

function when(topic) {
  const places = placesOf(topic).filter((place) => place >= PAST);
  const ends = [...new Set([places[0], places.at(-1)])];
  return places.length > 0 && ` · ${ends.map((place) => shortLabel(DATES[place])).join(" to ")}`;
}

function item(topic, current) {
  const isDecided = decisions().some((decision) => decision.topic === topic.id);
  const [style, state] = isDecided
    ? ["decided", "Decided"]
    : topic.status === "open"
      ? [topic.priority, words(topic.priority)]
      : ["resolved", "Resolved"];
  return element(
    "a.item",
    { href: `#topics/${topic.id}`, ariaCurrent: String(topic === current) },
    tag("b", nameOf(SCOPES[topic.scope])),
    tag("span", stake(topic)),
    tag(
      "small",
      kindName(topic.kind),
      topic.member && `: ${topic.member}`,
      when(topic),
      topic.series > 1 && ` · ${count(topic.series, "series")}`,
    ),
    tag(`span.badge.${style}`, state),
  );
}

function listing(current) {
  const items = element("div", { id: "list" });
  const show = () => {
    const found = data.topics.filter(matches).map((topic) => item(topic, current));
    items.replaceChildren(...(found.length ? found : [tag("p.note", "No topic matches.")]));
  };
  const kinds = [...new Set(data.topics.map(({ kind }) => kind))].map((kind) => [
    kind,
    kindName(kind),
  ]);
  const controls = [
    element("input", {
      id: "search",
      type: "search",
      placeholder: "Search products, stores or partners",
      ariaLabel: "Search",
    }),
    select({ id: "kind", ariaLabel: "Kind" }, [["", "All kinds"], ...kinds]),
    select({ id: "priority", ariaLabel: "Priority" }, [
      ["", "Priority"],
      ...["high", "medium", "low"].map((name) => [name, words(name)]),
    ]),
    select({ id: "status", ariaLabel: "Status" }, [
      ["open", "Open"],
      ["resolved", "Resolved"],
      ["", "Both"],
    ]),
  ];
  for (const control of controls) {
    control.value = filters[control.id];
    control.oninput = () => {
      filters[control.id] = control.value;
      remember("filters", filters);
      show();
    };
  }
  show();
  items.onscroll = () => remember("scrolled", items.scrollTop);
  queueMicrotask(() => items.scrollTo(0, remembered("scrolled") ?? 0));
  const open = data.counts.open_topics;
  const heading = `${count(
    Object.values(open).reduce((a, b) => a + b, 0),
    "open topic",
  )}, ${number(open.high ?? 0)} of high priority`;
  return tag(
    "section.listing",
    tag("h2", heading),
    tag("div.row.filters", controls),
    items,
    tag("p.note", "The figure is what is at stake: money, unless it says units."),
  );
}

function inFull(topic) {
  const scope = SCOPES[topic.scope];
  const below = topic.below.map((index) => SCOPES[index]);
  const same = BROWSED.findLast((other) => isSame(other, scope));
  const shown = data.topics.filter(matches);
  const next = shown[shown.indexOf(topic) + 1];
  const facts = [
    ["What happened", happened(topic)],
    [
      "Since",
      topic.since === data.as_of ? "New in this run" : `The run of ${fullDate(topic.since)}`,
    ],
    [
      "At stake",
      `${stake(topic)}${topic.impact_unit === "money" ? " at selling prices" : ""}; ${topic.priority} priority`,
    ],
    ["What the run did", whatWasDone(topic, scope)],
  ];
  const heading =
    below.length < topic.series
      ? `The largest ${number(below.length)} of its ${count(topic.series, "series")}`
      : "Its series";
  return element(
    "section",
    { id: "detail" },
    element("a.back", { href: "#topics" }, "← All topics"),
    tag(
      "p.crumbs",
      [kindName(topic.kind), codesOf(scope), scope.forecast && count(scope.series, "series")]
        .filter(Boolean)
        .join(" · "),
    ),
    element("h2", { tabIndex: -1 }, nameOf(scope)),
    tag(
      "dl",
      facts.flatMap(([term, text]) => [tag("dt", term), tag("dd", text)]),
    ),
    scope.series > topic.series &&
      scope.forecast &&
      tag(
        "p.note",
        `The chart, and any number that you give, are for all ${count(scope.series, "series")} of this scope. To change only one, open it below.`,
      ),
    detail(scope, topic),
    below.length > 0 && [tag("h3", heading), scopeTable(below, scope, topic)],
    tag(
      "div.row",
      next && link(`#topics/${next.id}`, "Next topic →"),
      same && link(addressOf(same), `Browse ${nameOf(same)}`),
    ),
  );
}

export function topicsView(id) {
  if (!data.topics.length)
    return tag(
      "section",
      tag("h2", "Nothing needs your attention"),
      link("#browse", "Browse the forecast"),
    );
  const chosen = topicWith(id);
  const topic = chosen ?? data.topics.find(matches) ?? data.topics[0];
  return tag(chosen ? "div.split.chosen" : "div.split", listing(topic), inFull(topic));
}
