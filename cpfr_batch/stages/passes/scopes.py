"""The scopes pass: sum the forecasts of each wide scope that has an override in units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cpfr_batch.core.findings import WithFindings
from cpfr_batch.core.groups import Groups, merged
from cpfr_batch.planning.agreement import agree
from cpfr_batch.planning.sharing import Rates, scope_sums
from cpfr_batch.stages.job import WIDE_DECISIONS, Job
from cpfr_batch.stages.learn import batch_forecast
from cpfr_batch.stages.loading import load_batch
from cpfr_batch.stages.passes.base import Pass, every_batch
from cpfr_batch.stages.passes.partners import load_partners
from cpfr_batch.stages.work import Work


def _sums(work: Work, job: Job, index: int) -> Groups:
    batch, _ = load_batch(work, job, index)
    statistical = batch_forecast(work, index, batch, save=index in job.batches).statistical
    last_night = job.history.last_night(batch.grid, job.partners, batch.panel.origins)
    partners, _ = load_partners(work, job)
    wide = work.load(WIDE_DECISIONS)
    agreement, _ = agree(batch, statistical, partners, last_night, wide, job.settings)
    is_held, _ = agreement.guard.forecasts("override", agreement.overrides.units)
    units = np.where(is_held, np.nan, agreement.overrides.units)
    return scope_sums(wide.scopes, batch.grid.series, agreement.pattern, units)


def _rates(work: Work, job: Job, parts: Iterator[Groups]) -> WithFindings[Rates]:
    return work.load(WIDE_DECISIONS).rates(merged(parts))


SCOPES = Pass(
    name="scopes",
    doing="Summing scopes",
    is_needed=lambda work, job: work.load(WIDE_DECISIONS).has_units,
    batches=every_batch,
    on_batch=_sums,
    reduce=_rates,
)


def load_override_rates(work: Work, job: Job) -> WithFindings[Rates]:
    """Return the rates of the wide scopes' overrides. Percentages alone need no sums."""
    if SCOPES.is_needed(work, job):
        return work.load(SCOPES.whole)
    return work.load(WIDE_DECISIONS).rates(None)
