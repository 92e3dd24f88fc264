"""Documents' quantities on their way to disk, so that memory does not grow with a folder."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from cpfr_batch.reading.documents.messages import Flaw, Message, Quantity, Split
from cpfr_batch.reading.documents.syntaxes import Syntax
from cpfr_batch.reading.formats.decoding import readable
from cpfr_batch.reading.sources.files import InputFile

COLUMNS: dict[str, type[pl.DataType]] = {
    "row": pl.UInt32,
    "code": pl.String,
    "item": pl.String,
    "place": pl.String,
    "start": pl.Int32,
    "end": pl.Int32,
    "amount": pl.Float64,
    "unit": pl.String,
    "pack": pl.Float64,
}
HELD_AS_TUPLES, PART_ROWS = 10_000, 500_000


class Spool:
    """The `messages` that were read, and `parts` with their quantities. None spans two parts.

    Attributes:
        parts: Each has the COLUMNS, and the `message`'s place in the list.
        passed_over: The messages that were not wanted.
    """

    def __init__(self, scratch: Path) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=scratch))
        self.messages: list[Message] = []
        self.passed_over: list[Message] = []
        self.parts: list[pl.LazyFrame] = []
        self._tuples: list[Any] = []
        self._owners: list[int] = []
        self._frames: list[pl.DataFrame] = []
        self._saved = 0

    def read(
        self,
        files: Iterable[tuple[InputFile, Syntax]],
        is_wanted: Callable[[Message], bool],
        encoding: str | None,
    ) -> None:
        for file, syntax in files:
            try:
                with readable(file.name):
                    for message, quantities in syntax.messages(file.local, encoding):
                        message.file, message.counted_in = file.name, syntax.counted_in
                        if is_wanted(message):
                            self._take(quantities)
                        # Reading may show that it is of another kind.
                        (self.messages if is_wanted(message) else self.passed_over).append(message)
            except Flaw as flaw:
                raise flaw.in_file(file.name, syntax.counted_in) from None
        self._close_part()

    @property
    def rows(self) -> pl.LazyFrame:
        return pl.concat(self.parts)

    def saved(self, rows: pl.DataFrame) -> pl.LazyFrame:
        self._saved += 1
        rows.write_parquet(path := self.folder / str(self._saved), compression="lz4")
        return pl.scan_parquet(path, glob=False, hive_partitioning=False)

    def _take(self, quantities: Iterable[Quantity | Split]) -> None:
        remaining = iter(quantities)
        while some := [*islice(remaining, HELD_AS_TUPLES)]:
            self._tuples += some
            self._owners += [len(self.messages)] * len(some)
            if len(self._tuples) >= HELD_AS_TUPLES:
                self._compact()
        if sum(frame.height for frame in self._frames) >= PART_ROWS:
            self._close_part()

    def _compact(self) -> None:
        whole = [said if len(said) == len(COLUMNS) else said[0] for said in self._tuples]
        fields = zip(*whole, strict=True) if whole else [()] * len(COLUMNS)
        columns = dict(zip(COLUMNS, map(list, fields), strict=True))
        schema = COLUMNS | {"message": pl.UInt32}
        rows = pl.DataFrame(columns | {"message": self._owners}, schema=schema)
        if any(len(said) != len(COLUMNS) for said in self._tuples):
            splits = [s[1:] if len(s) != len(COLUMNS) else ([s[3]], [s[6]]) for s in self._tuples]
            places, amounts = zip(*splits, strict=True)
            rows = rows[np.repeat(np.arange(rows.height), [*map(len, places)])].with_columns(
                pl.Series("place", [*chain.from_iterable(places)], pl.String),
                pl.Series("amount", np.fromiter(chain.from_iterable(amounts), float)),
            )
        self._frames.append(rows)
        self._tuples, self._owners = [], []

    def _close_part(self) -> None:
        self._compact()
        rows = pl.concat(self._frames).with_columns(pl.col("start", "end").cast(pl.Date))
        self.parts.append(self.saved(rows))
        self._frames = []

    def refuse(self, rows: pl.DataFrame, problem: str, fix: str) -> None:
        """At the first of the rows, if any. `problem` may name their columns in braces."""
        for row in rows.sort("message", "row").head(1).rows(named=True):
            message = self.messages[row["message"]]
            raise Flaw(row["row"], problem.format(**row), fix).in_file(
                message.file, message.counted_in
            )
