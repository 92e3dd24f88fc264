"""The ledger's files, and the index that says which run each one is from.

    ledger/PERIOD/TABLE/DATE.parquet, such as ledger/week/sales/2025-06-02.parquet

Readers go by the files alone. The index only tells the writer what is up to date.
"""

from __future__ import annotations

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from pydantic import BaseModel, TypeAdapter

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError

FOLDER = "ledger"
PERIODS = "day", "week", "month"
# The DATE of a file is its origin's label for the first two, and its period's for the sales. For
# the others it is its run's, and each run of one date has its own file of decisions.
FORECASTS, ORDER_PLANS, SALES = "forecasts", "order_plans", "sales"
STOCK, ORDERS, DECISIONS = "stock", "orders", "decisions"
TABLES = FORECASTS, ORDER_PLANS, SALES, STOCK, ORDERS, DECISIONS
LISTINGS = "listings"


class Entry(BaseModel):
    """The run from which a file was written.

    Attributes:
        run_id: Empty while the file is being replaced.
        digest: For the sales of a period, a checksum by which a restatement is noticed.
    """

    as_of: dt.date
    run_id: str
    digest: int | None = None


Index = dict[str, Entry]
_INDEX = TypeAdapter(Index)


@dataclass(frozen=True)
class Ledger:
    """The ledger of an output folder. A file's name is its path within it, without the suffix."""

    out: Path

    def path(self, name: str) -> Path:
        return self.out / FOLDER / f"{name}.parquet"

    def names(self, period: str, table: str) -> list[str]:
        """Return the names of a table's files, in the order of their dates."""
        files = storage.children(self.out / FOLDER / period / table)
        return [f"{period}/{table}/{file.stem}" for file in files if file.suffix == ".parquet"]

    def every_name(self) -> set[str]:
        """Return the names of the files of all TABLES."""
        return {name for each in PERIODS for table in TABLES for name in self.names(each, table)}

    def has(self, name: str) -> bool:
        return self.path(name).exists()

    def scan(self, name: str) -> pl.LazyFrame:
        return storage.scan_parquet(self.path(name))

    def collect(self, name: str, rows: pl.LazyFrame | None = None) -> pl.DataFrame:
        """Read a file, or run a query on it. Raise InputError if it is damaged."""
        try:
            return (self.scan(name) if rows is None else rows).collect()
        except pl.exceptions.ComputeError:
            raise InputError(
                f"{self.path(name)} is damaged. Delete it. The next run writes it again, if the "
                "run that it is from is still there."
            ) from None

    def write(self, name: str, rows: pl.DataFrame | pl.LazyFrame | None) -> None:
        """Replace a file atomically, or with None delete it."""
        if rows is None:
            storage.remove(self.path(name))
        else:
            storage.write_parquet(self.path(name), rows)

    def clear_partial_files(self) -> None:
        """Delete what a writer that was killed has left on a disk."""
        if storage.is_local(self.out):
            for path in (self.out / FOLDER).rglob(".*.partial"):
                path.unlink()

    def index(self) -> Index:
        """Return each file's entry by its name. A lost or damaged index is an empty one."""
        with suppress(FileNotFoundError, NotADirectoryError, ValueError):
            return _INDEX.validate_json(self._index_path.read_bytes())
        return {}

    def save_index(self, index: Index) -> None:
        storage.write_bytes(self._index_path, _INDEX.dump_json(dict(sorted(index.items()))))

    @property
    def _index_path(self) -> Path:
        return self.out / FOLDER / "index.json"


def table_of(name: str) -> str:
    """Return the table in a file's name."""
    return name if name == LISTINGS else name.split("/")[1]


def date_of(name: str) -> dt.date:
    """Return the date in a file's name."""
    return dt.date.fromisoformat(name.rpartition("/")[2][:10])
