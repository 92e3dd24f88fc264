"""Reviewing a batch's agreed forecast and orders: raising its exceptions, and closing them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings import Settings
from cpfr_batch.planning.agreement import Agreement
from cpfr_batch.planning.batch import Batch, BatchForecast
from cpfr_batch.planning.components import components_of
from cpfr_batch.planning.decisions.closing import close_by_wide_overrides, close_exceptions
from cpfr_batch.planning.decisions.overrides import WideDecisions
from cpfr_batch.planning.exceptions.evidence import (
    Evidence,
    PartnerEvidence,
    Revision,
    StandingOverrides,
)
from cpfr_batch.planning.exceptions.grounds import weigh_grounds
from cpfr_batch.planning.exceptions.kinds.partner_missing import expected_series
from cpfr_batch.planning.exceptions.raising import about_a_partner, raise_exceptions
from cpfr_batch.planning.last_night import LastForecast, LastNight
from cpfr_batch.planning.orders.ordering import Ordering
from cpfr_batch.planning.partners.consensus import PartnerConsensus
from cpfr_batch.planning.partners.profiles import PartnerProfile, why_not_used


@dataclass(frozen=True)
class BatchPlan:
    """All that tonight has worked out for one batch, which its review then looks at."""

    batch: Batch
    forecast: BatchForecast
    agreement: Agreement
    ordering: Ordering


@dataclass(frozen=True)
class Review:
    """The outcome of a batch's review.

    Attributes:
        exceptions: Each with its `status`.
        decisions: The records to carry to the next run.
        grounds: What the members said when each standing override was made.
    """

    exceptions: pl.DataFrame
    decisions: pl.DataFrame
    grounds: pl.DataFrame


@dataclass(frozen=True)
class Reviewer:
    """What the review of every batch of a run has in common.

    Attributes:
        profiles: Of the partners that forecast sales.
        wide: The decisions on wide scopes.
        default_high_impact: The impact from which priority is high, unless the settings give one.
    """

    settings: Settings
    profiles: dict[str, PartnerProfile]
    wide: WideDecisions
    default_high_impact: float

    def review(self, plan: BatchPlan, last_night: LastNight, published: Floats) -> Review:
        """Raise a batch's exceptions, and resolve those that a decision settles.

        Args:
            plan: Tonight's results for it.
            last_night: What the earlier runs left about it.
            published: Each past period's last published forecast, shape (series, period).
        """
        batch, agreement, statistical = plan.batch, plan.agreement, plan.forecast.statistical
        overrides, grounds = _overrides_with_grounds(agreement, last_night.grounds, batch.grid)
        evidence = Evidence(
            panel=batch.panel,
            forecasts=statistical.consensus.forecasts,
            failed=statistical.failed,
            partners=self._partner_evidence(agreement.partners),
            revision=self._revision(plan, last_night.forecast),
            drivers=plan.forecast.cleaning.drivers,
            new_values=batch.new_values,
            fallback=statistical.fallback,
            alive=batch.alive,
            published=published,
            overrides=overrides,
            replenishment=plan.ordering.replenishment,
            absurd=agreement.absurd,
            order_forecasts=plan.ordering.forecasts,
        )
        raised = raise_exceptions(
            evidence, batch.grid, self.settings.exceptions, batch.prices, self.default_high_impact
        )
        held = agreement.absurd.filter("is_held", what="override")
        raised = close_by_wide_overrides(raised, self.wide, held, batch.grid)
        exceptions, carried = close_exceptions(
            raised, agreement.decisions, last_night.exceptions, held, batch.grid.timeline
        )
        return Review(exceptions, carried, grounds)

    def _revision(self, plan: BatchPlan, last: LastForecast | None) -> Revision | None:
        if last is None:
            return None
        agreement, statistical = plan.agreement, plan.forecast.statistical
        overrides, final = agreement.overrides.units, agreement.final
        tonight = components_of(statistical, final.stages["combined"], final.forecast)
        tonight["models"] = statistical.tonight
        # Under an override, only a move of what lies beneath it is news.
        is_as_published = np.isnan(overrides) | (overrides == last.published)
        return Revision(
            proposed=agreement.final.before("frozen"),
            published=np.where(is_as_published, last.published, last.before_override),
            overrides=overrides,
            frozen_horizon=self.settings.corrections.frozen_horizon,
            held=agreement.final.before("override"),
            moves={name: tonight[name] - then for name, then in last.components.items()},
        )

    def _partner_evidence(self, consensus: PartnerConsensus | None) -> PartnerEvidence | None:
        if consensus is None:
            return None
        weighed, last_good = consensus.weighed, consensus.checked.aligned.last_good
        lately = weighed.by_name(np.asarray(~np.isnan(last_good).all(axis=1)))
        # A file that was kept out or is missing is told of once, and not for each series.
        sent, expected = {}, {}
        for name, profile in self.profiles.items():
            if not profile.check.off:
                sent[name] = weighed.sent[name]
            covers = self.settings.partners[name].covers
            has_file = profile.check.uses == "file" or profile.feed.latest_issue is not None
            expected[name] = expected_series(covers, profile.coverage, lately[name]) & has_file
        return PartnerEvidence(
            sent=sent,
            adjusted=weighed.by_name(weighed.blend.members.forecasts[:, -1, :, 1:]),
            grains=consensus.checked.grains,
            usual_gaps={name: profile.usual_gap for name, profile in self.profiles.items()},
            set_aside=weighed.by_name(weighed.consensus.set_aside),
            expected=expected,
            statistical=weighed.statistical,
            forecast=weighed.consensus.forecast,
            settled=consensus.rule_notes,
        )


def files_kept_out(profiles: dict[str, PartnerProfile], timeline: Timeline) -> list[pl.DataFrame]:
    """Return an exception for each partner whose file is off as a whole."""
    return [
        about_a_partner(name, why_not_used(name, profile), *profile.check.off, timeline)
        for name, profile in profiles.items()
        if profile.check.off
    ]


def _overrides_with_grounds(
    agreement: Agreement, stored: pl.DataFrame, grid: Grid
) -> tuple[StandingOverrides, pl.DataFrame]:
    members, lately = [agreement.final.before("override")], []
    if partners := agreement.partners:
        members += partners.weighed.plausible.values()
        lately = list(np.moveaxis(partners.checked.aligned.last_good, -1, 0))
    overrides = agreement.overrides
    return weigh_grounds(overrides.units, overrides.stated, members, lately, stored, grid)
