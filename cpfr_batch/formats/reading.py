"""The one way in for every input table."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path

import polars as pl

from cpfr_batch.errors import InputError
from cpfr_batch.findings import Guess
from cpfr_batch.formats.dates import DateColumn, DateReader, Labels
from cpfr_batch.formats.files import InputFile, find_files
from cpfr_batch.formats.headers import END_HEADERS, plain_name
from cpfr_batch.formats.layout import FACTOR, Arranged, Layout
from cpfr_batch.formats.measures import MEASURES, parsed
from cpfr_batch.formats.schema import DATE, TEXT, Column, Schema
from cpfr_batch.formats.sources import SINCE, UNTIL, HeaderScore, Source, open_sources, readable
from cpfr_batch.formats.values import as_code, as_number, as_text, decimal_mark, is_blank
from cpfr_batch.periods.retail_weeks import RETAIL_CALENDARS, RetailWeeks
from cpfr_batch.settings.files import File, calendar_named
from cpfr_batch.spreading import Spread

CHUNK_ROWS = 500_000
SAMPLE_ROWS = 1000
PART_ROWS = 4_000_000
_ROUNDED = r"^\d([.,]\d+)?E\+(1\d|0?9)$"
# The typed values under other names, and then the columns that are made of them.
Typing = tuple[dict[str, pl.Expr], list[pl.Expr]]
CALENDAR = Schema(
    {"label": Column("code", "d | name code id period week fiscalweek wmyrwk"), "date": DATE}
)
# A column that the schema does not know, and that holds numbers or flags.
EXTRA = Column("number", takes_flags=True)


@dataclass(frozen=True)
class Reader:
    """What holds for all tables of a run. `scratch` must outlive the tables."""

    scratch: Path
    timezone: str | None = None

    def open(self, schema: Schema, options: File, name: str) -> Table:
        """Understand a table's files. Rows are streamed later, as they are needed."""
        assert options.path is not None
        return self.table(schema, options, name, find_files(options.path, name, self.scratch))

    def table(
        self,
        schema: Schema,
        options: File,
        name: str,
        files: list[InputFile],
        read_elsewhere: Container[str] = (),
        their_rows: Sequence[Source] = (),
    ) -> Table:
        """Of files that have been found. Another reader may have read some, given by name."""
        layout = Layout(schema, options, name, self._labels(options, name))

        def score(file: InputFile) -> HeaderScore:
            return lambda headers: layout.score([*headers, *file.partitions])

        sources = [
            (file.name + source.place, source)
            for file in files
            if file.name not in read_elsewhere
            for source in open_sources(file, options, score(file), self.scratch, schema.own_sheets)
        ]
        with readable(options.path):
            return Table(layout, files, sources + [("", s) for s in their_rows], self.timezone)

    def _labels(self, options: File, name: str) -> Labels:
        if not options.calendar:
            return {}
        if (known := calendar_named(options.calendar)) and not Path(options.calendar).is_file():
            return RETAIL_CALENDARS[known]
        table = self.open(
            CALENDAR, File(path=options.calendar, date_format=options.date_format), name
        )
        rows = table.collect(table.scan())
        for row in rows.drop_nulls("fault").head(1).rows(named=True):
            raise InputError(f"{row['file']} row {row['row']}: {row['fault']}. Mend the calendar.")
        if rows.n_unique(["label", "date"]) != rows["label"].n_unique():
            raise InputError(
                f"{options.calendar} gives one label two dates. Keep each period's first."
            )
        return dict(rows["label", "date"].rows())


class Table:
    """An input table, understood but not yet read.

    Attributes:
        columns: Those of the schema that it has.
        period: The period that its labels name, if they are not plain dates.
        marks_end: Whether a date is its period's last day.
        guesses: Whatever was worked out and not stated.
        measures: For a column that counts goods other than by the piece: its header, and by what.
        day: Rows are those that stood on that day, or without one, those that stand now.
    """

    def __init__(
        self,
        layout: Layout,
        files: list[InputFile],
        opened: list[tuple[str, Source]],
        timezone: str | None,
    ) -> None:
        self.name, self.schema, self.options, self.files = (
            layout.section,
            layout.schema,
            layout.options,
            files,
        )
        arranged = [
            Arranged(source.rows, {}) if source.is_arranged else layout.arrange(source, name)
            for name, source in opened
        ]
        sources = [source for _, source in opened]
        self._each = _of_like_types([file.rows for file in arranged])
        self._sources = [source.rows for source in sources]
        self._raw = _with_percentages(pl.concat(self._each, how="diagonal"), self.schema)
        self._types = self._raw.collect_schema()
        self._from_cells = any(source.is_sheet_or_text for source in sources)
        self._has_text = any(s.is_sheet_or_text and s.delimiter for s in sources)
        self._is_copied = self._from_cells or any(source.is_arranged for source in sources)
        self._presume_point = all(source.delimiter == "," for source in sources)
        self.columns = [column for column in self.schema.columns if column in self._types]
        self.guesses = list(dict.fromkeys(guess for source in sources for guess in source.guesses))
        self._dates: dict[str, DateColumn] = {}
        headers = arranged[0].headers
        self.measures = self._measures(arranged)
        self._respellings: dict[str, tuple[str, str]] = {}
        self.day: dt.date | None = None
        self._renamed: dict[str, dict[str, str]] = {}
        for column in (c for c in self.columns if self.schema.columns[c].kind == "date"):
            header = headers.get(column, column)
            reader = DateReader(
                where=f'{self.options.path}: column "{header}"',
                section=self.name,
                date_format=self.options.date_format,
                timezone=timezone,
                labels=layout.labels
                if column == "date" or isinstance(layout.labels, RetailWeeks)
                else {},
                is_weekly=bool(
                    re.search("week|woche|sema(ine|na)|settimana|^(kw|wk)$", plain_name(header))
                ),
            )
            bounds = self.schema.columns[column].bounds
            self._dates[column] = (
                reader.read_bound(self._raw, column, bounds)
                if bounds
                else reader.read(self._raw, column)
            )
            self.note_guess(self._dates[column].guess and f"{column}: {self._dates[column].guess}")
        self.period = self._dates["date"].period if "date" in self._dates else None
        by_header = (
            not self.options.date_marks and plain_name(headers.get("date", "")) in END_HEADERS
        )
        self.marks_end = not self.period and (by_header or self.options.date_marks == "end")
        self.period = self.period or sources[-1].period
        self.note_guess("a date marks its period's end" if by_header else None)
        self._typings: dict[tuple[str, ...], Typing] = {}

    @property
    def is_parquet(self) -> bool:
        """Whether all of it is read where it lies, and none from a copy."""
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
        """The further columns that hold numbers or flags."""
        head = self.collect(self._raw.head(SAMPLE_ROWS))
        found = []
        for name in self.further:
            column, kind = pl.col(name), self._types[name]
            number = pl.coalesce(as_number(column, kind, mark, flags=True) for mark in ".,")
            given = head.filter(~is_blank(column, kind))
            if given.filter(number.is_not_null()).height >= 0.9 * given.height:
                found.append(name)
        return found

    @property
    def later_changes(self) -> int:
        """How many rows that stood on its `day` have been withdrawn since."""
        if not self.day or UNTIL not in self._types:
            return 0
        return int(self.collect(self._standing(self._raw).select(pl.count(UNTIL))).item())

    def respell(self, column: str, pattern: str, replacement: str) -> None:
        self._respellings[column] = pattern, replacement
        self._typings.clear()

    def rename_codes(self, column: str, codes: dict[str, str]) -> None:
        self._renamed[column] = self._renamed.get(column, {}) | codes
        self._typings.clear()

    def scan(self, extras: list[str] | None = None) -> pl.LazyFrame:
        """Typed rows, with `file`, `row`, and the `fault` that makes a row unusable, if any."""
        return self._typed(self._raw, extras)

    def parts(self, extras: list[str] | None = None) -> list[pl.LazyFrame]:
        """The `scan` in order, as runs of small files and stretches of large ones."""
        parts: list[list[pl.LazyFrame]] = []
        room = 0
        for rows, count in zip(self._each, self._counts, strict=True):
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
        """A query's results on each worker's share of the rows, one below the other."""
        shares = [query(pl.concat(share)) for share in spread.shares(self.parts(extras))]
        return pl.concat(spread.map(partial(collected, self.options.path), shares))

    def chunks(self, rows: pl.LazyFrame) -> Iterator[pl.DataFrame]:
        """Stream a query on this table."""
        return streamed(self.options.path, rows)

    def collect(self, rows: pl.LazyFrame) -> pl.DataFrame:
        """Run a query on this table."""
        return collected(self.options.path, rows)

    @cached_property
    def _counts(self) -> list[int]:
        return [self.collect(rows.select(pl.len())).item() for rows in self._sources]

    def _typed(self, raw: pl.LazyFrame, extras: list[str] | None) -> pl.LazyFrame:
        key = tuple(extras or ())
        if key not in self._typings:
            columns = {name: self.schema.columns[name] for name in self.columns}
            with readable(self.options.path):
                further = dict.fromkeys(key, TEXT if self.schema.further_text else EXTRA)
                self._typings[key] = self._typing(columns | further)
        values, columns_made = self._typings[key]
        return self._standing(raw).with_columns(**values).select(columns_made)

    def _standing(self, raw: pl.LazyFrame) -> pl.LazyFrame:
        day = self.day or dt.date.max
        rules = {SINCE: pl.col(SINCE) <= day, UNTIL: pl.col(UNTIL) > day}
        kept = [rule.fill_null(True) for name, rule in rules.items() if name in self._types]
        return raw.filter(kept) if kept else raw

    def _typing(self, columns: dict[str, Column]) -> Typing:
        written = [
            n for n, c in columns.items() if c.kind == "number" and self._types[n] == pl.String
        ]
        decimal = self.options.decimal or decimal_mark(
            self._raw,
            written,
            presume_point=self._presume_point,
            where=str(self.options.path),
            section=self.name,
        )
        self.note_guess(
            "numbers have a decimal comma" if decimal == "," != self.options.decimal else None
        )
        values, faults = {}, [pl.col("fault")]
        for name, column in columns.items():
            raw, value, kind = pl.col(name), pl.col(f"typed {name}"), column.kind
            values[f"typed {name}"] = self._value(name, column, decimal)
            # Only the cells that gave no value are looked at again.
            missed = pl.when(value.is_null()).then(raw)
            blank = is_blank(missed, self._types[name])
            if (
                name in self.schema.required and name not in self.schema.stand_ins
            ) or column.is_key:
                faults.append(pl.when(value.is_null() & blank).then(pl.lit(f"no {name}")))
            if kind in ("code", "text"):
                continue
            if (
                name not in self.schema.required
                and kind != "date"
                and not (column.is_amount or column.is_vital)
            ):
                self._note_unreadable(name, values[f"typed {name}"], kind)
            else:
                shown = missed.cast(pl.String)
                unreadable = pl.concat_str(pl.lit(f'{name} "'), shown, pl.lit(f'" is not a {kind}'))
                faults.append(pl.when(~blank).then(unreadable))
        typed = (pl.col(f"typed {name}").alias(name) for name in columns)
        return values, [pl.col("file", "row"), *typed, pl.coalesce(faults).alias("fault")]

    def _value(self, name: str, meaning: Column, decimal: str) -> pl.Expr:
        column, found, kind = pl.col(name), self._types[name], meaning.kind
        if found.is_nested():
            raise InputError(
                f'{self.options.path}: column "{name}" holds lists. Give one value a row.'
            )
        if kind == "date":
            return self._dates[name].value
        if kind in ("code", "text"):
            return self._code(name, meaning)
        number = as_number(column, found, decimal, flags=kind == "flag" or meaning.takes_flags)
        if FACTOR + name in self._types:
            # A share may be written as one, whatever its header says.
            is_scaled = number > 1 if meaning.is_share else pl.lit(True)
            factor = pl.when(is_scaled).then(FACTOR + name).fill_null(1)
            number = (number * factor).round_sig_figs(14)
        if meaning.is_amount and found == pl.String:
            return pl.when(~column.str.contains("%", literal=True)).then(number)
        return number > 0 if kind == "flag" else number

    def _code(self, name: str, meaning: Column) -> pl.Expr:
        code = as_code(pl.col(name), self._types[name], from_cells=self._from_cells)
        if self._from_cells and meaning.kind == "code":
            codes = self.collect(self._raw.select(code.unique())).to_series()
            for rounded in codes.filter(codes.str.contains(_ROUNDED)).sort().head(1):
                raise InputError(
                    f'{self.options.path}: {name} "{rounded}" is a long code that Excel has '
                    "rounded, so several may look the same. Export it again, as text."
                )
            if meaning.blank and codes.has_nulls():
                self.note_guess(
                    f'a blank {name} is one of its own, "{meaning.blank}"', doubtful=True
                )
        if self.schema.is_exported and self._has_text:
            code = code.str.replace(r"^'('*[=+\-@\t\r\n])", "$1")
        if name in self._respellings:
            code = code.str.replace(*self._respellings[name])
        if renamed := self._renamed.get(name):
            code = code.replace(renamed)
        return code.fill_null(meaning.blank) if meaning.blank else code

    def _note_unreadable(self, name: str, value: pl.Expr, kind: str) -> None:
        """Such a cell is lost, and the rest of its row stands."""
        if self._types[name].is_integer() or self._types[name] == pl.Boolean:
            return
        lost = self._raw.filter(value.is_null()).filter(~is_blank(pl.col(name), self._types[name]))
        count, first = self.collect(lost.select(pl.len(), pl.col(name).cast(pl.String).min())).row(
            0
        )
        if count:
            text = (
                f'{count:,} cell(s) of {name}, such as "{first}", are no {kind}, and count as empty'
            )
            self.note_guess(text, doubtful=True)

    def _measures(self, files: list[Arranged]) -> dict[str, tuple[str, str]]:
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

    def note_guess(self, text: str | None, *, doubtful: bool = False) -> None:
        if text and Guess(text, doubtful) not in self.guesses:
            self.guesses.append(Guess(text, doubtful))


def collected(path: str | None, rows: pl.LazyFrame) -> pl.DataFrame:
    with readable(path):
        return rows.collect()


def streamed(path: str | None, rows: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    with readable(path):
        yield from rows.collect_batches(chunk_size=CHUNK_ROWS)


def also_reject(rows: pl.LazyFrame, where: pl.Expr, why: pl.Expr) -> pl.LazyFrame:
    """Give a fault to the rows that have none yet."""
    return rows.with_columns(fault=pl.coalesce("fault", pl.when(where).then(why)))


def _with_percentages(rows: pl.LazyFrame, schema: Schema) -> pl.LazyFrame:
    """Move the cells that end in % to the column for them, where that is empty."""
    kinds, target, source = rows.collect_schema(), schema.percentages, schema.wide_cells or ""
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


def _of_like_types(files: list[pl.LazyFrame]) -> list[pl.LazyFrame]:
    """A column whose type differs between the files becomes text."""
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
