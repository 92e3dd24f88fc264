"""The run store: published runs, the pointer to the latest, and room for work in progress."""

from __future__ import annotations

import datetime as dt
import json
import re
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.store.exchange import CannotExchangeError, move_into_place
from cpfr_batch.store.manifest import FORMAT_VERSION, Manifest

# The files that people may have open. On Windows, an open file can be neither replaced nor moved.
REPORTS = "exceptions.xlsx", "report.html"
# The tables of a run that are not by SKU, and that later runs read.
_RUN_WIDE_TABLES = "topics", "listings", "rejected"
# What `damaged` calls the snapshot of the partners' rows.
SNAPSHOT = "partner snapshot"


class RunStore:
    """An output folder, local or in object storage.

    Attributes:
        root: The folder itself.
        work: The folder within it that holds the work folders of runs in progress.
    """

    def __init__(self, path: str) -> None:
        self.root = storage.locate(path)
        self.work = self.root / ".work"

    def dates(self) -> list[dt.date]:
        """Return the dates of the published runs, ascending."""
        return _dates([f.name for f in storage.children(self.root / "runs") if self.has(f.name)])

    def readable_dates(self) -> list[dt.date]:
        """Return those of the `dates` whose manifest can be read."""
        return [as_of for as_of in self.dates() if self.is_readable(as_of)]

    def is_readable(self, as_of: dt.date) -> bool:
        """Return whether that date has a run whose manifest can be read."""
        try:
            self.manifest(as_of)
        except InputError:
            raise
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return False
        return True

    def has(self, as_of: dt.date | str) -> bool:
        """Return whether a run of that date is published."""
        return (self.root / "runs" / str(as_of) / "manifest.json").exists()

    def latest(self) -> dt.date | None:
        """Return the date that latest.json points to, or None if it is missing or damaged."""
        try:
            return dt.date.fromisoformat(read_json(self.root / "latest.json")["as_of"])
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return None

    def has_damaged_pointer(self) -> bool:
        """Return whether latest.json is there, and names no date."""
        return self.latest() is None and (self.root / "latest.json").exists()

    def holds_no_run(self) -> InputError:
        """Return the error to raise when a command needs a run and the folder has none."""
        if self.has_damaged_pointer():
            return InputError(f"latest.json in {self.root} is damaged. The next run replaces it.")
        return InputError(f"{self.root} holds no run. Give the folder that was passed to --out.")

    def manifest(self, as_of: dt.date) -> Manifest:
        """Read a run's manifest. Raise InputError if its format is newer than this release's."""
        manifest = read_json(self.root / "runs" / str(as_of) / "manifest.json")
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"The run of {as_of} in {self.root} is from a later cpfr-batch. Upgrade."
            )
        return Manifest.model_validate(manifest)

    def scan(self, as_of: dt.date, table: str) -> pl.LazyFrame:
        return storage.scan_parquet(self.root / self.manifest(as_of).path / f"{table}.parquet")

    def has_table(self, as_of: dt.date, table: str) -> bool:
        """Return whether the date has a run with this table. Earlier releases wrote fewer."""
        return (
            self.is_readable(as_of)
            and (self.root / self.manifest(as_of).path / f"{table}.parquet").exists()
        )

    def damaged(self, as_of: dt.date) -> list[str]:
        """Return the names of the run's files that later runs read, and that cannot be opened."""
        if not self.is_readable(as_of):
            return ["manifest"]
        manifest = self.manifest(as_of)
        files = {n: self.root / manifest.path / f"{n}.parquet" for n in manifest.series_tables}
        # Earlier releases wrote only some of these, and all of them with the topics.
        others = {n: self.root / manifest.path / f"{n}.parquet" for n in _RUN_WIDE_TABLES}
        has_all = any(others[name].exists() for name in ("topics", "listings"))
        files |= {name: path for name, path in others.items() if has_all or name == "rejected"}
        if self.snapshot_path(as_of).exists():
            files[SNAPSHOT] = self.snapshot_path(as_of)
        return [name for name, path in files.items() if not storage.is_parquet(path)]

    def snapshot_path(self, as_of: dt.date) -> Path:
        """Return the path of the partners' rows that the run of that date used."""
        return self.root / "partners" / f"{as_of}.parquet"

    def scan_snapshot(self, as_of: dt.date) -> pl.LazyFrame:
        """Scan the partners' rows that the run of that date used."""
        return storage.scan_parquet(self.snapshot_path(as_of))

    def snapshot_dates(self) -> list[dt.date]:
        """Return the dates that have a snapshot of the partners' rows, ascending."""
        return _dates([file.stem for file in storage.children(self.root / "partners")])

    def state(self) -> list[str]:
        """Return the ids of all published runs.

        A run builds on the earlier ones, so unfinished work is valid only while these are the same.
        """
        return [self.manifest(as_of).run_id for as_of in self.readable_dates()]

    def work_folder(self, name: str) -> str:
        """Return the path for the work folder `name`, and delete what other runs left behind."""
        for other in storage.children(self.work):
            if other.name != name:
                with suppress(PermissionError):
                    storage.remove(other)
        if storage.is_local(self.root):
            for partial in [*self.root.glob(".*.partial"), *self.root.glob("partners/.*.partial")]:
                partial.unlink()
        return str((self.work / name).absolute())

    def publish(self, staged: Path, manifest: Manifest, snapshot: Path) -> Manifest:
        """Put a finished run in place, then its snapshot, and then point latest.json to it.

        After a fault at any step, it can be called again.

        Args:
            staged: The folder with the run's files.
            manifest: The run's.
            snapshot: The file of the partners' rows. It need not exist.

        Returns:
            The manifest as stored. Its `path` is a revision's if the folder could not be moved
            into place atomically.
        """
        if (
            not self.is_readable(manifest.as_of)
            or self.manifest(manifest.as_of).run_id != manifest.run_id
        ):
            try:
                if not storage.is_local(self.root):
                    raise CannotExchangeError
                write_json(staged / "manifest.json", manifest.as_json())
                move_into_place(staged, self.root / manifest.path)
            except CannotExchangeError:
                self._publish_revision(staged, manifest)
        manifest = self.manifest(manifest.as_of)
        if snapshot.exists():
            # Snapshots live outside the runs, so that partners' records outlast any pruning.
            storage.copy(snapshot, self.snapshot_path(manifest.as_of))
        self.point_to(manifest)
        return manifest

    def point_to(self, manifest: Manifest) -> None:
        """Make a run the latest, unless there is a `reason_to_stay`."""
        if not self.reason_to_stay(manifest):
            self.set_latest(manifest)

    def reason_to_stay(self, manifest: Manifest) -> str | None:
        """Return why latest.json must not move to a run, if it must not."""
        latest = self.latest() or dt.date.min
        # Earlier releases could publish a date that is still in the future in every time zone.
        # Such a run must not stay the latest.
        is_mistake = latest > dt.datetime.now(dt.UTC).date() + dt.timedelta(1)
        if manifest.only_skus:
            return "this one has only some SKUs"
        if manifest.as_of < latest and not is_mistake:
            return "that is later"
        is_replacing = manifest.is_backfill and manifest.as_of > latest and self.is_readable(latest)
        if is_replacing and manifest.loses_orders_of(self.manifest(latest)):
            return "that has orders which this one lacks"
        return None

    def set_latest(self, manifest: Manifest) -> None:
        """Point latest.json to a run, with no checks."""
        write_json(self.root / "latest.json", {"as_of": manifest.as_of, "path": manifest.path})

    def prune(self, keep: int) -> list[str]:
        """Delete all but the last `keep` runs, and never the latest.

        Returns:
            A message for each run that could not be deleted.
        """
        problems = []
        for as_of in sorted(set(self.dates()[:-keep]) - {self.latest()}):
            try:
                self.delete(as_of)
            except OSError as fault:
                problems.append(f"The run of {as_of} could not be pruned yet: {fault}.")
        return problems

    def delete(self, as_of: dt.date) -> None:
        """Delete a date's run and its revisions, but keep its snapshot."""
        folder = self.root / "runs" / str(as_of)
        if storage.is_local(folder) and folder.exists():
            storage.make_folder(self.work)
            # Move it away first, so that no reader finds it half deleted.
            folder = folder.rename(self.work / f"deleted-{uuid.uuid4().hex}")
        for place in (folder / "manifest.json", folder, self.root / "revisions" / str(as_of)):
            storage.remove(place)

    def _publish_revision(self, staged: Path, manifest: Manifest) -> None:
        """Publish a run where folders cannot be swapped atomically, as in object storage.

        The run goes to a folder under `revisions/` that never changes, and `runs/` gets a copy. In
        both, the manifest is written last. A report that someone has open keeps its old copy.
        """
        mirror = self.root / manifest.path
        revision = f"revisions/{manifest.as_of}/{manifest.run_id}"
        write_json(
            staged / "manifest.json", manifest.model_copy(update={"path": revision}).as_json()
        )
        files = [file for file in storage.children(staged) if file.name != "manifest.json"]
        for file in [*files, staged / "manifest.json"]:
            storage.copy(file, self.root / revision / file.name)
        names = {file.name for file in storage.children(mirror) + files} - {"manifest.json"}
        for name in [*sorted(names), "manifest.json"]:
            try:
                if (staged / name).exists():
                    storage.copy(staged / name, mirror / name)
                else:
                    storage.remove(mirror / name)
            except PermissionError:
                if not name.endswith(REPORTS):
                    raise


def _dates(names: list[str]) -> list[dt.date]:
    """Return the names that are ISO dates, as dates."""
    return [dt.date.fromisoformat(name) for name in names if re.fullmatch(r"\d{4}-\d\d-\d\d", name)]


def read_json(path: Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(path.read_bytes())
    return content


def write_json(path: Path, content: dict[str, Any]) -> None:
    storage.write_bytes(path, json.dumps(content, indent=2, default=str).encode() + b"\n")
