"""One batch's way from the statistical forecast to the agreed one, with its exceptions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats, Ints
from cpfr_batch.collaboration.decisions import apply_decisions, gather_decisions
from cpfr_batch.collaboration.final import FinalForecast, finalise, frozen_values
from cpfr_batch.collaboration.partners import gather_partners
from cpfr_batch.collaboration.rules import settle
from cpfr_batch.collaboration.weighing import WeighedPartners, weigh_partners
from cpfr_batch.exceptions.evidence import Evidence, PartnerEvidence, Revision
from cpfr_batch.exceptions.kinds.partner_gap import gaps
from cpfr_batch.exceptions.raising import limits_of, raise_exceptions
from cpfr_batch.findings import Finding
from cpfr_batch.grid import Grid
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.pipeline.last_night import LastNight
from cpfr_batch.pipeline.learn import Learned, Modelled
from cpfr_batch.settings import Settings


@dataclass(frozen=True)
class Agreement:
    final: FinalForecast
    weighed: WeighedPartners | None
    exceptions: pl.DataFrame
    decisions: pl.DataFrame


def agree(
    batch: Batch,
    last_night: LastNight,
    modelled: Modelled,
    learned: Learned,
    settings: Settings,
) -> tuple[Agreement, list[Finding]]:
    grid, first_date = batch.grid, batch.grid.timeline.dates[0].item()
    statistical = modelled.statistical
    decisions = gather_decisions(last_night.decisions, batch.tables.get("overrides"), first_date)
    changes = {"override": grid.array(decisions.filter(action="override"), "units")}
    combined, weighed, about_partners, revision = statistical.tonight, None, None, None
    findings: list[Finding] = []
    if learned.blender:
        partners, filled_out = gather_partners(
            batch.partners,
            last_night.snapshots,
            grid,
            batch.panel,
            statistical.members,
            statistical.consensus.forecasts,
        )
        weighed, set_aside = weigh_partners(partners, learned.blender, settings.corrections)
        combined, findings = weighed.corrected.combined, filled_out + set_aside
        changes["set_aside"] = weighed.where_set_aside()
        changes["rule"], about_partners = _settle_gaps(
            weighed, grid, batch.panel.sku, learned.partner_coverage, settings
        )
    frozen_horizon = settings.corrections.frozen_horizon
    if last_night.published is not None:
        changes["frozen"] = frozen_values(last_night.published, frozen_horizon)
    final = finalise(combined, changes)
    if last_night.published is not None:
        revision = Revision(
            final.before("frozen"), last_night.published, changes["override"], frozen_horizon
        )
    evidence = Evidence(
        batch.panel,
        statistical.consensus.forecasts,
        statistical.failed,
        about_partners,
        revision,
        modelled.cleaning.drivers,
        statistical.fallback,
    )
    raised = raise_exceptions(
        evidence, grid, settings.exceptions, batch.prices, learned.high_impact
    )
    return Agreement(final, weighed, *apply_decisions(raised, decisions, first_date)), findings


def _settle_gaps(
    weighed: WeighedPartners, grid: Grid, sku: Ints, coverage: dict[str, float], settings: Settings
) -> tuple[Floats, PartnerEvidence]:
    partners, limits = weighed.partners, limits_of("partner_gap", settings.exceptions, grid)
    anywhere = np.any([*gaps(partners.sent, partners.statistical, limits).values()], axis=0)
    values, words = settle(
        grid, settings.corrections, anywhere, partners.plausible, partners.statistical
    )
    return values, PartnerEvidence(
        sent=partners.sent,
        set_aside=weighed.set_aside,
        expected={
            name: partners.expected(name, sku, options.covers, coverage[name])
            for name, options in settings.partners.items()
        },
        statistical=partners.statistical,
        forecast=weighed.corrected.forecast,
        settled=words,
    )
