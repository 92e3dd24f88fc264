"""Putting a run through its gates: first those on the feeds alone, then those on its tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.findings import Caution, Finding
from cpfr_batch.core.gates import Doubt
from cpfr_batch.reading.gates.night import Night
from cpfr_batch.reading.gates.overnight import doubts_about
from cpfr_batch.reading.gates.stock import StockVerdict, judge_stock
from cpfr_batch.reading.gates.verdict import outcomes
from cpfr_batch.stages.job import Job
from cpfr_batch.store.good_nights import BY_LEVEL, GoodNights
from cpfr_batch.store.manifest import PassedGate


@dataclass(frozen=True)
class Passed:
    """What a run that the gates let through has to say of them.

    Attributes:
        gates: Those that failed, and why each let it pass.
        stock_measures: For the manifest.
        findings: A warning for each of those gates, and any other remark.
    """

    gates: list[PassedGate]
    stock_measures: dict[str, float]
    findings: list[Finding]


def pass_feeds(job: Job, doubts: list[Doubt]) -> None:
    """Raise HeldBackError if the doubts about the feeds alone stop the run, before it forecasts."""
    outcomes(doubts, job.settings.gates, GoodNights(job.history).normal)


def pass_tables(
    job: Job, on_feeds: list[Doubt], tables: Callable[[str], pl.LazyFrame | None]
) -> Passed:
    """Hold tonight's tables against the last good nights', and raise HeldBackError if they fail.

    A run on only some SKUs is not compared.

    Args:
        job: The run's.
        on_feeds: The doubts that `pass_feeds` has let through.
        tables: Scans one of tonight's tables by name, or returns None if it has none.
    """
    gates, nights = job.settings.gates, GoodNights(job.history)
    tonight = Night(tables, job.timeline, sum(job.batch_sizes))
    on_sales, stock = list[Doubt](), StockVerdict([], {})
    findings: list[Finding] = []
    if job.settings.skus is None:
        for before in nights.for_sales():
            if not (on_sales := doubts_about(tonight, before, gates)):
                break
        if given := job.inputs.get("inventory"):
            digests = [] if "issued" in given.columns else given.files.values()
            stock = judge_stock(tonight, nights.for_stock(digests, gates.good_nights), gates)
            findings += map(Caution, stock.remarks)
        elif last := next((run.as_of for run in nights.manifests if run.stocks), None):
            findings.append(
                Caution(f"There is no stock, and so no order. The run of {last} had both.")
            )
    doubts = on_feeds + on_sales + stock.doubts
    is_far_off = any(doubt.gate in BY_LEVEL for doubt in doubts)
    level = stock.measures["level"] if is_far_off else None
    passed = []
    for doubt, outcome in zip(doubts, outcomes(doubts, gates, nights.normal, level), strict=True):
        size = {"accepted": doubt.size, "normal": nights.normal.get(doubt.gate)}.get(outcome)
        passed.append(
            PassedGate(name=doubt.gate, message=doubt.message, outcome=outcome, normal=size)
        )
        findings.append(
            Caution(f"{doubt} That has been accepted." if outcome == "normal" else str(doubt))
        )
    return Passed(passed, stock.measures, findings)
