"""Stage 4: join the batches' parts, check them, and move the run into place."""

from __future__ import annotations

import datetime as dt
import time
import uuid
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from cpfr_batch import storage
from cpfr_batch.pipeline.forecast import Finished, finished_name
from cpfr_batch.pipeline.joining import joined_tables, skus_held
from cpfr_batch.pipeline.learn import Learned
from cpfr_batch.pipeline.scoring import summarise
from cpfr_batch.report.run_page import run_page
from cpfr_batch.report.worklist import worklist
from cpfr_batch.store.runs import Manifest, RunStore
from cpfr_batch.store.work import Job, Work
from cpfr_batch.version import __version__


def publish(path: str) -> Manifest:
    work, started = Work(path), time.perf_counter()
    job, findings = work.job(), work.findings()
    learned: Learned = work.load("learned")

    finished: list[Finished] = [work.load(finished_name(index)) for index in job.batches]
    findings.warn(*learned.warnings)
    for batch in finished:
        findings.add(batch.findings)
    staged, store, as_of = work.folder / "staged", RunStore(job.settings.out), job.timeline.as_of
    storage.remove(staged)
    tables = joined_tables(work, job, finished[0].tables, store)
    for table, parts in tables.items():
        # Snapshots live outside the runs, so that partners' records outlast any pruning.
        place = store.snapshot_path(as_of) if table == "partners" else staged / f"{table}.parquet"
        storage.write_parquet(place, parts)
    summaries = summarise([batch.sums for batch in finished])
    for name, summary in summaries.items():
        storage.write_parquet(
            staged / f"{name}.parquet", summary.insert_column(0, pl.lit(as_of).alias("as_of"))
        )
    rejected = findings.rejected()
    storage.write_parquet(staged / "rejected.parquet", rejected)
    _check(storage.scan_parquet(*(work.part_path(i, "consensus") for i in job.batches)), job)
    timeline = job.timeline
    manifest: Manifest = {
        "version": __version__,
        "run_id": uuid.uuid4().hex,
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "as_of": str(timeline.as_of),
        "period": timeline.calendar.period,
        "calendar": {
            "first": str(timeline.calendar.first),
            "marks_end": timeline.calendar.marks_end,
        },
        "origin": str(timeline.calendar.label(timeline.origin)),
        "dates": [str(date) for date in timeline.dates],
        "counts": _counts(staged, job)
        | {"rejected_rows": rejected.height, "reused_batches": work.load("reused batches")},
        "only_skus": skus_held(job, store),
        "series_tables": sorted(set(tables) - {"partners"}),
        "models": list(learned.models),
        "partners": _partners(learned),
        "drivers": job.drivers,
        "power": learned.combiner.power,
        "corrections": dict(sorted(findings.corrections.items())),
        "warnings": findings.warnings,
        "inputs": job.inputs,
        "settings": job.settings.model_dump(mode="json"),
        "timings": {
            "prepare": round(work.load("prepare seconds"), 3),
            "learn": round(work.load("learn seconds"), 3),
            "forecast": round(sum(batch.seconds for batch in finished), 3),
            "publish": round(time.perf_counter() - started, 3),
        },
    }

    if job.settings.report:
        manifest["timings"]["report"] = _write_reports(staged, manifest, summaries.get("profit"))
    published = store.publish(staged, manifest)
    storage.remove(work.folder)
    if job.settings.keep_runs and as_of == store.latest():
        store.prune(job.settings.keep_runs)
    return published


def _write_reports(staged: Path, manifest: Manifest, profit: pl.DataFrame | None) -> float:
    """Return the seconds taken."""

    def tables(name: str) -> pl.LazyFrame:
        return storage.scan_parquet(staged / f"{name}.parquet")

    started, still_open = time.perf_counter(), manifest["counts"]["exceptions"].get("open", 0)
    storage.write_bytes(staged / "report.html", run_page(tables, manifest, profit))
    storage.write_bytes(staged / "exceptions.xlsx", worklist(tables, still_open))
    return round(time.perf_counter() - started, 3)


def _partners(learned: Learned) -> dict[str, dict[str, float]]:
    """For each partner, as the sample shows it."""
    blender = learned.blender
    if not blender or blender.biases is None or blender.earned is None:
        return {}
    return {
        name: {"coverage": coverage, "bias_factor": float(bias), "record": float(earned)}
        for (name, coverage), bias, earned in zip(
            learned.partner_coverage.items(), blender.biases, blender.earned, strict=True
        )
    }


def _check(consensus: pl.LazyFrame, job: Job) -> None:
    """A fault of ours must stop the run, and not reach the shelves."""
    quantiles = list(job.settings.quantile_columns)
    numbers = pl.col("forecast", "combined", "statistical", *quantiles)
    sound = pl.all_horizontal(
        numbers.is_finite() & (numbers >= 0),
        *(pl.col(low) <= pl.col(high) for low, high in pairwise(quantiles)),
    )
    rows, good = consensus.select(rows=pl.len(), good=sound.sum()).collect().row(0)
    expected = sum(job.batch_sizes[index] for index in job.batches) * job.timeline.horizon
    if not rows == good == expected:
        raise RuntimeError(f"the consensus has {good} sound rows of {rows}, and needs {expected}")


def _counts(staged: Path, job: Job) -> dict[str, Any]:
    exceptions = storage.scan_parquet(staged / "exceptions.parquet")
    groups = exceptions.group_by("kind", "priority", "status").len().collect()
    decisions = storage.scan_parquet(staged / "decisions.parquet")
    still_open = groups.filter(status="open")

    def tally(rows: pl.DataFrame, column: str) -> dict[str, int]:
        return dict(rows.group_by(column).agg(pl.col("len").sum()).sort(column).rows())

    rows = storage.scan_parquet(staged / "consensus.parquet").select(pl.len()).collect().item()
    series, ordering = rows // job.timeline.horizon, {}
    if job.settings.inventory.path:
        quantities = storage.scan_parquet(staged / "orders.parquet").select("quantity").collect()
        ordering = {
            "orders": (quantities["quantity"] > 0).sum(),
            "units_ordered": quantities["quantity"].sum(),
            "series_without_inventory": series - quantities.height,
        }
    return {
        "series": series,
        **ordering,
        "periods_of_history": job.timeline.origin + 1,
        "batches": len(job.batch_sizes),
        "overrides": decisions.select((pl.col("action") == "override").sum()).collect().item(),
        "exceptions": tally(groups, "status"),
        "open_by_kind": tally(still_open, "kind"),
        "open_by_priority": tally(still_open, "priority"),
    }
