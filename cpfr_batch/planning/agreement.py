"""One batch's way from the statistical forecast to the agreed one.

The partners are weighed in, the frozen horizon is held, and the overrides are laid over the result.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.core.findings import Finding, WithFindings
from cpfr_batch.core.settings import Settings
from cpfr_batch.forecasting.combination.blend import Blend
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.decisions.absurd import NO_NUMBERS, Guard, of_accepted_topics
from cpfr_batch.planning.decisions.firm_orders import without_unfit_orders
from cpfr_batch.planning.decisions.lasting_zeros import drop_ended_zeros, extend_zeros
from cpfr_batch.planning.decisions.overrides import (
    Overrides,
    WideDecisions,
    series_overrides,
    with_wide_overrides,
)
from cpfr_batch.planning.decisions.record import from_given
from cpfr_batch.planning.decisions.resolver import resolve
from cpfr_batch.planning.exceptions.kinds.stopped_selling import idle_periods
from cpfr_batch.planning.exceptions.raising import thresholds_of
from cpfr_batch.planning.final_forecast import FinalForecast, finalise, frozen_values
from cpfr_batch.planning.last_night import LastNight
from cpfr_batch.planning.partners.consensus import PartnerConsensus, combine_with_partners
from cpfr_batch.planning.partners.profiles import Partners
from cpfr_batch.planning.sharing import Rates, pattern_of


@dataclass(frozen=True)
class Agreement:
    """A batch's agreed forecast, and what it rests on.

    Attributes:
        partners: None if no partner forecasts sales.
        decisions: The records that stand on its single series.
        overrides: The numbers that the decisions come to.
        proposed: The forecast after every correction but the overrides.
        pattern: That forecast as the weights by which a wide scope's number is shared.
        guard: What tells an absurd number.
        absurd: The numbers that are in doubt so far, as `Guard` lists them.
    """

    partners: PartnerConsensus | None
    decisions: pl.DataFrame
    overrides: Overrides
    proposed: FinalForecast
    pattern: Floats
    guard: Guard
    absurd: pl.DataFrame

    @cached_property
    def final(self) -> FinalForecast:
        """The forecast that is published, and that the orders are sized on."""
        return self.proposed.overridden(self.overrides.units)

    @property
    def blend(self) -> Blend | None:
        """The partners' and the models' forecasts at every origin, if there are partners."""
        return self.partners.weighed.blend if self.partners else None

    def with_wide_overrides(
        self, wide: WideDecisions, rates: Rates, batch: Batch
    ) -> WithFindings[Agreement]:
        """Add each series' share of the overrides of wide scopes, which have those `rates`.

        An override of any scope that comes to an absurd number is then held back.
        """
        overrides, findings = with_wide_overrides(self.overrides, wide, rates, self.pattern, batch)
        is_held, absurd = self.guard.forecasts("override", overrides.units)
        overrides = Overrides(
            *(np.where(is_held, np.nan, x) for x in (overrides.units, overrides.stated))
        )
        agreement = replace(self, overrides=overrides, absurd=pl.concat([self.absurd, absurd]))
        return WithFindings(agreement, findings)

    def for_ordering(self, batch: Batch) -> tuple[Agreement, Batch, pl.DataFrame]:
        """Hold back the absurd firm orders and terms.

        Returns:
            The agreement with those in doubt, the batch without the terms, and the firm orders.
        """
        firm, absurd = self.guard.firm_orders()
        if "inventory" not in batch.tables:
            return self, batch, firm
        stock, terms = self.guard.stock(batch.tables["inventory"])
        agreement = replace(self, absurd=pl.concat([self.absurd, absurd, terms]))
        return agreement, replace(batch, tables=batch.tables | {"inventory": stock}), firm


def agree(
    batch: Batch,
    statistical: Statistical,
    partners: Partners | None,
    last_night: LastNight,
    wide: WideDecisions,
    settings: Settings,
) -> WithFindings[Agreement]:
    """Return a batch's agreed forecast, so far without the overrides of wide scopes."""
    decisions, on_decisions = _standing_decisions(batch, last_night.decisions)
    accepted = of_accepted_topics(last_night.absurd_topics, wide.rows)
    guard = Guard(batch, statistical.tonight, settings.gates, decisions, accepted)
    consensus, findings, absurd = None, list[Finding](), NO_NUMBERS
    combined, corrections = statistical.tonight, dict[str, Floats]()
    if partners:
        consensus, findings = combine_with_partners(
            batch,
            statistical,
            partners,
            last_night.partners,
            thresholds=thresholds_of("partner_gap", settings.exceptions, batch.grid),
            options=settings.corrections,
        )
        combined = consensus.weighed.consensus.combined
        corrections = {"set_aside": consensus.weighed.where_set_aside(), "rule": consensus.by_rule}
        # Even within its bounds, an absurd number would raise the consensus severalfold.
        highest = filled(np.array([*consensus.weighed.sent.values()])).max(axis=0)
        proposed = finalise(combined, corrections)
        is_held, absurd = guard.forecasts("partner's forecast", np.fmax(highest, proposed.forecast))
        corrections["set_aside"] = np.where(is_held, statistical.tonight, corrections["set_aside"])
        corrections["rule"] = np.where(is_held, np.nan, corrections["rule"])
    if last_night.forecast:
        held = last_night.forecast.before_override
        corrections["frozen"] = _frozen(held, settings.corrections.frozen_horizon, batch)
    proposed = finalise(combined, corrections)
    overrides, unused = series_overrides(decisions, proposed.forecast, batch)
    is_open = batch.trading[:, -batch.panel.horizon :] > 0
    agreement = Agreement(
        partners=consensus,
        decisions=decisions,
        overrides=overrides,
        proposed=proposed,
        pattern=pattern_of(proposed.forecast, is_open),
        guard=guard,
        absurd=absurd,
    )
    return WithFindings(agreement, findings + unused + on_decisions)


def _frozen(held: Floats, frozen_horizon: int, batch: Batch) -> Floats:
    """Return last night's forecasts for the periods that may no longer change, and else NaN."""
    frozen = frozen_values(held, frozen_horizon)
    # If a launch is brought forward, last night's zeros before the old date must not be frozen.
    has_start = batch.grid.series["starts"].is_not_null().to_numpy()[:, None]
    return np.where(batch.alive & ~(has_start & (frozen == 0)), frozen, np.nan)


def _standing_decisions(batch: Batch, stored: pl.DataFrame) -> WithFindings[pl.DataFrame]:
    """Resolve tonight's decisions on the batch's single series against the `stored` ones."""
    given, findings = batch.tables.get("overrides"), list[Finding]()
    if given is not None:
        stock, timeline = batch.tables.get("inventory"), batch.grid.timeline
        given, unfit = without_unfit_orders(given, stock, stored, timeline)
        _, stopped, _ = idle_periods(batch.panel)
        given, findings = extend_zeros(from_given(given), stopped, batch.grid)
        findings += unfit
    stored, ended = drop_ended_zeros(stored, batch.panel.units, batch.grid)
    decisions, outranked = resolve(stored, given, batch.grid.timeline)
    return WithFindings(decisions, findings + ended + outranked)
