"""A series that a partner is expected to forecast, and today has not."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind
from cpfr_batch.planning.thresholds import Thresholds

# Judgement: the share of the forecast that a missing partner puts at stake.
AT_STAKE = 0.5
# Judgement: a partner that forecasts this share of the series is expected to forecast all.
WIDE_COVERAGE = 0.8


def expected_series(covers: str, coverage: float, lately: Bools) -> Bools:
    """Return which series a partner is expected to forecast, shape (series,).

    Args:
        covers: Its setting. "all" expects every series, and "some" none. "auto" expects every
            series from WIDE_COVERAGE up, and otherwise those in `lately`.
        coverage: The share of all series that it forecasts tonight.
        lately: The series that its last good file had, shape (series,).
    """
    if covers == "all" or (covers == "auto" and coverage >= WIDE_COVERAGE):
        return np.ones_like(lately)
    return lately if covers == "auto" else np.zeros_like(lately)


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag the series for which a partner was expected to send a forecast, and sent none."""
    if not (partners := evidence.partners):
        return
    ahead = partners.forecast.sum(axis=1)
    for name, sent in partners.sent.items():
        yield Flagged(
            partners.expected[name] & np.isnan(sent).all(axis=1) & thresholds.reached(ahead),
            pl.format("{} sent no forecast for this series.", pl.lit(name)),
            value=np.full_like(ahead, np.nan),
            reference=ahead,
            at_stake=AT_STAKE * partners.forecast.mean(axis=1),
            member=name,
        )


KIND = Kind(
    find,
    title="A partner sent nothing",
    handling="It forecast without that partner.",
    units=10,
    is_about_member=True,
)
