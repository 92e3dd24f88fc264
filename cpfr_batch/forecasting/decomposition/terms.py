"""Build the terms of the regression on drivers, each of shape (series, period + horizon)."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, filled, known_mean, lagged, ratio, window_sum
from cpfr_batch.forecasting.decomposition.panel import Panel, is_text_value
from cpfr_batch.forecasting.decomposition.regular import Regular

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
# Judgement: a campaign is half-way from its first lift to its lasting one after this many periods.
WEAR_OUT_PERIODS = {"day": 7, "week": 1, "month": 1}
# Judgement: a promotion multiplies demand about this many times. See `_effective_share`.
TYPICAL_LIFT = 2.5
# Judgement: a `promo` that is a discount does not go beyond this.
MAX_DISCOUNT = 0.55
DAYS_IN_A_PERIOD = {"day": [1], "week": [7], "month": [28, 29, 30, 31]}
# The names of the terms that are no driver's own. A driver's name has no space in it.
DIP, WEAR_OUT = "after a promotion", "wear out"


def rivals(name: str) -> str:
    """Return the name of the term that is a driver's mean over the chain."""
    return f"rivals' {name}"


def own_terms(
    panel: Panel, drivers: dict[str, Floats], regular: Regular, scales: dict[str, float]
) -> dict[str, Floats]:
    """Return each driver's own term: its departure from the panel's usual value, in its scale.

    `drivers` are the panel's, or those of another plan.
    """
    values = {name: _in_logs(name, each) for name, each in drivers.items()}
    share = drivers.get("promo", np.zeros(0))
    if scales.get("promo") == 1 and (is_part := (share > 0) & (share < 1)).any():
        part = share[is_part]
        for name in (name for name in drivers if name in ("promo", "price") or is_text_value(name)):
            mean, usual = drivers[name][is_part], regular.drivers[name][is_part]
            base, on_its_days = (_in_logs(name, x) for x in (usual, usual + (mean - usual) / part))
            effective = base + _effective_share(part) * (on_its_days - base)
            values[name] = values[name].copy(order="F")
            values[name][is_part] = filled(effective, values[name][is_part])
    return {
        name: filled((each - _centre(panel, name)) / scales[name]).clip(-MAX_TERM, MAX_TERM)
        for name, each in values.items()
    }


def chain_means(own: dict[str, Floats]) -> dict[str, Floats]:
    """Return the terms that stand for rival products, each of shape (period + horizon,).

    A text driver has none, since `promo` says that a rival is promoted.
    """
    return {
        rivals(name): RIVAL_SCALE * term.mean(axis=0)
        for name, term in own.items()
        if not is_text_value(name)
    }


def overlaps(sample: Panel, own: dict[str, Floats], means: dict[str, Floats]) -> dict[str, float]:
    """Return, by driver, the slope of its rivals' term on its own, up to the first origin.

    It is RIVAL_SCALE if all are always promoted together, and near zero if they take turns.
    """
    early, slopes = slice(sample.origins[0] + 1), {}
    for name in (name for name in own if rivals(name) in means):
        term = own[name][:, early]
        slope = ratio((term @ means[rivals(name)][early]).sum(), (term**2).sum(), 0.0)
        slopes[name] = float(slope.clip(0, RIVAL_SCALE))
    return slopes


def all_terms(
    panel: Panel, own: dict[str, Floats], means: dict[str, Floats], promoted: Floats | Bools
) -> dict[str, Floats]:
    """Return the drivers' `own` terms, and then the others, by name.

    Args:
        panel: Gives the weekdays.
        own: From `own_terms`.
        means: From `chain_means`.
        promoted: The share of each period that is on promotion.
    """
    shape = (len(panel.units), panel.events.shape[1])
    terms = own | {name: np.broadcast_to(mean, shape) for name, mean in means.items()}
    if name := promotion_driver(own):
        terms[DIP] = _dip(own[name] * (1 if name == "promo" else -1), panel.period)
    if "promo" in own:
        terms[WEAR_OUT] = _wear_out(promoted, panel.period)
    return terms | {f"weekday {n}": np.broadcast_to(t, shape) for n, t in enumerate(panel.events)}


def promotion_driver(drivers: dict[str, Floats]) -> str | None:
    """Return the driver that marks promotions: `promo`, or else `price`, or else None."""
    return next((name for name in ("promo", "price") if name in drivers), None)


def scales_of(sample: Panel) -> dict[str, float]:
    """Return the unit in which each driver is measured, from the data up to the first origin."""
    scales = {}
    for name, values in sample.drivers.items():
        early = values[:, : sample.origins[0] + 1]
        departures = np.abs(early - _centre(sample, name))
        notable = max(
            MEAN_DEPARTURES_PER_SCALE * float(filled(known_mean(departures))),
            float(filled(departures).max()) / MAX_SCALES_SEEN,
        )
        is_share = name == "promo" and _is_share_of_days(early, sample.period)
        is_flag = is_share or is_text_value(name) or np.isin(early, (0, 1)).all()
        scales[name] = PRICE_SCALE if name == "price" else 1.0 if is_flag else notable or 1.0
    return scales


def _is_share_of_days(promo: Floats, period: str) -> bool:
    """Return whether `promo` looks like a flag that is averaged over days, and not a discount."""
    values = np.unique(promo)
    days = np.multiply.outer(values, DAYS_IN_A_PERIOD[period])
    are_whole_days = (np.abs(days - days.round()) < 0.05).any(axis=1).all()
    return bool(
        values[0] >= 0 and values[-1] <= 1 and (values[-1] > MAX_DISCOUNT or are_whole_days)
    )


def _effective_share(share: Floats) -> Floats:
    """Return the share of a promotion's log lift that it has when it covers part of a period.

        effective = log(1 + share × (L - 1)) / log L,   L = TYPICAL_LIFT

    Extra sales are in proportion to the days, and their logarithm is not. So a promotion of seven
    days adds about as much across two weeks as within one.
    """
    return np.asarray(np.log1p(share * (TYPICAL_LIFT - 1)) / np.log(TYPICAL_LIFT))


def _dip(depth: Floats, period: str) -> Floats:
    """Return the term for the dip after a promotion.

        term = max(mean depth over the previous PANTRY_PERIODS - depth now, 0)

    The depth is the `promo` term, or else the negated `price` term.
    """
    span = PANTRY_PERIODS[period]
    lately = lagged(window_sum(depth, span), 1) / span
    lately[:, :span] = np.nan
    return filled(lately - depth).clip(0)


def _wear_out(promoted: Floats | Bools, period: str) -> Floats:
    """Return the term by which a campaign's later periods differ from its first.

        term = share promoted × (1 - 0.5 ^ (age / WEAR_OUT_PERIODS))

    The age is how long the campaign has run before the period. Four weeks have 0, 0.5, 0.75, 0.875.
    """
    age = np.zeros(promoted.shape, order="F")
    for now in range(1, promoted.shape[-1]):
        before, share = age[:, now - 1], promoted[:, now - 1]
        # A campaign that was under way, and covered only a part of a period, has ended in it.
        goes_on = (promoted[:, now] > 0) & ((share == 1) | (before == 0))
        age[:, now] = (before + share) * goes_on
    return np.asarray(promoted * (1 - np.exp2(-age / WEAR_OUT_PERIODS[period])))


def _in_logs(name: str, values: Floats) -> Floats:
    """Return a price in logs, and any other driver as it is."""
    return np.log(np.where(values > 0, values, np.nan)) if name == "price" else values


def _centre(panel: Panel, name: str) -> Floats:
    """Return a driver's mean up to the first origin, shape (series, 1). Prices are in logs.

    A series with no value by then is centred on its first known one.
    """
    values = _in_logs(name, panel.drivers[name])
    first = values[np.arange(len(values)), np.isnan(values).argmin(axis=1)]
    return filled(known_mean(values[:, : panel.origins[0] + 1], axis=1), first)[:, None]
