"""A run's work folder, through which the stages pass everything to each other."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import polars as pl

from cpfr_batch.core import storage

# The batch that Learn reads: a seeded choice of whole SKUs.
SAMPLE = -1
# In place of a batch, for the rows of scopes that cross batches.
COMMON = -2
Value = TypeVar("Value")


@dataclass(frozen=True)
class Slot(Generic[Value]):
    """The name under which one stage leaves a value for a later one."""

    name: str


class Work:
    """The files of a run in progress. Each appears whole, so what is there is finished."""

    def __init__(self, path: str) -> None:
        self.folder = storage.locate(path)

    def save(self, slot: Slot[Value], value: Value) -> None:
        storage.write_bytes(self._path(slot.name), pickle.dumps(value))

    def load(self, slot: Slot[Value]) -> Value:
        return cast(Value, pickle.loads(self._path(slot.name).read_bytes()))

    def has(self, slot: Slot[Value]) -> bool:
        return self._path(slot.name).exists()

    def discard(self, slot: Slot[Value]) -> None:
        storage.remove(self._path(slot.name))

    def given_out(self, *slots: Slot[Any]) -> dict[str, bytes]:
        return {slot.name: self._path(slot.name).read_bytes() for slot in slots}

    def take_in(self, values: dict[str, bytes]) -> None:
        """What another work folder has `given_out`, in that order."""
        for name, content in values.items():
            storage.write_bytes(self._path(name), content)

    def input_path(self, batch: int, table: str, piece: int) -> Path:
        return self._inputs(batch, table) / f"{piece:09d}.parquet"

    def input_files(self, batch: int, table: str) -> list[Path]:
        return [p for p in storage.children(self._inputs(batch, table)) if p.suffix == ".parquet"]

    def read_input(self, batch: int, table: str) -> pl.DataFrame | None:
        """A batch's rows of a table, or None if it has none."""
        pieces = [storage.read_parquet(path) for path in self.input_files(batch, table)]
        return pl.concat(pieces, how="diagonal_relaxed", rechunk=True) if pieces else None

    def scan_inputs(self, table: str, batches: int) -> pl.LazyFrame | None:
        """All batches' rows of a table, or None if it has none."""
        homes = *range(batches), COMMON
        files = [file for batch in homes for file in self.input_files(batch, table)]
        return storage.scan_parquet(*files) if files else None

    def part_path(self, batch: int, table: str) -> Path:
        return self.folder / "parts" / f"{batch:06d}" / f"{table}.parquet"

    def _path(self, slot: str) -> Path:
        return self.folder / f"{slot}.pickle"

    def _inputs(self, batch: int, table: str) -> Path:
        name = {SAMPLE: "sample", COMMON: "common"}.get(batch, f"{batch:06d}")
        return self.folder / "batches" / name / table
