"""Looking up some series in a run's tables."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from cpfr_batch.core.grid import SERIES, Tables
from cpfr_batch.store.manifest import Manifest


def rows_of(tables: Tables, name: str, chosen: pl.DataFrame) -> pl.LazyFrame:
    """Return the rows of the table `name` that belong to the `chosen` series."""
    # The join alone would do, but a filter lets the scan skip most of the table.
    among = (pl.col(column).is_in(chosen[column].unique().implode()) for column in SERIES)
    return (
        tables(name)
        .filter(*among)
        .join(chosen.lazy(), on=SERIES, how="semi", maintain_order="left")
    )


def history_dates(manifest: Manifest, count: int) -> list[str]:
    """Return the ISO dates of the last `count` periods of history."""
    end = manifest.counts.periods_of_history
    return [str(date) for date in manifest.periods.label(np.arange(end - count, end))]


def series_details(tables: Tables, manifest: Manifest, series: pl.DataFrame) -> dict[str, Any]:
    """Return one series' history and forecasts as plain values. `series` has that one row.

    Returns:
        Its codes; `units`, a list over the history; `forecast`, `p10` and `p90`, lists over the
        horizon; and `partners`, each partner's forecasts by ISO date.
    """

    def lists(table: str, values: pl.Expr) -> dict[str, list[Any]]:
        values = values.cast(pl.Float64).fill_nan(None).round(2)
        return rows_of(tables, table, series).select(values).collect().to_dict(as_series=False)

    sent = rows_of(tables, "members", series).filter(pl.col("member").is_in([*manifest.partners]))
    partners: dict[str, dict[str, float]] = defaultdict(dict)
    for member, date, units in sent.select("member", "date", "forecast").collect().rows():
        partners[member][str(date)] = units
    return {
        **series.row(0, named=True),
        **lists("history", pl.col("units").explode(empty_as_null=False)),
        **lists("consensus", pl.col("forecast", "p10", "p90")),
        "partners": partners,
    }
