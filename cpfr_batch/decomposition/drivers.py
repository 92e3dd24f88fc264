"""Prices, promotions and calendar events as regression terms."""

from __future__ import annotations

import numpy as np

from cpfr_batch.arrays import Floats, filled, known_mean
from cpfr_batch.decomposition.panel import Panel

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


def driver_scales(sample: Panel) -> dict[str, float]:
    """For each driver, a change that is as notable as switching a promotion on."""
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


def driver_terms(
    panel: Panel, scales: dict[str, float], means: list[Floats] | None
) -> tuple[list[Floats], list[Floats]]:
    """A term for each driver, for its mean over the chain, and for each event; and those means.

    The chain's mean stands for the rivals on the shelf, whose promotions take sales away.
    """
    drivers = [
        filled(_centred(panel, name, values) / scales[name]).clip(-MAX_TERM, MAX_TERM)
        for name, values in panel.drivers.items()
    ]
    shape = (len(panel.units), panel.events.shape[1])
    if means is None:
        means = [RIVAL_SCALE * term.mean(axis=0) for term in drivers]
    return drivers + [np.broadcast_to(term, shape) for term in [*means, *panel.events]], means


def _centred(panel: Panel, name: str, values: Floats) -> Floats:
    """Departures from the value before the past origins, or else from the first known one."""
    if name == "price":
        values = np.log(np.where(values > 0, values, np.nan))
    first = values[np.arange(len(values)), np.isnan(values).argmin(axis=1)]
    return values - filled(known_mean(values[:, : panel.origins[0] + 1], axis=1), first)[:, None]
