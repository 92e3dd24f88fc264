"""A published run's forecasts, beside what has been sold since."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.core.grid import Grid


@dataclass(frozen=True)
class PastRun:
    """An earlier run, with what has happened since.

    Attributes:
        grid: The batch's series, by that run's horizon.
        blended: Its table of that name, if it has one.
        units: Demand as it is known now, shape (series, period).
    """

    grid: Grid
    consensus: pl.DataFrame
    members: pl.DataFrame
    weights: pl.DataFrame
    blended: pl.DataFrame | None
    partners: list[str]
    units: Floats

    @property
    def history(self) -> Floats:
        """Demand up to the run's origin."""
        return self._padded()[:, : self.grid.timeline.origin + 1]

    @property
    def actuals(self) -> Floats:
        """Shape (series, horizon). NaN where still unknown."""
        return self._padded()[:, self.grid.timeline.future]

    def column(self, name: str) -> Floats:
        return self.grid.array(self.consensus, name)

    def with_partners(self) -> Floats:
        """The consensus of models and partners, before any rule, freeze or override."""
        replaced = self.consensus.filter(pl.col("source").is_in(["rule", "frozen"]))
        rows = replaced.with_columns(forecast="combined") if self.blended is None else self.blended
        return filled(self.grid.array(rows, "forecast"), self.column("before_override"))

    def by_member(self, column: str) -> dict[str, Floats]:
        groups = self.members.sort("member").partition_by("member", as_dict=True)
        return {name: self.grid.array(rows, column) for (name,), rows in groups.items()}

    def error(self, column: str, **where: str) -> Floats:
        """One of the weights' past errors, shape (series,)."""
        return self.grid.by_series(self.weights.filter(**where) if where else self.weights, column)

    def _padded(self) -> Floats:
        return np.pad(self.units, ((0, 0), (0, self.grid.shape[1])), constant_values=np.nan)
