"""The backtest's page."""

from __future__ import annotations

import polars as pl

from cpfr_batch.publishing.page.pages import records, render_page
from cpfr_batch.store.manifest import BacktestManifest


def backtest_page(tables: dict[str, pl.DataFrame], manifest: BacktestManifest) -> bytes:
    """Return the backtest's HTML page. Of a table that is by SKU, only the total rows are shown."""
    data = {key: manifest.as_json()[key] for key in ("origins", "period", "series", "warnings")}
    for name in ("scores", "level_scores", "value_added", "parties", "profit"):
        rows = tables.get(name, pl.DataFrame())
        data[name] = records(
            rows.filter(pl.col("sku").is_null()) if "sku" in rows.columns else rows
        )
    return render_page("backtest", data)
