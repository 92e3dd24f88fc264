"""Estimate the effects of prices, promotions, other drivers and weekdays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import Floats, known_quantile
from cpfr_batch.forecasting.decomposition.effects import Effects, fit_effects
from cpfr_batch.forecasting.decomposition.factor import LogFactor
from cpfr_batch.forecasting.decomposition.panel import Panel, is_text_value
from cpfr_batch.forecasting.decomposition.regular import Regular, regular_trading
from cpfr_batch.forecasting.decomposition.terms import (
    DIP,
    RIVAL_SCALE,
    WEAR_OUT,
    all_terms,
    chain_means,
    overlaps,
    own_terms,
    promotion_driver,
    rivals,
    scales_of,
)

# Judgement: the chain's prior standard deviation. A promotion may multiply demand several times.
PRIOR_SPREAD = 1.5
# Measured: how long drivers' effects are remembered, in memories. 7 gave a higher error.
DRIVER_SPAN = 12


@dataclass(frozen=True)
class ChainDrivers:
    """What is learned about the drivers from all series.

    Attributes:
        scales: The unit in which each driver is measured: a change that is about as notable as
            switching a promotion on.
        means: The terms that stand for rival products, as `chain_means` gives them.
        regular_means: The same, if nothing were ever promoted.
        overlaps: By driver, how far its rivals' term moves with its own.
        coefficients: The chain's, of the terms as they are fitted, shape (origin, term).
    """

    scales: dict[str, float]
    means: dict[str, Floats]
    regular_means: dict[str, Floats]
    overlaps: dict[str, float]
    coefficients: Floats


def fit_drivers(
    panel: Panel, chain: ChainDrivers | None
) -> tuple[LogFactor, Effects, ChainDrivers]:
    """Fit a log-linear regression of demand on the drivers and weekdays.

    The terms are, in order: each driver, each driver's mean over the chain, the dip after a
    promotion, its wearing out, and the weekdays. The chain's mean stands for rival products, whose
    promotions take sales away.

    Args:
        panel: The series, with their drivers already checked.
        chain: What all series share. If None, it is learned from this panel.

    Returns:
        The factor on demand, the fitted regression, and what all series share.
    """
    regular, scales = regular_trading(panel), chain.scales if chain else scales_of(panel)
    own = own_terms(panel, panel.drivers, regular, scales)
    is_needed = panel.unplanned or not chain
    regular_own = own_terms(panel, regular.drivers, regular, scales) if is_needed else {}
    means = chain.means if chain else chain_means(own)
    regular_means = chain.regular_means if chain else chain_means(regular_own)
    terms = all_terms(panel, own, means, share_promoted(panel, regular, scales))
    slopes, names = chain.overlaps if chain else overlaps(panel, own, means), [*terms]
    # Rivals are fitted on what their term does apart from a series' own. So where all are promoted
    # at once, and nothing tells the two apart, the whole lift is the series' own.
    apart = {
        rivals(name): terms[rivals(name)] - slope * own[name] for name, slope in slopes.items()
    }
    effects = fit_effects(
        panel,
        panel.units,
        [*(terms | apart).values()],
        prior=np.zeros(len(terms)),
        prior_spread=PRIOR_SPREAD,
        span=DRIVER_SPAN * panel.memory,
        chain=chain.coefficients if chain else None,
        only_if_falling=names.index(WEAR_OUT) if WEAR_OUT in terms else None,
    )
    coefficients = effects.coefficients.copy()
    for name, slope in slopes.items():
        coefficients[..., names.index(name)] -= slope * coefficients[..., names.index(rivals(name))]
    effects = Effects([*terms.values()], coefficients, effects.chain)
    if "price" in own:
        effects = _constrain_price_effects(effects, names)
    ahead = effects.log_lift_ahead(_terms_ahead(panel, terms, regular_own | regular_means))
    factor = LogFactor(effects.past_log_lift(panel.origins), ahead)
    return factor, effects, ChainDrivers(scales, means, regular_means, slopes, effects.chain)


def share_promoted(panel: Panel, regular: Regular, scales: dict[str, float]) -> Floats:
    """Return the share of each period that is on promotion, shape (series, period + horizon).

    It is `promo` where that is a flag or a share, and otherwise 0 or 1.
    """
    if scales.get("promo") == 1:
        return panel.drivers["promo"].clip(0, 1)
    return np.asarray(regular.promoted * 1.0)


def _terms_ahead(
    panel: Panel, terms: dict[str, Floats], regular: dict[str, Floats]
) -> list[Floats]:
    """Return each term in each origin's targets, each of shape (series, origin, horizon).

    If this run has no plan for a driver, the past origins do not get its realised values either.
    They get the same kind of assumption as the run, so that their errors are like the run's.

    Args:
        panel: Gives the origins.
        terms: By name.
        regular: The drivers' own terms and their rivals', if nothing were ever promoted.
    """
    ahead = {name: term[:, panel.targets] for name, term in terms.items()}
    for driver in panel.unplanned:
        is_of_promotions = driver in ("promo", "price") or is_text_value(driver)
        for name in {driver, rivals(driver)}.intersection(terms):
            for index, origin in enumerate(panel.origins[:-1]):
                ahead[name][:, index] = (
                    regular[name][..., origin, None]
                    if is_of_promotions
                    else known_quantile(terms[name][:, : origin + 1], 0.5)
                )
    if promotion_driver(terms) in panel.unplanned:
        for name in {DIP, WEAR_OUT}.intersection(terms):
            ahead[name][:, :-1] = 0.0
    return [*ahead.values()]


def _constrain_price_effects(effects: Effects, names: list[str]) -> Effects:
    """Cap the price coefficients so that a higher price never raises demand.

    For a series' own rise that needs own ≤ 0, and for a rise across the chain own + RIVAL_SCALE ×
    rivals ≤ 0. If prices mark the promotions, the end of a cut may not raise demand either.
    `names` are those of the terms.
    """
    coefficients = effects.coefficients.copy()
    own, of_rivals, after_cut = (
        coefficients[..., names.index(name)] for name in ("price", rivals("price"), DIP)
    )
    np.minimum(own, 0, out=own)
    np.minimum(of_rivals, -own / RIVAL_SCALE, out=of_rivals)
    if "promo" not in names:
        np.minimum(after_cut, 0, out=after_cut)
    return replace(effects, coefficients=coefficients)
