"""report.html: what needs attention today, and then the whole."""

from __future__ import annotations

import polars as pl

from cpfr_batch.grid import SERIES
from cpfr_batch.outputs.manifest import Manifest
from cpfr_batch.report.pages import records, render_page
from cpfr_batch.report.series import Tables, history_dates, series_details

MAX_SERIES = 400
MAX_EXCEPTIONS = 3000
# Charted values in all, which bounds the page at long horizons and with many partners.
MAX_VALUES = 150_000
BEST_SELLERS = 30


def worst_exceptions(tables: Tables, limit: int) -> pl.DataFrame:
    """Open ones first, by impact."""
    order = [pl.col("status") == "open", pl.col("impact"), pl.col("id")]
    return tables("exceptions").top_k(limit, by=order).sort(order, descending=True).collect()


def run_page(tables: Tables, manifest: Manifest, profit: pl.DataFrame | None) -> bytes:
    values = 200 + len(manifest.dates) * (6 + 3 * len(manifest.partners))
    exceptions = worst_exceptions(tables, MAX_EXCEPTIONS)
    best = tables("history").top_k(BEST_SELLERS, by=["past_actual", *SERIES])
    sellers = best.sort("past_actual", *SERIES, descending=True).select(SERIES).collect()
    flagged = (
        exceptions.select(SERIES)
        .drop_nulls()
        .unique(maintain_order=True)
        .head(min(MAX_SERIES, MAX_VALUES // values))
    )
    chosen = pl.concat([flagged, sellers]).unique(maintain_order=True)
    shown = exceptions.join(chosen.with_row_index("series"), on=SERIES, maintain_order="left")
    details = series_details(tables, manifest, chosen)
    periods = max(len(series["units"] or ()) for series in details)
    by_period = tables("history").select(
        pl.col("units")
        .list.get(index, null_on_oob=True)
        .fill_nan(None)
        .cast(pl.Float64)
        .sum()
        .alias(str(index))
        for index in range(periods)
    )
    ahead = tables("consensus").group_by("date").agg(pl.sum("forecast")).sort("date")
    columns = "series", "date", "kind", "member", "impact", "impact_unit", "priority", "status"
    described = manifest.as_json()
    data = {
        **{
            key: described[key]
            for key in ("as_of", "period", "dates", "counts", "corrections", "warnings")
        },
        "partners": list(manifest.partners),
        "partner_records": described["partners"],
        "title": manifest.settings["title"],
        "history_dates": history_dates(manifest, periods),
        "series": details,
        "exceptions": records(shown.select(*columns, "message", "resolution")),
        "sold": by_period.collect().row(0),
        "ahead": ahead.collect()["forecast"].to_list(),
        "past": records(
            tables("history").select(pl.sum("past_actual", "past_error", "past_miss")).collect()
        )[0],
        "value_added": records(tables("value_added").collect()),
        "profit": records(profit.filter(pl.col("sku").is_null())) if profit is not None else [],
        "rejected": records(tables("rejected").head(20).collect()),
    }
    return render_page("report", data)
