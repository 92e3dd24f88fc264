"""The partners' forecasts of one batch, once each file has been checked over all batches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.findings import Correction, Finding, WithFindings
from cpfr_batch.core.grid import Grid
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.partners.aligned import AlignedPartners, align_partners
from cpfr_batch.planning.partners.feed import PartnerHistory
from cpfr_batch.planning.partners.feed_check import apply_checks
from cpfr_batch.planning.partners.forecasts import PartnerForecasts, record_rows, snapshot_rows
from cpfr_batch.planning.partners.gaps import Grain
from cpfr_batch.planning.partners.profiles import PartnerProfile


@dataclass(frozen=True)
class CheckedPartners:
    """The partners' forecasts that a batch uses.

    Attributes:
        aligned: The forecasts, with each series' share of wide scopes, and without the files that
            failed their check.
        grains: How finely each partner forecasts.
        snapshot: The rows that are used tonight, for later runs to build the records from.
        records: The rows of the `partner_records` table.
    """

    aligned: AlignedPartners
    grains: dict[str, Grain]
    snapshot: pl.DataFrame
    records: pl.DataFrame


def align_checked_partners(
    batch: Batch,
    statistical: Statistical,
    profiles: dict[str, PartnerProfile],
    histories: dict[str, PartnerHistory],
) -> WithFindings[CheckedPartners]:
    """Align the partners' rows, add their wide scopes' shares, and apply each file's check."""
    grid = batch.grid
    feeds = {name: profile.feed for name, profile in profiles.items()}
    aligned, sources = align_partners(batch, statistical, feeds, histories)
    aligned = aligned.with_shared([profile.rates for profile in profiles.values()])
    aligned = apply_checks(aligned, [profile.check for profile in profiles.values()])
    grains, snapshots, records = {}, [], []
    findings: list[Finding] = []
    for index, (name, profile) in enumerate(profiles.items()):
        uses = profile.check.uses
        values = aligned.sent[..., index]
        used = sources[name]["last_good" if uses == "last_good" else "file"]
        rows = snapshot_rows(used, name, values[:, -1], grid)
        snapshots.append(rows.clear() if uses == "nothing" else rows)
        records.append(record_rows(name, values, grid, batch.panel.origins))
        grains[name] = _grain(used, profile, grid)
        findings.append(
            Correction(f"partners.{name}: periods covered in part, filled out", used.filled_out)
        )
    snapshot = pl.concat(snapshots, how="diagonal")
    return WithFindings(CheckedPartners(aligned, grains, snapshot, pl.concat(records)), findings)


def _grain(used: PartnerForecasts, profile: PartnerProfile, grid: Grid) -> Grain:
    """Return how finely a partner forecasts tonight, given the rows of it that are `used`."""
    by_store = np.isin(np.arange(grid.shape[0]), used.rows.drop_nulls("store")["series"])
    scope: Floats = np.full(grid.shape, np.nan)
    if profile.rates and profile.check.uses == "file":
        tonight = profile.rates.values[:, -grid.timeline.horizon :]
        numbers = np.where(np.isfinite(tonight), np.arange(len(tonight))[:, None], np.nan)
        narrowest = profile.rates.scopes.spread(numbers, grid.series)
        scope = np.where(np.isnan(used.values), narrowest, np.nan)
    return Grain(~by_store, scope, profile.feed.blocks)
