"""The gates that hold a stock to the books as closely as its feed usually follows them."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.gates.night import Night
from cpfr_batch.reading.gates.stock_changes import (
    AT_STORE,
    FEW_UNITS,
    HELD,
    HELD_THEN,
    IF_EMPTIED,
    NEARLY_ALL,
    Failed,
    StockHistory,
    share_of,
    stock_changes,
)

# The measures of how often a stock is not what the books say.
BALANCES = "astray", "unbalanced"


def measures_of(rows: pl.DataFrame) -> dict[str, float]:
    """Measure how closely the stock follows the books, where the night allows it.

    - `astray`: the share of the stores' stocks that are not the old one less the sales, plus any
      part of the orders.
    - `unbalanced`: of those with new orders and receipts, the share that lack the whole order.
    - `unordered`: the share of the open orders that are in neither the stock nor the receipts.
    """
    sold, ordered = pl.col("least_sold"), pl.col("ordered")
    has_receipts = rows["on_order then"].sum() > 0
    without, tolerance = HELD_THEN - sold, 1 + 0.02 * sold
    gained = ordered if has_receipts else pl.max_horizontal(ordered, "delivered")
    highest = pl.max_horizontal(without + gained, IF_EMPTIED, 0) + tolerance
    is_known = (
        AT_STORE & (sold == pl.col("most_sold")) & (sold > FEW_UNITS) & (pl.col("waste") == 0)
    )
    shares = {"astray": share_of(rows, is_known, ~HELD.is_between(without - tolerance, highest))}
    if has_receipts:
        is_balanced = HELD.is_between(without + ordered - tolerance, highest)
        by_the_books = (HELD_THEN - pl.col("most_sold")).clip(0) + ordered
        is_unordered = (pl.col("on_order") == 0) & (by_the_books - pl.col("open") / 2 > HELD)
        shares["unbalanced"] = share_of(rows, is_known & (ordered > FEW_UNITS), ~is_balanced)
        shares["unordered"] = share_of(rows, pl.col("open") > FEW_UNITS, is_unordered)
    return {name: share for name, share in shares.items() if share is not None}


def unbalanced(
    measures: dict[str, float], usual: dict[str, float], night: str, gates: Gates
) -> Failed:
    """Report a feed that usually balances to the unit, and tonight does not.

    Such a file is often cut short or of an earlier day, and its totals look right.
    """
    for name in BALANCES:
        if measures.get(name, 0.0) >= usual.get(name, 1.0) + 2 * gates.unexplained_share:
            message = (
                f"{measures[name]:.0%} of the stores' stocks and receipts are not those of "
                f"{night}, plus the orders and less the sales since. Usually {usual[name]:.0%} are "
                "not. Is a file of another day, or were the orders not placed?"
            )
            return [("unexplained_stock", message)]
    return []


def lost_receipts(
    measures: dict[str, float], usual: dict[str, float], night: str, gates: Gates
) -> Failed:
    """Report if far more of the published orders are missing from the receipts than usually are."""
    share = measures.get("unordered", 0.0)
    if share < (usual["unordered"] + gates.gone_share if "unordered" in usual else NEARLY_ALL):
        return []
    message = (
        f"{share:.0%} of the stocks with open orders have no receipt, though {night} had receipts. "
        "They would be ordered again."
    )
    return [("lost_receipts", message)]


def balances_before(now: Night, history: StockHistory, gates: Gates) -> bool:
    """Return whether the stock follows the books from the good night before the last, as usual."""
    if len(history.good) < 2 or history.orders is None:
        return False
    rows = stock_changes(now, history.good[1], history.orders).drop_nulls("held")
    found = measures_of(rows), history.usual
    shares = [each[name] for each in found for name in BALANCES if name in each]
    return all("astray" in each for each in found) and max(shares) < gates.unexplained_share / 2
