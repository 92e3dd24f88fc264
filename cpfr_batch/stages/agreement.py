"""One batch's way from the statistical forecast to the agreed one, with its exceptions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.settings import Settings
from cpfr_batch.forecasting.combination.blend import Blender
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.uncertainty.distributions import ErrorModels
from cpfr_batch.planning.decisions.decisions import (
    apply_decisions,
    gather_decisions,
    outdated,
    overrides_by_period,
)
from cpfr_batch.planning.decisions.lasting_zeros import with_lasting_zeros
from cpfr_batch.planning.decisions.scoped_decisions import ScopedDecisions
from cpfr_batch.planning.exceptions.evidence import Evidence, PartnerEvidence, Revision
from cpfr_batch.planning.exceptions.gap_causes import gaps
from cpfr_batch.planning.exceptions.grounds import weigh_grounds
from cpfr_batch.planning.exceptions.kinds.partner_missing import expected_series
from cpfr_batch.planning.exceptions.kinds.stopped_selling import idle_periods
from cpfr_batch.planning.exceptions.raising import raise_exceptions, thresholds_of
from cpfr_batch.planning.final_forecast import FinalForecast, finalise, frozen_values
from cpfr_batch.planning.partners.rules import settle
from cpfr_batch.planning.partners.weighing import WeighedPartners, weigh_partners
from cpfr_batch.planning.sharing import Rates, pattern_of
from cpfr_batch.stages.batch import Batch
from cpfr_batch.stages.last_night import LastNight
from cpfr_batch.stages.modelling import Modelled
from cpfr_batch.stages.ordering import Ordering
from cpfr_batch.stages.partners.hearing import Heard, KnownPartner, hear_vetted


@dataclass(frozen=True)
class Learned:
    """What every batch is given beside the models."""

    partners: dict[str, KnownPartner]
    blender: Blender | None
    error_models: ErrorModels
    high_impact: float
    findings: list[Finding]


@dataclass(frozen=True)
class Proposal:
    """A batch before its exceptions.

    Attributes:
        final: With no override until `with_overrides` has laid them over it.
        overrides: Those of single series, and after that step the wide scopes' shares too.
    """

    final: FinalForecast
    overrides: Floats
    stated: Floats
    decisions: pl.DataFrame
    heard: Heard | None
    weighed: WeighedPartners | None
    about_partners: PartnerEvidence | None
    pattern: Floats


@dataclass(frozen=True)
class Agreement:
    final: FinalForecast
    exceptions: pl.DataFrame
    decisions: pl.DataFrame
    grounds: pl.DataFrame


def propose(
    batch: Batch,
    last_night: LastNight,
    statistical: Statistical,
    learned: Learned,
    settings: Settings,
) -> WithFindings[Proposal]:
    grid, timeline, changes = batch.grid, batch.grid.timeline, dict[str, Floats]()
    combined, heard, weighed, about_partners = statistical.tonight, None, None, None
    findings: list[Finding] = []
    if learned.blender:
        heard, filled_out = hear_vetted(batch, last_night, statistical, learned.partners)
        weighed, set_aside = weigh_partners(
            {name: partner.verdict for name, partner in learned.partners.items()},
            heard.hearing,
            learned.blender,
            settings.corrections,
        )
        combined, findings = weighed.corrected.combined, filled_out + set_aside
        changes["set_aside"] = weighed.where_set_aside()
        changes["rule"], about_partners = _settle_gaps(
            heard, weighed, batch, learned.partners, settings
        )
    if last_night.before_override is not None:
        frozen = frozen_values(last_night.before_override, settings.corrections.frozen_horizon)
        # A zero from before its start was moved is no forecast to hold.
        has_start = grid.series["starts"].is_not_null().to_numpy()[:, None]
        changes["frozen"] = np.where(batch.alive & ~(has_start & (frozen == 0)), frozen, np.nan)
    final = finalise(combined, changes)
    given, stored = batch.tables.get("overrides"), last_night.decisions
    given, stored, resumed = with_lasting_zeros(
        given, stored, idle_periods(batch.panel)[1], batch.panel.units, grid
    )
    decisions = gather_decisions(stored, given, timeline.dates[0].item())
    cells = overrides_by_period(decisions, SERIES, timeline)
    units, factors = grid.array(cells, "units"), grid.array(cells, "factor")
    overrides = filled(units, factors * final.forecast)
    if (overrides > 0)[~batch.alive].any():
        findings.append(Caution("Overrides before a series' start or after its end are not used."))
    overrides[~batch.alive] = np.nan
    findings += resumed + outdated(given, decisions, SERIES, timeline)
    pattern = pattern_of(final.forecast, batch.trading[:, -timeline.horizon :] > 0)
    proposal = Proposal(
        final, overrides, filled(units, factors), decisions, heard, weighed, about_partners, pattern
    )
    return WithFindings(proposal, findings)


def with_overrides(batch: Batch, proposal: Proposal, rates: Rates) -> WithFindings[Proposal]:
    """A series' own override stands, or else its share of a wide scope's."""
    shared = np.where(batch.alive, rates.applied(batch.grid.series, proposal.pattern), np.nan)
    findings: list[Finding] = []
    if (given := batch.tables.get("overrides")) is not None:
        withdrawn = given.filter(action="withdraw").drop("series").with_columns(units=0.0)
        if not np.isnan(batch.grid.array(withdrawn, "units") + shared).all():
            findings.append(
                Caution(
                    "Where one series' decision is withdrawn, an override for a wider scope still "
                    "stands. Withdraw that on the Overrides sheet."
                )
            )
    overrides = filled(proposal.overrides, shared)
    final = proposal.final.overridden(overrides)
    return WithFindings(replace(proposal, final=final, overrides=overrides), findings)


def agree(
    batch: Batch,
    last_night: LastNight,
    modelled: Modelled,
    proposal: Proposal,
    decisions: ScopedDecisions,
    published_past: Floats,
    ordering: Ordering,
    learned: Learned,
    settings: Settings,
) -> Agreement:
    grid, statistical, revision = batch.grid, modelled.statistical, None
    final, overrides = proposal.final, proposal.overrides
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
    stated = decisions.scopes.spread(
        filled(decisions.array("units"), decisions.array("factor")), grid.series
    )
    standing, grounds = weigh_grounds(
        overrides,
        filled(proposal.stated, stated),
        [
            final.before("override"),
            *(proposal.weighed.plausible.values() if proposal.weighed else ()),
        ],
        [*np.moveaxis(proposal.heard.hearing.standby, -1, 0)] if proposal.heard else [],
        last_night.grounds,
        grid,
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
        published_past,
        standing,
        ordering.replenishment,
        ordering.forecasts,
    )
    raised = raise_exceptions(
        evidence, grid, settings.exceptions, batch.prices, learned.high_impact
    )
    raised = decisions.resolve(raised, grid)
    raised, kept = apply_decisions(raised, proposal.decisions, last_night.exceptions, grid.timeline)
    return Agreement(final, raised, kept, grounds)


def _settle_gaps(
    heard: Heard,
    weighed: WeighedPartners,
    batch: Batch,
    known: dict[str, KnownPartner],
    settings: Settings,
) -> tuple[Floats, PartnerEvidence]:
    grid, hearing = batch.grid, heard.hearing
    thresholds, sku = thresholds_of("partner_gap", settings.exceptions, grid), batch.panel.sku
    anywhere = np.any(
        [*gaps(weighed.sent, weighed.statistical, heard.grains, sku, thresholds).values()], axis=0
    )
    values, words = settle(
        grid, settings.corrections, anywhere, weighed.plausible, weighed.statistical
    )
    # A file that was kept out or is missing has been told of once, and that stands for the rest.
    heeded = [name for name, partner in known.items() if not partner.verdict.off]
    lately = weighed.by_name(np.asarray(~np.isnan(hearing.standby).all(axis=1)))
    return values, PartnerEvidence(
        sent={name: weighed.sent[name] for name in heeded},
        adjusted=weighed.by_name(weighed.blend.members.forecasts[:, -1, :, 1:]),
        grains=heard.grains,
        usual_gaps={name: partner.usual_gap for name, partner in known.items()},
        set_aside=weighed.by_name(weighed.corrected.set_aside),
        expected={
            name: expected_series(settings.partners[name].covers, partner.coverage, lately[name])
            & (partner.verdict.uses == "file" or partner.facts.latest_issue is not None)
            for name, partner in known.items()
        },
        statistical=weighed.statistical,
        forecast=weighed.corrected.forecast,
        settled=words,
    )
