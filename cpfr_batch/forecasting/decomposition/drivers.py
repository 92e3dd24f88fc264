"""The effects of prices, promotions, other drivers and weekdays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import (
    Floats,
    filled,
    forward_filled,
    known_mean,
    known_quantile,
    lagged,
    window_sum,
)
from cpfr_batch.forecasting.decomposition.effects import Effects, fit_effects
from cpfr_batch.forecasting.decomposition.factor import LogFactor
from cpfr_batch.forecasting.decomposition.panel import Panel

# Judgement: a 10% cut in price moves demand about as much as a third of a promotion does.
PRICE_SCALE = 1 / 3
# Judgement: another driver's scale is this many of its mean departures, or more if its largest
# departure would then be over this many scales.
MEAN_DEPARTURES_PER_SCALE = 2.5
MAX_SCALES_SEEN = 3
# Judgement: in scales. A mistyped driver cannot move a forecast without limit.
MAX_TERM = 6.0
# Judgement: rivals' promotions are expected to matter less than a series' own.
RIVAL_SCALE = 0.7
# Judgement: the periods over which shoppers use up what they bought on promotion.
PANTRY_PERIODS = {"day": 7, "week": 1, "month": 1}
# Judgement: the chain's prior standard deviation. A promotion may multiply demand several times.
PRIOR_SPREAD = 1.5
# Measured: how long drivers' effects are remembered, in memories. 7 gave a higher error.
DRIVER_SPAN = 12
# Judgement: promotions cut prices, so the regular one is a high one of the last quarter or so.
REGULAR_PRICE_PERIODS = {"day": 91, "week": 13, "month": 6}
REGULAR_PRICE_QUANTILE = 0.75


@dataclass(frozen=True)
class ChainDrivers:
    """What all series show.

    Attributes:
        scales: For each driver, a change that is as notable as switching a promotion on.
        means: Each driver's term, averaged over the chain, shape (period + horizon,).
        coefficients: Shape (origin, term).
    """

    scales: dict[str, float]
    means: list[Floats]
    coefficients: Floats


def fit_drivers(
    panel: Panel, chain: ChainDrivers | None
) -> tuple[LogFactor, Effects, ChainDrivers]:
    """The terms are each driver, its mean over the chain, the dip after a promotion, and weekdays.

    The chain's mean stands for the rivals on the shelf, whose promotions take sales away.
    """
    scales = chain.scales if chain else _scales(panel)
    own = {
        name: filled(_centred(panel, name, values) / scales[name]).clip(-MAX_TERM, MAX_TERM)
        for name, values in panel.drivers.items()
    }
    means = chain.means if chain else [RIVAL_SCALE * term.mean(axis=0) for term in own.values()]
    shape = (len(panel.units), panel.events.shape[1])
    rivals, weekdays = ([np.broadcast_to(t, shape) for t in part] for part in (means, panel.events))
    terms = [*own.values(), *rivals, *_after_promotion(own, panel.period), *weekdays]
    effects = fit_effects(
        panel,
        panel.units,
        terms,
        prior=np.zeros(len(terms)),
        prior_spread=PRIOR_SPREAD,
        span=DRIVER_SPAN * panel.memory,
        chain=chain.coefficients if chain else None,
    )
    if "price" in own:
        effects = _dearer_sells_less(effects, list(own))
    ahead = effects.log_lift_ahead(_terms_ahead(panel, terms))
    factor = LogFactor(effects.past_log_lift(panel.origins), ahead)
    return factor, effects, ChainDrivers(scales, means, effects.chain)


def with_gaps_filled(name: str, values: Floats, periods: int, period: str) -> Floats:
    """Where nothing is said there is no promotion, and other drivers are at their usual level."""
    if name == "promo":
        return np.asfortranarray(filled(values))
    past = forward_filled(values[:, :periods]) if name == "price" else values[:, :periods]
    regular = _regular_value(name, past, period)
    past = past if name == "price" else filled(past, regular)
    return np.asfortranarray(np.hstack([past, filled(values[:, periods:], regular)]))


def _regular_value(name: str, past: Floats, period: str) -> Floats:
    """What a driver other than `promo` is taken to be where no plan says: shape (series, 1)."""
    if name == "price":
        return known_quantile(past[:, -REGULAR_PRICE_PERIODS[period] :], REGULAR_PRICE_QUANTILE)
    return known_quantile(past, 0.5)


def _terms_ahead(panel: Panel, terms: list[Floats]) -> list[Floats]:
    """Each term in the targets. What tonight has no plan for, the past origins have none for."""
    ahead, names = [term[:, panel.targets] for term in terms], list(panel.drivers)
    for name in panel.unplanned:
        for place in (names.index(name), len(names) + names.index(name)):
            for index, origin in enumerate(panel.origins[:-1]):
                ahead[place][:, index] = (
                    ahead[place][:, -1]
                    if name == "promo"
                    else _regular_value(name, terms[place][:, : origin + 1], panel.period)
                )
    if _promoted_by(names) in panel.unplanned:
        ahead[2 * len(names)][:, :-1] = 0.0
    return ahead


def _promoted_by(names: list[str]) -> str | None:
    return next((name for name in ("promo", "price") if name in names), None)


def _after_promotion(own: dict[str, Floats], period: str) -> list[Floats]:
    """How far the promotion has fallen from what it lately was."""
    if not (name := _promoted_by(list(own))):
        return []
    depth, span = own[name] * (1 if name == "promo" else -1), PANTRY_PERIODS[period]
    lately = lagged(window_sum(depth, span), 1) / span
    lately[:, :span] = np.nan
    return [filled(lately - depth).clip(0)]


def _dearer_sells_less(effects: Effects, names: list[str]) -> Effects:
    """Neither a series' own price rise nor one across the chain may raise its demand."""
    coefficients, price, drivers = effects.coefficients.copy(), names.index("price"), len(names)
    own, rivals = coefficients[..., price], coefficients[..., drivers + price]
    np.minimum(own, 0, out=own)
    np.minimum(rivals, -own / RIVAL_SCALE, out=rivals)
    if _promoted_by(names) == "price":
        after_cut = coefficients[..., 2 * drivers]
        np.minimum(after_cut, 0, out=after_cut)
    return replace(effects, coefficients=coefficients)


def _scales(sample: Panel) -> dict[str, float]:
    scales = {}
    for name, values in sample.drivers.items():
        early = _centred(sample, name, values)[:, : sample.origins[0] + 1]
        mean_departure = float(filled(known_mean(np.abs(early))))
        largest = float(filled(np.abs(early)).max())
        notable = max(MEAN_DEPARTURES_PER_SCALE * mean_departure, largest / MAX_SCALES_SEEN)
        scales[name] = PRICE_SCALE if name == "price" else notable or 1.0
        if name != "price" and np.isin(values[:, : sample.origins[0] + 1], (0, 1)).all():
            scales[name] = 1.0
    return scales


def _centred(panel: Panel, name: str, values: Floats) -> Floats:
    """Departures from the value before the past origins, or else from the first known one."""
    if name == "price":
        values = np.log(np.where(values > 0, values, np.nan))
    first = values[np.arange(len(values)), np.isnan(values).argmin(axis=1)]
    return values - filled(known_mean(values[:, : panel.origins[0] + 1], axis=1), first)[:, None]
