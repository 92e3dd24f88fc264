"""Telling Prefect how a run ended: artifacts for people, and events for automations."""

from __future__ import annotations

import re
from functools import partial

import polars as pl
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.events import emit_event

from cpfr_batch.core.settings import Settings
from cpfr_batch.publishing.summary import summary_lines
from cpfr_batch.publishing.workbook import worst_exceptions
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.runs import RunStore

PUBLISHED_EVENT = "cpfr.run.published"
HELD_BACK_EVENT = "cpfr.run.held_back"
TOP_EXCEPTIONS = 20


def tell_published(manifest: Manifest) -> None:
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
        },
    )


def tell_held_back(settings: Settings, why: str) -> None:
    latest, as_of = RunStore(settings.out).latest(), settings.as_of
    emit_event(
        HELD_BACK_EVENT,
        resource={"prefect.resource.id": f"cpfr.run.{as_of or 'next'}", "cpfr.out": settings.out},
        payload={"as_of": as_of and str(as_of), "latest": latest and str(latest), "reason": why},
    )


def post_artifacts(manifest: Manifest) -> None:
    store, as_of = RunStore(manifest.settings["out"]), manifest.as_of
    summary = "\n".join(f"- {_as_text(line)}" for line in summary_lines(manifest))
    create_markdown_artifact(summary, key="cpfr-summary", description=f"The run of {as_of}")
    rows = worst_exceptions(partial(store.scan, as_of), TOP_EXCEPTIONS).select(
        "priority", "kind", "sku", "store", pl.col("impact").round(1), "message"
    )
    create_table_artifact(rows.to_dicts(), key="cpfr-exceptions", description=f"As of {as_of}")


def _as_text(line: str) -> str:
    """Keep users' paths and names from being read as Markdown or HTML."""
    return re.sub(r"([\\`*_\[\]<>&|~!#])", r"\\\1", " ".join(line.split()))
