"""A run's work folder, through which the stages pass everything to each other."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import polars as pl

from cpfr_batch.core import storage

# The number of the sample: the batch that Learn reads, a repeatable choice of whole SKUs.
SAMPLE = -1
# Stands in for a batch number, to store the rows whose scope may span several batches.
COMMON = -2
Value = TypeVar("Value")


@dataclass(frozen=True)
class Slot(Generic[Value]):
    """The name under which one stage leaves a value for a later one."""

    name: str


class Work:
    """A work folder: the batches' input rows, their parts of the output tables, and saved values.

    Every file is written atomically, so one that exists is complete.
    """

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

    def export_slots(self, *slots: Slot[Any]) -> dict[str, bytes]:
        """Return the slots' pickled values by name, for another work folder to import."""
        return {slot.name: self._path(slot.name).read_bytes() for slot in slots}

    def import_slots(self, values: dict[str, bytes]) -> None:
        """Save the values that another work folder's `export_slots` returned.

        They are written in the given order, since the last may mark a stage as finished.
        """
        for name, content in values.items():
            storage.write_bytes(self._path(name), content)

    def input_path(self, batch: int, table: str, piece: int) -> Path:
        """Return the path of one of the numbered files that hold a batch's rows of a table."""
        return self._inputs(batch, table) / f"{piece:09d}.parquet"

    def input_files(self, batch: int, table: str) -> list[Path]:
        """Return the files that hold a batch's rows of an input table."""
        return [p for p in storage.children(self._inputs(batch, table)) if p.suffix == ".parquet"]

    def read_input(self, batch: int, table: str) -> pl.DataFrame | None:
        """Read a batch's rows of an input table, or return None if it has none."""
        pieces = [storage.read_parquet(path) for path in self.input_files(batch, table)]
        return pl.concat(pieces, how="diagonal_relaxed", rechunk=True) if pieces else None

    def scan_inputs(self, table: str, batches: int) -> pl.LazyFrame | None:
        """Scan a table's rows in all `batches` and in COMMON, or return None if it has none.

        The sample is left out, as its rows are copies.
        """
        numbers = *range(batches), COMMON
        files = [file for batch in numbers for file in self.input_files(batch, table)]
        return storage.scan_parquet(*files) if files else None

    def part_path(self, batch: int, table: str) -> Path:
        """Return the path of a batch's part of an output table."""
        return self.folder / "parts" / f"{batch:06d}" / f"{table}.parquet"

    def _path(self, slot: str) -> Path:
        return self.folder / f"{slot}.pickle"

    def _inputs(self, batch: int, table: str) -> Path:
        name = {SAMPLE: "sample", COMMON: "common"}.get(batch, f"{batch:06d}")
        return self.folder / "batches" / name / table
