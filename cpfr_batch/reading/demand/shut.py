"""Telling a store that was shut from one that sold nothing.

A shut period is rare, and far from chance at the store's volume. Empty periods that are common, as
a wholesaler's are, or that come back each year, as a seasonal shop's do, are demand.
"""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np
from dateutil.easter import easter

from cpfr_batch.core.arrays import Bools, Floats, Ints, known_mean, known_quantile, lagged, ratio
from cpfr_batch.core.periods.events import date_in_year
from cpfr_batch.core.periods.feasts import public_holidays
from cpfr_batch.core.periods.timeline import Timeline

# Judgement: an empty period less likely than this is no chance. With this many rows in a usual
# period, none at all is about that unlikely.
CHANCE = 0.003
BUSY_ROWS = 6
# Judgement: a shop is shut on under this share of its working days, refits aside.
RARE = 0.15
# Judgement: a gap of this many periods is a refit or a season, and not a holiday.
LONG_GAP = {"day": 14, "week": 3, "month": 3}
# Judgement: a store that has been silent for this long has closed.
CLOSED_AFTER = {"day": 91, "week": 13, "month": 6}
# Judgement: a gap is seasonal if this share of it was one in a neighbouring year.
SEASONAL_OVERLAP = 0.25
YEAR = {"day": 364, "week": 52, "month": 12}
# Judgement: this many weeks running show a new closing day, and one fewer a new opening day.
HABIT_WEEKS = 3
# Judgement: one opening does not end a habit that held on this share of this many weeks.
HABIT_SHARE, HABIT_SPAN = 0.7, 13
# Judgement: a date or a holiday on which a store was shut the last two times is shut again.
HABIT_YEARS = 2
# Judgement: where a store sells on this share of days, a week or month that lacks this share of
# them says little. One that lacks fewer, as at Christmas, is part of the season.
MOST_DAYS, LOST_DAYS = 0.7, 0.3
# The days from Easter to the holidays that many countries keep, from Maundy Thursday on.
EASTER_HOLIDAYS = (-3, -2, -1, 0, 1, 39, 49, 50, 60)


@dataclass(frozen=True)
class StoreTotals:
    """What each store reported, shape (store, period).

    Attributes:
        units: Sales, without returns. NaN where a row could not be read or was out of stock.
        rows: How many rows.
        is_open: 1 or 0 as the `open` column says, or NaN: shape (store, period + horizon).
    """

    units: Floats
    rows: Floats
    is_open: Floats


@dataclass(frozen=True)
class Openings:
    """`shut` is of shape (store, period + horizon). The rest count periods, shape (store,).

    Attributes:
        silent: For how long it has sold nothing, if that is unusual for it.
        closed: Whether that is so long that it is forecast at zero.
    """

    shut: Bools
    silent: Ints
    closed: Bools


def find_openings(
    totals: StoreTotals, timeline: Timeline, country: str | None, infer: bool
) -> Openings:
    """The totals end with the last period that has any row. Unless `infer`, only `open` counts."""
    period, periods = timeline.calendar.period, totals.units.shape[1]
    said = totals.is_open[:, :periods]
    started = np.maximum.accumulate(totals.units > 0, axis=1)
    empty, trading = started & (totals.units == 0) & (said != 1), started & ~(totals.units == 0)
    gaps = _run_lengths(empty | (said == 0))
    long_gap = gaps >= LONG_GAP[period]
    share = _empty_share(empty & ~long_gap & (said != 0), trading, period)
    busy = known_mean(np.where(totals.rows > 0, totals.rows, np.nan), axis=1)[:, None] >= BUSY_ROWS
    unlikely = (_chance_of_none(np.where(trading, totals.units, np.nan)) < CHANCE) | (
        busy & (totals.rows == 0)
    )
    inferred = empty & unlikely & (share < RARE) & ~_is_seasonal(long_gap, YEAR[period])
    # If all of a few series turn to rows of zero, it is they that have stopped, and not the stores.
    stopped = np.logical_and.accumulate((~trading.any(axis=0) & totals.rows.any(axis=0))[::-1])[
        ::-1
    ]
    inferred &= ~(stopped & ~busy & (stopped.sum() > 2 * (period == "day")))
    if period == "day":
        weeks = np.log(CHANCE) / np.log(share.clip(0.1, 0.99))
        inferred |= (
            empty
            & ~long_gap
            & (_weekly_runs(empty) >= np.where(unlikely, weeks, np.maximum(weeks, HABIT_SPAN)))
            & (share < 0.5)
        )
    shut = np.zeros(totals.is_open.shape, dtype=bool)
    shut[:, :periods] = (said == 0) | (inferred & infer)
    silent = np.where(shut[:, periods - 1], gaps[:, -1], 0)
    closed = silent >= CLOSED_AFTER[period]
    shut[:, periods:] = closed[:, None]
    if period == "day":
        known = np.where(started & ~long_gap, shut[:, :periods], np.nan)
        shut[:, periods:] |= _habits(known, timeline, country)
    shut[:, periods:] = np.where(np.isnan(totals.is_open), shut, totals.is_open == 0)[:, periods:]
    return Openings(
        shut, np.where(long_gap[:, -1] | (period != "day"), silent, 0), closed & shut[:, -1]
    )


def partly_shut(traded: Floats) -> Bools:
    """The periods that lost many days, from the share of days with a sale: (store, period)."""
    usual = known_quantile(np.where(traded > 0, traded, np.nan), 0.5)
    return np.asarray((usual > MOST_DAYS) & (traded > 0) & (traded < usual - LOST_DAYS))


def _run_lengths(flags: Bools) -> Ints:
    """For each flagged cell, the length of its run along the last axis."""
    place = np.arange(flags.shape[-1])
    before = np.maximum.accumulate(np.where(flags, -1, place), axis=-1)
    after = np.minimum.accumulate(np.where(flags, len(place), place)[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray((after - before - 1) * flags)


def _weekly_runs(flags: Bools) -> Ints:
    """The same, along each weekday."""
    runs = np.zeros(flags.shape, dtype=int)
    for weekday in range(min(7, flags.shape[1])):
        runs[:, weekday::7] = _run_lengths(flags[:, weekday::7])
    return runs


def _empty_share(empty: Bools, trading: Bools, period: str) -> Floats:
    """On a usual working day, shape (store, 1). One empty period does not make them common."""
    cycle = 7 if period == "day" else 1
    counts = [
        np.stack([flags[:, day::cycle].sum(axis=1) for day in range(cycle)], axis=1)
        for flags in (empty, empty | trading)
    ]
    # Up to three weekdays may be closing days.
    working = np.argsort(ratio(counts[0], counts[1], 1.0), axis=1, kind="stable")[:, :4]
    empties, days = (
        np.take_along_axis(c, working, axis=1).sum(axis=1, keepdims=True) for c in counts
    )
    return ratio((empties - 1).clip(0), days, 0.0)


def _chance_of_none(totals: Floats) -> Floats:
    """Under a negative binomial that has the totals' mean, and their noise: shape (store, 1)."""
    mean = known_mean(totals, axis=1)
    variance = known_mean((totals - lagged(totals, 1)) ** 2, axis=1) / 2
    size = ratio(mean**2, np.maximum(variance - mean, 1e-6 * mean))
    return np.asarray(np.exp(-size * np.log1p(ratio(mean, size)))[:, None])


def _is_seasonal(long_gap: Bools, year: int) -> Bools:
    """Gaps of under a year, much of which was a gap a year before or after too."""
    lengths = _run_lengths(long_gap)
    flags = (long_gap & (lengths < year)) * 1.0
    again = flags * np.maximum(lagged(flags, year, 0.0), lagged(flags, -year, 0.0))
    starts = np.diff(flags, axis=1, prepend=0) > 0
    gap = np.cumsum(starts).reshape(flags.shape) * (flags > 0)
    return np.asarray(
        (flags > 0) & (np.bincount(gap.ravel(), again.ravel())[gap] >= SEASONAL_OVERLAP * lengths)
    )


def _habits(shut: Floats, timeline: Timeline, country: str | None) -> Bools:
    """The days ahead on which each store is shut by habit, from 1, 0 or NaN in each past day."""
    periods, total = shut.shape[1], timeline.origin + 1 + timeline.horizon
    days = timeline.calendar.start(np.arange(total))
    ahead = np.zeros((len(shut), total - periods), dtype=bool)
    for step in range(min(7, total - periods)):
        weeks = _latest(shut[:, (periods + step) % 7 :: 7], HABIT_SPAN)
        habit = (
            (known_mean(weeks, axis=1) >= HABIT_SHARE)
            & (weeks[:, : HABIT_WEEKS - 1] == 1).any(axis=1)
            & ~np.isnan(weeks[:, 1])
        )
        ahead[:, step::7] = ((weeks[:, :HABIT_WEEKS] == 1).all(axis=1) | habit)[:, None]
    # A date that fell on a closing day says nothing of the date.
    shut = np.where(_weekly_runs(shut == 1) >= HABIT_WEEKS, np.nan, shut)
    labels = [date_in_year(days), np.array([_after_easter(day) for day in days.tolist()])]
    if country:
        names = public_holidays(country, days[0].item(), days[-1].item())
        labels.append(np.array([names.get(day, "") for day in days.tolist()]))
    for label in labels:
        for step in np.flatnonzero(label[periods:] != "").tolist():
            times = _latest(
                shut[:, np.flatnonzero(label[:periods] == label[periods + step])], HABIT_YEARS
            )
            ahead[:, step] |= (times == 1).all(axis=1)
    return ahead


def _after_easter(day: dt.date) -> str:
    distance = (day - easter(day.year)).days
    return str(distance) if distance in EASTER_HOLIDAYS else ""


def _latest(values: Floats, count: int) -> Floats:
    """Each row's last known values, latest first, and NaN where there are too few."""
    values = np.pad(values[:, ::-1], ((0, 0), (0, count)), constant_values=np.nan)
    return np.take_along_axis(
        values, np.argsort(np.isnan(values), axis=1, kind="stable")[:, :count], axis=1
    )
