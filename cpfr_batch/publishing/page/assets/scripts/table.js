// A table that sorts by any column, and downloads whole.
import { saveCsv } from "./csv.js";
import { button, element, present, tag } from "./dom.js";
import { number } from "./format.js";
import { remember, remembered } from "./memory.js";

/** A cell that is shown by `format`, and is sorted and downloaded by its `value`. */
export const figure = (value, format = number) => ({ figure: value, format });

const shown = (cell) => (cell?.format ? cell.format(cell.figure) : cell);
const textOf = (part) => part.textContent ?? String(part);

function valueIn(cell) {
  if (cell?.format) return Number.isFinite(cell.figure) ? cell.figure : null;
  return typeof cell === "number" ? cell : present([cell]).map(textOf).join(" ").trim() || null;
}

const COLLATOR = new Intl.Collator("en", { numeric: true });

/** Returns the rows' places in order. Blanks come last, whichever the `sign`. */
function sorted(rows, { column, sign }) {
  const values = rows.map((row) => valueIn(row[column]));
  const compare = (a, b) => {
    if (a == null || b == null) return Number(a == null) - Number(b == null);
    return sign * (typeof a === "number" ? a - b : COLLATOR.compare(a, b));
  };
  return [...rows.keys()].sort((a, b) => compare(values[a], values[b]));
}

/**
 * A cell is a `figure`, a text or a node. The options are:
 *
 * - `otherwise`, what to say if there are no rows;
 * - `name`, the tag with its classes;
 * - `codes`, for each row, further columns of the download by name;
 * - `limit`, how many rows to show at first;
 * - `memory`, the name under which the order and the limit are remembered.
 */
export function table(header, rows, { otherwise = "", name = "table", ...options } = {}) {
  if (!rows.length) return tag("p.note", otherwise);
  const { codes = [], limit = Infinity, memory } = options;
  let view = { column: null, sign: 1, pages: 1, ...(memory && remembered(memory)) };
  const order = () => (view.column == null ? [...rows.keys()] : sorted(rows, view));
  const show = (changes) => {
    view = { ...view, ...changes };
    if (memory) remember(memory, view);
    for (const [column, head] of heads.entries())
      head.ariaSort = column === view.column ? (view.sign > 0 ? "ascending" : "descending") : null;
    const places = order().slice(0, view.pages * limit);
    const cellsOf = (place) => rows[place].map((cell) => tag("td", shown(cell)));
    body.replaceChildren(...places.map((place) => tag("tr", cellsOf(place))));
    more.hidden = places.length === rows.length;
  };
  // Figures start with the largest. A third click gives the table's own order again.
  const sortBy = (column) => {
    const first = rows.some((row) => row[column]?.format) ? -1 : 1;
    if (column !== view.column) return show({ column, sign: first });
    show(view.sign === first ? { sign: -first } : { column: null });
  };
  const save = () => {
    const names = [...new Set(codes.flatMap(Object.keys))];
    const cellsOf = (at) => [...names.map((code) => codes[at][code]), ...rows[at].map(valueIn)];
    saveCsv("table.csv", [[...names, ...header], ...order().map(cellsOf)]);
  };
  const heads = header.map((text, column) =>
    element("th", { scope: "col" }, text ? button("button", text, () => sortBy(column)) : null),
  );
  const body = tag("tbody");
  const more = button("button", `Show more of ${number(rows.length)}`, () =>
    show({ pages: 4 * view.pages }),
  );
  const scroll = tag("div.scroll", tag(name, tag("thead", tag("tr", heads)), body));
  const cue = element("span.cue", { hidden: true }, "Scroll sideways for more columns →");
  const showCue = () => {
    cue.hidden = scroll.scrollWidth <= scroll.clientWidth + 1;
  };
  const observer = new ResizeObserver(showCue);
  for (const part of [scroll, body]) observer.observe(part);
  show({});
  return tag("div", scroll, tag("p.note.tools", more, button("button.quiet", "CSV", save), cue));
}
