// The decisions as the one CSV file that --overrides takes.
import { nextDownload } from "./decisions.js";
import { data, element } from "./dom.js";
import { rowsOf } from "./rules.js";

export const FILE_NAME = `decisions-${data.as_of}.csv`;
const COLUMNS = "date until units percent action reason author issued id download".split(" ");

// An apostrophe keeps a spreadsheet from running text as a formula. The run takes it off.
function cell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(/^'*[=+\-@\t\r\n]/, "'$&").replaceAll('"', '""')}"`;
}

export function download() {
  const { contents, stamp } = nextDownload();
  const rows = contents.flatMap(rowsOf).map((row) => ({ ...row, download: stamp }));
  const columns = [
    ...new Set([
      "sku",
      "store",
      ...rows.flatMap(Object.keys).filter((name) => !COLUMNS.includes(name)),
      ...COLUMNS,
    ]),
  ];
  const lines = [columns, ...rows.map((row) => columns.map((name) => row[name]))].map((cells) =>
    cells.map(cell).join(","),
  );
  const href = URL.createObjectURL(
    new Blob([`\ufeff${lines.join("\r\n")}\r\n`], { type: "text/csv" }),
  );
  element("a", { href, download: FILE_NAME }).click();
}
