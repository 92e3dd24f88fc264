"""The run store: published runs, the pointer to the latest, and room for work in progress."""

from __future__ import annotations

import datetime as dt
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock

from cpfr_batch import storage
from cpfr_batch.errors import InputError
from cpfr_batch.pipeline.exchange import move_into_place

FORMAT_VERSION = 1
Manifest = dict[str, Any]


class RunStore:
    """An output folder."""

    def __init__(self, path: str) -> None:
        self.root = storage.locate(path)
        self.work = self.root / ".work"

    def dates(self) -> list[dt.date]:
        """The dates of the published runs, ascending."""
        dates = []
        for folder in storage.children(self.root / "runs"):
            with suppress(ValueError):
                if (folder / "manifest.json").exists():
                    dates.append(dt.date.fromisoformat(folder.name))
        return dates

    def latest(self) -> dt.date | None:
        pointer = self.root / "latest.json"
        return dt.date.fromisoformat(_read_json(pointer)["as_of"]) if pointer.exists() else None

    def manifest(self, as_of: dt.date) -> Manifest:
        manifest = _read_json(self.root / "runs" / str(as_of) / "manifest.json")
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"The run of {as_of} in {self.root} is from a later cpfr-batch. Upgrade to use it."
            )
        return manifest

    def folder(self, as_of: dt.date) -> Path:
        path: str = self.manifest(as_of)["path"]
        return self.root / path

    def scan(self, as_of: dt.date, table: str) -> pl.LazyFrame:
        return storage.scan_parquet(self.folder(as_of) / f"{table}.parquet")

    def snapshot_path(self, as_of: dt.date) -> Path:
        return self.root / "partners" / f"{as_of}.parquet"

    def snapshot_dates(self) -> list[dt.date]:
        files = storage.children(self.root / "partners")
        return [
            dt.date.fromisoformat(f.stem)
            for f in files
            if re.fullmatch(r"[\d-]{10}\.parquet", f.name)
        ]

    def scan_snapshot(self, as_of: dt.date) -> pl.LazyFrame:
        return storage.scan_parquet(self.snapshot_path(as_of))

    def state(self) -> list[str]:
        """Changes whenever a run is published, since a new run builds on the earlier ones."""
        return [self.manifest(as_of)["run_id"] for as_of in self.dates()]

    def work_folder(self, name: str) -> str:
        """The place for a run's work. What crashed runs left beside it is cleared."""
        for other in storage.children(self.work):
            if other.name != name:
                storage.remove(other)
        return str((self.work / name).absolute())

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs waiting. A folder made for a run that is refused is taken away again."""
        made = [path for path in (self.root, *self.root.parents) if not path.exists()]
        try:
            self.root.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"{self.root} cannot be the output folder: {error.strerror}. Give another --out."
            ) from None
        with FileLock(self.root / ".lock"):
            try:
                yield
            except InputError:
                storage.remove(self.work)
                if [path.name for path in storage.children(self.root)] == [".lock"]:
                    storage.remove(self.root / ".lock")
                    with suppress(OSError):
                        for path in made:
                            path.rmdir()
                raise

    def publish(self, staged: Path, manifest: Manifest) -> Manifest:
        """Move a finished folder into place, and then point to it unless a later run is out."""
        as_of = dt.date.fromisoformat(manifest["as_of"])
        manifest = {"format_version": FORMAT_VERSION, **manifest, "path": f"runs/{as_of}"}
        _write_json(staged / "manifest.json", manifest)
        move_into_place(staged, self.root / manifest["path"])
        if as_of >= (self.latest() or as_of):
            _write_json(self.root / "latest.json", {"as_of": str(as_of), "path": manifest["path"]})
        return manifest


def _read_json(path: Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(path.read_bytes())
    return content


def _write_json(path: Path, content: dict[str, Any]) -> None:
    storage.write_bytes(path, json.dumps(content, indent=2, default=str).encode() + b"\n")
