"""A published run's forecasts, beside what has been sold since."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.core.grid import Grid


@dataclass(frozen=True)
class PastRun:
    """An earlier run's forecasts for one batch, with the demand that has been seen since.

    Attributes:
        grid: The batch's series, by that run's horizon.
        consensus: That run's table of this name, as are `members` and `weights`.
        blended: Its table of this name, if it has one: the forecasts that a rule or the frozen
            horizon replaced.
        partners: The names of the members that are partners.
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
        """Demand up to the run's origin, shape (series, period)."""
        return self._padded()[:, : self.grid.timeline.origin + 1]

    @property
    def actuals(self) -> Floats:
        """Demand over the run's horizon, shape (series, horizon). NaN where still unknown."""
        return self._padded()[:, self.grid.timeline.future]

    def column(self, name: str) -> Floats:
        """Return a column of the consensus table, shape (series, horizon)."""
        return self.grid.array(self.consensus, name)

    def with_partners(self) -> Floats:
        """Return the consensus of models and partners, before any rule, freeze or override.

        Returns:
            Shape (series, horizon).
        """
        replaced = self.consensus.filter(pl.col("source").is_in(["rule", "frozen"]))
        rows = replaced.with_columns(forecast="combined") if self.blended is None else self.blended
        return filled(self.grid.array(rows, "forecast"), self.column("before_override"))

    def by_member(self, column: str) -> dict[str, Floats]:
        """Return a column of the members table for each member, shape (series, horizon)."""
        groups = self.members.sort("member").partition_by("member", as_dict=True)
        return {name: self.grid.array(rows, column) for (name,), rows in groups.items()}

    def error(self, column: str, **where: str) -> Floats:
        """Return a column of past RMSEs from the weights table, shape (series,).

        `where` keeps only the rows with those values, such as `member="maker"`.
        """
        return self.grid.by_series(self.weights.filter(**where) if where else self.weights, column)

    def _padded(self) -> Floats:
        """Return `units` followed by a horizon of NaN, for the periods that are still to come."""
        return np.pad(self.units, ((0, 0), (0, self.grid.shape[1])), constant_values=np.nan)
