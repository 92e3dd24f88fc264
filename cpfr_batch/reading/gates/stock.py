"""The gates on the stock and the receipts, which decide the orders."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.findings import some_of
from cpfr_batch.core.gates import Doubt
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.gates.balances import (
    is_balanced,
    lost_receipts,
    measure_balances,
    unbalanced,
)
from cpfr_batch.reading.gates.night import Night
from cpfr_batch.reading.gates.stock_amounts import (
    is_within,
    mean_stock,
    same_stock,
    still_far_off,
    unexplained_places,
    unexplained_stock,
    zero_stock,
)
from cpfr_batch.reading.gates.stock_changes import Failed, StockChanges, StockHistory, TonightsStock


@dataclass(frozen=True)
class StockVerdict:
    """What the gates make of tonight's stock.

    Attributes:
        measures: By name, what later nights learn the feed's usual behaviour from. `level` is the
            mean stock.
        remarks: What is wrong in too few places to hold the run back.
    """

    doubts: list[Doubt]
    measures: dict[str, float]
    remarks: Sequence[str] = ()


def judge_stock(now: Night, history: StockHistory, gates: Gates) -> StockVerdict:
    """Hold tonight's stock and receipts against the last good night's."""
    tonight = TonightsStock(now, history.orders, gates)
    measures = {"level": mean_stock(tonight.rows)} if tonight.rows.height else {}
    before = next(iter(history.good), None)
    doubts = _rejected(now, before, gates)
    if before is None:
        if tonight.rows.is_empty() and not doubts:
            doubts.append(Doubt("lost_stock", "The stock has no rows.", now.series))
        return StockVerdict(doubts, measures)
    changes = tonight.changes_since(before)
    measures |= measure_balances(changes)
    is_rejected = any(doubt.gate == "rejected_stock" for doubt in doubts)
    failed = [] if is_rejected else _lost_stock(tonight, changes, history.first or before)
    remarks: list[str] = []
    if changes.rows.height and before.timeline.as_of < now.timeline.as_of:
        on_amounts, remarks = _judge_amounts(tonight, changes, measures, history)
        failed += on_amounts
    return StockVerdict(doubts + [Doubt(*each, now.series) for each in failed], measures, remarks)


def _judge_amounts(
    tonight: TonightsStock, changes: StockChanges, shares: dict[str, float], history: StockHistory
) -> tuple[Failed, list[str]]:
    """Return the first gate on the amounts that fails, as it explains the others, and any remarks.

    A stock that the last good night does not explain passes if an older one does. The last was then
    a fault that no gate saw, and tonight is its mending.
    """
    if failed := (
        same_stock(changes, history.same_file)
        or zero_stock(changes)
        or lost_receipts(changes, shares, history.usual)
    ):
        return failed, []
    older = history.good[1:2]
    if failed := still_far_off(changes, tonight.rows, history.failed_level) or unexplained_stock(
        changes
    ):
        is_mended = _is_back_at_its_level(tonight, history.good)
    elif failed := unbalanced(changes, shares, history.usual):
        is_mended = _is_back_at_its_level(tonight, history.good) or any(
            is_balanced(tonight.changes_since(night), history.usual) for night in older
        )
    else:
        return [], unexplained_places(changes)
    return [] if is_mended else failed, []


def _is_back_at_its_level(tonight: TonightsStock, good: list[Night]) -> bool:
    """Return whether the mean stock is like an older good night's, from which the last was far."""
    gates, level = tonight.gates, mean_stock(tonight.rows)
    last, *older = (mean_stock(tonight.same_sample(night)) for night in good)
    return any(
        is_within(level, then, gates.alike**2) and not is_within(last, then, gates.unit_factor)
        for then in older
    )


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


def _lost_stock(tonight: TonightsStock, changes: StockChanges, first: Night) -> Failed:
    """Report stocks that have gone since the last good night, or a few at a time since `first`."""
    share, today = tonight.gates.lost_share, tonight.night.timeline.today
    failed = _lost_rows(changes, share, today)
    if failed or tonight.rows.height >= tonight.same_sample(first).height:
        return failed
    return _lost_rows(tonight.changes_since(first), 2 * share, today)


def _lost_rows(changes: StockChanges, share: float, today: dt.date) -> Failed:
    """Report if that share has gone, of the stocks that are listed and still have a forecast."""
    expected = changes.with_lost.filter(pl.col("is_forecast"), ~pl.col("delisted then"))
    for group, what in ((expected, "stocks"), (expected.filter("is_centre"), "centres' stocks")):
        lost = group.filter(pl.col("held").is_null())
        if lost.height > max(share * group.height, changes.gates.min_gone):
            message = (
                f"The stock has no row for {lost.height / group.height:.0%} of the {what} in "
                f"{changes.since}, in {some_of(lost['store'], 'place')}."
            )
            if lost.height == group.height:
                message += f" A count dated after {today} is not used."
            return [("lost_stock", message)]
    return []
