"""Preparing each partner's file, or what stands in for it."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings import Settings
from cpfr_batch.forecasting.decomposition.panel import choose_origins
from cpfr_batch.planning.partners.feed import PartnerFeed
from cpfr_batch.reading.inputs import Inputs
from cpfr_batch.reading.rows.usable import visible
from cpfr_batch.stages.batch_writer import BatchWriter
from cpfr_batch.stages.job import partner_table
from cpfr_batch.store.history import RunHistory

# Judgement: two periods, and at least a week.
STANDS_DAYS = {"day": 7, "week": 14, "month": 62}


def visible_partner_rows(
    inputs: Inputs, timeline: Timeline
) -> WithFindings[dict[str, pl.LazyFrame]]:
    partners, findings = {}, []
    for name, partner in inputs.partners.items():
        partners[name], found = partner.rows(visible(partner.forecasts, timeline), timeline)
        findings += found
    return WithFindings(partners, findings)


def write_partners(
    writer: BatchWriter, given: dict[str, pl.LazyFrame], settings: Settings, history: RunHistory
) -> WithFindings[dict[str, PartnerFeed]]:
    """Deal the rows that any of the origins may use."""
    timeline, feeds, findings = writer.timeline, {}, list[Finding]()
    calendar, earlier = timeline.calendar, history.last_good_files()
    origins = choose_origins(timeline.origin + 1, timeline.horizon, calendar.period)
    start, end = (
        timeline.horizon_days(int(origins[0]))[0],
        timeline.horizon_days(timeline.origin)[1],
    )
    useful = ((pl.col("end") >= start) & (pl.col("start") <= end)).fill_null(True)
    for name, options in settings.partners_of("sales").items():
        days = STANDS_DAYS[calendar.period] if options.stands_days is None else options.stands_days
        good = earlier.get(name)
        good = good if good and (timeline.as_of - good.received).days <= days else None
        if name not in given:
            feeds[name] = PartnerFeed(None, np.arange(timeline.horizon), None, good, days)
            continue
        partner = writer.inputs.partners[name]
        scopes, found = writer.partner(
            partner_table(settings, name), partner, given[name].filter(useful)
        )
        usable = given[name].filter(pl.col("fault").is_null()).group_by("start", "end")
        spans = partner.forecasts.collect(usable.agg(pl.len(), pl.max("issued")).sort("start"))
        middles = calendar.start(timeline.future) + calendar.days(timeline.future) // 2
        blocks = np.searchsorted(spans["start"].to_numpy(), middles, "right")
        latest = max(spans["issued"], default=timeline.today)
        feeds[name] = PartnerFeed(scopes, blocks, latest, good, days)
        outside = spans.filter(~useful)["len"].sum()
        findings += [*found, Correction(f"partners.{name}: rows outside the periods used", outside)]
    return WithFindings(feeds, findings + _write_orders(writer, given, settings))


def _write_orders(
    writer: BatchWriter, given: dict[str, pl.LazyFrame], settings: Settings
) -> list[Finding]:
    start, end = writer.timeline.horizon_days(writer.timeline.origin)
    useful = ((pl.col("end") >= start) & (pl.col("start") <= end)).fill_null(True)
    findings: list[Finding] = []
    for name in settings.partners_of("orders"):
        if name not in given or "inventory" not in writer.inputs.listed:
            lack = "there is no --inventory" if name in given else "its file is missing"
            findings.append(Caution(f"The orders of {name} are not compared, as {lack}."))
            continue
        partner, rows = writer.inputs.partners[name], given[name]
        findings += writer.orders(partner_table(settings, name), partner, rows.filter(useful))
        counts = partner.forecasts.collect(
            rows.select(inside=useful.sum(), outside=(~useful).sum())
        )
        findings.append(
            Correction(f"partners.{name}: rows outside the periods used", counts["outside"].item())
        )
        if not counts["inside"].item():
            findings.append(Caution(f"{name} has no orders for the horizon."))
    return findings
