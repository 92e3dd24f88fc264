"""A planned value or an override far outside what was seen, or a driver that has never moved."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.planning.exceptions.evidence import Evidence, StandingOverrides
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds

# Judgement: an override this many times off every member, and above any sale, may be a slip.
TIMES_TOO_HIGH, TIMES_THE_LARGEST, TIMES_TOO_LOW = 3, 1.5, 8
MIN_UNITS = 10


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    horizon, forecast = evidence.panel.horizon, evidence.forecasts[:, -1]
    if overrides := evidence.overrides:
        yield _absurd(
            overrides, filled(evidence.panel.units).max(axis=1, keepdims=True), thresholds
        )
    for name, driver in evidence.drivers.items():
        planned, used = evidence.panel.drivers[name][:, -horizon:], driver.used[:, -horizon:]
        unseen = driver.unseen[:, -horizon:]
        said = pl.format("The plan has {} {} for {}", pl.lit(name), _exact("value"), "date")
        message = said + (
            pl.when("unseen")
            .then(
                pl.lit(
                    ", but it has never moved in the sales, so its effect is unknown and left out."
                )
            )
            .otherwise(pl.format(", far outside what was seen. {} was used.", _exact("reference")))
        )
        where = (unseen | (np.abs(planned - used) > 0)) & (forecast >= thresholds.units)
        yield Flagged(
            where, message, planned, used, forecast, against=name, details={"unseen": unseen}
        )


def _absurd(overrides: StandingOverrides, largest_sale: Floats, thresholds: Thresholds) -> Flagged:
    units, (low, high) = overrides.units, overrides.then
    huge = units > np.maximum(TIMES_TOO_HIGH * high, TIMES_THE_LARGEST * largest_sale)
    # A zero is meant. A fraction of the usual may be a percentage, or cases.
    tiny = (units > 0) & (units < low / TIMES_TOO_LOW)
    nearest = units.clip(low, high)
    where = (huge | tiny) & (np.abs(units - nearest) >= np.maximum(thresholds.units, MIN_UNITS))
    message = pl.format(
        "The override of {} for {} stands, but is far from the nearest forecast, {}.",
        amount("value"),
        "date",
        amount("reference"),
    )
    return Flagged(where, message, units, nearest, against="override")


def _exact(column: str) -> pl.Expr:
    return pl.col(column).round_sig_figs(4).cast(pl.String).str.strip_suffix(".0")


KIND = Kind(
    find,
    title="An input looks wrong",
    handling="It counted that input only as far as it has seen such values before.",
    is_about_periods=True,
)
