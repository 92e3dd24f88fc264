"""A store's demand: its forecast distribution, cut into pieces of periods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints, ratio
from cpfr_batch.core.periods.days import Days
from cpfr_batch.forecasting.uncertainty.quantiles import DemandDistribution
from cpfr_batch.planning.orders.demand import FUTURES, Flow
from cpfr_batch.planning.orders.shelf import Window

PATHS = 500
# A later order takes one path in this many, by their sums, so that their quantiles are today's.
THINNING = 5
_CACHED = 512


@dataclass(frozen=True)
class StoreDemand:
    """A `Demand`.

    Attributes:
        periods: For whole periods: the horizon's, and one more.
        life: The first day on sale and the first day after, shape (point, 2).
        shared: The `ErrorModel`'s, over those periods. So is `growth`.
    """

    periods: DemandDistribution
    life: Ints
    shared: Floats
    growth: float
    days: Days
    floor: float = 0.0

    @property
    def counts(self) -> Bools:
        return self.periods.counts

    def part(self, points: Ints) -> StoreDemand:
        whole = self.periods
        periods = DemandDistribution(
            whole.mean[points], whole.size[points], whole.counts[points], whole.shapes
        )
        return replace(self, periods=periods, life=self.life[points])

    def expected(self, edges: Ints) -> Floats:
        return self.periods.mean[:, self._steps(edges)] * self._shares_on_sale(edges)

    def outlook(self, window: Window) -> Floats:
        knots, step = window.knots, self._steps(window.knots)
        covariance = self._covariance(knots)
        scores = _correlated_scores(covariance.tobytes(), len(step), thinned=bool(knots[0]))
        pieces = self._pieces(knots)
        nearer = ((step - step[0] + 1) / (step + 1)) ** self.growth
        paths = replace(pieces, size=pieces.size * nearer).at_scores(scores)
        return Flow(knots, paths).on(window.edges)

    def futures(self, knots: Ints) -> Flow:
        """Each schedule draws on the same days' luck, so that a centre can add them up."""
        step, share = self._steps(knots), self._shares(knots)
        lasting, daily = _shared_normal_draws(
            self.shared.tobytes(), len(self.shared), self.days.limit
        )
        noise = np.sqrt((1 - self.shared[0, 0]) * share / np.diff(knots))[:, None]
        scores = share[:, None] * lasting[step] + noise * np.diff(daily[knots], axis=0)
        pieces = self._pieces(knots)
        paths = replace(pieces, counts=self.counts & False).at_scores(_evenly_spread(scores))
        # The shapes and their rounding miss a slow mover's mean, and the plan must not.
        paths *= ratio(pieces.mean, paths.mean(axis=2), 0.0)[..., None]
        paths += (pieces.mean * ~paths.any(axis=2))[..., None]
        carried = _dither() * self.counts[:, None]
        for piece in np.moveaxis(paths, 1, 0):
            carried += piece
            piece[:] = np.where(self.counts[:, None], np.floor(carried), carried)
            carried -= piece
        return Flow(knots, paths)

    def news(self, window: Window, futures: Flow) -> Floats:
        """The regression of the window's error on that of the periods that are over by then."""
        past = self.days.edges[self.days.edges <= window.knots[0]]
        if len(past) < 2:
            return np.zeros((len(self.life), 1))
        before, ahead = self._steps(past), self._steps(window.knots)
        in_common = self._shares(past) @ self.shared[np.ix_(before, ahead)]
        slopes = in_common * self._shares(window.knots) / self._covariance(past).sum()
        # One unit's rounding is no news of a series that hardly sells.
        usual = np.maximum(self.periods.size[:, before].mean(axis=1), self.counts / 2)
        slope = ratio(self.periods.size[:, ahead] @ slopes, usual, 0.0)
        surprise = futures.on(past[[0, -1]])[:, 0] - self.expected(past).sum(axis=1)[:, None]
        return np.asarray(slope[:, None] * surprise)

    def revision(self, window: Window) -> float:
        periods = max(round(float(self._shares(window.knots).sum())), 1)
        lags = np.arange(1, periods + 1).clip(max=len(self.shared) - 2)
        return float(self.shared[0, lags[lags > 0]].sum())

    def _steps(self, edges: Ints) -> Ints:
        return np.asarray(self.days.starts.searchsorted(edges[:-1], "right") - 1)

    def _shares(self, edges: Ints) -> Floats:
        """Each piece's share of its period."""
        return np.asarray(np.diff(edges) / np.diff(self.days.starts)[self._steps(edges)])

    def _variance(self, share: Floats) -> Floats:
        """Of part of a period, over the whole's. Each day's noise adds up, and the rest scales."""
        return np.asarray(share - self.shared[0, 0] * share * (1 - share))

    def _covariance(self, edges: Ints) -> Floats:
        step, share = self._steps(edges), self._shares(edges)
        covariance = np.outer(share, share) * self.shared[np.ix_(step, step)]
        np.fill_diagonal(covariance, self._variance(share))
        return np.asarray(covariance)

    @cached_property
    def _periods_days(self) -> Ints:
        return _days_on_sale(self.life, self.days.starts).clip(1)

    def _shares_on_sale(self, edges: Ints) -> Floats:
        """A period's demand falls on its days on sale. Shape (point, piece)."""
        return _days_on_sale(self.life, edges) / self._periods_days[:, self._steps(edges)]

    def _pieces(self, edges: Ints) -> DemandDistribution:
        step, share, whole = self._steps(edges), self._shares_on_sale(edges), self.periods
        size = whole.size[:, step] * np.sqrt(self._variance(share))
        return replace(whole, mean=whole.mean[:, step] * share, size=size)


def store_demand(
    forecast: DemandDistribution, life: Ints, shared: Floats, growth: float, days: Days
) -> StoreDemand:
    """The days after the horizon sell as its last period does."""
    last, next_one = _days_on_sale(life, days.starts[-3:]).T
    mean, size = (
        np.c_[values, values[:, -1] * ratio(next_one, last, 0.0)]
        for values in (forecast.mean, forecast.size)
    )
    return StoreDemand(replace(forecast, mean=mean, size=size), life, shared, growth, days)


def _days_on_sale(life: Ints, edges: Ints) -> Ints:
    return np.diff(np.minimum(np.maximum(edges, life[:, :1]), life[:, 1:]), axis=1)


def _evenly_spread(draws: Floats) -> Floats:
    """Normal scores in the order of the draws, shape (piece, path)."""
    return _normal_scores(draws.shape[1])[draws.argsort(axis=1).argsort(axis=1)]


@cache
def _normal_scores(count: int) -> Floats:
    return np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])


@lru_cache(_CACHED)
def _correlated_scores(covariance: bytes, pieces: int, *, thinned: bool) -> Floats:
    matrix = np.frombuffer(covariance).reshape(pieces, pieces)
    draws = np.random.default_rng(0).standard_normal((pieces, PATHS))
    scores = _evenly_spread(np.linalg.cholesky(matrix) @ draws)
    by_sum = (np.sqrt(matrix.diagonal()) @ scores).argsort()
    return scores[:, by_sum[THINNING - 1 :: THINNING]] if thinned else scores


@lru_cache(1)
def _shared_normal_draws(shared: bytes, periods: int, days: int) -> tuple[Floats, Floats]:
    """The errors that periods share, and the running sum of each day's own."""
    random, matrix = np.random.default_rng(1), np.frombuffer(shared).reshape(periods, periods)
    lasting = np.linalg.cholesky(matrix + 1e-9 * np.eye(periods))
    daily = random.standard_normal((days + 1, FUTURES)).cumsum(axis=0)
    return lasting @ random.standard_normal((periods, FUTURES)), daily


@cache
def _dither() -> Floats:
    return np.asarray((np.random.default_rng(2).permutation(FUTURES) + 0.5) / FUTURES)
