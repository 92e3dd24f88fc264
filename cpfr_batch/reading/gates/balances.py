"""The gates that hold a stock to the books as closely as its feed usually follows them.

By the books, a stock is the old one, plus the orders and less the sales since. Three shares measure
how far a feed is from that:

- `stock_mismatch`: of the stores' stocks, those that no part of the orders would make balance.
- `order_mismatch`: of those with new orders and receipts, those that lack the whole order.
- `missing_orders`: of the open orders, those that are in neither the stock nor the receipts.
"""

from __future__ import annotations

import polars as pl

from cpfr_batch.reading.gates.stock_changes import (
    AT_STORE,
    HELD,
    HELD_THEN,
    IF_EMPTIED,
    Failed,
    StockChanges,
)

_MISMATCHES = "stock_mismatch", "order_mismatch"


def measure_balances(changes: StockChanges) -> dict[str, float]:
    """Return those of the three shares that the night has enough stocks for, by name."""
    sold, ordered, few = pl.col("least_sold"), pl.col("ordered"), changes.gates.few_units
    has_receipts = changes.rows["on_order then"].sum() > 0
    without, tolerance = HELD_THEN - sold, 1 + changes.gates.balance_tolerance * sold
    gained = ordered if has_receipts else pl.max_horizontal(ordered, "delivered")
    highest = pl.max_horizontal(without + gained, IF_EMPTIED, 0) + tolerance
    is_known = AT_STORE & (sold == pl.col("most_sold")) & (sold > few) & (pl.col("waste") == 0)
    can_balance = HELD.is_between(without - tolerance, highest)
    shares = {"stock_mismatch": changes.share(is_known, ~can_balance)}
    if has_receipts:
        has_order = HELD.is_between(without + ordered - tolerance, highest)
        by_the_books = (HELD_THEN - pl.col("most_sold")).clip(0) + ordered
        is_missing = (pl.col("on_order") == 0) & (by_the_books - pl.col("open") / 2 > HELD)
        shares["order_mismatch"] = changes.share(is_known & (ordered > few), ~has_order)
        shares["missing_orders"] = changes.share(pl.col("open") > few, is_missing)
    return {name: share for name, share in shares.items() if share is not None}


def unbalanced(changes: StockChanges, shares: dict[str, float], usual: dict[str, float]) -> Failed:
    """Report a feed that usually balances to the unit, and by tonight's `shares` does not.

    Such a file is often cut short or of an earlier day, and its totals look right.
    """
    for name in _MISMATCHES:
        if shares.get(name, 0.0) >= usual.get(name, 1.0) + 2 * changes.gates.unexplained_share:
            message = (
                f"{shares[name]:.0%} of the stores' stocks and receipts are not those of "
                f"{changes.since}, plus the orders and less the sales since. Usually "
                f"{usual[name]:.0%} are not. Is a file of another day, or were the orders not "
                "placed?"
            )
            return [("unexplained_stock", message)]
    return []


def lost_receipts(
    changes: StockChanges, shares: dict[str, float], usual: dict[str, float]
) -> Failed:
    """Report if far more of the published orders are missing from the receipts than usually are."""
    gates, name = changes.gates, "missing_orders"
    limit = usual[name] + gates.gone_share if name in usual else gates.nearly_all
    if name not in shares or shares[name] < limit:
        return []
    message = (
        f"{shares[name]:.0%} of the stocks with open orders have no receipt, though "
        f"{changes.since} had receipts. They would be ordered again."
    )
    return [("lost_receipts", message)]


def is_balanced(changes: StockChanges, usual: dict[str, float]) -> bool:
    """Return whether the feed usually follows the books closely, and does so in these changes."""
    both = measure_balances(changes), usual
    shares = [each[name] for each in both for name in _MISMATCHES if name in each]
    is_measured = all("stock_mismatch" in each for each in both)
    return is_measured and max(shares) < changes.gates.unexplained_share / 2
