"""Writing documents' quantities to disk as they are read, so that memory use stays bounded."""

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

# The fields of a Quantity, in order.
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
# Quantities are packed into a frame once there are this many.
HELD_AS_TUPLES = 10_000
# The frames are written out at the end of a message, once they have this many rows.
PART_ROWS = 500_000


class Spool:
    """The messages of a table's documents, with their quantities in temporary Parquet files.

    Attributes:
        messages: The messages that were wanted.
        passed_over: The messages that were not.
        parts: The quantities, with the COLUMNS and `message`, an index into `messages`. No message
            is split between two parts.
    """

    def __init__(self, scratch: Path) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=scratch))
        self.messages: list[Message] = []
        self.passed_over: list[Message] = []
        self.parts: list[pl.LazyFrame] = []
        self._tuples: list[Any] = []
        self._message_indices: list[int] = []
        self._frames: list[pl.DataFrame] = []
        self._files_saved = 0

    def read(
        self,
        files: Iterable[tuple[InputFile, Syntax]],
        is_wanted: Callable[[Message], bool],
        encoding: str | None,
    ) -> None:
        """Read every message of the files, and keep the quantities of the wanted ones."""
        for file, syntax in files:
            try:
                with readable(file.name):
                    for message, quantities in syntax.messages(file.local, encoding):
                        message.file, message.counted_in = file.name, syntax.counted_in
                        if is_wanted(message):
                            self._add_quantities(quantities)
                        # Ask again: reading the body may show that it is of another kind.
                        (self.messages if is_wanted(message) else self.passed_over).append(message)
            except Flaw as flaw:
                raise flaw.in_file(file.name, syntax.counted_in) from None
        self._close_part()

    @property
    def rows(self) -> pl.LazyFrame:
        """The quantities of all parts."""
        return pl.concat(self.parts)

    def save(self, rows: pl.DataFrame) -> pl.LazyFrame:
        """Write rows to a temporary file, and return a scan of it."""
        self._files_saved += 1
        rows.write_parquet(path := self.folder / str(self._files_saved), compression="lz4")
        return pl.scan_parquet(path, glob=False, hive_partitioning=False)

    def _add_quantities(self, quantities: Iterable[Quantity | Split]) -> None:
        """Buffer the quantities of the message that is about to be appended to `messages`."""
        remaining = iter(quantities)
        while some := [*islice(remaining, HELD_AS_TUPLES)]:
            self._tuples += some
            self._message_indices += [len(self.messages)] * len(some)
            if len(self._tuples) >= HELD_AS_TUPLES:
                self._pack_tuples()
        if sum(frame.height for frame in self._frames) >= PART_ROWS:
            self._close_part()

    def _pack_tuples(self) -> None:
        """Turn the buffered tuples into a frame, with a row for each place of a Split."""
        whole = [entry if len(entry) == len(COLUMNS) else entry[0] for entry in self._tuples]
        fields = zip(*whole, strict=True) if whole else [()] * len(COLUMNS)
        columns = dict(zip(COLUMNS, map(list, fields), strict=True))
        schema = COLUMNS | {"message": pl.UInt32}
        rows = pl.DataFrame(columns | {"message": self._message_indices}, schema=schema)
        if any(len(entry) != len(COLUMNS) for entry in self._tuples):
            splits = [s[1:] if len(s) != len(COLUMNS) else ([s[3]], [s[6]]) for s in self._tuples]
            places, amounts = zip(*splits, strict=True)
            rows = rows[np.repeat(np.arange(rows.height), [*map(len, places)])].with_columns(
                pl.Series("place", [*chain.from_iterable(places)], pl.String),
                pl.Series("amount", np.fromiter(chain.from_iterable(amounts), float)),
            )
        self._frames.append(rows)
        self._tuples, self._message_indices = [], []

    def _close_part(self) -> None:
        """Write all that is buffered to disk, as a new part."""
        self._pack_tuples()
        rows = pl.concat(self._frames).with_columns(pl.col("start", "end").cast(pl.Date))
        self.parts.append(self.save(rows))
        self._frames = []

    def refuse(self, rows: pl.DataFrame, problem: str, fix: str) -> None:
        """Raise an InputError at the first of the rows, if there are any.

        The rows need `message` and `row`. `problem` may name any of their columns in braces.
        """
        if rows.is_empty():
            return
        row = rows.sort("message", "row").row(0, named=True)
        message = self.messages[row["message"]]
        flaw = Flaw(row["row"], problem.format(**row), fix)
        raise flaw.in_file(message.file, message.counted_in)
