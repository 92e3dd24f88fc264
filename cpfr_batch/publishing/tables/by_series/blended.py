"""The consensus with the partners where a rule or the freeze replaced it, to judge them by."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.grid import KEY
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable


def build(results: BatchResults) -> pl.DataFrame | None:
    if not results.weighed:
        return None
    blended = results.final.before("rule")
    cells = np.nonzero(blended != results.final.before("override"))
    return results.grid.rows(*cells, forecast=blended[cells])


TABLE = OutputTable({**SERIES_COLUMNS, "date": pl.Date, "forecast": pl.Float64}, KEY, build)
