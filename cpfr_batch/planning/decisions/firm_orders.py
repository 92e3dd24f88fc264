"""Checking tonight's firm orders, and the withdrawals of them, against the stock."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Correction, Finding, WithFindings, rejection
from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.weekdays import weekdays_in


def without_unfit_orders(
    given: pl.DataFrame, stock: pl.DataFrame | None, stored: pl.DataFrame, timeline: Timeline
) -> WithFindings[pl.DataFrame]:
    """Reject the firm orders that cannot be placed, and the withdrawals that can undo nothing.

    Args:
        given: A batch's rows of the overrides table.
        stock: Its inventory, if the run has one.
        stored: The records that the last run carried for it.
        timeline: The run's.
    """
    if not given["action"].is_in(["order", "withdraw"]).any():
        return WithFindings(given, [])
    action, date = pl.col("action"), pl.col("date")
    if stock is None:
        stock = pl.DataFrame(schema=dict.fromkeys((*SERIES, "order_days"), pl.String))
    weekdays = {text: [*(weekdays_in(text) or range(7))] for text in stock["order_days"].unique()}
    allowed = pl.col("order_days").replace_strict(
        weekdays, default=None, return_dtype=pl.List(pl.Int8)
    )
    known = pl.concat([stored.select(KEY), given.filter(action="order").select(KEY)]).unique()
    rows = given.join(
        stock.select(
            *SERIES, pl.col("order_days").alias("its days"), allowed.alias("its weekdays")
        ),
        SERIES,
        "left",
        maintain_order="left",
    ).join(known.with_columns(pl.lit(True).alias("is decided")), KEY, "left", maintain_order="left")
    is_order, is_past = action == "order", date < timeline.today
    names_period = pl.Series(timeline.calendar.is_label(rows["date"].to_numpy()))
    fault = (
        pl.when(is_past)
        .then(None)
        .when(is_order & pl.col("its days").is_null())
        .then(
            pl.format('sku "{}" has no stock row in "{}", so it cannot be ordered there', *SERIES)
        )
        .when(is_order & ~pl.col("its weekdays").list.contains(date.dt.weekday() - 1))
        .then(pl.format("{} is no order day: those are {}", date.dt.strftime("%A %F"), "its days"))
        .when((action == "withdraw") & ~names_period & pl.col("is decided").is_null())
        .then(
            pl.format(f"date {{}} names no {timeline.calendar.period}, and has no firm order", date)
        )
    )
    rows = rows.with_columns(fault=fault)
    findings: list[Finding] = [
        rejection("overrides", rows.drop_nulls("fault")),
        Correction(
            "overrides: new firm orders whose date has passed, not placed",
            rows.filter(is_order, is_past, ~pl.col("given before")).height,
            advice=f"Today is {timeline.today}.",
        ),
    ]
    return WithFindings(given.filter(rows["fault"].is_null()), findings)
