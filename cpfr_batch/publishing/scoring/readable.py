"""A scorecard in words and percentages, for the terminal and for Prefect."""

from __future__ import annotations

import polars as pl

from cpfr_batch.publishing.scoring.scorecard import FIGURES

_FORMATS = {"sold": "{:,.0f}", "ordered": "{:,.0f}", "bias": "{:+.1%}", "days_of_supply": "{:,.1f}"}
# Each table's title, and its columns. The last ones say what the figures rest on.
_TABLES = {
    "The published forecast, beside the models alone and the last sale": [
        *("wape", "bias", "statistical_wape", "naive_wape", "coverage"),
        *("sold", "scored", "periods", "first", "last"),
    ],
    "The stock and the order plan": [
        "in_stock",
        "days_of_supply",
        "counts",
        "order_wape",
        "ordered",
    ],
}


def readable_scorecard(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Return those of a scorecard's two tables that have any figure, by title, as text."""
    keys = [name for name in rows.columns if name not in FIGURES]
    texts = rows.with_columns(
        pl.Series(
            n, [x if x is None else _FORMATS.get(n, "{:.1%}").format(x) for x in rows[n]], pl.String
        )
        for n in rows.select(pl.col(pl.Float64)).columns
    )
    has_figures = pl.col("scored") > 0, (pl.col("counts") > 0) | pl.col("order_wape").is_not_null()
    tables = {
        title: texts.filter(has_any).select(*keys, *columns)
        for (title, columns), has_any in zip(_TABLES.items(), has_figures, strict=True)
    }
    return {title: table for title, table in tables.items() if table.height}
