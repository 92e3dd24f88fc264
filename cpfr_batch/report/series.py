"""All that a run holds about some series, for the page's charts and for `explain`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from cpfr_batch.grid import SERIES
from cpfr_batch.outputs.manifest import Manifest

# Scans one of a run's tables by name.
Tables = Callable[[str], pl.LazyFrame]


def rows_of(tables: Tables, name: str, chosen: pl.DataFrame) -> pl.LazyFrame:
    among = (pl.col(column).is_in(chosen[column].unique().implode()) for column in SERIES)
    return (
        tables(name)
        .filter(*among)
        .join(chosen.lazy(), on=SERIES, how="semi", maintain_order="left")
    )


def history_dates(manifest: Manifest, count: int) -> list[str]:
    """The dates of the last `count` periods of history."""
    end = manifest.counts.periods_of_history
    return [str(date) for date in manifest.periods.label(np.arange(end - count, end))]


def series_details(
    tables: Tables, manifest: Manifest, chosen: pl.DataFrame
) -> list[dict[str, Any]]:
    """For each row of `chosen`, in order, what its chart and its weights need."""

    def short(*columns: str) -> pl.Expr:
        return pl.col(*columns).cast(pl.Float64).fill_nan(None).round(2)

    history = rows_of(tables, "history", chosen).select(
        *SERIES,
        pl.col("units").list.eval(pl.element().cast(pl.Float64).fill_nan(None).round(2)),
        pl.col("promo", "out_of_stock").list.eval(pl.element().arg_true()),
    )
    consensus = (
        rows_of(tables, "consensus", chosen)
        .group_by(SERIES)
        .agg(short("forecast", "p10", "p90", "statistical"))
    )
    weights = (
        rows_of(tables, "weights", chosen)
        .group_by(SERIES)
        .agg("member", short("weight", "past_error"))
    )
    rows = chosen.lazy()
    for part in (history, consensus, weights):
        rows = rows.join(part, on=SERIES, how="left", maintain_order="left")
    if "orders" in manifest.series_tables:
        orders = rows_of(tables, "orders", chosen).select(
            *SERIES, "quantity", "arrival_date", "stockout_chance"
        )
        rows = rows.join(orders, on=SERIES, how="left", maintain_order="left")
    # A centre has no sales, and shows what its stores will order.
    if "order_plan" in manifest.series_tables:
        plan = (
            rows_of(tables, "order_plan", chosen)
            .group_by(SERIES)
            .agg(short("demand", "projected_stock"))
        )
        rows = rows.join(plan, on=SERIES, how="left", maintain_order="left")
    lines: dict[tuple[str, str], dict[str, dict[str, float]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    if manifest.partners:
        sent = rows_of(tables, "members", chosen).filter(
            pl.col("member").is_in(list(manifest.partners))
        )
        for sku, store, member, date, units in (
            sent.select(*SERIES, "member", "date", short("forecast")).collect().rows()
        ):
            lines[sku, store][member][str(date)] = units
    return [
        row | {"partners": lines[row["sku"], row["store"]]} for row in rows.collect().to_dicts()
    ]
