"""Hold many series on one calendar, and choose the origins to forecast them from."""

from __future__ import annotations

import datetime as dt
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints
from cpfr_batch.core.periods.recurrence import Recurrence

PERIODS_PER_YEAR = {"day": 365.25, "week": 52.1775, "month": 12.0}

# One "memory": the number of periods over which a series' level is estimated. Most other spans are
# given as multiples of it.
# Measured: 28 days gave a lower error on the benchmarks than 42.
# Judgement: a level lasts about a quarter, but noisy monthly data needs more points than that.
MEMORY = {"day": 28, "week": 10, "month": 6}

# Judgement: enough past origins to give a series about this many errors, within bounds on the cost.
WANTED_ERRORS = 32
MIN_PAST_ORIGINS, MAX_PAST_ORIGINS = 8, 16
# Judgement: closer origins would mostly repeat each other's errors.
ORIGINS_PER_HORIZON = 4


@dataclass(frozen=True)
class Panel:
    """The demand, drivers and calendar of a batch of series.

    Attributes:
        units: Demand, shape (series, period). NaN where unknown, and before the first sale.
        sku: Each series' SKU, numbered from 0, shape (series,). A SKU's stores are adjacent.
        period: "day", "week" or "month".
        origins: The last period that each forecast may see, ascending. The last is the run's.
        horizon: How many periods to forecast.
        drivers: Values known ahead, by name, each of shape (series, period + horizon). A text
            driver has one for each of its values, named as in "placement=end cap", which is the
            share of the period that has that value.
        events: The weekdays as regression terms, shape (event, period + horizon).
        recurrences: The calendar's other patterns, such as feasts and days of the month.
        unplanned: The drivers for which this run has no plan. The past origins are denied their
            future values too, so that their errors are comparable.
        promotion_drivers: The drivers that count as promotion even while `promo` is off.
        first_day: The first day of the first period.
        groups: For some attributes, each series' value as a number from 0, shape (series,).
    """

    units: Floats
    sku: Ints
    period: str
    origins: Ints
    horizon: int
    drivers: dict[str, Floats]
    events: Floats
    _: KW_ONLY
    recurrences: list[Recurrence] = field(default_factory=list)
    unplanned: tuple[str, ...] = ()
    promotion_drivers: tuple[str, ...] = ()
    first_day: dt.date = dt.date(2001, 1, 1)
    groups: dict[str, Ints] = field(default_factory=dict)

    @property
    def year(self) -> int:
        """The number of periods in a year, rounded."""
        return round(PERIODS_PER_YEAR[self.period])

    @property
    def year_lag(self) -> int:
        """The number of periods back to the same time last year, on the same weekday."""
        return 52 * 7 if self.period == "day" else self.year

    def year_earlier(self, origin: Ints, steps: Ints) -> Ints:
        """Return the latest period up to `origin` that is whole years before `origin + steps`.

        The result is negative where the history does not reach that far back.
        """
        return np.asarray(origin + steps + -steps // self.year_lag * self.year_lag)

    def same_time(self, years: int) -> Ints:
        """Return the period that lies `years` years before each period of history and horizon.

        Days are matched by date, not by weekday. The result has shape (period + horizon,), and is
        negative before the start of the history.
        """
        periods = np.arange(self.units.shape[1] + self.horizon)
        if self.period != "day":
            return periods - round(years * PERIODS_PER_YEAR[self.period])
        days = np.datetime64(self.first_day) + periods
        months = days.astype("datetime64[M]")
        earlier = (months - 12 * years).astype("datetime64[D]") + (days - months).astype(int)
        return np.asarray((earlier - days[0]).astype(int))

    @property
    def hindsight(self) -> Ints:
        """The first origin that sees each past period, shape (period,).

        No later data may be used to clean or decompose that period, or the past origins' forecasts
        would see the future.
        """
        return self.origins[np.searchsorted(self.origins, np.arange(self.units.shape[1]))]

    @property
    def memory(self) -> int:
        """The number of periods over which a level is usually estimated."""
        return MEMORY[self.period]

    @property
    def targets(self) -> Ints:
        """The periods to forecast, shape (origin, horizon)."""
        return self.origins[:, None] + np.arange(1, self.horizon + 1)

    @property
    def needed(self) -> Bools:
        """Which targets need a forecast, shape (origin, horizon).

        These are all of the last origin's, and those of past origins that lie within the history.
        """
        last = self.origins[-1]
        needed: Bools = (self.targets <= last) | (self.origins == last)[:, None]
        return needed

    def actuals(self) -> Floats:
        """Return demand in the targets, shape (series, origin, horizon). NaN where unknown."""
        return self.padded(self.units)[:, self.targets]

    def seen(self) -> Ints:
        """Return how many periods have known demand at each origin, shape (series, origin)."""
        seen: Ints = np.cumsum(~np.isnan(self.units), axis=1)[:, self.origins]
        return seen

    def padded(self, values: Floats | Bools, fill: float = np.nan) -> Floats:
        """Extend (series, period) values to (series, period + horizon) with `fill`."""
        result = np.full((len(values), values.shape[1] + self.horizon), fill, order="F")
        result[:, : values.shape[1]] = values
        return result


def is_text_value(driver: str) -> bool:
    """Return whether a name among a panel's drivers stands for one value of a text driver."""
    return "=" in driver


def choose_origins(periods: int, horizon: int, period: str) -> Ints:
    """Return the past origins and then the run's own, as evenly spaced period numbers.

    The past origins give out-of-sample errors. They reach back about two horizons, and leave at
    least half the history to learn from.

    Args:
        periods: The length of the history.
        horizon: How many periods to forecast.
        period: "day", "week" or "month".
    """
    count = int(np.clip(WANTED_ERRORS // horizon, MIN_PAST_ORIGINS, MAX_PAST_ORIGINS))
    step = max(round(horizon / ORIGINS_PER_HORIZON), 1)
    if period == "day" and horizon >= 7:
        step = 7 * max(round(step / 7), 1)
    room = periods // 2
    step = max(min(step, room // count), 1)
    back = np.arange(min(count, room // step), -1, -1) * step
    return periods - 1 - back
