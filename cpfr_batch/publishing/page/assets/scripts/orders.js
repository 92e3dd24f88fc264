// Today's orders: what was wanted, what is ordered, and what made the difference.
import { data, link, section, tag } from "./dom.js";
import { count, fullDate, number } from "./format.js";
import { ISSUED } from "./rules.js";
import { addressOf, keyOf, nameOf, scopeWith } from "./scopes.js";
import { figure, table } from "./table.js";

const PAGE = 50;
const SET_BY = {
  max_stock: "Room on the shelf",
  max_cover_days: "Most days of cover",
  min_stock: "Least stock",
  min_order: "Minimum order",
  delisted: "Delisted",
  ends: "Its last days on sale",
  allocation: "The centre is short",
  firm: "A firm order",
  frozen: "A frozen order",
};

export function ordersView() {
  const { rows, count: all } = data.orders;
  const codes = rows.map(({ sku, store }) => ({ sku, store }));
  const cells = rows.map((row, index) => {
    const named = { values: codes[index] };
    const scope = scopeWith(keyOf(named));
    return [
      scope ? link(addressOf(scope), nameOf(named)) : nameOf(named),
      figure(row.quantity),
      figure(row.wanted),
      SET_BY[row.limited_by ?? row.status] ?? row.limited_by,
      row.arrival_date,
    ];
  });
  return section(
    `Orders of ${fullDate(ISSUED)}`,
    table(["For", "Order", "Wanted", "Set by", "Arrives"], cells, {
      otherwise: "Nothing is ordered today.",
      codes,
      limit: PAGE,
      memory: "orders",
    }),
    all > rows.length &&
      tag(
        "p.note",
        `These are ${number(rows.length)} of ${count(all, "order")}: first those that a limit or a person has set, and then the largest. order_lines.parquet has all.`,
      ),
  );
}
