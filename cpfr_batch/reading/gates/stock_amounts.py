"""The gates on how much stock there is, beside what the last good night and the sales allow."""

from __future__ import annotations

import datetime as dt

import polars as pl

from cpfr_batch.core.findings import some_of
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.gates.stock_changes import (
    AT_STORE,
    HELD,
    HELD_THEN,
    IF_EMPTIED,
    Failed,
    StockChanges,
)

_HAS_SOLD = AT_STORE & (pl.col("most_sold") >= 1) & (pl.col("on_hand") > 0)
_IS_SAME = (pl.col("on_hand") == pl.col("on_hand then")) & (HELD == HELD_THEN)


def same_stock(changes: StockChanges, same_file: dt.date | None) -> Failed:
    """Report a stock that has not moved, though there have been sales.

    `same_file` is the date of an earlier run that had tonight's very file.
    """
    if (share := changes.share(_HAS_SOLD, _IS_SAME)) is None:
        return []
    if share >= changes.gates.nearly_all:
        message = (
            f"{share:.0%} of the stocks that have sold since {changes.since} are as they were then."
        )
    elif same_file:
        message = f"The stock is the very file that the run of {same_file} had."
    else:
        return []
    return [("same_stock", message)]


def zero_stock(changes: StockChanges) -> Failed:
    """Report a stock that is all zeros, where the sales since do not explain that."""
    rows, gates = changes.rows, changes.gates
    received = pl.col("on_order then") - pl.col("on_order")
    left = _least_left(pl.col("on_hand then") + received, gates)
    unexplained = rows.filter(pl.col("on_hand") == 0, left > 0).height
    too_many = max(gates.min_stocks, (1 - gates.nearly_all) * rows.height)
    if not _is_all_zero(rows, gates) or unexplained < too_many:
        return []
    message = f"Nearly every stock is zero, and {unexplained:,} should not be, by {changes.since}."
    return [("zero_stock", message)]


def still_far_off(changes: StockChanges, stocks: pl.DataFrame, failed: float | None) -> Failed:
    """Report tonight's `stocks` if their mean is like that of a file which has `failed` since.

    Without this, the sales of the nights that pass would come to explain any low stock.
    """
    gates, level = changes.gates, mean_stock(stocks)
    good = changes.rows.select(HELD_THEN.mean()).item()
    if failed is None or not is_within(level, failed, gates.alike):
        return []
    if is_within(level, good, gates.alike):
        return []
    message = f"The mean stock is {level:,.1f}, much as in the last file, which failed this gate."
    return [("zero_stock" if _is_all_zero(stocks, gates) else "stock_unit", message)]


def unexplained_stock(changes: StockChanges) -> Failed:
    """Report if many of the stores' or the centres' stocks are unexplained."""
    rows, gates, is_unexplained = changes.rows, changes.gates, _is_unexplained(changes)
    for group, whose, limit in (
        (AT_STORE, "stores'", gates.unexplained_share),
        (~AT_STORE, "centres'", 2 * gates.unexplained_share),
    ):
        judged = group & _is_large_enough(gates)
        if (share := changes.share(judged, is_unexplained)) is None or share < limit:
            continue
        then, now = rows.filter(group).select(HELD_THEN.sum(), HELD.sum()).row(0)
        change = (
            f"The {whose} stock and receipts have gone from {then:,.0f} to {now:,.0f} since "
            f"{changes.since}."
        )
        factor = rows.filter(judged).select((HELD / HELD_THEN).median()).item()
        if not 1 / gates.unit_factor < factor < gates.unit_factor:
            return [("stock_unit", f"{change} Are they in another unit?")]
        message = f"{change} For {share:.0%} of them, the sales and orders do not explain that."
        return [("unexplained_stock", message)]
    return []


def unexplained_places(changes: StockChanges) -> list[str]:
    """Return a warning of the places where most stocks are unexplained or have not moved."""
    gates, is_wrong = changes.gates, _is_unexplained(changes) | (_HAS_SOLD & _IS_SAME)
    places = (
        changes.rows.filter(_is_large_enough(gates))
        .group_by("store")
        .agg(pl.len(), wrong=is_wrong.mean())
        .filter(pl.col("len") >= gates.min_stocks, pl.col("wrong") >= 2 * gates.unexplained_share)
    )
    if places.is_empty():
        return []
    return [
        f"In {some_of(places['store'].sort(), 'place')}, the sales and orders since "
        f"{changes.since} do not explain most of the stocks."
    ]


def mean_stock(stocks: pl.DataFrame) -> float:
    """Return the mean of what is on hand and on order."""
    return float(stocks.select(HELD.mean()).item())


def is_within(level: float, other: float, factor: float) -> bool:
    """Return whether neither of two levels is more than `factor` times the other."""
    return other / factor <= level <= other * factor


def _is_all_zero(stocks: pl.DataFrame, gates: Gates) -> bool:
    return bool(stocks.select((pl.col("on_hand") == 0).mean()).item() >= gates.nearly_all)


def _is_large_enough(gates: Gates) -> pl.Expr:
    """Return whether a stock is, or was, large enough for a change in it to show anything."""
    return pl.max_horizontal(HELD, HELD_THEN) > gates.few_units


def _least_left(then: pl.Expr, gates: Gates) -> pl.Expr:
    """Return half of what is left of a stock if nothing is delivered, less a few units."""
    return (then - pl.col("most_sold") - 2 * pl.col("waste") - gates.few_units) / 2


def _is_unexplained(changes: StockChanges) -> pl.Expr:
    """Return whether a stock is far outside what the old one, the sales and the orders allow.

    A stock may have gained what was ordered, and deliveries may have replaced what was sold. Where
    no receipts are given, earlier orders arrive unseen, so there is twice the slack.
    """
    rows, gates = changes.rows, changes.gates
    had_receipts = rows["on_order then"].sum() > 0
    has_receipts = had_receipts or rows["on_order"].sum() > 0
    gained = pl.col("ordered" if has_receipts else "delivered")
    slack = gates.stock_slack * (1 if has_receipts else 2)
    most = pl.max_horizontal(HELD_THEN + (gained - pl.col("least_sold")).clip(0), IF_EMPTIED)
    most += slack * pl.max_horizontal("expected_demand then", "most_sold", HELD_THEN)
    most += gates.few_units + (0 if had_receipts else pl.col("on_order"))
    is_shelf_low = pl.col("on_hand") < _least_left(pl.col("on_hand then"), gates)
    return (most < HELD) | (_least_left(HELD_THEN, gates) > HELD) | is_shelf_low
