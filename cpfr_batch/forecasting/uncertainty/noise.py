"""Measure how noisy each series has been, and turn that into predictors of a forecast's error.

The rough size of an error comes from the series' own misses: the absolute one-step errors of an
exponentially weighted mean of its baseline. `error_model.py` corrects it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import (
    Bools,
    Floats,
    decayed_mean,
    filled,
    known_mean,
    lagged,
    ratio,
    window_mean,
)
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.uncertainty.correlation import COVER

# Judgement: usual misses are averaged over this many memories, and recent ones over one memory.
USUAL_SPAN = 4
# Judgement: the memories of history that show how far series drift together.
DRIFT_SPAN = 6
# Judgement: the prior for a series' miss is a share of its level, plus for counts a multiple of the
# level's square root, as in Poisson noise. That prior is worth half an observed miss.
PRESUMED_MISS_SHARE = 0.2
PRESUMED_COUNT_MISS = 0.6
PRESUMED_MISSES = 0.5
# Judgement: errors grow as this power of the forecast over the level. It lies between 0.5, as for
# counts, and 1, as for proportional noise.
LIFT_EXPONENT = 0.75
# Judgement: keep the predictors finite and bounded where a level, forecast or share is near zero.
MIN_LEVEL_SHARE = 0.05
LIFT_OFFSET = 0.02
DISAGREEMENT_OFFSET = 0.3
SHARE_OFFSET = 0.1
MAX_DISAGREEMENT, MAX_RELATIVE_DISTANCE = 20, 1
MAX_LOG_CHANGE = 3
TINY = 1e-9
# Judgement: bring an ordinary series' predictors near zero, where they leave the rough size alone.
NOISINESS_CENTRING = 3
DISAGREEMENT_CENTRING = 0.5

# Judgement: in memories, the spans of the recent and the usual chance of a sale. Both start from
# this many periods with a sale, and as many without.
SALE_CHANCE_SPANS, PRESUMED_SALES = (0.3, 6), 0.3
# Judgement: in memories, the spans of a usual sale's size and of how far sales differ from it. They
# start from PRESUMED_UNEVEN_SALES sales that differ by half.
SALE_SPAN, UNEVENNESS_SPAN, PRESUMED_UNEVEN_SALES = 2, 6, 3
# Judgement: in memories, the span over which a level's drift is averaged.
LEVEL_DRIFT_SPAN = 8
MIN_DRIFT, MAX_LOG_DRIFT, DRIFT_CENTRING = 0.01, 2, 0.5
MAX_LOG_EFFECT = 1.5
# Judgement: about five periods old. Few younger series have errors to learn from.
MAX_YOUTH = 0.25


@dataclass(frozen=True)
class SeriesNoise:
    """How noisy each series has been up to each origin.

    Attributes:
        level: The exponentially weighted mean of the baseline, shape (series, origin, 1).
        recent: The discounted sum and count of that level's misses, each of the same shape.
        usual: The same, with a longer memory.
        counts: Whether the series sells whole numbers, shape (series, 1, 1).
        disagreement: The members' mean distance from their consensus, as a share of it, shape
            (series, origin, horizon).
        drifts: The signed errors of the level as a forecast for half a horizon later, over the last
            DRIFT_SPAN memories, shape (series, period).
        drift_sizes: Their mean absolute size, of the same shape. Zero where a drift is unknown.
        doubt: The relative error that a borrowed history may add, shape (series, 1).
        drift: How far the mean over a usual cover has been from the level before it, as a share of
            that level, shape (series, origin, 1).
        traits: The predictors that do not depend on the forecast, by name.
    """

    level: Floats
    recent: tuple[Floats, Floats]
    usual: tuple[Floats, Floats]
    counts: Bools
    disagreement: Floats
    drifts: Floats
    drift_sizes: Floats
    doubt: Floats
    drift: Floats
    traits: dict[str, Floats]

    def predictors(self, forecasts: Floats, models_share: Floats) -> dict[str, Floats]:
        """Return the predictors of the errors of `forecasts`, which broadcast to their shape.

            rough size = √(recent miss × usual miss) × (forecast / level) ^ LIFT_EXPONENT

        Args:
            forecasts: Shape (series, origin, horizon).
            models_share: The models' weight in them, as against the partners'. It is broadcast.
        """
        level = np.maximum(filled(self.level, forecasts), MIN_LEVEL_SHARE * forecasts) + TINY
        presumed = PRESUMED_MISS_SHARE * level + PRESUMED_COUNT_MISS * np.sqrt(level) * self.counts
        recent, usual = (
            (total + PRESUMED_MISSES * presumed) / (count + PRESUMED_MISSES)
            for total, count in (self.recent, self.usual)
        )
        lift = (forecasts + LIFT_OFFSET * level) / level
        rough_size = np.sqrt(recent * usual) * lift**LIFT_EXPONENT
        disagreement = (self.disagreement * forecasts / rough_size).clip(max=MAX_DISAGREEMENT)
        noise_change = np.log(recent / usual).clip(-MAX_LOG_CHANGE, MAX_LOG_CHANGE)
        drift = np.log((self.drift + MIN_DRIFT) * level / rough_size).clip(
            -MAX_LOG_DRIFT, MAX_LOG_DRIFT
        )
        return {
            **self.traits,
            "forecast": forecasts,
            "rough_size": rough_size,
            "is_count": self.counts * 1.0,
            "steps_ahead": np.log(np.arange(1.0, forecasts.shape[2] + 1)),
            "drift": drift + DRIFT_CENTRING,
            "forecast_above_level": np.log(lift).clip(0),
            "forecast_below_level": np.log(lift).clip(max=0),
            "recent_over_usual_misses": noise_change,
            "noisiness": np.log(rough_size / (forecasts + rough_size) * NOISINESS_CENTRING),
            "disagreement": np.log(disagreement + DISAGREEMENT_OFFSET) + DISAGREEMENT_CENTRING,
            "models_share": np.log((1 - SHARE_OFFSET) * models_share.clip(0) + SHARE_OFFSET),
        }


def measure_noise(
    history: History, statistical: Statistical, counts: Bools, doubt: Floats
) -> SeriesNoise:
    """Measure how noisy a batch's series have been, and how far the models disagree on them.

    Args:
        history: The batch.
        statistical: The models' forecasts and their consensus.
        counts: Which series sell whole numbers, shape (series,).
        doubt: The relative error that a borrowed history may add, shape (series,).
    """
    baseline, origins, memory = history.baseline, history.origins, history.memory
    consensus, members = statistical.consensus.forecasts, statistical.members.forecasts
    if history.unplanned:
        # Without a plan, the drivers' effects cannot be foreseen, so they count as noise.
        baseline = baseline * np.exp(history.by_drivers.past - history.by_events.past)
    levels = decayed_mean(baseline, memory)
    misses = np.abs(baseline - lagged(levels, 1))

    def remembered(span: int) -> tuple[Floats, Floats]:
        return _sum_to_origins(filled(misses), history, span), _sum_to_origins(
            ~np.isnan(misses), history, span
        )

    usual = remembered(USUAL_SPAN)
    # Young items are erratic. But where the whole file is short, few periods are no sign of youth.
    longest = _sum_to_origins(np.arange(baseline.shape[1])[None] > 0, history, USUAL_SPAN)
    youth = 1 / np.sqrt(usual[1] + 1) - 1 / np.sqrt(longest + 1)
    cover = COVER[history.period]
    off_level = np.abs(window_mean(baseline, cover) - lagged(levels, cover))
    last = slice(-DRIFT_SPAN * memory, None)
    drifts = (lagged(levels, (history.horizon + 1) // 2) - baseline)[:, last]
    distance = known_mean(np.abs(members - consensus[..., None]), axis=-1)
    return SeriesNoise(
        level=levels[:, origins, None],
        recent=remembered(1),
        usual=usual,
        counts=counts[:, None, None],
        disagreement=ratio(distance, consensus, 0.0).clip(max=MAX_RELATIVE_DISTANCE),
        drifts=drifts,
        drift_sizes=known_mean(np.abs(drifts), axis=1)[:, None] * ~np.isnan(drifts),
        doubt=doubt[:, None],
        drift=ratio(
            *(_mean_to_origins(x, history, LEVEL_DRIFT_SPAN) for x in (off_level, baseline))
        ),
        traits={"youth": youth.clip(max=MAX_YOUTH)}
        | _sale_traits(history)
        | _calendar_traits(history),
    )


def _sale_traits(history: History) -> dict[str, Floats]:
    """Return how often each series has sold, and how much at a time: (series, origin, 1)."""
    sold, unsold = history.units > 0, history.units == 0
    recent, usual = (
        np.log(
            (_sum_to_origins(sold, history, span) + PRESUMED_SALES)
            / (_sum_to_origins(unsold, history, span) + PRESUMED_SALES)
        )
        for span in SALE_CHANCE_SPANS
    )
    sales = np.where(sold, history.baseline, np.nan)
    expected = lagged(decayed_mean(sales, SALE_SPAN * history.memory), 1)
    misses = np.abs(sales - expected)
    known = ~np.isnan(misses)
    missed, scale, count = (
        _sum_to_origins(part, history, UNEVENNESS_SPAN)
        for part in (filled(misses), filled(expected) * known, known)
    )
    unevenness = ratio(missed, scale, 0.0) * count + PRESUMED_UNEVEN_SALES / 2
    return {
        "recent_sale_odds": recent,
        "usual_sale_odds": usual,
        "usual_sale": _mean_to_origins(np.where(sold, history.units, np.nan), history, SALE_SPAN),
        "unevenness": unevenness / (count + PRESUMED_UNEVEN_SALES),
    }


def _calendar_traits(history: History) -> dict[str, Floats]:
    """Return how far the season and the drivers move each target: (series, origin, horizon)."""
    calendar = history.by_season + history.by_events
    lately = np.log(_mean_to_origins(np.exp(calendar.past), history, 1))
    by_drivers = history.by_drivers.ahead - history.by_events.ahead
    return {
        "seasonal_move": np.abs(calendar.ahead - lately).clip(max=MAX_LOG_EFFECT),
        "driver_effect": np.abs(by_drivers).clip(max=MAX_LOG_EFFECT),
    }


def _sum_to_origins(values: Floats | Bools, history: History, span: float) -> Floats:
    """Return sums up to each origin that fade over `span` memories, shape (series, origin, 1)."""
    age = history.origins - np.arange(values.shape[1])[:, None]
    discount = np.where(age >= 0, (1 - 1 / (span * history.memory)) ** age.clip(0), 0.0)
    return np.asarray(values @ discount, dtype=np.float64)[..., None]


def _mean_to_origins(values: Floats, history: History, span: float) -> Floats:
    """Return the means that go with those sums, ignoring NaN."""
    parts = filled(values), ~np.isnan(values)
    return ratio(*(_sum_to_origins(part, history, span) for part in parts))
