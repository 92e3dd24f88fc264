"""A number that would order far beyond anything that its series can sell."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.ids import ids_of
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount, planned_points
from cpfr_batch.planning.thresholds import Thresholds

NAME = "absurd_number"
# The amounts in a stock row that can call for an order of any size, as a message names them.
STOCK_TERMS = {
    "min_order": "min_order",
    "min_stock": "min_stock",
    "case_pack": "case_pack",
    "owed": "amount that is reserved beyond the stock",
}


def exception_ids(cells: pl.DataFrame, what: str, values: Floats) -> pl.Series:
    """Return the ids that numbers in doubt get, from their `sku`, `store` and period's `date`."""
    rows = cells.with_columns(kind=pl.lit(NAME), member=None, against=pl.lit(what))
    return ids_of(rows, dated=what not in STOCK_TERMS, identity=_magnitude(values))


def _magnitude(values: Floats) -> Floats:
    """Return what sets two numbers apart, so that accepting one lets no far larger one in."""
    return np.asarray(np.log2(values.clip(1)).round())


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag every number that is in doubt, whether it is still held back or has been accepted.

    A minimum or a pack is not flagged where nothing is to be ordered.
    """
    stock, numbers = evidence.replenishment, evidence.absurd
    assert stock
    if numbers is None:
        return
    is_ordering = np.zeros(stock.points.shape[0], bool)
    is_ordering[stock.lines.filter(pl.col("quantity") > 0)["series"].to_numpy()] = True
    for (what,), rows in sorted(numbers.sort("value").partition_by("what", as_dict=True).items()):
        read = stock.points.by_series if what in STOCK_TERMS else stock.points.array
        value, ceiling = read(rows, "value"), read(rows, "ceiling")
        where = value >= (thresholds.units if value.ndim == 2 else thresholds.units[:, 0])
        if what in ("min_order", "case_pack"):
            where &= is_ordering
        message = pl.format(
            f"The {STOCK_TERMS.get(what, what)} is {{}}, and anything over {{}} is far beyond what "
            "can be sold here. It takes effect only once this is accepted.",
            amount("value"),
            amount("reference"),
        )
        yield Flagged(where, message, value, ceiling, against=what, identity=_magnitude(value))


KIND = Kind(
    find,
    title="A number is far too large",
    handling="It orders as if that number had not been given. Accept this to let it take effect.",
    grid=planned_points,
    is_urgent=True,
)
