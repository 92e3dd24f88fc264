"""A run of zeros that the usual sales make too unlikely."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled, known_mean, lagged
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds

# Judgement: this many periods without a sale are a stop, if their chance is below this.
MIN_PERIODS, STOP_CHANCE = 3, 0.005
# Judgement: the usual sales are those of this many memories before the last sale.
USUAL_SPAN = 4
# Judgement: of the usual sales. It allows for a season that ended a little later last year.
OUT_OF_SEASON = 0.25
# Judgement: in memories.
HALF_LIFE = 0.2


def idle_periods(panel: Panel) -> tuple[Ints, Bools, Floats]:
    """The periods since each series last sold, whether it has stopped, and its usual sales."""
    units = panel.units
    idle = (units[:, ::-1] > 0).argmax(axis=1)
    age = np.arange(units.shape[1])[::-1] - idle[:, None]
    before = np.where((age >= 0) & (age < USUAL_SPAN * panel.memory), units, np.nan)
    seen = (~np.isnan(before)).sum(axis=1)
    selling = (before > 0).sum(axis=1) / (seen + 1)
    usual = filled(known_mean(before, axis=1))
    zeros = ((age < 0) & (units == 0)).sum(axis=1)
    # Periods that are unknown count too, once they have gone on for long.
    length = np.where(idle >= panel.memory, idle, zeros)
    stopped = (
        (length >= MIN_PERIODS) & ((1 - selling) ** length < STOP_CHANCE) & (idle <= panel.year)
    )
    # What was as quiet at this time last year is out of season.
    last_year = np.where(age < 0, lagged(units, panel.year_lag), np.nan)
    stopped &= ~(known_mean(last_year, axis=1) < OUT_OF_SEASON * usual)
    return idle, stopped, usual


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    panel = evidence.panel
    idle, stopped, usual = idle_periods(panel)
    if evidence.alive is not None:
        stopped &= evidence.alive.all(axis=1)  # What is about to end may well have run out.
    stopped &= thresholds.exceeded(np.zeros_like(usual), usual * idle)
    # Once it is old news, all that is at stake is what is still forecast.
    news = usual * 0.5 ** ((idle - MIN_PERIODS).clip(0) / (HALF_LIFE * panel.memory))
    at_stake = np.maximum(news, np.minimum(usual, evidence.ahead / panel.horizon))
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
