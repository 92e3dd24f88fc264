"""Summing a stock's lots into one row, which keeps the units that expire on each day."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Correction, WithFindings
from cpfr_batch.core.grid import SERIES
from cpfr_batch.reading.formats.dates import NEVER
from cpfr_batch.reading.rows.repeats import without_repeats

_STOCK = [*SERIES, "issued"]
# The columns that add up over a stock's lots.
_SUMMED = "on_hand", "reserved", "on_order"
# A placeholder for "never" counts as no date.
EXPIRES = pl.when(pl.col("expires") < NEVER).then("expires")


def lots_summed(rows: pl.DataFrame) -> WithFindings[pl.DataFrame]:
    """Sum the rows of each stock's lots into one.

    Rows are different lots if they differ in `lot` or in `expires`. Lots whose terms differ stay as
    separate rows, which `latest_by_series` then refuses.

    Returns:
        The rows, with `lots` in place of `lot` and `expires`. That is a list of each lot's
        `expires` and its `units`, less what is reserved. It is null if no lot has a date.
    """
    rows = rows.with_columns(EXPIRES)
    units = (pl.col("on_hand") - pl.col("reserved").fill_null(0)).clip(0)
    lot = pl.struct("expires", units=units)
    if not rows["lot"].count() and not rows["expires"].count():
        lots = pl.lit(None, pl.List(rows.select(lot).dtypes[0]))
        return WithFindings(rows.with_columns(lots=lots).drop("lot", "expires"), [])
    values = rows.drop(*_STOCK, "lot", "expires", "file", "row").columns
    rows, findings = without_repeats(rows, [*SERIES, "lot", "expires"], values, "inventory")
    # A system that knows nothing of lots on order prints the item's total beside each lot.
    on_order = pl.col("on_order")
    repeats = (on_order.count() > 1) & (on_order.min() == on_order.max()) & (on_order.min() > 0)
    sums = rows.group_by(_STOCK).agg(
        pl.sum("on_hand", "reserved"),
        on_order=pl.when(repeats).then(on_order.max()).otherwise(on_order.sum()),
        repeats=repeats,
        lots=lot,
        is_dated=pl.col("expires").count() > 0,
    )
    findings.append(
        Correction(
            "inventory: stocks with the same on_order on several lots, counted once",
            sums["repeats"].sum(),
            advice="If each lot has an order of its own, give their sum on one of them.",
        )
    )
    rows = rows.drop(*_SUMMED, "lot", "expires")
    rows = rows.unique(rows.drop("file", "row").columns, keep="first", maintain_order=True)
    sums = sums.select(*_STOCK, *_SUMMED, lots=pl.when("is_dated").then("lots"))
    return WithFindings(rows.join(sums, _STOCK, nulls_equal=True, maintain_order="left"), findings)
