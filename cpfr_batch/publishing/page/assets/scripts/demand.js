// A scope's sales and forecasts, as a chart and as a table.
import { BLUE, chart, DARK, GREEN, styleOf } from "./chart.js";
import { button, data, tag } from "./dom.js";
import { count, day, month, number, range, signed } from "./format.js";
import { DATES, longLabel, PAST, RECENT, STEPS, shortLabel, yearBefore } from "./periods.js";
import { nameOf, partnersOf } from "./scopes.js";
import { figure, table } from "./table.js";

const MARKS = [
  ["promo", "Promotion", "▲", "#c98500"],
  ["out_of_stock", "Out of stock", "✕", "#000"],
  ["shut", "Shut", "■", "#8794a2"],
];
const CLEANED = { name: "Cleaned", symbol: "◯", color: "#a83f00" };
const MIN_PAST = 8;
let showsAll = false;

export function cleaningNote([, column, value, used, reason]) {
  const what = column === "units" ? "Sales" : column;
  return `${what} of ${number(value)} ${used == null ? "left out" : `taken as ${number(used)}`} (${reason})`;
}

/** From the first place with anything to show, but not too near today. */
function firstPlace(scope) {
  const recent = showsAll ? 0 : Math.max(PAST - Math.ceil(RECENT), 0);
  const known = range(recent, PAST).find(
    (place) => (scope.sold?.[place] ?? yearBefore(scope, place)) != null,
  );
  return Math.max(Math.min(known ?? PAST, PAST - MIN_PAST), recent);
}

/** `decided` is the forecast with the planner's decisions, and `shaded` are a topic's places. */
export function demandChart(scope, decided, shaded = []) {
  const first = firstPlace(scope);
  const places = range(first, DATES.length - 1);
  const ahead = (values) => places.map((place) => values?.[place - PAST] ?? null);
  const heightAt = (place) =>
    (place < PAST ? scope.sold?.[place] : scope.forecast[place - PAST]) ?? 0;
  const marked = (wanted = []) =>
    places.map((place) => (wanted.includes(place) ? heightAt(place) : null));
  const cleanings = scope.cleanings ?? [];
  const notes = places.map(
    (place) =>
      cleanings
        .filter(([at]) => at === place)
        .map(cleaningNote)
        .join("; ") || null,
  );
  const toggle = () => {
    showsAll = !showsAll;
    const other = demandChart(scope, decided, shaded);
    picture.replaceWith(other);
    other.querySelector("button").focus();
  };
  const picture = chart({
    description: `Sales and forecast of ${nameOf(scope)}. The table below has the numbers.`,
    labels: places.map((place) => (data.period === "day" ? shortLabel : longLabel)(DATES[place])),
    ticks: places.map((place) => (showsAll || data.period === "month" ? month : day)(DATES[place])),
    lines: [
      {
        name: "A year before",
        values: places.map((place) => yearBefore(scope, place)),
        color: "#aeb8c2",
        width: 1.3,
      },
      { name: "Sales", values: places.map((place) => scope.sold?.[place] ?? null), color: DARK },
      { name: "Last run", values: ahead(scope.last_run), color: "#7c8ca0", dash: [2, 3] },
      ...partnersOf(scope).map(({ name, index, units }) => ({
        name,
        values: ahead(units),
        ...styleOf(index),
      })),
      { name: "With your decisions", values: ahead(decided), color: GREEN, width: 2.6 },
      { name: "Forecast", values: ahead(scope.forecast), color: BLUE, width: 2.6 },
    ],
    band: { name: "80% band", low: ahead(scope.p10), high: ahead(scope.p90) },
    marks: [
      ...MARKS.map(([key, name, symbol, color]) => ({
        name,
        symbol,
        color,
        values: marked(scope[key]),
      })),
      {
        ...CLEANED,
        values: marked([...(scope.cleaned ?? []), ...cleanings.map(([place]) => place)]),
        notes,
      },
    ],
    shade: shaded.length
      ? { name: "This topic", first: Math.max(shaded[0] - first, 0), last: shaded.at(-1) - first }
      : null,
    divide: PAST - first,
    control:
      PAST > RECENT &&
      button("button.quiet", showsAll ? "Show the recent past" : "Show more history", toggle),
  });
  return picture;
}

export function periodTable(scope, title, rows) {
  const given = rows.filter(([, values]) => values?.some((value) => value != null));
  const cells = given.map(([name, values, format = number]) => [
    name,
    ...values.map((value) => figure(value, format)),
  ]);
  return table([title, ...data.dates.map(shortLabel)], cells, {
    codes: cells.map(() => scope.values),
  });
}

export function demandTable(scope, decided) {
  const partners = partnersOf(scope);
  const change = scope.last_run?.map((before, step) =>
    before ? scope.forecast[step] / before - 1 : null,
  );
  const differs =
    partners.length || scope.statistical.some((units, step) => units !== scope.forecast[step]);
  const rows = periodTable(scope, "Units", [
    ["Forecast", scope.forecast, (units) => tag("b", number(units))],
    ["With your decisions", decided, (units) => tag("b", number(units))],
    ["Low (1 in 10 below)", scope.p10],
    ["High (1 in 10 above)", scope.p90],
    ["The models alone", differs ? scope.statistical : null],
    ...partners.map(({ name, units }) => [name, units]),
    [data.last_run && `Change since ${day(data.last_run)}`, change, signed],
    ["A year before", STEPS.map((step) => yearBefore(scope, PAST + step))],
  ]);
  const partial = partners.filter(({ covers }) => covers < scope.series);
  const notes = partial.map(
    ({ name, covers }) =>
      `${name} forecasts ${number(covers)} of these ${count(scope.series, "series")}.`,
  );
  if (partial.length) notes.push("For the rest, a partner's line has our number.");
  if (!scope.p90) notes.push("This sum has no band. Products, series and each --level have one.");
  return [rows, tag("p.note", notes.join(" "))];
}
