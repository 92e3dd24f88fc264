"""The partners' part of a forecast, which Learn and Forecast both go through."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch import storage
from cpfr_batch.arrays import Bools, Floats, filled, group_sum
from cpfr_batch.collaboration.alignment import PARTNER_KEY, align, in_force, issue_cutoff
from cpfr_batch.combination.consensus import MemberForecasts
from cpfr_batch.combination.statistical import Statistical
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.pipeline.published import rows_for
from cpfr_batch.store.runs import RunStore
from cpfr_batch.store.work import partner_table
from cpfr_batch.tables.outputs import SNAPSHOT
from cpfr_batch.tables.repeats import without_repeats

# A number this many times the largest sale and the models' forecast is a slip, whoever sent it.
ABSURD = 20


@dataclass(frozen=True)
class Partners:
    """What the partners have said about a batch.

    Attributes:
        sent: Today's numbers by partner, each of shape (series, horizon).
        members: The models' consensus and then each partner, at every origin, less absurd numbers.
        snapshot: Today's rows, for later runs' records.
    """

    sent: dict[str, Floats]
    members: MemberForecasts
    snapshot: pl.DataFrame

    def have_covered(self, batch: Batch) -> Bools:
        """Series that a partner has forecast, or whose SKU it forecasts: (series, partner)."""
        covered = np.asarray(~np.isnan(self.members.forecasts[..., 1:]).all(axis=2))
        sku = batch.panel.sku
        return np.asarray(covered.any(axis=1) | (group_sum(covered[:, -1], sku) > 0)[sku])


def gather_partners(batch: Batch, statistical: Statistical) -> Partners:
    """Today's forecasts come from today's files. Earlier ones may also come from snapshots."""
    names, timeline = sorted(batch.job.settings.partners), batch.job.timeline
    models, origins = statistical.consensus.forecasts, batch.panel.origins
    values = np.moveaxis(np.full((1 + len(names), *models.shape), np.nan), 0, -1)
    stored, snapshots = _stored_rows(batch), []
    for member, name in enumerate(names, start=1):
        given = todays_rows(batch, name)
        today = in_force(given, timeline, timeline.origin)
        earlier = _located(stored.filter(partner=name), batch).drop_nulls("series")
        known = pl.concat([earlier, given], how="diagonal").sort("issued", maintain_order=True)
        for index, origin in enumerate(origins):
            rows = today if origin == timeline.origin else in_force(known, timeline, origin)
            values[:, index, :, member], partial = align(
                rows, batch.grid, batch.panel.sku, origin, models[:, index]
            )
        batch.findings.count(f"partners.{name}: periods covered in part, filled out", partial)
        snapshots.append(today)
    sent = {name: values[:, -1, :, member].copy() for member, name in enumerate(names, start=1)}
    largest = np.maximum(filled(batch.panel.units).max(axis=1), filled(models).max(axis=(1, 2)))
    # The models' zero for what has never sold is no opinion.
    values[..., 0] = np.where(largest[:, None, None] > 0, models, np.nan)
    scale = np.where(largest > 0, largest, np.inf)
    values[values > ABSURD * (scale[:, None, None, None] + 1)] = np.nan
    return Partners(
        sent, replace(statistical.members, forecasts=values), SNAPSHOT.conform(*snapshots)
    )


def todays_rows(batch: Batch, name: str) -> pl.DataFrame:
    """A partner's rows that match a series, sorted by issue."""
    table, rows = f"partners.{name}", batch.read(partner_table(batch.job.settings, name))
    if rows is None:
        return _located(SNAPSHOT.empty(), batch)
    rows = without_repeats(rows, PARTNER_KEY, ["units"], table, batch.findings)
    if "store" in rows.columns:
        batch.grid.matched(rows, table, batch.findings)
    rows = pl.concat([SNAPSHOT.empty(), rows], how="diagonal_relaxed").select(*SNAPSHOT.columns)
    return _located(rows.with_columns(partner=pl.lit(name)), batch).drop_nulls("series")


def _located(rows: pl.DataFrame, batch: Batch) -> pl.DataFrame:
    """Add `series`, which for a total over stores is that of the SKU's first store."""
    firsts = (
        batch.grid.series.with_row_index("first").unique("sku", keep="first").select("sku", "first")
    )
    rows = batch.grid.numbered(rows).join(firsts, on="sku", how="left", maintain_order="left")
    series = pl.when(pl.col("store").is_null()).then("first").otherwise("series")
    return rows.with_columns(series=series.cast(pl.Int64)).drop("first")


def _stored_rows(batch: Batch) -> pl.DataFrame:
    """For each past origin, the last snapshot that was taken by then."""
    store, timeline = RunStore(batch.job.settings.out), batch.job.timeline
    taken, needed = store.snapshot_dates(), set()
    for origin in batch.panel.origins[:-1]:
        needed |= set([date for date in taken if date < issue_cutoff(timeline, origin)][-1:])
    rows = [
        rows_for(storage.scan_parquet(store.snapshot_path(date)), batch.grid)
        for date in sorted(needed)
    ]
    return pl.concat([SNAPSHOT.empty(), *rows])
