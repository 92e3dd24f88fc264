"""Estimate the effects of prices, promotions, other drivers and weekdays."""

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
# Judgement: another driver's scale is this many times its mean absolute departure from usual. It is
# raised if the largest departure would otherwise exceed MAX_SCALES_SEEN scales.
MEAN_DEPARTURES_PER_SCALE = 2.5
MAX_SCALES_SEEN = 3
# Judgement: a term is capped at this many scales, so a mistyped driver has a bounded effect.
MAX_TERM = 6.0
# Judgement: rivals' promotions are expected to matter less than a series' own.
RIVAL_SCALE = 0.7
# Judgement: the periods over which shoppers use up what they bought on promotion.
PANTRY_PERIODS = {"day": 7, "week": 1, "month": 1}
# Judgement: the chain's prior standard deviation. A promotion may multiply demand several times.
PRIOR_SPREAD = 1.5
# Measured: how long drivers' effects are remembered, in memories. 7 gave a higher error.
DRIVER_SPAN = 12
# Judgement: promotions cut prices, so the regular price is a high quantile of the recent ones.
REGULAR_PRICE_PERIODS = {"day": 91, "week": 13, "month": 6}
REGULAR_PRICE_QUANTILE = 0.75


@dataclass(frozen=True)
class ChainDrivers:
    """What is learned about the drivers from all series.

    Attributes:
        scales: The unit in which each driver is measured: a change that is about as notable as
            switching a promotion on.
        means: Each driver's term, averaged over the chain and multiplied by RIVAL_SCALE, shape
            (period + horizon,).
        coefficients: The chain's regression coefficients, shape (origin, term).
    """

    scales: dict[str, float]
    means: list[Floats]
    coefficients: Floats


def fit_drivers(
    panel: Panel, chain: ChainDrivers | None
) -> tuple[LogFactor, Effects, ChainDrivers]:
    """Fit a log-linear regression of demand on the drivers and weekdays.

    The terms are, in order: each driver, each driver's mean over the chain, the dip after a
    promotion, and the weekdays. The chain's mean stands for rival products, whose promotions take
    sales away.

    Args:
        panel: The series, with their drivers already checked.
        chain: What all series share. If None, it is learned from this panel.

    Returns:
        The factor on demand, the fitted regression, and what all series share.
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
        effects = _constrain_price_effects(effects, list(own))
    ahead = effects.log_lift_ahead(_terms_ahead(panel, terms))
    factor = LogFactor(effects.past_log_lift(panel.origins), ahead)
    return factor, effects, ChainDrivers(scales, means, effects.chain)


def with_gaps_filled(name: str, values: Floats, periods: int, period: str) -> Floats:
    """Return a driver's values with the gaps filled, shape (series, period + horizon).

    A missing `promo` is zero. A missing past price is the last known one, and a missing planned
    price is the regular one. Any other driver takes its median.

    Args:
        name: The driver's name.
        values: Shape (series, period + horizon). NaN marks a gap.
        periods: How many of the periods are history.
        period: "day", "week" or "month".
    """
    if name == "promo":
        return np.asfortranarray(filled(values))
    past = forward_filled(values[:, :periods]) if name == "price" else values[:, :periods]
    regular = _regular_value(name, past, period)
    past = past if name == "price" else filled(past, regular)
    return np.asfortranarray(np.hstack([past, filled(values[:, periods:], regular)]))


def _regular_value(name: str, past: Floats, period: str) -> Floats:
    """Return the value to assume for an unplanned driver other than `promo`, shape (series, 1)."""
    if name == "price":
        return known_quantile(past[:, -REGULAR_PRICE_PERIODS[period] :], REGULAR_PRICE_QUANTILE)
    return known_quantile(past, 0.5)


def _terms_ahead(panel: Panel, terms: list[Floats]) -> list[Floats]:
    """Return each term in each origin's targets, each of shape (series, origin, horizon).

    If this run has no plan for a driver, the past origins do not get its realised values either.
    They get the same kind of assumption as the run, so that their errors are like the run's.
    """
    ahead = [term[:, panel.targets] for term in terms]
    names = list(panel.drivers)
    for name in panel.unplanned:
        # The driver's own term, and that of its mean over the chain.
        for place in (names.index(name), len(names) + names.index(name)):
            for index, origin in enumerate(panel.origins[:-1]):
                ahead[place][:, index] = (
                    ahead[place][:, -1]
                    if name == "promo"
                    else _regular_value(name, terms[place][:, : origin + 1], panel.period)
                )
    if _promotion_driver(names) in panel.unplanned:
        ahead[2 * len(names)][:, :-1] = 0.0
    return ahead


def _promotion_driver(names: list[str]) -> str | None:
    """Return the driver that marks promotions: `promo`, or else `price`, or else None."""
    return next((name for name in ("promo", "price") if name in names), None)


def _after_promotion(own: dict[str, Floats], period: str) -> list[Floats]:
    """Return the term for the dip after a promotion in a list, which is empty if none applies.

        term = max(mean depth over the previous PANTRY_PERIODS - depth now, 0)

    The depth is the `promo` term, or else the negated `price` term.
    """
    if not (name := _promotion_driver(list(own))):
        return []
    depth = own[name] * (1 if name == "promo" else -1)
    span = PANTRY_PERIODS[period]
    lately = lagged(window_sum(depth, span), 1) / span
    lately[:, :span] = np.nan
    return [filled(lately - depth).clip(0)]


def _constrain_price_effects(effects: Effects, names: list[str]) -> Effects:
    """Cap the price coefficients so that a higher price never raises demand.

    For a series' own rise that needs own ≤ 0, and for a rise across the chain own + RIVAL_SCALE ×
    rivals ≤ 0. If prices mark the promotions, the end of a cut may not raise demand either.
    """
    coefficients = effects.coefficients.copy()
    price = names.index("price")
    drivers = len(names)
    own, rivals = coefficients[..., price], coefficients[..., drivers + price]
    np.minimum(own, 0, out=own)
    np.minimum(rivals, -own / RIVAL_SCALE, out=rivals)
    if _promotion_driver(names) == "price":
        after_cut = coefficients[..., 2 * drivers]
        np.minimum(after_cut, 0, out=after_cut)
    return replace(effects, coefficients=coefficients)


def _scales(sample: Panel) -> dict[str, float]:
    """Return the unit in which each driver is measured, from the data up to the first origin."""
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
    """Return a driver's departures from its mean up to the first origin. Prices are in logs.

    A series with no value by then is centred on its first known one.
    """
    if name == "price":
        values = np.log(np.where(values > 0, values, np.nan))
    first = values[np.arange(len(values)), np.isnan(values).argmin(axis=1)]
    return values - filled(known_mean(values[:, : panel.origins[0] + 1], axis=1), first)[:, None]
