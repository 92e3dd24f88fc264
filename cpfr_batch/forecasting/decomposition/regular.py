"""Tell promotions from regular trading, and find what each driver is when nothing is promoted.

Arrays have shape (series, period + horizon) unless they say otherwise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Bools, Floats, filled, forward_filled, known_quantile
from cpfr_batch.forecasting.decomposition.odd_drivers import TYPO_RATIO
from cpfr_batch.forecasting.decomposition.panel import Panel, is_text_value

# Judgement: with no `promo`, a promotion is a price that is PRICE_CUT below a high quantile of the
# recent ones. That quantile is taken afresh UPDATES times in each window.
PRICE_CUT, REGULAR_PRICE_QUANTILE, UPDATES = 0.05, 0.75, 4
REGULAR_PRICE_PERIODS = {"day": 91, "week": 13, "month": 6}


@dataclass(frozen=True)
class Regular:
    """What a panel would be without its promotions.

    Attributes:
        promoted: The periods in which a series is on promotion.
        drivers: Each driver's values with no promotion, by name.
    """

    promoted: Bools
    drivers: dict[str, Floats]


def regular_trading(panel: Panel) -> Regular:
    """Return a panel's promotions, and its drivers without them.

    `promo` is then zero, and the price is the regular one. Any other driver has its usual value
    while `promo` is on, or always if it is one of the `promotion_drivers`.
    """
    periods, given = panel.units.shape[1], panel.drivers
    is_flagged = given["promo"] > 0 if "promo" in given else np.zeros((1, 1), bool)
    promoted = np.zeros((len(panel.units), periods + panel.horizon), bool, order="F") | is_flagged
    drivers = {}
    for name, values in given.items():
        if name == "price":
            is_cut = price_promotions(values, given.get("promo"), periods, panel.period)
            regular = filled(regular_prices(values, is_cut, periods, panel.period), values)
            # A past price outside a promotion is regular as it stands.
            is_changed = is_cut | (np.arange(values.shape[1]) >= periods)
            drivers[name] = np.where(is_changed, regular, values)
            promoted |= is_cut
        elif name.partition("=")[0] in ("promo", *panel.promotion_drivers):
            usual = _usual_value(name, np.where(is_flagged, np.nan, values)[:, :periods])
            drivers[name] = np.asfortranarray(np.where(np.isnan(values), np.nan, usual))
            promoted |= np.abs(values - usual) > ROUNDING
        else:
            usual = _usual_value(name, np.where(is_flagged, np.nan, values)[:, :periods])
            drivers[name] = np.where(is_flagged, filled(usual, values), values)
    return Regular(promoted, drivers)


def price_promotions(prices: Floats, promo: Floats | None, periods: int, period: str) -> Bools:
    """Return where a price is a promotion's: where `promo` is on, or without it, where it is cut.

    Args:
        prices: NaN where unknown.
        promo: Its values, if the run has that driver.
        periods: How many of the periods are history.
        period: "day", "week" or "month".
    """
    if promo is not None:
        return promo > 0
    window, is_cut = REGULAR_PRICE_PERIODS[period], np.zeros_like(prices, bool)
    starts = [*range(1, periods, max(window // UPDATES, 1)), periods]
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        high = known_quantile(prices[:, max(start - window, 0) : start], REGULAR_PRICE_QUANTILE)
        is_cut[:, start:end] = prices[:, start:end] < (1 - PRICE_CUT) * high
    return is_cut


def regular_prices(prices: Floats, promoted: Bools, periods: int, period: str) -> Floats:
    """Return the regular price in each period: the history's last one outside a promotion.

    For example, prices of 2.00, 2.10 and then a promotion's 1.50 leave a regular price of 2.10.
    Before there is such a price, the first that follows stands in, which may be the plan's. A
    series that was always promoted takes a high quantile of its recent prices. A price that looks
    mistyped beside those is passed over. The arguments are those of `price_promotions`.
    """
    recent = prices[:, :periods][:, -REGULAR_PRICE_PERIODS[period] :]
    high = known_quantile(recent, REGULAR_PRICE_QUANTILE)
    is_mistyped = (prices > TYPO_RATIO * high) | (prices < high / TYPO_RATIO)
    regular = np.where(promoted | is_mistyped, np.nan, prices)
    first = np.take_along_axis(regular, np.isnan(regular).argmin(axis=1)[:, None], axis=1)
    regular[:, periods:] = np.nan
    return filled(forward_filled(regular), filled(first, high))


def with_gaps_filled(
    drivers: dict[str, Floats], covered: dict[str, Floats], periods: int, period: str
) -> dict[str, Floats]:
    """Return the drivers with a regular value wherever the sales and the plan give none.

    That is zero for `promo` and for a text driver's value, the regular price for `price`, and the
    median for any other. A past price that is missing in a promotion is the last known one, as is
    any where there is no `promo`.

    Args:
        drivers: By name, with NaN for a gap.
        covered: By name, the share of each period's days that its planned value is for, shape
            (series, horizon). The other days are a gap.
        periods: How many of the periods are history.
        period: "day", "week" or "month".
    """
    result, promo = {}, drivers.get("promo")
    for name, values in drivers.items():
        past, planned = values[:, :periods], values[:, periods:]
        if name != "price":
            regular = _usual_value(name, past)
            past = filled(past, regular)
        else:
            known = np.hstack([forward_filled(past), planned])
            is_cut = price_promotions(known, promo, periods, period)
            path = regular_prices(known if promo is None else values, is_cut, periods, period)
            stands = is_cut | (promo is None) | np.isnan(known)
            past, regular = filled(past, np.where(stands, known, path)[:, :periods]), path[:, -1:]
        share = covered[name]
        mixed = np.where(share < 1, share * planned + (1 - share) * regular, planned)
        result[name] = np.asfortranarray(np.hstack([past, filled(filled(mixed, planned), regular)]))
    return result


def _usual_value(name: str, past: Floats) -> Floats:
    """Return what a driver other than the price usually is, shape (series, 1)."""
    if name == "promo" or is_text_value(name):
        return np.zeros((len(past), 1))
    return known_quantile(past, 0.5)
