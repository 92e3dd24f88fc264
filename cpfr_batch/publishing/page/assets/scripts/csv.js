// Saving rows as a CSV file.
import { element } from "./dom.js";

// An apostrophe keeps a spreadsheet from running text as a formula. A run takes it off.
function cell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(/^'*[=+\-@\t\r\n]/, "'$&").replaceAll('"', '""')}"`;
}

/** Each of the `rows` is a list of texts and numbers. */
export function saveCsv(name, rows) {
  const lines = rows.map((cells) => `${cells.map(cell).join(",")}\r\n`);
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  element("a", { href, download: name }).click();
}
