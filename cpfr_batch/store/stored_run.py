"""One published run, opened by a path that a person gives."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.store.attributes import NO_LISTINGS
from cpfr_batch.store.manifest import FORMAT_VERSION, Manifest
from cpfr_batch.store.runs import RunStore, read_json


@dataclass(frozen=True)
class StoredRun:
    """A run's folder, wherever it has been copied to, and its manifest."""

    folder: Path
    manifest: Manifest

    def has(self, table: str) -> bool:
        """Return whether it has a table. Earlier releases wrote fewer."""
        return table in self.manifest.series_tables or (self.folder / f"{table}.parquet").exists()

    def listings(self) -> pl.DataFrame:
        """Return a row for each code, `column` and `value` of its products and stores."""
        if not self.has("listings"):
            return NO_LISTINGS
        return self.scan("listings").select(NO_LISTINGS.columns).collect()

    def scan(self, table: str) -> pl.LazyFrame:
        """Scan a table. Raise InputError if it cannot be opened."""
        if not storage.is_parquet(path := self.folder / f"{table}.parquet"):
            raise InputError(f"{path} is missing or damaged. Run that date again.")
        return storage.scan_parquet(path)


def stored_run(store: RunStore, as_of: dt.date) -> StoredRun:
    """Return an output folder's run of a date."""
    manifest = store.manifest(as_of)
    return StoredRun(store.root / manifest.path, manifest)


def open_run(path: str) -> StoredRun:
    """Open a run's own folder, or the latest run of an output folder."""
    store = RunStore(path)
    if (as_of := store.latest()) and store.is_readable(as_of):
        return stored_run(store, as_of)
    try:
        content = read_json(store.root / "manifest.json")
        if content["format_version"] <= FORMAT_VERSION:
            return StoredRun(store.root, Manifest.model_validate(content))
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} holds no whole run. Give an output folder, or a run's folder within one."
        ) from None
    raise InputError(f"The run in {path} is from a later cpfr-batch. Upgrade.")
