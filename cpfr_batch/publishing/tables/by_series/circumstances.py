"""One number for all that is planned for a period, so that the next run can tell if it changed."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.core.grid import KEY
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable


def build(results: BatchResults) -> pl.DataFrame:
    ahead = slice(-results.panel.horizon, None)
    # The signs and weights keep a promotion from cancelling its price cut.
    value = -np.pi * results.trading[:, ahead]
    for place, (name, values) in enumerate(sorted(results.panel.drivers.items())):
        planned = filled(values[:, ahead])
        value += (
            -np.log(planned.clip(1e-9)) if name == "price" else np.arcsinh(planned) * (1 + place)
        )
    return results.grid.table(value=value)


TABLE = OutputTable({**SERIES_COLUMNS, "date": pl.Date, "value": pl.Float32}, KEY, build)
