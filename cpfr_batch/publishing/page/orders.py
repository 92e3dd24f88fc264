"""Today's orders, as the page lists them."""

from __future__ import annotations

import datetime as dt
from typing import Any

import polars as pl

from cpfr_batch.core.grid import SERIES, Tables
from cpfr_batch.publishing.page.pages import records

MAX_ORDERS = 2000


def todays_orders(tables: Tables, today: dt.date) -> dict[str, Any]:
    """Return the first MAX_ORDERS `rows` that order or wanted anything, and the `count` of all.

    Those that a limit or a person has set come first, and then the largest.
    """
    lines = tables("order_lines").filter(
        pl.max_horizontal("quantity", "wanted") > 0, order_date=today
    )
    is_set = pl.col("limited_by").is_not_null() | (pl.col("status") != "proposed")
    shown = lines.sort(~is_set, -pl.col("quantity"), *SERIES).head(MAX_ORDERS)
    return {
        "rows": records(shown.drop("as_of", "order_date").collect()),
        "count": lines.select(pl.len()).collect().item(),
    }
