// The decisions as the one CSV file that --overrides takes.
import { decisions, markDownloaded } from "./decisions.js";
import { data, element } from "./dom.js";

export const FILE_NAME = `decisions-${data.as_of}.csv`;
const COLUMNS = ["date", "until", "units", "percent", "action", "reason", "author", "issued", "id"];
// The run's own morning, so that an old file undoes no later decision.
const ISSUED = new Date(Date.parse(data.as_of) + 86_400_000).toISOString().slice(0, 10);

// An apostrophe keeps a spreadsheet from running text as a formula. The run takes it off.
function cell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(/^'*[=+\-@\t\r\n]/, "'$&").replaceAll('"', '""')}"`;
}

function rowsOf({ topic, values, action, periods, reason, author, is_by_codes: isByCodes }) {
  const id = isByCodes ? null : topic;
  const row = { ...(id ? { id } : values), action, reason, author, issued: ISSUED };
  const dated = Object.entries(periods).map(([date, amount]) => ({
    ...row,
    ...amount,
    date,
    until: id ? date : null,
  }));
  return dated.length ? dated : [row];
}

export function download() {
  const rows = decisions().flatMap(rowsOf);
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
  markDownloaded();
}
