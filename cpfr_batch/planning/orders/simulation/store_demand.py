"""Simulate a store's demand from its forecast distribution, over any pieces of its periods.

A score is a standard normal quantile, which `DemandDistribution.at_scores` turns into demand. The
random numbers have fixed seeds and are the same for all points, so an order does not depend on what
else is in its batch.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints, ratio
from cpfr_batch.core.periods.days import Days
from cpfr_batch.forecasting.uncertainty.correlation import correlated_scores, evenly_spread
from cpfr_batch.forecasting.uncertainty.demand import DemandDistribution
from cpfr_batch.planning.orders.simulation.demand import FUTURES, Flow
from cpfr_batch.planning.orders.simulation.shelf import Window

# The number of paths on which today's order is sized.
PATHS = 500
# A later order is sized on one in this many of those paths, or on fewer if there are fewer futures.
# They are taken in the order of their totals, so that they keep the quantiles of the full set.
THINNING = 5
_CACHED = 512


@dataclass(frozen=True)
class StoreDemand:
    """The `Demand` from customers at some stocking points.

    Attributes:
        periods: The distribution in each whole period: the horizon's, and one more.
        on_sale: How many days on sale there are before each day, counted from the first of the
            current period, shape (point, day + 1).
        shared: The correlation of errors between those periods, from `Correlation.shared`. Its
            diagonal is the share of a period's variance that is common to its days.
        growth: The power of the steps ahead by which errors grow.
        days: The run's timeline in days.
        floor: Zero, as a store's unmet demand is lost.
    """

    periods: DemandDistribution
    on_sale: Ints
    shared: Floats
    growth: float
    days: Days
    floor: float = 0.0

    @property
    def counts(self) -> Bools:
        """Which points sell whole units, shape (point,)."""
        return self.periods.counts

    def part(self, points: Ints) -> StoreDemand:
        """Return the demand at the points with those numbers."""
        return replace(self, periods=self.periods.take(points), on_sale=self.on_sale[points])

    def expected(self, edges: Ints) -> Floats:
        """Return each piece's share of its period's forecast, shape (point, piece)."""
        return self.periods.mean[:, self._steps(edges)] * self._shares_on_sale(edges)

    def window_paths(self, window: Window, most: int = PATHS) -> Floats:
        """Return correlated paths of demand over a window, shape (point, piece, path).

        A later order will be sized on a forecast that looks fewer steps ahead, so its errors
        shrink:

            spread × (steps ahead from the window's start / steps ahead from today)^growth
        """
        knots = window.knots
        step = self._steps(knots)
        covariance = self._covariance(knots)
        scores = _correlated_scores(
            covariance.tobytes(), len(step), one_in=max(THINNING, PATHS // most) if knots[0] else 1
        )
        pieces = self._pieces(knots)
        shrinkage = ((step - step[0] + 1) / (step + 1)) ** self.growth
        paths = replace(pieces, spread=pieces.spread * shrinkage).at_scores(scores)
        if not knots[0]:
            # A sale that is rarer than one path in PATHS still takes a whole path. Left so, a few
            # such periods could call for an order that the forecast does not allow.
            excess = ratio(paths.mean(axis=2).sum(axis=1), pieces.highest_mean.sum(axis=1), 1.0)
            paths /= excess.clip(1)[:, None, None]
        return Flow(knots, paths).on(window.edges)

    def futures(self, knots: Ints, count: int = FUTURES) -> Flow:
        """Return `count` paths of demand between the knots, with each piece's mean as forecast.

        Every order calendar uses the same random numbers for the same days, so that a centre can
        add up its stores' orders future by future.
        """
        step, share = self._steps(knots), self._shares(knots)
        common, daily = _shared_normal_draws(
            self.shared.tobytes(), len(self.shared), self.days.limit
        )
        noise = np.sqrt((1 - self.shared[0, 0]) * share / np.diff(knots))[:, None]
        scores = share[:, None] * common[step] + noise * np.diff(daily[knots], axis=0)
        pieces = self._pieces(knots)
        paths = pieces.at_scores(evenly_spread(scores[:, :count]), rounded=False)
        # So few futures miss a slow mover's mean, and so would plain rounding. The plan must
        # not, so the paths are rescaled to the mean, or set to it where all are zero.
        paths *= ratio(pieces.mean, paths.mean(axis=2), 0.0)[..., None]
        paths += (pieces.mean * ~paths.any(axis=2))[..., None]
        # Round down to whole units and carry the remainder on. Starting each future from another
        # fraction of a unit keeps the mean.
        carried = _rounding_offsets(count) * self.counts[:, None]
        for piece in np.moveaxis(paths, 1, 0):
            carried += piece
            piece[:] = np.where(self.counts[:, None], np.floor(carried), carried)
            carried -= piece
        return Flow(knots, paths)

    def forecast_update(self, window: Window, futures: Flow) -> Floats:
        """Return how far each future will have moved the forecast of a window's total demand.

            update = slope × (demand - forecast, over the periods that end before the window)

        The slope is that of the regression of the window's error on the error of those periods. The
        shape is (point, future), or (point, 1) if no period has ended by then.
        """
        past = self.days.edges[self.days.edges <= window.knots[0]]
        if len(past) < 2:
            return np.zeros((len(self.on_sale), 1))
        before, ahead = self._steps(past), self._steps(window.knots)
        in_common = self._shares(past) @ self.shared[np.ix_(before, ahead)]
        slopes = in_common * self._shares(window.knots) / self._covariance(past).sum()
        # In whole units, the deviation is at least a half. Otherwise one unit that comes from
        # rounding would move a slow mover's forecast far.
        deviation = self.periods.deviation
        usual = np.maximum(deviation[:, before].mean(axis=1), self.counts / 2)
        slope = ratio(deviation[:, ahead] @ slopes, usual, 0.0)
        surprise = futures.before(past[-1]) - self.expected(past).sum(axis=1)[:, None]
        return np.asarray(slope[:, None] * surprise)

    def revision(self, window: Window) -> float:
        """Return the sum of the errors' correlations at lags 1 to n, for a window of n periods."""
        periods = max(round(float(self._shares(window.knots).sum())), 1)
        lags = np.arange(1, periods + 1).clip(max=len(self.shared) - 2)
        return float(self.shared[0, lags[lags > 0]].sum())

    def _steps(self, edges: Ints) -> Ints:
        """Return the period of the horizon in which each piece lies, counted from 0."""
        return np.asarray(self.days.starts.searchsorted(edges[:-1], "right") - 1)

    def _shares(self, edges: Ints) -> Floats:
        """Return each piece's share of the days of its period."""
        return np.asarray(np.diff(edges) / np.diff(self.days.starts)[self._steps(edges)])

    def _variance(self, share: Floats) -> Floats:
        """Return the error variance of a `share` s of a period, relative to the whole period's.

            variance = c × s² + (1 - c) × s

        The part c is common to the period's days, and the rest is independent from day to day.
        """
        return np.asarray(share - self.shared[0, 0] * share * (1 - share))

    def _covariance(self, edges: Ints) -> Floats:
        """Return the covariance of the pieces' errors, with a whole period's variance as 1."""
        step, share = self._steps(edges), self._shares(edges)
        covariance = np.outer(share, share) * self.shared[np.ix_(step, step)]
        np.fill_diagonal(covariance, self._variance(share))
        return np.asarray(covariance)

    @cached_property
    def _days_on_sale_by_period(self) -> Ints:
        return _days_on_sale(self.on_sale, self.days.starts, self.days).clip(1)

    def _shares_on_sale(self, edges: Ints) -> Floats:
        """Return each piece's share of its period's days on sale, shape (point, piece)."""
        return (
            _days_on_sale(self.on_sale, edges, self.days)
            / self._days_on_sale_by_period[:, self._steps(edges)]
        )

    def _pieces(self, edges: Ints) -> DemandDistribution:
        """Return the distribution of demand in each piece."""
        share = self._shares_on_sale(edges)
        return self.periods.take(slice(None), self._steps(edges)).part(share, self._variance(share))


def store_demand(
    forecast: DemandDistribution, is_on_sale: Bools, shared: Floats, growth: float, days: Days
) -> StoreDemand:
    """Return a `StoreDemand` whose periods are the forecast's, and one more.

    An order may have to last past the horizon. Each day on sale there sells as much as one in the
    horizon's last period. `is_on_sale` has shape (point, day), over all those periods. The other
    arguments are the attributes of `StoreDemand`.
    """
    on_sale = np.pad(is_on_sale.cumsum(axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    last, next_one = _days_on_sale(on_sale, days.starts[-3:], days).T
    longer = forecast.take(slice(None), np.r_[: forecast.mean.shape[1], -1])
    scale = np.ones(longer.mean.shape)
    scale[:, -1] = ratio(next_one, last, 0.0)
    mean = longer.mean * scale
    chance = np.where(
        longer.counts[:, None], np.minimum(longer.chance, mean), longer.chance * (mean > 0)
    )
    periods = replace(longer, mean=mean, chance=chance, spread=longer.spread * scale)
    return StoreDemand(periods, on_sale, shared, growth, days)


def _days_on_sale(on_sale: Ints, edges: Ints, days: Days) -> Ints:
    """Return how many days of each piece are on sale, shape (point, piece)."""
    return np.diff(on_sale[:, edges - days.starts[0]], axis=1)


@lru_cache(_CACHED)
def _correlated_scores(covariance: bytes, pieces: int, *, one_in: int) -> Floats:
    """Return normal scores with the correlation of a covariance matrix, shape (piece, path).

    Args:
        covariance: The matrix as bytes, so that it can be a key of the cache.
        pieces: The number of its rows.
        one_in: Only one in so many of the PATHS is kept.
    """
    matrix = np.frombuffer(covariance).reshape(pieces, pieces)
    scores = correlated_scores(matrix, PATHS)
    by_sum = (np.sqrt(matrix.diagonal()) @ scores).argsort()
    if one_in == 1:
        return scores
    # Of each run of paths, one above the middle is kept, since the top run has a long tail.
    kept = by_sum[max(THINNING - 1, one_in * 2 // 3) :: one_in]
    return scores[:, kept].astype(np.float32)


@lru_cache(1)
def _shared_normal_draws(shared: bytes, periods: int, days: int) -> tuple[Floats, Floats]:
    """Return the normal draws from which all futures are made.

    Args:
        shared: The matrix `StoreDemand.shared` as bytes, so that it can be a key of the cache.
        periods: The number of its rows.
        days: The last day that is needed.

    Returns:
        The error that is common to each period's days, shape (period, future), and the running sum
        of each day's independent error, shape (days + 1, future).
    """
    random = np.random.default_rng(1)
    matrix = np.frombuffer(shared).reshape(periods, periods)
    factor = np.linalg.cholesky(matrix + 1e-9 * np.eye(periods))
    daily = random.standard_normal((days + 1, FUTURES)).cumsum(axis=0)
    return factor @ random.standard_normal((periods, FUTURES)), daily


@cache
def _rounding_offsets(count: int) -> Floats:
    """Return a fraction for each future, evenly spread between 0 and 1 and in random order."""
    return np.asarray((np.random.default_rng(2).permutation(count) + 0.5) / count)
