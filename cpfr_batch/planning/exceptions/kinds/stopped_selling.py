"""A run of zero sales that is too long to be chance, given the series' usual sales."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled, known_mean, lagged
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds

# Judgement: a stop takes at least this many periods without a sale, and a chance below this.
MIN_PERIODS, STOP_CHANCE = 3, 0.005
# Judgement: the usual sales are those of this many times `Panel.memory` periods, up to the last
# sale.
USUAL_SPAN = 4
# Judgement: a series is out of season if the same periods last year sold under this share of its
# usual sales. It is above zero to allow for a season that ended a little later last year.
OUT_OF_SEASON = 0.25
# Judgement: what is at stake in a stop halves in this many times `Panel.memory` periods.
HALF_LIFE = 0.2


def idle_periods(panel: Panel) -> tuple[Ints, Bools, Floats]:
    """Find the series that have stopped selling.

    A series has stopped when it has had n ≥ MIN_PERIODS zeros since its last sale, and

        (1 - p)^n < STOP_CHANCE

    where p is the share of periods with a sale before then. A series that is out of season, or
    whose last sale was over a year ago, does not count.

    Returns:
        The periods since the last sale, whether the series has stopped, and its mean sales per
        period up to that sale. Each has shape (series,).
    """
    units = panel.units
    idle = (units[:, ::-1] > 0).argmax(axis=1)
    age = np.arange(units.shape[1])[::-1] - idle[:, None]
    before = np.where((age >= 0) & (age < USUAL_SPAN * panel.memory), units, np.nan)
    seen = (~np.isnan(before)).sum(axis=1)
    sale_chance = (before > 0).sum(axis=1) / (seen + 1)
    usual = filled(known_mean(before, axis=1))
    zeros = ((age < 0) & (units == 0)).sum(axis=1)
    # Periods with unknown sales count as zeros too, once the last sale is `memory` periods old.
    length = np.where(idle >= panel.memory, idle, zeros)
    stopped = (
        (length >= MIN_PERIODS) & ((1 - sale_chance) ** length < STOP_CHANCE) & (idle <= panel.year)
    )
    # A series that hardly sold at this time last year is out of season.
    last_year = np.where(age < 0, lagged(units, panel.year_lag), np.nan)
    stopped &= ~(known_mean(last_year, axis=1) < OUT_OF_SEASON * usual)
    return idle, stopped, usual


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag the series that have stopped selling, unless they start or end within the horizon."""
    panel = evidence.panel
    idle, stopped, usual = idle_periods(panel)
    if evidence.alive is not None:
        # A product that is about to end may well have sold out.
        stopped &= evidence.alive.all(axis=1)
    stopped &= thresholds.exceeded(np.zeros_like(usual), usual * idle)
    # What is at stake fades from the usual sales to what is still forecast.
    fading = usual * 0.5 ** ((idle - MIN_PERIODS).clip(0) / (HALF_LIFE * panel.memory))
    at_stake = np.maximum(fading, np.minimum(usual, evidence.ahead / panel.horizon))
    message = pl.format(
        f"No sales for {{}} {panel.period}s, after about {{}} a {panel.period}. "
        "Is it delisted, out of stock or unreported?",
        "idle",
        amount("reference"),
    )
    yield Flagged(stopped, message, np.zeros_like(usual), usual, at_stake, details={"idle": idle})


KIND = Kind(
    find,
    title="Stopped selling",
    handling="The forecast falls as the zeros go on. If it is delisted, set the units to 0.",
    units=5,
    zero_stops_series=True,
)
