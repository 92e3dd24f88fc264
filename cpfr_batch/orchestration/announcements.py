"""Telling Prefect how a run ended: artifacts for people, and events for automations."""

from __future__ import annotations

import re
from functools import partial

import polars as pl
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.events import emit_event

from cpfr_batch.core.errors import HeldBackError
from cpfr_batch.core.settings import Settings
from cpfr_batch.jobs.review import scorecard
from cpfr_batch.publishing.scoring.readable import readable_scorecard
from cpfr_batch.publishing.scoring.scorecard import Selection
from cpfr_batch.publishing.summary import summary_lines
from cpfr_batch.publishing.workbook import worst_exceptions
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.runs import RunStore

PUBLISHED_EVENT = "cpfr.run.published"
HELD_BACK_EVENT = "cpfr.run.held_back"
TOP_EXCEPTIONS = 20
SCORED_PERIODS = {"day": 28, "week": 8, "month": 6}


def tell_published(manifest: Manifest) -> None:
    """Emit the Prefect event that says that a run was published."""
    out, as_of = manifest.settings["out"], manifest.as_of
    store = RunStore(out)
    emit_event(
        PUBLISHED_EVENT,
        resource={"prefect.resource.id": f"cpfr.run.{as_of}", "cpfr.out": out},
        payload={
            "as_of": str(as_of),
            "path": f"{out}/{manifest.path}",
            "is_latest": store.latest() == as_of,
            "counts": manifest.counts.as_json(),
            "gates": [gate.name for gate in manifest.gates],
        },
    )


def tell_held_back(settings: Settings, error: HeldBackError) -> None:
    """Emit the Prefect event that says that a gate stopped a run, and why."""
    latest = RunStore(settings.out).latest()
    as_of = settings.as_of
    emit_event(
        HELD_BACK_EVENT,
        resource={"prefect.resource.id": f"cpfr.run.{as_of or 'next'}", "cpfr.out": settings.out},
        payload={
            "as_of": str(as_of) if as_of else None,
            "latest": str(latest) if latest else None,
            "reason": str(error),
            "gates": list(error.gates),
        },
    )


def post_artifacts(manifest: Manifest) -> None:
    """Create Prefect artifacts with the run's summary, its worst exceptions and a scorecard."""
    store = RunStore(manifest.settings["out"])
    as_of = manifest.as_of
    summary = "\n".join(f"- {_escape_markdown(line)}" for line in summary_lines(manifest))
    create_markdown_artifact(summary, key="cpfr-summary", description=f"The run of {as_of}")
    rows = worst_exceptions(partial(store.scan, as_of), TOP_EXCEPTIONS).select(
        "priority", "kind", "sku", "store", pl.col("impact").round(1), "message"
    )
    create_table_artifact(rows.to_dicts(), key="cpfr-exceptions", description=f"As of {as_of}")
    create_markdown_artifact(
        _scorecard(manifest), key="cpfr-scorecard", description=f"Up to {as_of}"
    )


def _scorecard(manifest: Manifest) -> str:
    """Return the scorecard of the last SCORED_PERIODS, by lag, in Markdown."""
    calendar = manifest.periods
    first = calendar.first_day(
        int(calendar.index(manifest.origin)) + 1 - SCORED_PERIODS[calendar.period]
    )
    rows, remarks = scorecard(manifest.settings["out"], Selection(first=first))
    parts = [*map(_escape_markdown, remarks)]
    for title, table in readable_scorecard(rows).items():
        lines = [table.columns, ["---"] * table.width, *table.cast(pl.String).fill_null("").rows()]
        parts += [f"### {title}", "\n".join(f"| {' | '.join(line)} |" for line in lines)]
    return "\n\n".join(parts)


def _escape_markdown(line: str) -> str:
    """Escape a line, so that users' paths and names are not read as Markdown or HTML."""
    return re.sub(r"([\\`*_\[\]<>&|~!#])", r"\\\1", " ".join(line.split()))
