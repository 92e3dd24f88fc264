"""The ledger's rows of one run's forecasts, stock and orders.

A table with a `lag` is sorted by it, and has the same series in the same order at every lag.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.store.attributes import is_off_sale, supplied_by_centres
from cpfr_batch.store.ledger.decided import Decided
from cpfr_batch.store.stored_run import StoredRun


def forecasts(run: StoredRun, decided: Decided) -> pl.LazyFrame:
    """Return what a run published, beside the models' forecast and the last known demand."""
    is_overridden = pl.col("source") == "override"
    values = run.scan("consensus").select(
        pl.col("forecast", "statistical", "p10", "p90").cast(pl.Float32),
        pl.when(is_overridden).then("before_override").cast(pl.Float32),
    )
    naive = pl.col("units").list.eval(pl.element().drop_nans()).list.last()
    series = run.scan("history").select(*SERIES, naive=naive).collect(engine="streaming")
    return _by_lag(run, series, values.collect().with_columns(decision=decided.owners()))


def order_plan(run: StoredRun) -> pl.LazyFrame | None:
    """Return the orders that a run planned with suppliers, or None if it has no plan."""
    if not run.has("order_plan"):
        return None
    rows = _bought(run, run.scan("order_plan").select(*KEY, "order")).collect()
    series = rows.select(SERIES).gather_every(len(run.manifest.dates))
    return _by_lag(run, series, rows.select(pl.col("order").cast(pl.Float32)))


def orders(run: StoredRun) -> pl.LazyFrame | None:
    """Return a run's orders to suppliers in the period under way, or None if it has no stock."""
    if not run.has("orders"):
        return None
    manifest = run.manifest
    end = manifest.periods.last_day(int(manifest.periods.index(manifest.dates[0])))
    lines = run.scan("order_lines" if run.has("order_lines") else "orders")
    lines = lines.select("as_of", *SERIES, "order_date", pl.col("quantity").cast(pl.Float32))
    return _bought(run, lines.filter(pl.col("order_date") <= end, pl.col("quantity") > 0))


def stock(run: StoredRun) -> pl.LazyFrame | None:
    """Return the stock on the stores' shelves that morning, of the items that are on sale."""
    if not run.has("orders"):
        return None
    today = run.manifest.as_of + DAY
    rows = run.scan("orders").filter(
        ~pl.col("delisted"), ~is_off_sale(run.listings(), today, today)
    )
    rows = rows.join(run.scan("history").select(SERIES), SERIES, "semi", maintain_order="left")
    on_hand = pl.col("on_hand").cast(pl.Float32)
    return rows.select("as_of", *SERIES, date=run.manifest.dates[0], on_hand=on_hand)


def _bought(run: StoredRun, rows: pl.LazyFrame) -> pl.LazyFrame:
    """Leave out the rows of the stores that order from a centre, as the centre buys for them."""
    supplied = supplied_by_centres(run.scan("orders"), run.listings().lazy())
    return rows.join(supplied, SERIES, "anti", maintain_order="left")


def _by_lag(run: StoredRun, series: pl.DataFrame, values: pl.DataFrame) -> pl.LazyFrame:
    """Put rows of `values`, which are sorted by series and date, in the order of their lags."""
    manifest, horizon = run.manifest, len(run.manifest.dates)
    keys = [pl.lit(manifest.as_of).alias("as_of"), pl.col(SERIES)]
    return pl.concat(
        series.hstack(values[np.arange(step, values.height, horizon)])
        .lazy()
        .select(
            *keys,
            pl.lit(date).alias("date"),
            pl.lit(step + 1, pl.Int16).alias("lag"),
            pl.exclude(SERIES),
        )
        for step, date in enumerate(manifest.dates)
    )
