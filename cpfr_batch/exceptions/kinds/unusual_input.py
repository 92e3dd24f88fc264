"""A planned value that is far outside what was seen, or a driver that has never moved before."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.exceptions.evidence import Evidence
from cpfr_batch.exceptions.kind import Flagged, Kind
from cpfr_batch.exceptions.limits import Limits


def find(evidence: Evidence, limits: Limits) -> Iterator[Flagged]:
    horizon, forecast = evidence.panel.horizon, evidence.forecasts[:, -1]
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
        where = (unseen | (np.abs(planned - used) > 0)) & (forecast >= limits.units)
        yield Flagged(
            where, message, planned, used, forecast, against=name, details={"unseen": unseen}
        )


def _exact(column: str) -> pl.Expr:
    return pl.col(column).round_sig_figs(4).cast(pl.String).str.strip_suffix(".0")


KIND = Kind(find)
