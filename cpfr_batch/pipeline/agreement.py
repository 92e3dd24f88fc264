"""From the models' consensus to the final forecast: partners, rules, the freeze and overrides."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.arrays import Floats, filled
from cpfr_batch.collaboration.corrections import CorrectedConsensus, combine_and_correct, settle
from cpfr_batch.collaboration.decisions import apply_decisions, gather_decisions
from cpfr_batch.collaboration.exceptions import Raiser
from cpfr_batch.collaboration.partner_exceptions import (
    forecast_changes,
    partner_gaps,
    partner_missing,
)
from cpfr_batch.collaboration.series_exceptions import series_exceptions
from cpfr_batch.combination.blend import Blend
from cpfr_batch.combination.statistical import Statistical
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.pipeline.learn import Learned
from cpfr_batch.pipeline.partners import Partners, gather_partners
from cpfr_batch.pipeline.published import rows_for
from cpfr_batch.store.runs import RunStore
from cpfr_batch.tables.outputs import EXCEPTIONS

SOURCES = ("combined", "set_aside", "rule", "frozen", "override")


@dataclass(frozen=True)
class Collaboration:
    """The partners, as they were weighed and corrected."""

    partners: Partners
    blend: Blend
    corrected: CorrectedConsensus


class Trail:
    """A forecast of shape (series, horizon) as it is changed, and what changed it last."""

    def __init__(self, combined: Floats) -> None:
        self.combined = self.forecast = combined
        self.source = np.zeros(combined.shape, dtype=int)

    def change(self, values: Floats, source: str) -> None:
        """Take the values that are not NaN."""
        self.forecast = filled(values, self.forecast)
        self.source[~np.isnan(values)] = SOURCES.index(source)


@dataclass(frozen=True)
class Agreement:
    trail: Trail
    before_override: Floats
    collaboration: Collaboration | None
    exceptions: pl.DataFrame
    decisions: pl.DataFrame


def agree(batch: Batch, statistical: Statistical, learned: Learned) -> Agreement:
    settings, grid, forecasts = batch.job.settings, batch.grid, statistical.consensus.forecasts
    raiser = Raiser(grid, settings.exceptions, batch.prices, learned.high_impact)
    raised = list(series_exceptions(raiser, batch.panel, forecasts, statistical.failed))
    trail, collaboration = Trail(forecasts[:, -1]), None
    if learned.blender:
        partners = gather_partners(batch, statistical)
        blend = learned.blender.blend(partners.members)
        collaboration = Collaboration(
            partners, blend, combine_and_correct(blend, settings.corrections)
        )
        trail = Trail(collaboration.corrected.combined)
        raised += _weigh_partners(batch, raiser, collaboration, trail, learned)
    decisions = current_decisions(batch)
    overrides = grid.array(decisions.filter(action="override"), "units")
    if batch.job.earlier_runs:
        raised.append(_against_last_run(batch, raiser, trail, overrides))
    before_override = trail.forecast
    trail.change(overrides, "override")
    exceptions, kept = apply_decisions(EXCEPTIONS.conform(*raised), decisions, grid)
    return Agreement(trail, before_override, collaboration, EXCEPTIONS.conform(exceptions), kept)


def _weigh_partners(
    batch: Batch, raiser: Raiser, collaboration: Collaboration, trail: Trail, learned: Learned
) -> list[pl.DataFrame]:
    partners, corrected = collaboration.partners, collaboration.corrected
    now = partners.members.forecasts[:, -1]
    plausible = dict(zip(partners.sent, np.moveaxis(now[..., 1:], -1, 0), strict=True))
    set_aside, raised, covered = {}, [], partners.have_covered(batch)
    for index, (name, sent) in enumerate(partners.sent.items()):
        set_aside[name] = corrected.set_aside[..., index] | (
            np.isnan(plausible[name]) & ~np.isnan(sent)
        )
        batch.findings.count(
            f"partners.{name}: forecasts set aside as far out", set_aside[name].sum()
        )
        covers = batch.job.settings.partners[name].covers
        expected = covered[:, index]
        expected |= covers == "all" or (covers == "auto" and learned.partner_coverage[name] >= 0.5)
        raised.append(partner_missing(raiser, name, sent, expected, corrected.forecast))
    trail.change(
        np.where(np.any([*set_aside.values()], axis=0), corrected.forecast, np.nan), "set_aside"
    )
    gaps, anywhere = partner_gaps(raiser, partners.sent, now[..., 0], set_aside)
    values, words = settle(
        batch.grid, batch.job.settings.corrections, anywhere, plausible, now[..., 0]
    )
    trail.change(values, "rule")
    return raised + [_resolved(rows, batch, words) for rows in gaps]


def _against_last_run(
    batch: Batch, raiser: Raiser, trail: Trail, overrides: Floats
) -> pl.DataFrame:
    """Raise the changes since the last run, and hold the frozen periods at its values."""
    settings, grid = batch.job.settings, batch.grid
    rows = rows_for(RunStore(settings.out).scan(batch.job.earlier_runs[-1], "consensus"), grid)
    published = grid.array(rows, "forecast")
    # An override that still stands is no news.
    changes = forecast_changes(
        raiser, trail.forecast, np.where(overrides == published, np.nan, published)
    )
    frozen = np.arange(grid.shape[1]) < settings.corrections.frozen_horizon
    trail.change(np.where(frozen, published, np.nan), "frozen")
    words = np.full(grid.shape, None, dtype=object)
    words[:, frozen] = "Held at the last value by the frozen horizon."
    return _resolved(changes, batch, words)


def current_decisions(batch: Batch) -> pl.DataFrame:
    job, stored = batch.job, None
    if job.decided_in:
        stored = rows_for(RunStore(job.settings.out).scan(job.decided_in, "decisions"), batch.grid)
        if job.timeline.hides_later:
            stored = stored.filter(pl.col("issued") <= job.timeline.today)
    given = batch.read("overrides")
    if given is not None:
        past = given.filter(pl.col("date") < job.timeline.dates[0].item(), action="override")
        batch.findings.count("overrides: rows for periods that have passed", past.height)

    return gather_decisions(stored, given, batch.grid, batch.findings)


def _resolved(raised: pl.DataFrame, batch: Batch, words: NDArray[np.object_]) -> pl.DataFrame:
    """Give exceptions about periods the resolution of their (series, horizon) cell, if any."""
    cells = batch.grid.numbered(raised)
    resolutions = words[cells["series"].to_numpy(), cells["horizon"].to_numpy() - 1]
    return raised.with_columns(resolution=pl.Series(resolutions.tolist(), dtype=pl.String))
