"""Telling a store that was shut from one that was open and sold nothing.

An empty period counts as shut if such periods are rare for the store, and very unlikely at its
volume of sales. Empty periods that are common, as a wholesaler's are, or that come back each year,
as a seasonal shop's do, are real demand of zero.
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

# Judgement: an empty period with a probability under CHANCE is not put down to chance. For a store
# with BUSY_ROWS rows in a usual period, having none at all is about that unlikely.
CHANCE = 0.003
BUSY_ROWS = 6
# Judgement: a shop is shut on under this share of its working days, refits aside.
RARE = 0.15
# Judgement: a gap of this many periods is a refit or a season, and not a holiday.
LONG_GAP = {"day": 14, "week": 3, "month": 3}
# Judgement: a store that has been silent for this long has closed.
CLOSED_AFTER = {"day": 91, "week": 13, "month": 6}
# Judgement: a gap is seasonal if this share of it was also a gap a year before or after.
SEASONAL_OVERLAP = 0.25
YEAR = {"day": 364, "week": 52, "month": 12}
# Judgement: a weekday becomes a closing day after being shut for this many weeks in a row, and an
# opening day again after being open for one week fewer.
HABIT_WEEKS = 3
# Judgement: one opening does not end a closing day that held in HABIT_SHARE of the last HABIT_SPAN
# weeks.
HABIT_SHARE, HABIT_SPAN = 0.7, 13
# Judgement: a date or a holiday on which a store was shut the last two times is shut again.
HABIT_YEARS = 2
# Judgement: where a store usually sells on over MOST_DAYS of the days, a week or month whose share
# is over LOST_DAYS lower says little about demand. A smaller loss, as at Christmas, is seasonal.
MOST_DAYS, LOST_DAYS = 0.7, 0.3
# The days from Easter to the holidays that many countries keep, from Maundy Thursday on.
EASTER_HOLIDAYS = (-3, -2, -1, 0, 1, 39, 49, 50, 60)


@dataclass(frozen=True)
class StoreTotals:
    """What each store reported, shape (store, period).

    Attributes:
        units: Sales, without returns. NaN where nothing was sold, and a row could not be read or
            was out of stock.
        rows: How many rows.
        is_open: 1 or 0 as the `open` column says, or NaN: shape (store, period + horizon).
    """

    units: Floats
    rows: Floats
    is_open: Floats


@dataclass(frozen=True)
class Openings:
    """When each store is shut, and whether it has stopped selling.

    Attributes:
        shut: Shape (store, period + horizon).
        silent: For how many of the latest periods it has been shut, shape (store,). In daily sales
            this is 0 unless the gap is a long one.
        closed: Whether that is so long that it is forecast at zero, shape (store,).
    """

    shut: Bools
    silent: Ints
    closed: Bools


def find_openings(
    totals: StoreTotals, timeline: Timeline, country: str | None, infer: bool
) -> Openings:
    """Find the periods in which each store was shut, and those in which it will be.

    In the future a store is shut if it has closed for good or, in daily sales, on the days on which
    it is usually shut. The `open` column overrules both.

    Args:
        totals: Their `units` and `rows` end with the last period that has any row.
        timeline: The run's.
        country: Whose public holidays may be closing days.
        infer: Whether empty periods may be taken as shut. If not, only `open` shuts a past period.
    """
    period = timeline.calendar.period
    periods = totals.units.shape[1]
    stated_open = totals.is_open[:, :periods]
    started = np.maximum.accumulate(totals.units > 0, axis=1)
    empty = started & (totals.units == 0) & (stated_open != 1)
    trading = started & ~(totals.units == 0)
    gaps = _run_lengths(empty | (stated_open == 0))
    long_gap = gaps >= LONG_GAP[period]
    share = _empty_share(empty & ~long_gap & (stated_open != 0), trading, period)
    busy = known_mean(np.where(totals.rows > 0, totals.rows, np.nan), axis=1)[:, None] >= BUSY_ROWS
    unlikely = (_chance_of_none(np.where(trading, totals.units, np.nan)) < CHANCE) | (
        busy & (totals.rows == 0)
    )
    inferred = empty & unlikely & (share < RARE) & ~_is_seasonal(long_gap, YEAR[period])
    # If the history ends with only rows of zero in all stores, then in a store with few series it
    # is those series that have stopped selling. Up to two such days may still be a holiday.
    only_zeros = ~trading.any(axis=0) & totals.rows.any(axis=0)
    stopped = np.logical_and.accumulate(only_zeros[::-1])[::-1]
    inferred &= ~(stopped & ~busy & (stopped.sum() > (2 if period == "day" else 0)))
    if period == "day":
        # A weekday is a closing day if it is empty for more weeks in a row than chance would give.
        weeks = np.log(CHANCE) / np.log(share.clip(0.1, 0.99))
        inferred |= (
            empty
            & ~long_gap
            & (_weekly_runs(empty) >= np.where(unlikely, weeks, np.maximum(weeks, HABIT_SPAN)))
            & (share < 0.5)
        )
    shut = np.zeros(totals.is_open.shape, dtype=bool)
    shut[:, :periods] = (stated_open == 0) | (inferred & infer)
    silent = np.where(shut[:, periods - 1], gaps[:, -1], 0)
    closed = silent >= CLOSED_AFTER[period]
    shut[:, periods:] = closed[:, None]
    if period == "day":
        known = np.where(started & ~long_gap, shut[:, :periods], np.nan)
        shut[:, periods:] |= _habitual_closings(known, timeline, country)
    shut[:, periods:] = np.where(np.isnan(totals.is_open), shut, totals.is_open == 0)[:, periods:]
    return Openings(
        shut, np.where(long_gap[:, -1] | (period != "day"), silent, 0), closed & shut[:, -1]
    )


def partly_shut(traded: Floats) -> Bools:
    """Return the weeks or months in which a store was shut on many days, shape (store, period).

    `traded` is the share of each period's days that had a sale, in the same shape.
    """
    usual = known_quantile(np.where(traded > 0, traded, np.nan), 0.5)
    return np.asarray((usual > MOST_DAYS) & (traded > 0) & (traded < usual - LOST_DAYS))


def _run_lengths(flags: Bools) -> Ints:
    """Return the length of each flagged cell's run along the last axis, and 0 for other cells."""
    place = np.arange(flags.shape[-1])
    before = np.maximum.accumulate(np.where(flags, -1, place), axis=-1)
    after = np.minimum.accumulate(np.where(flags, len(place), place)[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray((after - before - 1) * flags)


def _weekly_runs(flags: Bools) -> Ints:
    """Return the `_run_lengths` of daily flags along each weekday, such as Sundays in a row."""
    runs = np.zeros(flags.shape, dtype=int)
    for weekday in range(min(7, flags.shape[1])):
        runs[:, weekday::7] = _run_lengths(flags[:, weekday::7])
    return runs


def _empty_share(empty: Bools, trading: Bools, period: str) -> Floats:
    """Return the share of each store's working periods that are empty, shape (store, 1).

    One empty period is not counted, as a single one does not make them common.
    """
    cycle = 7 if period == "day" else 1
    counts = [
        np.stack([flags[:, day::cycle].sum(axis=1) for day in range(cycle)], axis=1)
        for flags in (empty, empty | trading)
    ]
    # Up to three weekdays may be closing days, so use the four that are least often empty.
    working = np.argsort(ratio(counts[0], counts[1], 1.0), axis=1, kind="stable")[:, :4]
    empties, days = (
        np.take_along_axis(c, working, axis=1).sum(axis=1, keepdims=True) for c in counts
    )
    return ratio((empties - 1).clip(0), days, 0.0)


def _chance_of_none(totals: Floats) -> Floats:
    """Return the probability that a store sells nothing in a period, shape (store, 1).

    Its totals, shape (store, period), are taken as negative binomial. The variance comes from
    successive differences, so that trend and season add little to it.
    """
    mean = known_mean(totals, axis=1)
    variance = known_mean((totals - lagged(totals, 1)) ** 2, axis=1) / 2
    size = ratio(mean**2, np.maximum(variance - mean, 1e-6 * mean))
    return np.asarray(np.exp(-size * np.log1p(ratio(mean, size)))[:, None])


def _is_seasonal(long_gap: Bools, year: int) -> Bools:
    """Return the cells of the gaps that recur each year, shape (store, period).

    Such a gap is shorter than a `year` of periods, and at least SEASONAL_OVERLAP of it was also a
    gap a year before or after.
    """
    lengths = _run_lengths(long_gap)
    flags = (long_gap & (lengths < year)) * 1.0
    again = flags * np.maximum(lagged(flags, year, 0.0), lagged(flags, -year, 0.0))
    starts = np.diff(flags, axis=1, prepend=0) > 0
    gap = np.cumsum(starts).reshape(flags.shape) * (flags > 0)
    return np.asarray(
        (flags > 0) & (np.bincount(gap.ravel(), again.ravel())[gap] >= SEASONAL_OVERLAP * lengths)
    )


def _habitual_closings(shut: Floats, timeline: Timeline, country: str | None) -> Bools:
    """Predict the coming days on which each store is shut by habit.

    A habit is a weekday, a date in the year, a day near Easter or one of the country's public
    holidays.

    Args:
        shut: 1 if shut, 0 if open and NaN if not known, shape (store, past day).
        timeline: The run's.
        country: Whose public holidays to look at, if any.

    Returns:
        Shape (store, day), from the day after those of `shut` to the end of the horizon.
    """
    periods = shut.shape[1]
    total = timeline.origin + 1 + timeline.horizon
    days = timeline.calendar.start(np.arange(total))
    ahead = np.zeros((len(shut), total - periods), dtype=bool)
    for step in range(min(7, total - periods)):
        weeks = _latest_known(shut[:, (periods + step) % 7 :: 7], HABIT_SPAN)
        habit = (
            (known_mean(weeks, axis=1) >= HABIT_SHARE)
            & (weeks[:, : HABIT_WEEKS - 1] == 1).any(axis=1)
            & ~np.isnan(weeks[:, 1])
        )
        ahead[:, step::7] = ((weeks[:, :HABIT_WEEKS] == 1).all(axis=1) | habit)[:, None]
    # A date that fell on a weekly closing day does not show whether the store shuts on that date.
    shut = np.where(_weekly_runs(shut == 1) >= HABIT_WEEKS, np.nan, shut)
    labels = [date_in_year(days), np.array([_easter_label(day) for day in days.tolist()])]
    if country:
        names = public_holidays(country, days[0].item(), days[-1].item())
        labels.append(np.array([names.get(day, "") for day in days.tolist()]))
    for label in labels:
        for step in np.flatnonzero(label[periods:] != "").tolist():
            times = _latest_known(
                shut[:, np.flatnonzero(label[:periods] == label[periods + step])], HABIT_YEARS
            )
            ahead[:, step] |= (times == 1).all(axis=1)
    return ahead


def _easter_label(day: dt.date) -> str:
    """Return a day's distance from Easter as text if it is one of the EASTER_HOLIDAYS, or ""."""
    distance = (day - easter(day.year)).days
    return str(distance) if distance in EASTER_HOLIDAYS else ""


def _latest_known(values: Floats, count: int) -> Floats:
    """Return each row's last `count` values that are not NaN, latest first, padded with NaN."""
    values = np.pad(values[:, ::-1], ((0, 0), (0, count)), constant_values=np.nan)
    return np.take_along_axis(
        values, np.argsort(np.isnan(values), axis=1, kind="stable")[:, :count], axis=1
    )
