"""Count and warn of what a plan had to guess or overrule."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Correction, Finding

# Judgement: an item that sells less than twice a year is not worth a word about its lost sales.
MIN_DAILY_DEMAND = 2 / 365


def plan_findings(orders: pl.DataFrame, lines: pl.DataFrame, plan: pl.DataFrame) -> list[Finding]:
    """Count what a batch's plan had to guess or to overrule, and the targets that meet little.

    The tables are those of `Replenishment`.
    """
    if orders.is_empty():
        return []
    stocks = lines.group_by("series").agg(
        pl.sum("demand", "lost"),
        pl.any("conflict"),
        is_limited=pl.col("limited_by").count() > 0,
        is_free=(
            (pl.col("status") == "proposed") & pl.col("limited_by").ne_missing("allocation")
        ).all(),
        days=(pl.max("arrival_date") - pl.min("arrival_date")).dt.total_days(),
    )
    stocks = orders.join(stocks, "series").filter(~pl.col("delisted"))
    is_unmet = 2 * pl.col("lost") > pl.col("demand")
    # What a centre, a buyer or a freeze holds back is raised as an exception.
    is_unmet &= pl.col("is_free")
    is_unmet &= pl.col("demand") > MIN_DAILY_DEMAND * pl.col("days").clip(1)
    is_limited = pl.col("is_limited") | (pl.col("short life") > 0)
    expires_early = (pl.col("min_stock") > 0) & (pl.col("short life") > 0)
    weighs_waste = (pl.col("basis") == "costs") & pl.col("shelf_life_days").is_not_null()
    return [
        Correction(
            "order plan: orders left empty, as the horizon is too short", plan["order"].null_count()
        ),
        Correction(
            "orders: stocks whose target leaves most of their demand unmet",
            stocks.filter(is_unmet, ~is_limited).height,
            advice="For a slow mover, an empty shelf can meet a service level. To stock it, give "
            "it a fill_rate or a min_stock.",
        ),
        Correction(
            "orders: stocks whose limits or shelf life leave most of their demand unmet",
            stocks.filter(is_unmet, is_limited).height,
            advice="Order them more often, or see limited_by in order_lines.",
        ),
        Correction(
            "orders: stocks whose limits conflict",
            stocks.filter(pl.col("conflict") | expires_early).height,
            advice="A maximum or the shelf life wins over min_stock and min_order. See limited_by "
            "in order_lines.",
        ),
        Correction(
            "orders: stocks with costs and a shelf life, but no waste_cost",
            stocks.filter(weighs_waste, pl.col("waste_cost").is_null()).height,
            advice="A unit that expires is taken to cost its wholesale price, its cost, or else "
            "as much as a lost sale.",
        ),
    ]
