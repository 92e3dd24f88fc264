"""A planned value or an override far outside what was seen, or one that was never seen."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.planning.exceptions.evidence import Evidence, StandingOverrides
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds

# Judgement: an override may be a typing error if it is TIMES_TOO_HIGH times every member and
# TIMES_THE_LARGEST times any sale, or if every member is TIMES_TOO_LOW times it.
TIMES_TOO_HIGH, TIMES_THE_LARGEST, TIMES_TOO_LOW = 3, 1.5, 8
# An override within this many units of the members is never raised, whatever the thresholds.
MIN_UNITS = 10


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag implausible overrides, and planned drivers that the models did not use as given."""
    horizon = evidence.panel.horizon
    forecast = evidence.forecasts[:, -1]
    if overrides := evidence.overrides:
        yield _implausible_overrides(
            overrides, filled(evidence.panel.units).max(axis=1, keepdims=True), thresholds
        )
    for name, driver in evidence.drivers.items():
        planned, used = evidence.panel.drivers[name][:, -horizon:], driver.used[:, -horizon:]
        unseen = driver.unseen[:, -horizon:]
        opening = pl.format("The plan has {} {} for {}", pl.lit(name), _exact("value"), "date")
        message = opening + (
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
    for name, values in evidence.new_values.items():
        message = pl.format(
            'The plan has the {} "{}" for {}, which the sales never had. It counts as the usual '
            "promotion.",
            pl.lit(name),
            "text",
            "date",
        )
        where, text = values.astype(bool), {"text": values.astype(str)}
        yield Flagged(where, message, forecast, forecast, forecast, against=name, details=text)


def _implausible_overrides(
    overrides: StandingOverrides, largest_sale: Floats, thresholds: Thresholds
) -> Flagged:
    """Flag overrides far outside the range that the members had when they were made.

    `largest_sale` has shape (series, 1).
    """
    units = overrides.units
    low, high = overrides.then
    huge = units > np.maximum(TIMES_TOO_HIGH * high, TIMES_THE_LARGEST * largest_sale)
    # A zero is deliberate. A very small number may have been meant as a percentage, or as cases.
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
    """Format a driver's values to four significant figures. `amount` is too coarse for a price."""
    return pl.col(column).round_sig_figs(4).cast(pl.String).str.strip_suffix(".0")


KIND = Kind(
    find,
    title="An input looks wrong",
    handling="It counted that input only as far as it has seen such values before.",
    is_about_periods=True,
)
