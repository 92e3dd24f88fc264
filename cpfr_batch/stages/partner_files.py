"""Writing the partners' files to the batches, and noting what stands in for a missing one."""

from __future__ import annotations

import datetime as dt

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

# Judgement: by default, a partner's last good file stands for two periods, and at least a week.
STANDS_DAYS = {"day": 7, "week": 14, "month": 62}


def visible_partner_rows(
    inputs: Inputs, timeline: Timeline
) -> WithFindings[dict[str, pl.LazyFrame]]:
    """Return the rows that the run may see, by partner, for each one whose file is there."""
    partners, findings = {}, []
    for name, partner in inputs.partners.items():
        partners[name], found = partner.rows(visible(partner.forecasts, timeline), timeline)
        findings += found
    return WithFindings(partners, findings)


def write_partners(
    writer: BatchWriter, given: dict[str, pl.LazyFrame], settings: Settings, history: RunHistory
) -> WithFindings[dict[str, PartnerFeed]]:
    """Write the partners' rows to the batches, leaving out those that no origin can use.

    Args:
        writer: Writes to the run's work folder.
        given: The `visible_partner_rows`. A partner whose file is missing has no entry.
        settings: Say what each partner forecasts, and how long its last good file stands.
        history: The earlier runs, which have the last good files.

    Returns:
        A description of the file of each partner that forecasts sales, even if it is missing.
    """
    timeline, calendar = writer.timeline, writer.timeline.calendar
    feeds: dict[str, PartnerFeed] = {}
    findings: list[Finding] = []
    last_good_files = history.last_good_files()
    origins = choose_origins(timeline.origin + 1, timeline.horizon, calendar.period)
    start = timeline.horizon_days(int(origins[0]))[0]
    end = timeline.horizon_days(timeline.origin)[1]
    useful = _overlaps(start, end)
    for name, options in settings.partners_of("sales").items():
        days = STANDS_DAYS[calendar.period] if options.stands_days is None else options.stands_days
        last_good = last_good_files.get(name)
        if last_good and (timeline.as_of - last_good.received).days > days:
            last_good = None
        if name not in given:
            feeds[name] = PartnerFeed(None, np.arange(timeline.horizon), None, last_good, days)
            continue
        partner = writer.inputs.partners[name]
        scopes, found = writer.write_partner_sales(
            partner_table(settings, name), partner, given[name].filter(useful)
        )
        usable = given[name].filter(pl.col("fault").is_null()).group_by("start", "end")
        spans = partner.forecasts.collect(usable.agg(pl.len(), pl.max("issued")).sort("start"))
        # Periods whose middle days fall in the same span of the partner's rows form one block.
        middles = calendar.start(timeline.future) + calendar.days(timeline.future) // 2
        blocks = np.searchsorted(spans["start"].to_numpy(), middles, "right")
        latest = max(spans["issued"], default=timeline.today)
        feeds[name] = PartnerFeed(scopes, blocks, latest, last_good, days)
        outside = spans.filter(~useful)["len"].sum()
        findings += [*found, Correction(f"partners.{name}: rows outside the periods used", outside)]
    return WithFindings(feeds, findings + _write_orders(writer, given, settings))


def _write_orders(
    writer: BatchWriter, given: dict[str, pl.LazyFrame], settings: Settings
) -> list[Finding]:
    """Write the horizon's rows of the partners that forecast orders, or warn of what is missing."""
    useful = _overlaps(*writer.timeline.horizon_days(writer.timeline.origin))
    findings: list[Finding] = []
    for name in settings.partners_of("orders"):
        if name not in given or "inventory" not in writer.inputs.listed:
            lack = "there is no --inventory" if name in given else "its file is missing"
            findings.append(Caution(f"The orders of {name} are not compared, as {lack}."))
            continue
        partner, rows = writer.inputs.partners[name], given[name]
        findings += writer.write_partner_orders(
            partner_table(settings, name), partner, rows.filter(useful)
        )
        counts = partner.forecasts.collect(
            rows.select(inside=useful.sum(), outside=(~useful).sum())
        )
        findings.append(
            Correction(f"partners.{name}: rows outside the periods used", counts["outside"].item())
        )
        if not counts["inside"].item():
            findings.append(Caution(f"{name} has no orders for the horizon."))
    return findings


def _overlaps(start: dt.date, end: dt.date) -> pl.Expr:
    """Return whether a row overlaps these days. One with no dates passes, to be rejected later."""
    return ((pl.col("end") >= start) & (pl.col("start") <= end)).fill_null(True)
