"""A firm or frozen order, or a frozen forecast, that the need has moved away from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import ROUNDING, filled
from cpfr_batch.core.periods.days import Days
from cpfr_batch.planning.exceptions.evidence import Evidence, Revision
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount, planned_points
from cpfr_batch.planning.orders.result import Replenishment
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag the firm orders, the frozen orders, and then the frozen forecasts."""
    stock = evidence.replenishment
    assert stock
    for status in ("firm", "frozen"):
        if (lines := stock.lines.filter(status=status)).height:
            each = _orders(stock, lines, status, thresholds)
            yield each
            if status == "frozen":
                together = _all_frozen(stock, lines, thresholds)
                yield replace(together, where=together.where & ~each.where.any(axis=1))
    if evidence.revision and evidence.revision.frozen_horizon:
        yield _forecasts(stock, evidence.revision, thresholds)


def _orders(
    stock: Replenishment, lines: pl.DataFrame, status: str, thresholds: Thresholds
) -> Flagged:
    """Flag the orders of one status that are far from the need, or are firm and break a limit.

    A period's figures are those of its order that is furthest off.
    """
    days = Days(stock.points.timeline)
    point, day = lines["series"].to_numpy(), days.of(lines["order_date"].to_numpy())
    step, quantity = days.step(day), lines["quantity"].to_numpy()
    need = filled(lines["need"].to_numpy(), quantity)
    own = Thresholds(*(x[point, step, None] for x in (thresholds.percent, thresholds.units)))
    gap = np.abs(quantity - need)
    # A later need is a mean, which any order in whole lots can miss by most of a lot.
    is_far = own.exceeded(quantity, need) & (
        gap >= stock.risks.smallest_order[point] * (day > 0) - ROUNDING
    )
    breaks = (
        np.array(lines["breaks"].fill_null("").to_list())
        if status == "firm"
        else np.full(len(gap), "")
    )
    raised = np.flatnonzero(is_far | (breaks != ""))
    raised = raised[gap[raised].argsort(kind="stable")]

    def by_period(values: np.ndarray) -> np.ndarray:
        array = np.zeros(stock.points.shape, values.dtype)
        array[point[raised], step[raised]] = values[raised]
        return array

    message = pl.format(
        f"The {status} order of {{}} is for {{}}, against a need of {{}}.{{}}",
        "placed",
        amount("value"),
        amount("reference"),
        pl.when(pl.col("breaks") != "")
        .then(pl.format(" It breaks {}.", "breaks"))
        .otherwise(pl.lit("")),
    )
    return Flagged(
        by_period(np.ones(len(gap), bool)),
        message,
        by_period(quantity),
        by_period(need),
        against=f"{status} order",
        details={"placed": by_period(days.date(day)), "breaks": by_period(breaks)},
    )


def _all_frozen(stock: Replenishment, lines: pl.DataFrame, thresholds: Thresholds) -> Flagged:
    """Flag the points whose frozen orders are far off in sum, as a slow mover's daily ones can be.

    Each order's need includes what the earlier ones lack, so their sum overstates the gap. It must
    be borne out by the demand that the orders cover.
    """
    lines = lines.drop_nulls("need")
    point, count = lines["series"].to_numpy(), stock.points.shape[0]
    quantity, need, demand = (
        np.bincount(point, lines[name].to_numpy(), count) * 1.0
        for name in ("quantity", "need", "demand")
    )
    need = np.median([quantity, need, demand], axis=0)
    message = pl.format(
        "The frozen orders come to {}, against a need of {}.", amount("value"), amount("reference")
    )
    where = thresholds.exceeded(quantity, need) & (
        np.abs(quantity - need) >= stock.risks.smallest_order
    )
    return Flagged(where, message, quantity, need, against="frozen orders")


def _forecasts(stock: Replenishment, revision: Revision, thresholds: Thresholds) -> Flagged:
    """Flag the periods whose orders rest on a frozen forecast that tonight's is far from.

    An override on the period settles that, so it is not raised there.
    """
    series = stock.points.series
    is_series = series["new"].is_not_null().to_numpy()
    is_ordered_for = (
        ~np.isnan(stock.column("on_hand")) | series["served by"].is_not_null().to_numpy()
    )
    proposed, held = np.full((2, *stock.points.shape), np.nan)
    proposed[is_series] = revision.proposed
    held[is_series] = np.where(np.isnan(revision.overrides), revision.held, np.nan)
    message = pl.format(
        "The orders for {} rest on the frozen forecast of {}, and tonight's would be {}. An "
        "override of that forecast would change them.",
        "date",
        amount("value"),
        amount("reference"),
    )
    where = thresholds.exceeded(proposed, held) & is_ordered_for[:, None]
    return Flagged(where, message, held, proposed, against="frozen forecast")


KIND = Kind(
    find,
    title="A fixed order no longer fits",
    handling="The order stands, and later ones make up the difference. A firm order changes it.",
    percent=30,
    units=10,
    grid=planned_points,
    is_about_periods=True,
)
