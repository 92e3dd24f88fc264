"""The partners pass: check each partner's file as a whole, and learn its bias and weight."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.findings import Finding, WithFindings
from cpfr_batch.core.groups import Groups, merged
from cpfr_batch.forecasting.from_settings import build_blender
from cpfr_batch.planning.partners.aligned import AlignedPartners, align_partners, sample_of
from cpfr_batch.planning.partners.profiles import Partners, profile_partners
from cpfr_batch.planning.partners.wide_rows import wide_rates
from cpfr_batch.planning.sharing import scope_sums
from cpfr_batch.stages.job import Job, partner_table
from cpfr_batch.stages.learn import SHARED_MODELS, batch_forecast
from cpfr_batch.stages.loading import load_batch
from cpfr_batch.stages.passes.base import Pass, every_batch
from cpfr_batch.stages.work import COMMON, Work


@dataclass(frozen=True)
class PartnerSums:
    """What the pass needs of one batch, or of several.

    Attributes:
        by_scope: The `scope_sums` for each partner that has scopes across batches.
        sample: Some of the series that the partners forecast.
        covered: How many series each partner has ever forecast, shape (partner,).
    """

    by_scope: dict[str, Groups]
    sample: AlignedPartners
    covered: Ints

    def plus(self, other: PartnerSums) -> PartnerSums:
        """Return the same for both sets of batches together."""
        return PartnerSums(
            {name: merged([sums, other.by_scope[name]]) for name, sums in self.by_scope.items()},
            sample_of(self.sample, other.sample),
            self.covered + other.covered,
        )


def _sums(work: Work, job: Job, index: int) -> PartnerSums:
    batch, _ = load_batch(work, job, index)
    statistical = batch_forecast(work, index, batch, save=index in job.batches).statistical
    histories = job.history.partners(batch.grid, job.partners, batch.panel.origins)
    aligned, _ = align_partners(batch, statistical, job.partners, histories)
    by_scope = {
        name: scope_sums(feed.scopes, aligned.series, aligned.pattern, aligned.sent[..., number])
        for number, (name, feed) in enumerate(job.partners.items())
        if feed.scopes
    }
    return PartnerSums(by_scope, sample_of(aligned), aligned.covered.sum(axis=0))


def _profiles(work: Work, job: Job, parts: Iterator[PartnerSums]) -> WithFindings[Partners]:
    whole, rates, findings = reduce(PartnerSums.plus, parts), {}, list[Finding]()
    for name, sums in whole.by_scope.items():
        scopes = job.partners[name].scopes
        rows = work.read_input(COMMON, partner_table(job.settings, name))
        assert scopes and rows is not None
        rates[name], found = wide_rates(name, rows, scopes, sums, job.timeline, job.origins)
        findings += found
    partners, found = profile_partners(
        whole.sample,
        job.partners,
        rates=rates,
        covered=whole.covered,
        series=sum(job.batch_sizes),
        blender=build_blender(job.settings, len(work.load(SHARED_MODELS).models)),
        targets=job.origins[:, None] + np.arange(1, job.timeline.horizon + 1),
        options=job.settings.partners,
    )
    return WithFindings(partners, findings + found)


PARTNERS = Pass(
    name="partners",
    doing="Modelling",
    is_needed=lambda work, job: bool(job.partners),
    batches=every_batch,
    on_batch=_sums,
    reduce=_profiles,
)


def load_partners(work: Work, job: Job) -> WithFindings[Partners | None]:
    """Return the result of this pass, or None if no partner forecasts sales."""
    return work.load(PARTNERS.whole) if PARTNERS.is_needed(work, job) else WithFindings(None, [])
