"""The gates on the stock and the receipts, which decide the orders."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.findings import some_of
from cpfr_batch.core.gates import Doubt
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.gates.night import Night
from cpfr_batch.reading.gates.stock_changes import StockHistory, stock_changes, stocks_of

# Judgement: a stock may be off by this many units for no reason, and a smaller one shows nothing.
FEW_UNITS = 3
# Judgement: a share of fewer stocks than this shows nothing.
MIN_STOCKS = 8
# Judgement: this share of the stocks is as good as all of them.
NEARLY_ALL = 0.9
# Judgement: two mean stocks are alike within this factor.
ALIKE = 1.5

_held, _then = pl.col("held"), pl.col("held then")
_AT_STORE = ~pl.col("is_centre")
# What is held if the shelf ran empty, so that some of the demand in the history was not sold.
_IF_EMPTIED = pl.col("on_order then") + pl.col("ordered") - pl.col("sold_late")


@dataclass(frozen=True)
class StockVerdict:
    """What the gates make of tonight's stock.

    Attributes:
        measures: By name, what later nights learn the feed's usual behaviour from. `level` is the
            mean stock.
    """

    doubts: list[Doubt]
    measures: dict[str, float]


def judge_stock(now: Night, history: StockHistory, gates: Gates) -> StockVerdict:
    """Hold tonight's stock and receipts against the last good night's.

    Of the gates on the amounts, only the first that fails is reported, as it explains the others.
    """
    stocks = stocks_of(now, now.sampled("sku"))
    measures = {"level": _level(stocks)} if stocks.height else {}
    before = next(iter(history.good), None)
    doubts = _rejected(now, before, gates)
    if before is None or history.orders is None:
        if stocks.is_empty() and not doubts:
            doubts.append(Doubt("lost_stock", "The stock has no rows.", now.series))
        return StockVerdict(doubts, measures)
    every = stock_changes(now, before, history.orders)
    rows = every.drop_nulls("held")
    measures |= _measures(rows, gates)
    night = f"the run of {before.timeline.as_of}"
    has_lost_rows = any(doubt.gate == "rejected_stock" for doubt in doubts)
    found = [] if has_lost_rows else _lost_rows(every, night, gates)
    if rows.height and before.timeline.as_of < now.timeline.as_of:
        amounts = (
            _same(rows, history, night)
            or _zeros(rows, night)
            or _as_suspect(stocks, rows, history)
            or _lost_receipts(measures, history.usual, night, gates)
        )
        odd = _unexplained(rows, night, gates) or _unbalanced(measures, history.usual, night, gates)
        is_mended = odd and (_is_back(now, history, gates) or _balances_before(now, history, gates))
        found += amounts or ([] if is_mended else odd)
    return StockVerdict(doubts + [Doubt(*each, now.series) for each in found], measures)


# The name of a gate that has failed and its message, or nothing.
_Failed = list[tuple[str, str]]


def _level(stocks: pl.DataFrame) -> float:
    return float(stocks.select(_held.mean()).item())


def _is_alike(level: float, other: float) -> bool:
    return other / ALIKE <= level <= other * ALIKE


def _share(rows: pl.DataFrame, among: pl.Expr, found: pl.Expr) -> float | None:
    """Return the share of the rows `among` which something is `found`, or None if they are few."""
    chosen = rows.filter(among)
    return chosen.filter(found).height / chosen.height if chosen.height >= MIN_STOCKS else None


def _rejected(now: Night, before: Night | None, gates: Gates) -> list[Doubt]:
    """Report if far more rows of the stock or the receipts are rejected than on the night before.

    Rows for items that are not sold do no harm. So stock rows count only as far as series are left
    with none, and on the first night receipts that match no series do not count.
    """

    def rows_of(night: Night, table: str) -> pl.DataFrame:
        rows = night.table("rejected").filter(table=table)
        if table == "receipts" and before is None:
            rows = rows.filter(~pl.col("reason").str.contains("matches no series"))
        return rows.unique(["file", "row"], maintain_order=True).collect()

    def share_of(night: Night, table: str) -> float:
        count = rows_of(night, table).height
        if table == "inventory":
            count = min(count, night.table("no_inventory").select(pl.len()).collect().item())
        return count / night.series

    doubts = []
    for gate, table in (("rejected_stock", "inventory"), ("rejected_receipts", "receipts")):
        usual = share_of(before, table) if before else 0.0
        if share_of(now, table) > usual + gates.rejected_share:
            rows = rows_of(now, table)
            first = "Row {}: {}".format(*rows["row", "reason"].row(0))
            message = f"{rows.height:,} rows of the {table} were rejected. {first}."
            doubts.append(Doubt(gate, message, now.series))
    return doubts


def _lost_rows(rows: pl.DataFrame, night: str, gates: Gates) -> _Failed:
    """Report stocks that have gone, of those that are listed and still have a forecast."""
    expected = rows.filter(pl.col("is_forecast"), ~pl.col("delisted then"))
    for group, what in ((expected, "stocks"), (expected.filter("is_centre"), "centres' stocks")):
        lost = group.filter(_held.is_null())
        if lost.height > max(gates.lost_share * group.height, 2):
            message = (
                f"The stock has no row for {lost.height / group.height:.0%} of the {what} in "
                f"{night}, in {some_of(lost['store'], 'place')}."
            )
            return [("lost_stock", message)]
    return []


def _same(rows: pl.DataFrame, history: StockHistory, night: str) -> _Failed:
    """Report a stock that has not moved, though there have been sales."""
    has_sold = _AT_STORE & (pl.col("most_sold") >= 1) & (pl.col("on_hand") > 0)
    is_same = (pl.col("on_hand") == pl.col("on_hand then")) & (_held == _then)
    if (share := _share(rows, has_sold, is_same)) is None:
        return []
    if share >= NEARLY_ALL:
        return [
            (
                "same_stock",
                f"{share:.0%} of the stocks that have sold since {night} are as they were then.",
            )
        ]
    if history.same_file:
        return [
            ("same_stock", f"The stock is the very file that the run of {history.same_file} had.")
        ]
    return []


def _zeros(rows: pl.DataFrame, night: str) -> _Failed:
    """Report a stock that is all zeros, where the sales since do not explain that."""
    on_hand = pl.col("on_hand")
    left = _least_left(pl.col("on_hand then") + pl.col("on_order then") - pl.col("on_order"))
    is_zero = rows.select((on_hand == 0).mean()).item() >= NEARLY_ALL
    unexplained = rows.filter(on_hand == 0, left > 0).height
    if not is_zero or unexplained < max(MIN_STOCKS, (1 - NEARLY_ALL) * rows.height):
        return []
    return [
        (
            "zero_stock",
            f"Nearly every stock is zero, and {unexplained:,} should not be, by {night}.",
        )
    ]


def _as_suspect(stocks: pl.DataFrame, rows: pl.DataFrame, history: StockHistory) -> _Failed:
    """Report a stock that is like one that has failed since the last good night.

    As nights pass, the sales since would come to explain any low stock.
    """
    suspect, level = history.suspect_level, _level(stocks)
    good = rows.select(_then.mean()).item()
    if suspect is None or not _is_alike(level, suspect) or _is_alike(level, good):
        return []
    is_zero = stocks.select((pl.col("on_hand") == 0).mean()).item() >= NEARLY_ALL
    message = f"The mean stock is {level:,.1f}, much as in the last file, which failed this gate."
    return [("zero_stock" if is_zero else "stock_unit", message)]


def _least_left(then: pl.Expr) -> pl.Expr:
    """Return half of what is left of a stock if nothing is delivered, less a few units."""
    return (then - pl.col("most_sold") - 2 * pl.col("waste")) / 2 - FEW_UNITS / 2


def _unexplained(rows: pl.DataFrame, night: str, gates: Gates) -> _Failed:
    """Report stocks that are far outside what that night's stock, the sales and the orders allow.

    A stock may have gained what was ordered, and deliveries may have replaced what was sold. Where
    no receipts are given, earlier orders arrive unseen, so there is twice the slack.
    """
    has_receipts = rows.select(pl.max_horizontal("on_order", "on_order then").sum()).item() > 0
    gained = pl.col("ordered" if has_receipts else "delivered")
    slack = gates.stock_slack * (1 if has_receipts else 2)
    most = (
        pl.max_horizontal(_then + (gained - pl.col("least_sold")).clip(0), _IF_EMPTIED) + FEW_UNITS
    )
    most += slack * pl.max_horizontal("expected_demand then", "most_sold", _then)
    if has_receipts and not rows["on_order then"].sum():
        most += pl.col("on_order")  # The receipts are new tonight.
    is_low = (_held < _least_left(_then)) | (
        pl.col("on_hand") < _least_left(pl.col("on_hand then"))
    )
    is_telling = pl.max_horizontal(_held, _then) > FEW_UNITS
    for group, what in ((_AT_STORE, "stores'"), (~_AT_STORE, "centres'")):
        share = _share(rows, group & is_telling, is_low | (_held > most))
        if share is None or share < gates.unexplained_share * (1 if what == "stores'" else 2):
            continue
        factor = rows.filter(group & is_telling).select((_held / _then).median()).item()
        sums = "from {:,.0f} to {:,.0f}".format(
            *rows.filter(group).select(_then.sum(), _held.sum()).row(0)
        )
        change = f"The {what} stock and receipts have gone {sums} since {night}."
        if not 1 / gates.unit_factor < factor < gates.unit_factor:
            return [("stock_unit", f"{change} Are they in another unit?")]
        message = f"{change} For {share:.0%} of them, the sales and orders do not explain that."
        return [("unexplained_stock", message)]
    return []


def _measures(rows: pl.DataFrame, gates: Gates) -> dict[str, float]:
    """Measure how closely the stock follows the books, where the night allows it.

    - `unbalanced`: the share of the stores' stocks that are not the old one less the sales, with or
      without the orders. `astray` are those that no part of the orders would explain either.
    - `unordered`: the share of the open orders that are in neither the stock nor the receipts.
    """
    sold, ordered = pl.col("least_sold"), pl.col("ordered")
    without = _then - sold
    tolerance = 1 + 0.02 * sold
    highest = pl.max_horizontal(without + ordered, _IF_EMPTIED, 0)
    is_balanced = _held.is_between(without + ordered - tolerance, highest + tolerance)
    is_balanced |= (_held - without).abs() <= tolerance
    is_known = (
        _AT_STORE & (sold == pl.col("most_sold")) & (sold > FEW_UNITS) & (pl.col("waste") == 0)
    )
    is_astray = ~_held.is_between(without - tolerance, highest + tolerance)
    by_the_books = (_then - pl.col("most_sold")).clip(0) + ordered
    is_unordered = (pl.col("on_order") == 0) & (_held < by_the_books - pl.col("open") / 2)
    shares = {
        "unbalanced": _share(rows, is_known, ~is_balanced),
        "astray": _share(rows, is_known, is_astray),
        "unordered": _share(rows, pl.col("open") > FEW_UNITS, is_unordered),
    }
    if not rows["on_order then"].sum():
        shares["unordered"] = None
    return {name: share for name, share in shares.items() if share is not None}


def _unbalanced(
    measures: dict[str, float], usual: dict[str, float], night: str, gates: Gates
) -> _Failed:
    """Report a feed that has always balanced to the unit, and tonight does not.

    Such a file is often one of an earlier day, whose totals look right.
    """
    share, astray = (measures.get(name, 0.0) for name in ("unbalanced", "astray"))
    limit = usual.get("unbalanced", 1.0) + 2 * gates.unexplained_share
    if share < limit or astray < gates.unexplained_share / 2:
        return []
    message = (
        f"{share:.0%} of the stores' stocks are not those of {night}, plus the orders and less the "
        f"sales since. Usually {usual['unbalanced']:.0%} are not. Is the file of another day?"
    )
    return [("unexplained_stock", message)]


def _lost_receipts(
    measures: dict[str, float], usual: dict[str, float], night: str, gates: Gates
) -> _Failed:
    """Report if far more of the published orders are missing from the receipts than usually are."""
    share = measures.get("unordered", 0.0)
    if share < (usual["unordered"] + gates.gone_share if "unordered" in usual else NEARLY_ALL):
        return []
    message = (
        f"{share:.0%} of the stocks with open orders have no receipt, though {night} had receipts. "
        "They would be ordered again."
    )
    return [("lost_receipts", message)]


def _is_back(now: Night, history: StockHistory, gates: Gates) -> bool:
    """Return whether the stock is like an older good night's, from which the last was far off.

    The last was then a fault that no gate saw, and tonight is its mending.
    """
    tonight, last, *older = (_level(stocks_of(n, now.sampled("sku"))) for n in (now, *history.good))
    return any(
        _is_alike(tonight, level)
        and not level / gates.unit_factor < last < level * gates.unit_factor
        for level in older
    )


def _balances_before(now: Night, history: StockHistory, gates: Gates) -> bool:
    """Return whether the stock follows the books from the good night before the last, as usual."""
    if len(history.good) < 2 or history.orders is None:
        return False
    rows = stock_changes(now, history.good[1], history.orders).drop_nulls("held")
    shares = (each.get("unbalanced", 1.0) for each in (_measures(rows, gates), history.usual))
    return max(shares) < gates.unexplained_share / 2
