"""Judging each partner on its own series: tonight's file, and its record."""

from __future__ import annotations

import datetime as dt

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.findings import Caution, Correction, Finding
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.forecasting.combination.blend import Blender
from cpfr_batch.forecasting.from_settings import build_blender
from cpfr_batch.planning.exceptions.gap_causes import usual_gap
from cpfr_batch.planning.exceptions.raising import about_a_partner
from cpfr_batch.planning.partners.aligned import Hearing
from cpfr_batch.planning.partners.vetting import Verdict, vet, vetted
from cpfr_batch.planning.sharing import Rates
from cpfr_batch.stages.partners.hearing import KnownPartner
from cpfr_batch.stages.work import Job, PartnerFacts


def judge_partners(
    job: Job, hearing: Hearing, covered: Ints, rates: dict[str, Rates], targets: Ints, models: int
) -> tuple[dict[str, KnownPartner], Blender, list[Finding]]:
    """`hearing` is the draw of their series, of which each has `covered` in all."""
    names, options = list(job.partners), job.settings.partners
    hearing = hearing.with_shared({names.index(name): part for name, part in rates.items()})
    verdicts = [
        vet(hearing, index, standby_is_good=bool(facts.last_good), believe=options[name].believe)
        for index, (name, facts) in enumerate(job.partners.items())
    ]
    members, _ = vetted(hearing, verdicts).members()
    blender = build_blender(job.settings, models).learn(members, targets)
    adjusted, skus = (
        blender.blend(members).members.forecasts,
        hearing.series["sku"].rle_id().to_numpy(),
    )
    known, findings = {}, list[Finding]()
    for index, ((name, facts), verdict) in enumerate(
        zip(job.partners.items(), verdicts, strict=True)
    ):
        tonight = ~np.isnan(members.forecasts[:, -1, :, 1 + index]).all(axis=1)
        share = tonight.sum() / max(hearing.covered[:, index].sum(), 1)
        coverage = float(share * covered[index] / sum(job.batch_sizes))
        gap = usual_gap(adjusted[..., 1 + index], adjusted[..., 0], skus)
        known[name] = KnownPartner(facts, rates.get(name), verdict, coverage, gap)
        findings.append(
            Correction(f"partners.{name}: past files kept out of its record", verdict.spoiled.sum())
        )
        if verdict.uses != "file":
            findings.append(Caution(_told(name, facts, verdict)))
        if verdict.is_far:
            findings.append(
                Caution(
                    f"{name} is far from the models as a whole. With no record, it has no weight."
                )
            )
    return known, blender, findings


def kept_out(known: dict[str, KnownPartner], timeline: Timeline) -> list[pl.DataFrame]:
    """An exception for each file that is off as a whole."""
    return [
        about_a_partner(
            name, _told(name, partner.facts, partner.verdict), *partner.verdict.off, timeline
        )
        for name, partner in known.items()
        if partner.verdict.off
    ]


def _told(name: str, facts: PartnerFacts, verdict: Verdict) -> str:
    if verdict.off:
        what = (
            f"The file of {name} is off as a whole, at {verdict.off[0] / verdict.off[1]:.3g} times "
            f"what was expected, and is kept out. If it is right, set believe = true under "
            f"[partners.{name}] for a night."
        )
    else:
        what = (
            f"{name} has no forecast for the horizon."
            if facts.latest_issue
            else f"The file of {name} is missing."
        )
    if verdict.uses == "nothing":
        return f"{what} It has no good numbers from the last {facts.stands_days} days, and no say."
    if not facts.last_good:
        return f"{what} Its earlier issues stand."
    until = facts.last_good.received + dt.timedelta(facts.stands_days)
    return f"{what} Its numbers of {facts.last_good.received} stand until {until}."
