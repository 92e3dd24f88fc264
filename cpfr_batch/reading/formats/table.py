"""An opened input table, and the queries that stream its typed rows."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.core.periods.retail_weeks import RetailWeeks
from cpfr_batch.core.workers.spreading import Spread
from cpfr_batch.reading.formats.conversion import Converter, Typing
from cpfr_batch.reading.formats.dates import DateColumn, DateReader, Labels
from cpfr_batch.reading.formats.decoding import (
    SINCE,
    UNTIL,
    Source,
    collected,
    readable,
)
from cpfr_batch.reading.formats.headers import END_HEADERS, plain_name
from cpfr_batch.reading.formats.layout import FACTOR, Arranged, Layout
from cpfr_batch.reading.formats.measures import MEASURES, parsed
from cpfr_batch.reading.formats.schema import TEXT, Column, Schema
from cpfr_batch.reading.formats.values import as_number, as_text, is_blank
from cpfr_batch.reading.formats.words import with_words_apart
from cpfr_batch.reading.sources.files import InputFile

CHUNK_ROWS = 500_000
SAMPLE_ROWS = 1000
PART_ROWS = 4_000_000
_WEEKLY = "week|woche|sema(ine|na)|settimana|^(kw|wk)$"
# A column that the schema does not know, and that holds numbers or flags.
EXTRA = Column("number", takes_flags=True)


class Table:
    """An input table whose layout has been worked out, and whose rows are read on demand.

    Attributes:
        name: Its section of the settings.
        columns: The schema's columns that it has.
        headers: For each of those, its distinct headers in the files.
        period: The period that its labels name, if they are not plain dates.
        marks_end: Whether a date is its period's last day.
        guesses: Whatever was inferred and not stated by the user.
        measures: For each column that counts goods other than by the piece, its header and unit.
        day: If set, queries see the rows that were valid on that day, and otherwise the current
            ones. This affects only tables with `SINCE` or `UNTIL` columns.
        texts: The further columns that are read as text, and not as numbers.
    """

    def __init__(
        self,
        layout: Layout,
        files: list[InputFile],
        opened: list[tuple[str, Source]],
        timezone: str | None,
    ) -> None:
        self.name, self.schema, self.options = layout.section, layout.schema, layout.options
        self.files = files
        arranged = [
            Arranged(source.rows, {}) if source.is_arranged else layout.arrange(source, name)
            for name, source in opened
        ]
        sources = [source for _, source in opened]
        self._file_rows = _with_common_types([file.rows for file in arranged])
        self._file_rows, on_words = with_words_apart(
            self._file_rows, self.schema, self.options.path
        )
        self._sources = [source.rows for source in sources]
        self._raw = _with_percentages(pl.concat(self._file_rows, how="diagonal"), self.schema)
        self._types = self._raw.collect_schema()
        from_cells = any(source.is_sheet_or_text for source in sources)
        self._is_copied = from_cells or any(source.is_arranged for source in sources)
        self.columns = [column for column in self.schema.columns if column in self._types]
        self.headers = {
            column: [*dict.fromkeys(f.headers[column] for f in arranged if column in f.headers)]
            or [column]
            for column in self.columns
        }
        self.guesses = list(dict.fromkeys(guess for source in sources for guess in source.guesses))
        self.guesses += on_words
        self.measures = self._measures(arranged)
        self.day: dt.date | None = None
        self.texts: list[str] = []
        headers = arranged[0].headers
        dates = {
            column: self._date_column(column, headers.get(column, column), layout.labels, timezone)
            for column in self.columns
            if self.schema.columns[column].kind == "date"
        }
        self.period = dates["date"].period if "date" in dates else None
        by_header = (
            not self.options.date_marks and plain_name(headers.get("date", "")) in END_HEADERS
        )
        self.marks_end = not self.period and (by_header or self.options.date_marks == "end")
        self.period = self.period or sources[-1].period
        self.note_guess("a date marks its period's end" if by_header else None)
        self._converter = Converter(
            schema=self.schema,
            options=self.options,
            section=self.name,
            raw=self._raw,
            types=self._types,
            dates=dates,
            from_cells=from_cells,
            has_text=any(s.is_sheet_or_text and s.delimiter for s in sources),
            presume_point=all(source.delimiter == "," for source in sources),
        )
        self._typings: dict[tuple[str, ...], Typing] = {}

    @property
    def is_parquet(self) -> bool:
        """Whether all its files are plain Parquet, so that no rows come from a decoded copy."""
        return not self._is_copied and all(f.local.suffix != ".gz" for f in self.files)

    @property
    def further(self) -> list[str]:
        """The columns that the schema does not know."""
        known = *self.columns, "file", "row", "fault", SINCE, UNTIL
        return [
            n
            for n, kind in self._types.items()
            if n not in known and not kind.is_nested() and not n.startswith(FACTOR)
        ]

    @cached_property
    def extras(self) -> list[str]:
        """The further columns in which at least 90% of the first values are numbers or flags."""
        head = self.collect(self._raw.head(SAMPLE_ROWS))
        return [name for name in self.further if self._has_numbers(head, name)]

    def _has_numbers(self, rows: pl.DataFrame, name: str) -> bool:
        column, kind = pl.col(name), self._types[name]
        given = rows.get_column(name).to_frame().filter(~is_blank(column, kind))
        if given.is_empty():
            return True
        number = pl.coalesce(as_number(column, kind, mark, flags=True) for mark in ".,")
        return given.filter(number.is_not_null()).height >= 0.9 * given.height

    def holds_text(self, name: str) -> bool:
        """Return whether a further column has words, however far down its first values are."""
        if self._types[name] != pl.String:
            return False
        given = self._raw.select(name).filter(~is_blank(pl.col(name), pl.String()))
        return not self._has_numbers(self.collect(given.head(SAMPLE_ROWS)), name)

    @property
    def later_changes(self) -> int:
        """The number of rows that were valid on its `day`, and have been withdrawn since."""
        if not self.day or UNTIL not in self._types:
            return 0
        return int(self.collect(self._valid_rows(self._raw).select(pl.count(UNTIL))).item())

    def codes(self, column: str) -> list[str]:
        """Return a column's distinct values, sorted, or none if the table lacks the column."""
        if column not in self.columns:
            return []
        codes = self.collect(self.scan().select(pl.col(column).drop_nulls().unique().sort()))
        return codes[column].to_list()

    def note_guess(self, text: str | None, *, doubtful: bool = False) -> None:
        """Add a guess, unless there is no text or the table already has it."""
        if text and Guess(text, doubtful) not in self.guesses:
            self.guesses.append(Guess(text, doubtful))

    def respell(self, column: str, pattern: str, replacement: str) -> None:
        """Replace a regular expression in a column's codes in later scans.

        This takes the place of any earlier respelling of that column.
        """
        self._converter.respellings[column] = pattern, replacement
        self._typings.clear()

    def rename_codes(self, column: str, codes: dict[str, str]) -> None:
        """Map old codes to new ones in a column in later scans, in addition to earlier renames."""
        self._converter.renamed.setdefault(column, {}).update(codes)
        self._typings.clear()

    def scan(self, extras: list[str] | None = None) -> pl.LazyFrame:
        """Return a query for the typed rows.

        Beside the table's columns it has `file`, `row`, and `fault`: why the row is unusable, or
        null.

        Args:
            extras: Further columns to include.
        """
        return self._typed(self._raw, extras)

    def parts(self, extras: list[str] | None = None) -> list[pl.LazyFrame]:
        """Return the rows of `scan` in order, split into queries of about `PART_ROWS` rows.

        Small files are grouped, and large ones are cut into stretches.
        """
        parts: list[list[pl.LazyFrame]] = []
        room = 0
        for rows, count in zip(self._file_rows, self._row_counts, strict=True):
            cuts = [0, *range(PART_ROWS, count - PART_ROWS // 2, PART_ROWS), None]
            for first, last in pairwise(cuts):
                stretch = rows.filter(pl.col("row") > first) if first else rows
                if room < (size := (last or count) - (first or 0)) or not parts:
                    parts.append([self._raw.clear()])
                    room = PART_ROWS
                parts[-1].append(stretch.filter(pl.col("row") <= last) if last else stretch)
                room -= size
        return [self._typed(pl.concat(part, how="diagonal"), extras) for part in parts]

    def gather(
        self,
        query: Callable[[pl.LazyFrame], pl.LazyFrame],
        spread: Spread,
        extras: list[str] | None = None,
    ) -> pl.DataFrame:
        """Run a query on each worker's share of the typed rows, and concatenate the results."""
        shares = [query(pl.concat(share)) for share in spread.shares(self.parts(extras))]
        return pl.concat(spread.map(partial(collected, self.options.path), shares))

    def chunks(self, rows: pl.LazyFrame) -> Iterator[pl.DataFrame]:
        """Run a query on this table in chunks, reporting a damaged file as an InputError."""
        return streamed(self.options.path, rows)

    def collect(self, rows: pl.LazyFrame) -> pl.DataFrame:
        """Run a query on this table, reporting a damaged file as an InputError."""
        return collected(self.options.path, rows)

    @cached_property
    def _row_counts(self) -> list[int]:
        return [self.collect(rows.select(pl.len())).item() for rows in self._sources]

    def _typed(self, raw: pl.LazyFrame, extras: list[str] | None) -> pl.LazyFrame:
        """Return the valid rows of `raw`, typed. Conversions are cached by their extras."""
        key = tuple(extras or ())
        if key not in self._typings:
            columns = {name: self.schema.columns[name] for name in self.columns}
            with readable(self.options.path):
                further = {
                    name: TEXT if self.schema.further_text or name in self.texts else EXTRA
                    for name in key
                }
                self._typings[key] = self._converter.typing(columns | further)
            for guess in self._typings[key].guesses:
                self.note_guess(guess.text, doubtful=guess.doubtful)
        typing = self._typings[key]
        return self._valid_rows(raw).with_columns(**typing.values).select(typing.columns)

    def _valid_rows(self, raw: pl.LazyFrame) -> pl.LazyFrame:
        """Return the rows that were valid on the table's `day`, or that are valid now."""
        day = self.day or dt.date.max
        rules = {SINCE: pl.col(SINCE) <= day, UNTIL: pl.col(UNTIL) > day}
        kept = [rule.fill_null(True) for name, rule in rules.items() if name in self._types]
        return raw.filter(kept) if kept else raw

    def _date_column(
        self, column: str, header: str, labels: Labels, timezone: str | None
    ) -> DateColumn:
        """Work out how to read a date column, and note what was guessed.

        A retail calendar applies to every date column, and the user's own only to `date`.
        """
        reader = DateReader(
            where=f'{self.options.path}: column "{header}"',
            section=self.name,
            date_format=self.options.date_format,
            timezone=timezone,
            labels=labels if column == "date" or isinstance(labels, RetailWeeks) else {},
            is_weekly=bool(re.search(_WEEKLY, plain_name(header))),
        )
        if bounds := self.schema.columns[column].bounds:
            dates = reader.read_bound(self._raw, column, bounds)
        else:
            dates = reader.read(self._raw, column)
        self.note_guess(dates.guess and f"{column}: {dates.guess}")
        return dates

    def _measures(self, files: list[Arranged]) -> dict[str, tuple[str, str]]:
        """Return the table's `measures`, refusing files that differ in a column's unit."""
        found: dict[str, tuple[str, str]] = {}
        for name in (name for name, column in self.schema.columns.items() if column.is_amount):
            headers = [file.headers[name] for file in files if name in file.headers]
            units = {(u if (u := parsed(h).unit) in MEASURES else None): h for h in headers}
            if len(units) > 1:
                first, second, *_ = units.values()
                raise InputError(
                    f'{self.options.path} has "{first}" in one file and "{second}" in another. '
                    "Count the goods in one way."
                )
            for unit in filter(None, units):
                found[name] = units[unit], unit
        return found


def streamed(path: str | None, rows: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    """Yield a query's rows in chunks, and report a decoding error as an InputError on `path`."""
    with readable(path):
        yield from rows.collect_batches(chunk_size=CHUNK_ROWS)


def also_reject(rows: pl.LazyFrame, where: pl.Expr, why: pl.Expr) -> pl.LazyFrame:
    """Set the fault to `why` in the rows that match `where` and have no fault yet."""
    return rows.with_columns(fault=pl.coalesce("fault", pl.when(where).then(why)))


def _with_percentages(rows: pl.LazyFrame, schema: Schema) -> pl.LazyFrame:
    """Move values that end in % to the schema's `percentages` column, where that is empty.

    The % signs in that column are then removed.
    """
    kinds = rows.collect_schema()
    source = schema.wide_cells or ""
    target = schema.percentages
    if target and kinds.get(source) == pl.String:
        given = (
            as_text(pl.col(target), kinds[target]) if target in kinds else pl.lit(None, pl.String)
        )
        moves = pl.col(source).str.contains("%") & is_blank(given, pl.String())
        rows = rows.with_columns(
            pl.when(moves).then(source).otherwise(given).alias(target),
            pl.when(~moves).then(source).alias(source),
        )
    if target and rows.collect_schema().get(target) == pl.String:
        rows = rows.with_columns(pl.col(target).str.replace(r"\s*%", ""))
    return rows


def _with_common_types(files: list[pl.LazyFrame]) -> list[pl.LazyFrame]:
    """Return the files' rows with types that can be concatenated.

    A column becomes text if its type differs between files, or is categorical, binary or null.
    """
    schemas = [rows.collect_schema() for rows in files]
    kinds: dict[str, set[pl.DataType]] = {}
    for schema in schemas:
        for name, kind in schema.items():
            kinds.setdefault(name, set()).add(kind)
    textual = (pl.Categorical, pl.Enum, pl.Binary, pl.Null)
    mixed = {
        n for n, found in kinds.items() if len(found) > 1 or isinstance(next(iter(found)), textual)
    }
    return [
        rows.with_columns(
            as_text(pl.col(name), kind).alias(name)
            for name, kind in schema.items()
            if name in mixed
        )
        for rows, schema in zip(files, schemas, strict=True)
    ]
