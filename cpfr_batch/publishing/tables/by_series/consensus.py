"""The final forecast of every series and period."""

from __future__ import annotations

from itertools import pairwise

import polars as pl

from cpfr_batch.core.grid import KEY
from cpfr_batch.planning.final_forecast import SOURCES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import QUANTILES, SERIES_COLUMNS, OutputTable, numbers


def build(results: BatchResults) -> pl.DataFrame:
    final = results.final
    rows = results.grid.table(
        forecast=final.forecast,
        **{name: results.quantiles[..., i] for i, name in enumerate(results.quantile_levels)},
        combined=final.stages["combined"],
        statistical=results.statistical.tonight,
        before_override=final.before("override"),
        source=final.source,
    )
    return rows.with_columns(source=pl.Series(SOURCES).gather(rows["source"]))


def check_sound(consensus: pl.LazyFrame, quantiles: list[str], expected_rows: int) -> None:
    """A fault of ours must stop the run, and not reach the shelves."""
    values = pl.col("forecast", "combined", "statistical", *quantiles)
    sound = pl.all_horizontal(
        values.is_finite() & (values >= 0),
        *(pl.col(low) <= pl.col(high) for low, high in pairwise(quantiles)),
    )
    rows, good = consensus.select(rows=pl.len(), good=sound.sum()).collect().row(0)
    if not rows == good == expected_rows:
        raise RuntimeError(
            f"the consensus has {good} sound rows of {rows}, and needs {expected_rows}"
        )


TABLE = OutputTable(
    {
        **SERIES_COLUMNS,
        "date": pl.Date,
        "horizon": pl.Int64,
        **numbers("forecast", QUANTILES, "combined", "statistical", "before_override"),
        "source": pl.String,
    },
    KEY,
    build,
)
