"""What the partners have said, tonight and at the past origins."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.arrays import Bools, Floats, Ints, filled, group_sum
from cpfr_batch.collaboration.alignment import align, in_force, located, without_gaps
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


@dataclass(frozen=True)
class Said:
    """One partner's word on a batch.

    Attributes:
        values: At every origin, shape (series, origin, horizon). NaN where it is silent.
        tonight: The rows in force.
        filled_out: How many of tonight's periods its rows cover only in part.
    """

    values: Floats
    tonight: pl.DataFrame
    filled_out: int


def read_partner(
    name: str,
    given: pl.DataFrame,
    snapshots: pl.DataFrame,
    grid: Grid,
    panel: Panel,
    statistical: Floats,
) -> Said:
    """Today's forecasts come from today's file. Earlier ones may also come from snapshots.

    Args:
        name: The partner's.
        given: Its rows in today's file, sorted by issue.
        snapshots: All partners' rows that earlier runs kept.
        grid: The batch.
        panel: Gives its SKUs and origins.
        statistical: The models' consensus, shape (series, origin, horizon).
    """
    timeline, now, values = grid.timeline, located(given, grid), np.empty(statistical.shape)
    tonight = in_force(now, timeline, timeline.origin)
    known = pl.concat([located(snapshots.filter(partner=name), grid), now], how="diagonal").sort(
        "issued", maintain_order=True
    )
    pattern = without_gaps(statistical)
    for index, origin in enumerate(panel.origins):
        rows = tonight if origin == timeline.origin else in_force(known, timeline, origin)
        values[:, index], partial = align(rows, grid, panel.sku, origin, pattern[:, index])
    return Said(values, tonight, partial)


def with_shared(said: Said, name: str, shared: Floats, grid: Grid) -> Said:
    """Add its scopes' numbers. Later nights find them as rows for single series."""
    timeline = grid.timeline
    series, step = cells = np.nonzero(np.isnan(said.values[:, -1]) & ~np.isnan(shared[:, -1]))
    periods, calendar = timeline.future[step], timeline.calendar
    rows = grid.rows(
        series, start=calendar.start(periods), end=calendar.end(periods), units=shared[:, -1][cells]
    )
    rows = rows.drop("as_of").with_columns(partner=pl.lit(name), item="sku", issued=timeline.today)
    tonight = pl.concat([said.tonight, rows], how="diagonal")
    return Said(filled(said.values, shared), tonight, said.filled_out)


def gather_partners(
    said: dict[str, Said],
    panel: Panel,
    models: MemberForecasts,
    statistical: Floats,
    *,
    alive: Bools,
    guessed: Bools,
) -> tuple[PartnerForecasts, list[Finding]]:
    """Set the partners beside the models.

    Args:
        said: By partner.
        panel: The batch's own demand.
        models: Gives the actuals, levels and scales.
        statistical: The models' consensus, shape (series, origin, horizon).
        alive: Where a series has begun and not ended, shape (series, horizon).
        guessed: The series for which the models have only a group to go by.
    """
    values = np.moveaxis(np.stack([statistical, *(part.values for part in said.values())]), 0, -1)
    findings: list[Finding] = []
    for name, part in said.items():
        outside = (~alive & (part.values[:, -1] > 0)).sum()
        findings += [
            Correction(f"partners.{name}: periods covered in part, filled out", part.filled_out),
            Correction(
                f"partners.{name}: periods before a start or after an end, not used", outside
            ),
        ]
    values[:, -1, :, 1:][~alive] = np.nan
    # A record is kept beside the models' own, and a total cannot be shared where they have none.
    values[np.isnan(statistical)] = np.nan
    sent = {name: values[:, -1, :, member].copy() for member, name in enumerate(said, start=1)}
    largest = np.maximum(filled(panel.units).max(axis=1), filled(statistical).max(axis=(1, 2)))
    # The models' zero for what has never sold is no opinion, nor a group's mean beside a partner.
    yields = guessed[:, None, None] & ~np.isnan(values[..., 1:]).all(axis=-1)
    values[..., 0] = np.where((largest[:, None, None] > 0) & ~yields, statistical, np.nan)
    scale = np.where((largest > 0) & ~guessed, largest, np.inf)
    values[values > ABSURD * (scale[:, None, None, None] + 1)] = np.nan
    tonight = pl.concat([part.tonight for part in said.values()], how="diagonal")
    # Where a one-off was cleaned away, it is neither a miss nor a hit, nor is a share of its total.
    cleaned = group_sum(np.abs(models.actuals - panel.actuals()) > 0, panel.sku)[panel.sku] > 0
    actuals = np.where(cleaned, np.nan, panel.actuals())
    members = replace(models, forecasts=values, actuals=actuals)
    return PartnerForecasts(sent, members, tonight), findings
