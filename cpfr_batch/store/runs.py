"""The run store: published runs, the pointer to the latest, and room for work in progress."""

from __future__ import annotations

import datetime as dt
import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock

from cpfr_batch import storage
from cpfr_batch.errors import InputError
from cpfr_batch.outputs.manifest import FORMAT_VERSION, Manifest
from cpfr_batch.store.exchange import CannotExchangeError, move_into_place

# An object store has no lock, so work there counts as crashed only once it is this old.
ABANDONED_SECONDS = 24 * 3600


class RunStore:
    """An output folder."""

    def __init__(self, path: str) -> None:
        self.root = storage.locate(path)
        self.work = self.root / ".work"

    def dates(self) -> list[dt.date]:
        """The dates of the published runs, ascending."""
        return _dates([f.name for f in storage.children(self.root / "runs") if self.has(f.name)])

    def has(self, as_of: dt.date | str) -> bool:
        return (self.root / "runs" / str(as_of) / "manifest.json").exists()

    def latest(self) -> dt.date | None:
        pointer = self.root / "latest.json"
        return dt.date.fromisoformat(_read_json(pointer)["as_of"]) if pointer.exists() else None

    def manifest(self, as_of: dt.date) -> Manifest:
        manifest = _read_json(self.root / "runs" / str(as_of) / "manifest.json")
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"The run of {as_of} in {self.root} is from a later cpfr-batch. Upgrade."
            )
        return Manifest.model_validate(manifest)

    def scan(self, as_of: dt.date, table: str) -> pl.LazyFrame:
        return storage.scan_parquet(self.root / self.manifest(as_of).path / f"{table}.parquet")

    def has_table(self, as_of: dt.date, table: str) -> bool:
        """An earlier release wrote fewer."""
        return (
            self.has(as_of)
            and (self.root / self.manifest(as_of).path / f"{table}.parquet").exists()
        )

    def snapshot_path(self, as_of: dt.date) -> Path:
        return self.root / "partners" / f"{as_of}.parquet"

    def snapshot_dates(self) -> list[dt.date]:
        return _dates([file.stem for file in storage.children(self.root / "partners")])

    def state(self) -> list[str]:
        """Changes whenever a run is published, since a new run builds on the earlier ones."""
        return [self.manifest(as_of).run_id for as_of in self.dates()]

    def work_folder(self, name: str) -> str:
        """The place for a run's work. What crashed runs left beside it is cleared."""
        local = storage.is_local(self.root)
        for other in storage.children(self.work):
            if other.name != name and (local or _age(other) > ABANDONED_SECONDS):
                storage.remove(other)
        if local:
            for partial in [*self.root.glob(".*.partial"), *self.root.glob("partners/.*.partial")]:
                partial.unlink()
        return str((self.work / name).absolute())

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs waiting. A folder made for a run that is refused is taken away again."""
        if not storage.is_local(self.root):
            yield
            return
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

    def publish(self, staged: Path, manifest: Manifest, snapshot: Path) -> Manifest:
        """Move a finished folder into place, then its `snapshot` if any, and then point to it."""
        try:
            if not storage.is_local(self.root):
                raise CannotExchangeError
            _write_json(staged / "manifest.json", manifest.as_json())
            move_into_place(staged, self.root / manifest.path)
        except CannotExchangeError:
            manifest = self._publish_revision(staged, manifest)
        if snapshot.exists():
            # Snapshots live outside the runs, so that partners' records outlast any pruning.
            storage.copy(snapshot, self.snapshot_path(manifest.as_of))
        self.point_to(manifest)
        return manifest

    def point_to(self, manifest: Manifest) -> None:
        """Make a run the latest, unless a later one is out or it lacks some SKUs."""
        if not manifest.only_skus and manifest.as_of >= (self.latest() or dt.date.min):
            _write_json(self.root / "latest.json", {"as_of": manifest.as_of, "path": manifest.path})

    def prune(self, keep: int) -> None:
        """Delete all but the last `keep` runs, and never the latest. Snapshots stay."""
        for as_of in set(self.dates()[:-keep]) - {self.latest()}:
            folder = self.root / "runs" / str(as_of)
            if storage.is_local(folder):
                folder = folder.rename(self.work / f"pruned-{as_of}")  # It goes whole.
            storage.remove(folder / "manifest.json")
            storage.remove(folder)
            storage.remove(self.root / "revisions" / str(as_of))

    def _publish_revision(self, staged: Path, manifest: Manifest) -> Manifest:
        """With no exchange, a run gets a folder that never changes, and `runs/` gets a copy."""
        mirror = self.root / manifest.path
        revision = f"revisions/{manifest.as_of}/{manifest.run_id}"
        manifest = manifest.model_copy(update={"path": revision})
        _write_json(staged / "manifest.json", manifest.as_json())
        files = sorted(storage.children(staged), key=lambda file: file.name == "manifest.json")
        for folder in (self.root / manifest.path, mirror):
            for file in files:
                storage.copy(file, folder / file.name)
        for stale in storage.children(mirror):
            if not (staged / stale.name).exists():
                storage.remove(stale)
        return manifest


def _dates(names: list[str]) -> list[dt.date]:
    return [dt.date.fromisoformat(name) for name in names if re.fullmatch(r"\d{4}-\d\d-\d\d", name)]


def _age(folder: Path) -> float:
    times = [path.stat().st_mtime for path in folder.rglob("*.p*")]
    return time.time() - max(times, default=time.time())


def _read_json(path: Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(path.read_bytes())
    return content


def _write_json(path: Path, content: dict[str, Any]) -> None:
    storage.write_bytes(path, json.dumps(content, indent=2, default=str).encode() + b"\n")
