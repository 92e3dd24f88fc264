"""One batch's way from the statistical forecast to the agreed one, with its exceptions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats, Ints, filled
from cpfr_batch.collaboration.alignment import without_gaps
from cpfr_batch.collaboration.decisions import (
    apply_decisions,
    gather_decisions,
    overrides_by_period,
)
from cpfr_batch.collaboration.final import FinalForecast, finalise, frozen_values
from cpfr_batch.collaboration.partners import (
    PartnerForecasts,
    Said,
    gather_partners,
    read_partner,
    with_shared,
)
from cpfr_batch.collaboration.rules import settle
from cpfr_batch.collaboration.scoped_decisions import ScopedDecisions
from cpfr_batch.collaboration.sharing import Rates, pattern_of
from cpfr_batch.collaboration.weighing import WeighedPartners, weigh_partners
from cpfr_batch.combination.blend import Blender
from cpfr_batch.combination.statistical import Statistical
from cpfr_batch.exceptions.evidence import Evidence, PartnerEvidence, Revision
from cpfr_batch.exceptions.kinds.partner_gap import gaps
from cpfr_batch.exceptions.raising import limits_of, raise_exceptions
from cpfr_batch.findings import Caution, Finding
from cpfr_batch.grid import SERIES, Grid
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.pipeline.last_night import LastNight
from cpfr_batch.pipeline.modelling import Modelled
from cpfr_batch.settings import Settings
from cpfr_batch.uncertainty.distributions import ErrorModels


@dataclass(frozen=True)
class Learned:
    """What every batch is given beside the models."""

    partner_rates: dict[str, Rates]
    blender: Blender | None
    partner_coverage: dict[str, float]
    error_models: ErrorModels
    high_impact: float
    findings: list[Finding]


@dataclass(frozen=True)
class Proposal:
    """A batch before the decisions for wide scopes. Its overrides are those of single series."""

    final: FinalForecast
    overrides: Floats
    decisions: pl.DataFrame
    weighed: WeighedPartners | None
    about_partners: PartnerEvidence | None
    pattern: Floats


@dataclass(frozen=True)
class Agreement:
    final: FinalForecast
    exceptions: pl.DataFrame
    decisions: pl.DataFrame


def hear(name: str, batch: Batch, last_night: LastNight, statistical: Statistical) -> Said:
    """What a partner says of single series and SKUs."""
    given, forecasts = batch.partners[name], statistical.consensus.forecasts
    return read_partner(name, given, last_night.snapshots, batch.grid, batch.panel, forecasts)


def partner_pattern(batch: Batch, statistical: Statistical) -> Floats:
    """By which a partner's scopes are shared, shape (series, origin, horizon)."""
    is_open = batch.trading[:, batch.panel.targets] > 0
    return pattern_of(without_gaps(statistical.consensus.forecasts), is_open)


def partners_of(
    batch: Batch, last_night: LastNight, statistical: Statistical, rates: dict[str, Rates]
) -> tuple[PartnerForecasts, list[Finding]]:
    said = {name: hear(name, batch, last_night, statistical) for name in batch.partners}
    for name, scoped in rates.items():
        shared = scoped.applied(batch.grid.series, partner_pattern(batch, statistical))
        said[name] = with_shared(said[name], name, shared, batch.grid)
    return gather_partners(
        said,
        batch.panel,
        statistical.members,
        statistical.consensus.forecasts,
        alive=batch.alive,
        guessed=batch.borrowed.guessed,
    )


def propose(
    batch: Batch,
    last_night: LastNight,
    statistical: Statistical,
    learned: Learned,
    settings: Settings,
) -> tuple[Proposal, list[Finding]]:
    grid, timeline, changes = batch.grid, batch.grid.timeline, dict[str, Floats]()
    combined, weighed, about_partners = statistical.tonight, None, None
    findings: list[Finding] = []
    if learned.blender:
        partners, filled_out = partners_of(batch, last_night, statistical, learned.partner_rates)
        weighed, set_aside = weigh_partners(partners, learned.blender, settings.corrections)
        combined, findings = weighed.corrected.combined, filled_out + set_aside
        changes["set_aside"] = weighed.where_set_aside()
        changes["rule"], about_partners = _settle_gaps(
            weighed, grid, batch.panel.sku, learned.partner_coverage, settings
        )
    if last_night.before_override is not None:
        frozen = frozen_values(last_night.before_override, settings.corrections.frozen_horizon)
        # A zero from before its start was moved is no forecast to hold.
        has_start = grid.series["starts"].is_not_null().to_numpy()[:, None]
        changes["frozen"] = np.where(batch.alive & ~(has_start & (frozen == 0)), frozen, np.nan)
    final = finalise(combined, changes)
    decisions = gather_decisions(
        last_night.decisions, batch.tables.get("overrides"), timeline.dates[0].item()
    )
    cells = overrides_by_period(decisions, SERIES, timeline)
    overrides = filled(grid.array(cells, "units"), grid.array(cells, "factor") * final.forecast)
    if (overrides > 0)[~batch.alive].any():
        findings.append(Caution("Overrides before a series' start or after its end are not used."))
    overrides[~batch.alive] = np.nan
    pattern = pattern_of(final.forecast, batch.trading[:, -timeline.horizon :] > 0)
    return Proposal(final, overrides, decisions, weighed, about_partners, pattern), findings


def agree(
    batch: Batch,
    last_night: LastNight,
    modelled: Modelled,
    proposal: Proposal,
    scoped: tuple[ScopedDecisions, Rates],
    learned: Learned,
    settings: Settings,
) -> Agreement:
    grid, statistical, revision = batch.grid, modelled.statistical, None
    decisions, rates = scoped
    shared = np.where(batch.alive, rates.applied(grid.series, proposal.pattern), np.nan)
    overrides = filled(proposal.overrides, shared)
    final = proposal.final.overridden(overrides)
    if last_night.published is not None and last_night.before_override is not None:
        # Under an override, only a move of what lies beneath it is news.
        published = np.where(
            np.isnan(overrides) | (overrides == last_night.published),
            last_night.published,
            last_night.before_override,
        )
        revision = Revision(
            final.before("frozen"), published, overrides, settings.corrections.frozen_horizon
        )
    evidence = Evidence(
        batch.panel,
        statistical.consensus.forecasts,
        statistical.failed,
        proposal.about_partners,
        revision,
        modelled.cleaning.drivers,
        statistical.fallback,
        batch.alive,
    )
    raised = raise_exceptions(
        evidence, grid, settings.exceptions, batch.prices, learned.high_impact
    )
    raised = decisions.resolve(raised, grid)
    return Agreement(final, *apply_decisions(raised, proposal.decisions, grid.timeline))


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
