"""What has changed so much since the last run that a feed is more likely broken than right."""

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

# Judgement: what sold in this many periods is selling, and this many are compared as the past.
SELLING = {"day": 14, "week": 4, "month": 2}
PAST = {"day": 91, "week": 26, "month": 12}
# Judgement: a series' past has changed if this share of its units has, and at least this many.
CHANGED_SHARE, CHANGED_UNITS = 0.2, 3
# Judgement: a driver that has moved by this much, in logs, is a cause.
MOVED = 0.02
# Judgement: stock may be off what sales and orders explain by this share of the demand it covers.
STOCK_SLACK = 0.1
# Shares and ratios are taken on about this many series, so that the cost stays level.
SAMPLE = 50_000


@dataclass(frozen=True)
class Night:
    """A run's tables by name, which give None for one that it lacks."""

    tables: Callable[[str], pl.LazyFrame | None]
    timeline: Timeline
    series: int

    def table(self, name: str) -> pl.LazyFrame:
        rows = self.tables(name)
        assert rows is not None
        return rows


def doubts_about(now: Night, before: Night, gates: Gates) -> list[str]:
    """A sentence for each change. One that explains the others comes alone."""
    sampled = pl.struct(SERIES).hash() % (before.series // SAMPLE + 1) == 0
    return (
        _gone(now, before, gates.gone_share) + _restated(now, before, sampled, gates.changed_share)
        or _forecast_jump(now, before, sampled, gates.jump)
        or _order_jump(now, before, gates.jump)
    )


def _sold_in(periods: int) -> pl.Expr:
    return pl.col("units").list.tail(periods).list.eval(pl.element().fill_nan(0)).list.sum()


def _gone(now: Night, before: Night, max_share: float) -> list[str]:
    history = before.table("history").filter(_sold_in(SELLING[now.timeline.calendar.period]) > 0)
    selling, doubts = history.select(SERIES).collect(), []
    # A listed end is a cause, even if the feed then drops the whole history.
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
    old, new = (
        night.table("history").select(*SERIES, "units").filter(sampled) for night in (before, now)
    )
    rows, period = old.join(new, SERIES).collect(), now.timeline.calendar.period
    if rows.is_empty():
        return []
    passed = now.timeline.origin - before.timeline.origin
    then, tonight = _array(rows["units"]), _array(rows["units_right"])
    # A feed of fixed length loses its oldest periods, and the last one may have been incomplete.
    length = min(PAST[period], then.shape[1] - passed - 1)
    if length < 1:
        return []
    then = then[:, -length - 1 : -1]
    tonight = np.pad(tonight, ((0, 0), (length + passed + 1, 0)))[
        :, -length - passed - 1 : -passed - 1
    ]
    moved, size = (
        np.abs(tonight - then).sum(axis=1),
        np.minimum(then.sum(axis=1), tonight.sum(axis=1)),
    )
    selling = np.maximum(size, moved) >= CHANGED_UNITS
    changed = ((moved > CHANGED_SHARE * size) & (moved >= CHANGED_UNITS)).sum()
    if not changed or changed < max_share * selling.sum():
        return []
    return [
        f"Past sales have changed in {changed / selling.sum():.0%} of the series since the run of "
        f"{before.timeline.as_of}: {length} {period}s that had {then.sum():,.0f} units now have "
        f"{tonight.sum():,.0f}."
    ]


def _array(lists: pl.Series) -> Floats:
    values = lists.explode(empty_as_null=False).cast(pl.Float64).to_numpy()
    return filled(values.reshape(len(lists), -1))


def _forecast_jump(now: Night, before: Night, sampled: pl.Expr, jump: float) -> list[str]:
    """The models' own, where what is planned has not changed. Partners and people are causes."""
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
    """Orders move with the stock. So it is the stock that sales and past orders must explain."""
    if now.tables("orders") is None or before.tables("orders") is None:
        return []
    held = (pl.col("on_hand") + pl.col("on_order")).alias("held")
    old, new = (
        n.table("orders").select(*SERIES, "quantity", "expected_demand", "on_order", held)
        for n in (before, now)
    )
    passed = now.timeline.origin - before.timeline.origin
    sold = now.table("history").select(*SERIES, sold=_sold_in(passed) if passed else pl.lit(0.0))
    # The days of a period that is under way are not in the sales yet.
    calendar, origin = now.timeline.calendar, now.timeline.origin
    under_way = (now.timeline.as_of - calendar.last_day(origin)).days / int(
        calendar.days(origin + 1)
    )
    next_one = now.table("consensus").filter(horizon=1).select(*SERIES, "forecast")
    rows = old.join(new, SERIES, "left").join(sold, SERIES, "left").join(next_one, SERIES, "left")
    # A stock row that has gone counts as none, unless nothing is forecast there any more.
    rows = rows.filter(pl.col("quantity_right").is_not_null() | (pl.col("forecast") > 0))
    rows = rows.with_columns(more=pl.col("expected_demand_right") - pl.col("expected_demand"))
    sums = rows.select(pl.selectors.numeric().cast(pl.Float64).sum()).collect().row(0, named=True)
    then, tonight = sums["quantity"], sums["quantity_right"]
    gone, slack = (
        sums["sold"] + 2 * under_way * sums["forecast"],
        STOCK_SLACK * sums["expected_demand"],
    )
    # Where receipts are given, half of the last order was surely placed. After a gap between two
    # runs, other orders may have replaced all that was sold.
    least = min(then / 2 * (sums["on_order"] > 0) - gone, 0) - slack
    most = max(then + (gone if passed > 1 else -sums["sold"] / 2), 0) + slack
    has_jumped = all(
        _has_jumped(then, value, jump) and abs(value - then) > slack
        for value in (tonight, max(tonight - sums["more"], 0))
    )
    if least <= sums["held_right"] - sums["held"] <= most or not has_jumped:
        return []
    return [
        f"Orders come to {tonight:,.0f} units, against {then:,.0f} in the run of "
        f"{before.timeline.as_of}. Stock and receipts have gone from {sums['held']:,.0f} to "
        f"{sums['held_right']:,.0f}, which sales and orders since do not explain."
    ]


def _has_jumped(then: float, tonight: float, jump: float) -> bool:
    return max(then, tonight) > jump * min(then, tonight)
