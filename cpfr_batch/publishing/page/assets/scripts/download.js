// The decisions as the one CSV file that --overrides takes.

import { saveCsv } from "./csv.js";
import { nextDownload } from "./decisions.js";
import { data } from "./dom.js";
import { rowsOf } from "./rules.js";

export const FILE_NAME = `decisions-${data.as_of}.csv`;
const COLUMNS = "date until units percent action reason author issued id download".split(" ");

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
  saveCsv(FILE_NAME, [columns, ...rows.map((row) => columns.map((name) => row[name]))]);
}
