"""A run's work folder, through which the stages pass everything to each other."""

from __future__ import annotations

import datetime as dt
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.findings import Finding
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import Scopes
from cpfr_batch.core.settings import Settings
from cpfr_batch.planning.decisions.scoped_decisions import ScopedDecisions
from cpfr_batch.publishing.tables.levels import Levels
from cpfr_batch.store.earlier import LastGood
from cpfr_batch.store.manifest import InputDescription

# The batch that Learn reads: a seeded choice of whole SKUs.
SAMPLE = -1
# In place of a batch, for the rows of scopes that cross batches.
COMMON = -2
Value = TypeVar("Value")


@dataclass(frozen=True)
class PartnerFacts:
    """A partner's file as a whole.

    Attributes:
        scopes: Those of its rows that cross batches, if any.
        blocks: For each period of the horizon, a number that is the same within one of its rows.
        latest_issue: None if the file is missing.
        last_good: None if there is none that may still stand.
    """

    scopes: Scopes | None
    blocks: Ints
    latest_issue: dt.date | None
    last_good: LastGood | None
    stands_days: int


@dataclass(frozen=True)
class Job:
    """What Prepare found out.

    Attributes:
        store: The output folder, as any machine finds it.
        unplanned: The drivers that have no plan tonight.
        batch_sizes: The number of series in each batch.
        batches: Those to forecast: all, or the ones with a chosen SKU.
        sample: The batch that Learn reads: SAMPLE, or 0 if that batch is all there is.
        last_reported: The last period of history that has any sales.
        earlier_runs: The dates of the runs that this one builds on: the last of each origin.
        decided_in: The run whose decisions carry over, which may be of this date.
        inputs: How each table was understood, for the manifest.
        groups: The sorted values of the attributes that the trained models are told.
        levels: The columns that each level splits by, with the total last.
        partners: What is known of each one's file, in the order of their names.
    """

    settings: Settings
    store: str
    timeline: Timeline
    drivers: list[str]
    unplanned: tuple[str, ...]
    batch_sizes: list[int]
    batches: list[int]
    sample: int
    last_reported: int
    earlier_runs: list[dt.date]
    decided_in: dt.date | None
    inputs: dict[str, InputDescription]
    groups: dict[str, pl.Series]
    levels: Levels
    partners: dict[str, PartnerFacts]


@dataclass(frozen=True)
class Slot(Generic[Value]):
    """The name under which one stage leaves a value for a later one."""

    name: str


JOB = Slot[Job]("job")
INPUT_FINDINGS = Slot[list[Finding]]("findings")
SCOPED_PLAN = Slot[pl.DataFrame]("scoped plan")
SCOPED_DECISIONS = Slot[ScopedDecisions]("scoped decisions")
# Every series with its attributes, and every cell of the products and stores.
SERIES_LIST, LISTED = Slot[pl.DataFrame]("series"), Slot[pl.DataFrame]("listings")
# Each `store` and `period` that is shut.
SHUT = Slot[pl.DataFrame]("shut")
REUSED_BATCHES = Slot[int]("reused batches")


def seconds_of(stage: str) -> Slot[float]:
    return Slot(f"{stage} seconds")


def partner_table(settings: Settings, name: str) -> str:
    """What a partner's rows are stored as. Its name is the user's text, and no path."""
    return f"partner-{sorted(settings.partners).index(name)}"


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
