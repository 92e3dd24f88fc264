"""The gates that compare a run with the last one, for changes that suggest a broken feed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.core.findings import some_of
from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.gates.feed import MIN_GONE

# Judgement: a series is selling if it sold anything in this many of the latest periods.
SELLING = {"day": 14, "week": 4, "month": 2}
# Judgement: this many past periods are compared between the two runs.
PAST = {"day": 91, "week": 26, "month": 12}
# Judgement: a series' past has changed if this share of its units has, and at least this many.
CHANGED_SHARE, CHANGED_UNITS = 0.2, 3
# Judgement: a driver that has moved by this much, in logs, explains a change in the forecast.
MOVED = 0.02
# Judgement: stock may be off what sales and orders explain by this share of the demand it covers.
STOCK_SLACK = 0.1
# Shares and ratios are taken on about this many series, so that the cost does not grow with a run.
SAMPLE = 50_000


@dataclass(frozen=True)
class Night:
    """One run, as these gates see it.

    Attributes:
        tables: Scans one of its tables by name, or returns None if it lacks that table.
        series: How many series it has.
    """

    tables: Callable[[str], pl.LazyFrame | None]
    timeline: Timeline
    series: int

    def table(self, name: str) -> pl.LazyFrame:
        """Scan a table that the run must have."""
        rows = self.tables(name)
        assert rows is not None
        return rows


def doubts_about(now: Night, before: Night, gates: Gates) -> list[str]:
    """Return a sentence for each suspicious change since the run `before`.

    The sales are checked first, then the forecast, then the orders. Only the first of those with a
    change is reported, since it explains the later ones.
    """
    sampled = pl.struct(SERIES).hash() % (before.series // SAMPLE + 1) == 0
    return (
        _gone(now, before, gates.gone_share) + _restated(now, before, sampled, gates.changed_share)
        or _forecast_jump(now, before, sampled, gates.jump)
        or _order_jump(now, before, gates.jump)
    )


def _sold_in_last(periods: int) -> pl.Expr:
    """Return the sum of the last periods in the history's list of `units`, taking NaN as zero."""
    return pl.col("units").list.tail(periods).list.eval(pl.element().fill_nan(0)).list.sum()


def _gone(now: Night, before: Night, max_share: float) -> list[str]:
    """Report SKUs, stores or series that were selling, and are now missing from the sales.

    Nothing is reported unless `max_share` of them are missing.
    """
    history = before.table("history").filter(
        _sold_in_last(SELLING[now.timeline.calendar.period]) > 0
    )
    selling = history.select(SERIES).collect()
    doubts = []
    # A listed end explains the loss, even if the feed then drops the whole history.
    ended = now.table("listings").filter(pl.col("value") <= str(now.timeline.today), column="ends")
    for code in SERIES:
        selling = selling.join(ended.select(code).collect(), code, "anti")
    present = now.table("history").select(SERIES).collect()
    for code, name in zip(SERIES, ("SKU", "store"), strict=True):
        codes = selling[code].unique()
        gone = codes.filter(~codes.is_in(present[code].implode()))
        if len(gone) >= min(MIN_GONE, len(codes) / 3) and len(gone) >= max_share * len(codes) > 0:
            doubts.append(
                f"The sales no longer have {some_of(gone, name)}, {len(gone) / len(codes):.0%} of "
                f"those that were selling in the run of {before.timeline.as_of}."
            )
    lost = selling.join(present, SERIES, "anti").height
    if not doubts and lost >= max_share * selling.height > 0:
        doubts.append(
            f"The sales no longer have {lost:,} series, {lost / selling.height:.0%} of those that "
            f"were selling in the run of {before.timeline.as_of}."
        )
    return doubts


def _restated(now: Night, before: Night, sampled: pl.Expr, max_share: float) -> list[str]:
    """Report if past sales have changed in at least `max_share` of the sampled series that sell."""
    old, new = (
        night.table("history").select(*SERIES, "units").filter(sampled) for night in (before, now)
    )
    rows = old.join(new, SERIES).collect()
    period = now.timeline.calendar.period
    if rows.is_empty():
        return []
    passed = now.timeline.origin - before.timeline.origin
    then, tonight = _as_matrix(rows["units"]), _as_matrix(rows["units_right"])
    # A feed of fixed length loses its oldest periods, and the last one may have been incomplete.
    length = min(PAST[period], then.shape[1] - passed - 1)
    if length < 1:
        return []
    then = then[:, -length - 1 : -1]
    tonight = np.pad(tonight, ((0, 0), (length + passed + 1, 0)))[
        :, -length - passed - 1 : -passed - 1
    ]
    moved = np.abs(tonight - then).sum(axis=1)
    size = np.minimum(then.sum(axis=1), tonight.sum(axis=1))
    selling = np.maximum(size, moved) >= CHANGED_UNITS
    changed = ((moved > CHANGED_SHARE * size) & (moved >= CHANGED_UNITS)).sum()
    if not changed or changed < max_share * selling.sum():
        return []
    return [
        f"Past sales have changed in {changed / selling.sum():.0%} of the series since the run of "
        f"{before.timeline.as_of}: {length} {period}s that had {then.sum():,.0f} units now have "
        f"{tonight.sum():,.0f}."
    ]


def _as_matrix(lists: pl.Series) -> Floats:
    """Turn lists of equal length into an array of shape (series, period), with 0 for unknowns."""
    values = lists.explode(empty_as_null=False).cast(pl.Float64).to_numpy()
    return filled(values.reshape(len(lists), -1))


def _forecast_jump(now: Night, before: Night, sampled: pl.Expr, jump: float) -> list[str]:
    """Report if the total statistical forecast has changed by more than the factor `jump`.

    Only series and periods whose plan has not changed are compared. Partners and overrides are left
    out, as they are good reasons for a change.
    """
    if before.tables("circumstances") is None:
        return []
    old, new = (
        night.table("consensus")
        .select(*KEY, "statistical")
        .filter(sampled)
        .join(night.table("circumstances").filter(sampled), KEY)
        for night in (before, now)
    )
    alike = old.join(new, KEY).filter((pl.col("value") - pl.col("value_right")).abs() < MOVED)
    then, tonight = alike.select(pl.sum("statistical", "statistical_right")).collect().row(0)
    if not _has_jumped(then, tonight, jump) or abs(tonight - then) < min(before.series, SAMPLE):
        return []
    return [
        f"The models' total forecast is {tonight:,.0f}, against {then:,.0f} for the same series "
        f"and periods in the run of {before.timeline.as_of}, and no plan has changed for them. "
        "Look at the latest sales."
    ]


def _order_jump(now: Night, before: Night, jump: float) -> list[str]:
    """Report if the total order has changed by more than the factor `jump`, for no good reason.

    Orders move with the stock. So a jump is reported only if sales and past orders do not explain
    the change in stock on hand and on order.
    """
    if now.tables("orders") is None or before.tables("orders") is None:
        return []
    held = (pl.col("on_hand") + pl.col("on_order")).alias("held")
    can_order = pl.col("stockout_chance").is_not_null().alias("can_order")
    old, new = (
        n.table("orders").select(
            *SERIES, "quantity", "expected_demand", "on_order", held, can_order
        )
        for n in (before, now)
    )
    passed = now.timeline.origin - before.timeline.origin
    sold = now.table("history").select(
        *SERIES, sold=_sold_in_last(passed) if passed else pl.lit(0.0)
    )
    # The days of a period that is under way are not in the sales yet.
    calendar, origin = now.timeline.calendar, now.timeline.origin
    under_way = (now.timeline.as_of - calendar.last_day(origin)).days / int(
        calendar.days(origin + 1)
    )
    next_period = now.table("consensus").filter(horizon=1).select(*SERIES, "forecast")
    rows = (
        old.join(new, SERIES, "left").join(sold, SERIES, "left").join(next_period, SERIES, "left")
    )
    # A stock row that has gone counts as none, unless nothing is forecast there any more.
    rows = rows.filter(pl.col("quantity_right").is_not_null() | (pl.col("forecast") > 0))
    # A stock with order days is held against what was planned for today, and not against yesterday.
    has_order_days = ~pl.all_horizontal(pl.col("can_order", "can_order_right").fill_null(True))
    planned = pl.lit(0.0)
    if (lines := before.tables("order_lines")) is not None:
        lines = lines.filter(order_date=now.timeline.today).select(*SERIES, planned="quantity")
        rows, planned = rows.join(lines, SERIES, "left"), pl.col("planned")
    rows = rows.with_columns(
        usual=pl.when(has_order_days).then(planned).otherwise("quantity"),
        more=pl.when(~has_order_days).then(
            pl.col("expected_demand_right") - pl.col("expected_demand")
        ),
    )
    sums = rows.select(pl.selectors.numeric().cast(pl.Float64).sum()).collect().row(0, named=True)
    then, tonight = sums["quantity"], sums["quantity_right"]
    most_sold = sums["sold"] + 2 * under_way * sums["forecast"]
    slack = STOCK_SLACK * sums["expected_demand"]
    # Bound the change in stock that sales and orders explain. Where receipts are given, at least
    # half of the last order was surely placed. After a gap between two runs, other orders may have
    # replaced all that was sold.
    surely_placed = then / 2 if sums["on_order"] > 0 else 0.0
    least = min(surely_placed - most_sold, 0) - slack
    most = max(then + (most_sold if passed > 1 else -sums["sold"] / 2), 0) + slack
    # The orders must have jumped both as they are and net of the change in expected demand.
    has_jumped = all(
        _has_jumped(sums["usual"], value, jump) and abs(value - sums["usual"]) > slack
        for value in (tonight, max(tonight - sums["more"], 0))
    )
    if least <= sums["held_right"] - sums["held"] <= most or not has_jumped:
        return []
    return [
        f"Orders come to {tonight:,.0f} units, against {sums['usual']:,.0f} in the run of "
        f"{before.timeline.as_of}. Stock and receipts have gone from {sums['held']:,.0f} to "
        f"{sums['held_right']:,.0f}, which sales and orders since do not explain."
    ]


def _has_jumped(then: float, tonight: float, jump: float) -> bool:
    """Return whether the larger of the two is more than `jump` times the smaller."""
    return max(then, tonight) > jump * min(then, tonight)
