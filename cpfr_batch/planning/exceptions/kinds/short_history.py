"""A forecast that rests on few periods of sales."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds

# Judgement: enough periods to show a level. For days, that is four of each weekday.
ENOUGH = {"day": 28, "week": 8, "month": 6}


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag series that have fewer than ENOUGH periods of known demand."""
    panel, ahead = evidence.panel, evidence.ahead
    seen = panel.seen()[:, -1].astype(float)
    enough = ENOUGH[panel.period]
    message = (
        pl.when(pl.col("value") > 0)
        .then(
            pl.format(
                f"The forecast rests on only {{}} {panel.period}(s) of sales.", amount("value")
            )
        )
        .when(pl.col("ahead") > 0)
        .then(pl.lit("It has not sold here yet, so the forecast rests on other sources."))
        .otherwise(pl.lit("It has never sold, so the forecast is zero."))
    )
    yield Flagged(
        (seen < enough) & thresholds.reached(ahead),
        message,
        value=seen,
        reference=np.full_like(seen, enough),
        at_stake=ahead / panel.horizon,
        details={"ahead": ahead},
    )


KIND = Kind(
    find,
    title="Little history",
    handling="It leaned on similar series and on partners, where there are any.",
)
