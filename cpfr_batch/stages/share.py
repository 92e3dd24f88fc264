"""Share: the further passes of a run with partners, or with units for scopes across batches.

Each batch first reports its part. The whole gives each scope a rate, and each partner a record.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.groups import Groups, merged
from cpfr_batch.planning.decisions.scoped_decisions import ScopedDecisions
from cpfr_batch.planning.partners.aligned import Hearing, drawn
from cpfr_batch.planning.partners.alignment import in_force, on_our_periods
from cpfr_batch.planning.sharing import TRACE, Rates, free_sums, portions, rates_for
from cpfr_batch.reading.rows.repeats import without_repeats
from cpfr_batch.stages.agreement import propose
from cpfr_batch.stages.batch import load_batch
from cpfr_batch.stages.last_night import load_last_night
from cpfr_batch.stages.learn import LEARNED, calibrate
from cpfr_batch.stages.modelling import kept, modelled_batch
from cpfr_batch.stages.partners.hearing import hear
from cpfr_batch.stages.partners.judging import judge_partners
from cpfr_batch.stages.work import COMMON, JOB, SCOPED_DECISIONS, Job, Slot, Work, partner_table


@dataclass(frozen=True)
class PartnerPortions:
    """A batch's sums for each partner's scopes, its draw of series, and how many each covers."""

    sums: dict[str, Groups]
    drawn: Hearing
    covered: Ints


OVERRIDE_RATES = Slot[WithFindings[Rates]]("override rates")


def partner_portions(index: int) -> Slot[PartnerPortions]:
    return Slot(f"portions/partners {index}")


def override_portions(index: int) -> Slot[Groups]:
    return Slot(f"portions/overrides {index}")


def model_batch(path: str, index: int) -> None:
    work = Work(path)
    job = work.load(JOB)
    batch, _ = load_batch(work, job, index)
    last_night = load_last_night(job, batch.grid, batch.panel.origins)
    with threadpool_limits(1):
        statistical = modelled_batch(work, index, batch, keep=index in job.batches).statistical
        hearing, _ = hear(batch, last_night, statistical, job.partners)
        sums = {
            name: portions(facts.scopes, hearing.series, hearing.pattern, hearing.said[..., number])
            for number, (name, facts) in enumerate(job.partners.items())
            if facts.scopes
        }
    work.save(
        partner_portions(index), PartnerPortions(sums, drawn(hearing), hearing.covered.sum(axis=0))
    )


def share_partners(path: str) -> None:
    work = Work(path)
    job, rates, findings = work.load(JOB), {}, list[Finding]()
    sample, _ = load_batch(work, job, job.sample)
    parts = (work.load(partner_portions(index)) for index in range(len(job.batch_sizes)))
    whole = reduce(_joined, parts)
    for name, sums in whole.sums.items():
        rates[name], found = _partner_rates(work, job, name, sums, sample.panel.origins)
        findings += found
    with threadpool_limits(1):
        modelled = work.load(kept(job.sample))
        known, blender, found = judge_partners(
            job,
            whole.drawn,
            whole.covered,
            rates,
            sample.panel.targets,
            len(modelled.statistical.failed),
        )
        learned = calibrate(job, sample, modelled, known, blender, findings + found)
    work.save(LEARNED, learned)


def _joined(first: PartnerPortions, second: PartnerPortions) -> PartnerPortions:
    sums = {name: merged([part, second.sums[name]]) for name, part in first.sums.items()}
    return PartnerPortions(sums, drawn(first.drawn, second.drawn), first.covered + second.covered)


def propose_batch(path: str, index: int) -> None:
    work = Work(path)
    job, learned = work.load(JOB), work.load(LEARNED)
    batch, _ = load_batch(work, job, index)
    last_night = load_last_night(job, batch.grid, batch.panel.origins)
    with threadpool_limits(1):
        statistical = modelled_batch(work, index, batch, keep=index in job.batches).statistical
        proposal, _ = propose(batch, last_night, statistical, learned, job.settings)
    scopes = work.load(SCOPED_DECISIONS).scopes
    part = portions(scopes, batch.grid.series, proposal.pattern, proposal.overrides)
    work.save(override_portions(index), part)


def share_overrides(path: str) -> None:
    work = Work(path)
    batches, decisions = range(len(work.load(JOB).batch_sizes)), work.load(SCOPED_DECISIONS)
    whole = merged(work.load(override_portions(index)) for index in batches)
    rates, unmet = rates_for(
        decisions.scopes, whole, decisions.array("units"), decisions.array("factor")
    )
    work.save(OVERRIDE_RATES, WithFindings(rates, decisions.unmet_warnings(unmet)))


def override_rates(work: Work, decisions: ScopedDecisions) -> WithFindings[Rates]:
    """Percentages alone need no sums."""
    if decisions.shares_units:
        return work.load(OVERRIDE_RATES)
    return WithFindings(Rates(decisions.scopes, decisions.array("factor")), [])


def _partner_rates(
    work: Work, job: Job, name: str, whole: Groups, origins: Ints
) -> WithFindings[Rates]:
    scopes, timeline, table = job.partners[name].scopes, job.timeline, f"partners.{name}"
    rows = work.read_input(COMMON, partner_table(job.settings, name))
    assert scopes and rows is not None
    rows, findings = without_repeats(rows, ["item", *scopes.columns[1:], "start"], ["units"], table)
    rows = scopes.numbered(rows).with_columns(series=pl.col("scope").cast(pl.Int64))
    patterns = np.split(free_sums(scopes, whole) + TRACE, len(origins), axis=1)
    said = [
        on_our_periods(in_force(rows, timeline, origin), timeline, origin, pattern)
        for origin, pattern in zip(origins, patterns, strict=True)
    ]
    rates, unmet = rates_for(scopes, whole, np.hstack([units for units, _ in said]))
    findings.append(Correction(f"{table}: periods covered in part, filled out", said[-1][1]))
    if count := unmet[:, -timeline.horizon :].sum():
        findings.append(
            Caution(
                f"{table}: {count:,} number(s) for a scope are not met, as its narrower rows give "
                "another sum, or nothing in it is on sale then."
            )
        )
    return WithFindings(rates, findings)
