"""What the partners have said, tonight and at the past origins."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.arrays import Bools, Floats, Ints, filled, group_sum
from cpfr_batch.collaboration.alignment import align, in_force, located
from cpfr_batch.combination.consensus import MemberForecasts
from cpfr_batch.decomposition.panel import Panel
from cpfr_batch.findings import Correction, Finding
from cpfr_batch.grid import Grid

# Judgement: a number this many times the largest sale and the models' forecast is a slip.
ABSURD = 20
# Judgement: a partner that forecasts this share of the series is expected to forecast all.
WIDE_COVERAGE = 0.5


@dataclass(frozen=True)
class PartnerForecasts:
    """What the partners have said about a batch.

    Attributes:
        sent: Today's numbers by partner, each of shape (series, horizon).
        members: The models' consensus and then each partner, at every origin, less absurd numbers.
        snapshot: Today's rows, for later runs' records.
    """

    sent: dict[str, Floats]
    members: MemberForecasts
    snapshot: pl.DataFrame

    @property
    def plausible(self) -> dict[str, Floats]:
        """`sent`, without absurd numbers."""
        tonight = np.moveaxis(self.members.forecasts[:, -1, :, 1:], -1, 0)
        return dict(zip(self.sent, tonight, strict=True))

    @property
    def statistical(self) -> Floats:
        """The models' opinion tonight, shape (series, horizon). NaN for what has never sold."""
        return self.members.forecasts[:, -1, :, 0]

    @property
    def coverage(self) -> dict[str, float]:
        """The share of the series that each partner forecasts tonight."""
        return {name: float((~np.isnan(v)).any(axis=1).mean()) for name, v in self.sent.items()}

    def expected(self, name: str, sku: Ints, covers: str, coverage: float) -> Bools:
        """The series that a partner should forecast: all, or those and the SKUs that it has."""
        values = self.members.forecasts[..., 1 + list(self.sent).index(name)]
        covered = np.asarray(~np.isnan(values).all(axis=2))
        everything = covers == "all" or (covers == "auto" and coverage >= WIDE_COVERAGE)
        return np.asarray(
            covered.any(axis=1) | (group_sum(covered[:, -1], sku) > 0)[sku] | everything
        )


def gather_partners(
    given: dict[str, pl.DataFrame],
    snapshots: pl.DataFrame,
    grid: Grid,
    panel: Panel,
    models: MemberForecasts,
    statistical: Floats,
) -> tuple[PartnerForecasts, list[Finding]]:
    """Today's forecasts come from today's files. Earlier ones may also come from snapshots.

    Args:
        given: Each partner's rows in today's file, sorted by issue.
        snapshots: All partners' rows that earlier runs kept.
        grid: The batch.
        panel: Gives its sales and origins.
        models: Gives the actuals, levels and scales.
        statistical: The models' consensus, shape (series, origin, horizon).
    """
    timeline = grid.timeline
    values = np.moveaxis(np.full((1 + len(given), *statistical.shape), np.nan), 0, -1)
    tonight: list[pl.DataFrame] = []
    findings: list[Finding] = []
    for member, name in enumerate(given, start=1):
        earlier, now = located(snapshots.filter(partner=name), grid), located(given[name], grid)
        tonight.append(in_force(now, timeline, timeline.origin))
        known = pl.concat([earlier, now], how="diagonal").sort("issued", maintain_order=True)
        for index, origin in enumerate(panel.origins):
            rows = tonight[-1] if origin == timeline.origin else in_force(known, timeline, origin)
            values[:, index, :, member], partial = align(
                rows, grid, panel.sku, origin, statistical[:, index]
            )
        findings.append(
            Correction(f"partners.{name}: periods covered in part, filled out", partial)
        )
    sent = {name: values[:, -1, :, member].copy() for member, name in enumerate(given, start=1)}
    largest = np.maximum(filled(panel.units).max(axis=1), filled(statistical).max(axis=(1, 2)))
    # The models' zero for what has never sold is no opinion.
    values[..., 0] = np.where(largest[:, None, None] > 0, statistical, np.nan)
    scale = np.where(largest > 0, largest, np.inf)
    values[values > ABSURD * (scale[:, None, None, None] + 1)] = np.nan
    members = replace(models, forecasts=values)
    return PartnerForecasts(sent, members, pl.concat(tonight)), findings
