"""The gates on the stock and the receipts, which decide the orders."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.findings import some_of
from cpfr_batch.core.gates import Doubt
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.gates.balances import (
    balances_before,
    lost_receipts,
    measures_of,
    unbalanced,
)
from cpfr_batch.reading.gates.night import Night
from cpfr_batch.reading.gates.stock_changes import (
    AT_STORE,
    FEW_UNITS,
    HELD,
    HELD_THEN,
    IF_EMPTIED,
    MIN_STOCKS,
    NEARLY_ALL,
    Failed,
    StockHistory,
    share_of,
    stock_changes,
    stocks_of,
)

# Judgement: two mean stocks are alike within this factor.
ALIKE = 1.5

_HAS_SOLD = AT_STORE & (pl.col("most_sold") >= 1) & (pl.col("on_hand") > 0)
_IS_SAME = (pl.col("on_hand") == pl.col("on_hand then")) & (HELD == HELD_THEN)
_IS_TELLING = pl.max_horizontal(HELD, HELD_THEN) > FEW_UNITS


@dataclass(frozen=True)
class StockVerdict:
    """What the gates make of tonight's stock.

    Attributes:
        measures: By name, what later nights learn the feed's usual behaviour from. `level` is the
            mean stock.
        remarks: What is odd, in too few places to hold the run back.
    """

    doubts: list[Doubt]
    measures: dict[str, float]
    remarks: Sequence[str] = ()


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
    measures |= measures_of(rows)
    night = f"the run of {before.timeline.as_of}"
    has_lost_rows = any(doubt.gate == "rejected_stock" for doubt in doubts)
    found = [] if has_lost_rows else _lost_rows(every, now, before, gates.lost_share)
    # Rows may also go a few at a time.
    first = history.first or before
    if not (has_lost_rows or found) and stocks.height < stocks_of(first, now.sampled("sku")).height:
        since_first = stock_changes(now, first, history.orders)
        found = _lost_rows(since_first, now, first, 2 * gates.lost_share)
    remarks = []
    if rows.height and before.timeline.as_of < now.timeline.as_of:
        amounts = (
            _same(rows, history, night)
            or _zeros(rows, night)
            or lost_receipts(measures, history.usual, night, gates)
        )
        far_off = _as_suspect(stocks, rows, history) or _unexplained(rows, night, gates)
        odd = far_off or unbalanced(measures, history.usual, night, gates)
        is_mended = odd and (
            _is_back(now, history, gates) or (not far_off and balances_before(now, history, gates))
        )
        found += amounts or ([] if is_mended else odd)
        remarks = [] if amounts or odd else _odd_places(rows, night, gates)
    return StockVerdict(doubts + [Doubt(*each, now.series) for each in found], measures, remarks)


def _level(stocks: pl.DataFrame) -> float:
    return float(stocks.select(HELD.mean()).item())


def _is_all_zero(stocks: pl.DataFrame) -> bool:
    return bool(stocks.select((pl.col("on_hand") == 0).mean()).item() >= NEARLY_ALL)


def _is_alike(level: float, other: float) -> bool:
    return other / ALIKE <= level <= other * ALIKE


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

    def rejected_share(night: Night, table: str) -> float:
        count = rows_of(night, table).height
        if table == "inventory":
            count = min(count, night.table("no_inventory").select(pl.len()).collect().item())
        return count / night.series

    doubts = []
    for gate, table in (("rejected_stock", "inventory"), ("rejected_receipts", "receipts")):
        usual = rejected_share(before, table) if before else 0.0
        if rejected_share(now, table) > usual + gates.rejected_share:
            rows = rows_of(now, table)
            first = "Row {}: {}".format(*rows["row", "reason"].row(0))
            message = f"{rows.height:,} rows of the {table} were rejected. {first}."
            doubts.append(Doubt(gate, message, now.series))
    return doubts


def _lost_rows(rows: pl.DataFrame, now: Night, before: Night, share: float) -> Failed:
    """Report stocks that have gone, of those that are listed and still have a forecast."""
    expected = rows.filter(pl.col("is_forecast"), ~pl.col("delisted then"))
    for group, what in ((expected, "stocks"), (expected.filter("is_centre"), "centres' stocks")):
        lost = group.filter(HELD.is_null())
        if lost.height > max(share * group.height, 2):
            message = (
                f"The stock has no row for {lost.height / group.height:.0%} of the {what} in "
                f"the run of {before.timeline.as_of}, in {some_of(lost['store'], 'place')}."
            )
            if lost.height == group.height:
                message += f" A count dated after {now.timeline.today} is not used."
            return [("lost_stock", message)]
    return []


def _same(rows: pl.DataFrame, history: StockHistory, night: str) -> Failed:
    """Report a stock that has not moved, though there have been sales."""
    if (share := share_of(rows, _HAS_SOLD, _IS_SAME)) is None:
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


def _zeros(rows: pl.DataFrame, night: str) -> Failed:
    """Report a stock that is all zeros, where the sales since do not explain that."""
    on_hand = pl.col("on_hand")
    left = _least_left(pl.col("on_hand then") + pl.col("on_order then") - pl.col("on_order"))
    unexplained = rows.filter(on_hand == 0, left > 0).height
    if not _is_all_zero(rows) or unexplained < max(MIN_STOCKS, (1 - NEARLY_ALL) * rows.height):
        return []
    return [
        (
            "zero_stock",
            f"Nearly every stock is zero, and {unexplained:,} should not be, by {night}.",
        )
    ]


def _as_suspect(stocks: pl.DataFrame, rows: pl.DataFrame, history: StockHistory) -> Failed:
    """Report a stock that is like one that has failed since the last good night.

    As nights pass, the sales since would come to explain any low stock.
    """
    suspect, level = history.suspect_level, _level(stocks)
    good = rows.select(HELD_THEN.mean()).item()
    if suspect is None or not _is_alike(level, suspect) or _is_alike(level, good):
        return []
    message = f"The mean stock is {level:,.1f}, much as in the last file, which failed this gate."
    return [("zero_stock" if _is_all_zero(stocks) else "stock_unit", message)]


def _least_left(then: pl.Expr) -> pl.Expr:
    """Return half of what is left of a stock if nothing is delivered, less a few units."""
    return (then - pl.col("most_sold") - 2 * pl.col("waste")) / 2 - FEW_UNITS / 2


def _is_unexplained(rows: pl.DataFrame, gates: Gates) -> pl.Expr:
    """Return whether a stock is far outside what the old one, the sales and the orders allow.

    A stock may have gained what was ordered, and deliveries may have replaced what was sold. Where
    no receipts are given, earlier orders arrive unseen, so there is twice the slack.
    """
    has_receipts = rows.select(pl.max_horizontal("on_order", "on_order then").sum()).item() > 0
    gained = pl.col("ordered" if has_receipts else "delivered")
    slack = gates.stock_slack * (1 if has_receipts else 2)
    most = pl.max_horizontal(HELD_THEN + (gained - pl.col("least_sold")).clip(0), IF_EMPTIED)
    most += FEW_UNITS + slack * pl.max_horizontal("expected_demand then", "most_sold", HELD_THEN)
    if has_receipts and not rows["on_order then"].sum():
        most += pl.col("on_order")  # The receipts are new tonight.
    is_shelf_low = pl.col("on_hand") < _least_left(pl.col("on_hand then"))
    return (most < HELD) | (_least_left(HELD_THEN) > HELD) | is_shelf_low


def _unexplained(rows: pl.DataFrame, night: str, gates: Gates) -> Failed:
    """Report if many of the stores' or the centres' stocks are unexplained."""
    for group, what in ((AT_STORE, "stores'"), (~AT_STORE, "centres'")):
        share = share_of(rows, group & _IS_TELLING, _is_unexplained(rows, gates))
        if share is None or share < gates.unexplained_share * (1 if what == "stores'" else 2):
            continue
        factor = rows.filter(group & _IS_TELLING).select((HELD / HELD_THEN).median()).item()
        sums = "from {:,.0f} to {:,.0f}".format(
            *rows.filter(group).select(HELD_THEN.sum(), HELD.sum()).row(0)
        )
        change = f"The {what} stock and receipts have gone {sums} since {night}."
        if not 1 / gates.unit_factor < factor < gates.unit_factor:
            return [("stock_unit", f"{change} Are they in another unit?")]
        message = f"{change} For {share:.0%} of them, the sales and orders do not explain that."
        return [("unexplained_stock", message)]
    return []


def _odd_places(rows: pl.DataFrame, night: str, gates: Gates) -> list[str]:
    """Return a warning of the places where most stocks are unexplained or have not moved."""
    by_place = (
        rows.filter(_IS_TELLING)
        .group_by("store")
        .agg(pl.len(), odd=(_is_unexplained(rows, gates) | (_HAS_SOLD & _IS_SAME)).mean())
    )
    odd = by_place.filter(pl.col("len") >= MIN_STOCKS, pl.col("odd") >= 2 * gates.unexplained_share)
    if odd.is_empty():
        return []
    places = some_of(odd["store"].sort(), "place")
    return [f"In {places}, the sales and orders since {night} do not explain most of the stocks."]


def _is_back(now: Night, history: StockHistory, gates: Gates) -> bool:
    """Return whether the stock is like an older good night's, from which the last was far off.

    The last was then a fault that no gate saw, and tonight is its mending.
    """
    tonight, last, *older = (_level(stocks_of(n, now.sampled("sku"))) for n in (now, *history.good))
    return any(
        level / ALIKE**2 <= tonight <= level * ALIKE**2
        and not level / gates.unit_factor < last < level * gates.unit_factor
        for level in older
    )
