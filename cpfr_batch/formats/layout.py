"""From a file's own headers and layout to one row a key, under our column names."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from cpfr_batch.errors import InputError
from cpfr_batch.findings import Guess
from cpfr_batch.formats.date_text import meanings
from cpfr_batch.formats.headers import candidates, match_headers, plain_name
from cpfr_batch.formats.schema import Schema
from cpfr_batch.formats.sources import Source
from cpfr_batch.formats.values import as_text, is_blank
from cpfr_batch.settings.files import File

_TOTAL = (
    r"(?i)^((grand|sub|overall)[ -]?)?(totals?|sum|summe|gesamt\w*|totale|totaal|total général)\W*$"
)
# The columns that the reader adds or fills in itself.
_RESERVED = ("file", "row", "fault", "date")


@dataclass(frozen=True)
class Layout:
    """How one table's files are laid out.

    Attributes:
        section: The table's section of the settings.
        labels: The user's own calendar, whose labels may head columns.
    """

    schema: Schema
    options: File
    section: str
    labels: dict[str, dt.date]

    def score(self, headers: Sequence[str]) -> float:
        """1 or more for a header that has every required column."""
        found = set(candidates(headers, self.schema, self.options.columns))
        if self._periods(headers, found):
            found |= set(self._wide_columns)
        if found & {*self.schema.stand_ins.values()}:
            found |= {*self.schema.stand_ins, *self.schema.row_names[:1]}
        has = [name in found for name in self.schema.required]
        has += [bool(found & set(self.schema.row_names))] * self.schema.names_are_optional
        return sum(has) / len(has) + len(found) / 1000

    def arrange(self, source: Source, file: str) -> tuple[pl.LazyFrame, dict[str, str]]:
        """The rows, and the header of each of our columns. Other columns keep a plain name."""
        headers, rows = source.headers, source.rows
        places = match_headers(headers, self.schema, self.options.columns, file, self.section)
        if periods := self._periods(headers, set(places)):
            places.pop(self._wide_columns[1], None)
        for column in self.schema.required:
            if self.schema.stand_ins.get(column) in places:
                continue
            if column not in places and not (periods and column in self._wide_columns):
                listed = ", ".join(headers[:12])[:300]
                raise InputError(
                    f'{file} has no column "{column}". Its headers are: {listed}. Rename one, or '
                    f'set columns = {{ {column} = "HEADER" }} under [{self.section}].'
                )
        source.guesses += [
            Guess(f'"{headers[p]}" is the column "{c}"')
            for c, p in places.items()
            if headers[p] != c
        ]
        source.guesses += [
            Guess(f'"{header}" is not used, as there is a column "{column}"', doubtful=True)
            for place, header in enumerate(headers)
            for column in places
            if self.schema.columns[column].goes_by(plain_name(header))
            and place not in places.values()
            and not self.schema.further_text
        ]
        if source.is_sheet_or_text:
            rows = self._without_totals(source, places)
        named = {column: pl.col(str(place)) for column, place in places.items()}
        if periods:
            if self.schema.names_are_optional:
                named |= self._others(headers[: periods[0]], places)
            rows = self._made_long(rows.with_columns(**named), source, periods, file)
            rows = rows.select("row", "fault", *named, *self._wide_columns)
        else:
            rows = rows.select("row", "fault", **named, **self._others(headers, places))
        return rows.with_columns(file=pl.lit(file)), {c: headers[p] for c, p in places.items()}

    @property
    def _wide_columns(self) -> tuple[str, str]:
        """What the headers of a wide table hold, and what its cells do."""
        assert self.schema.wide_cells
        return "date", self.schema.wide_cells

    def _periods(self, headers: Sequence[str], found: set[str]) -> list[int]:
        """The columns of a wide table, which has one for each period."""
        names = set(self.schema.row_names)
        unnamed = not found & names or (names & self.schema.required.keys()) - found
        if "date" in found or unnamed or not self.schema.wide_cells:
            return []
        days = [re.sub(r"[T ]\d\d?:\d\d.*", "", header) for header in headers]
        return [place for place, day in enumerate(days) if day in self.labels or meanings(day)]

    def _made_long(
        self, rows: pl.LazyFrame, source: Source, periods: list[int], file: str
    ) -> pl.LazyFrame:
        for place in set(range(periods[0], periods[-1])) - set(periods):
            if source.headers[place] and not re.search("(?i)total|sum", source.headers[place]):
                raise InputError(
                    f'{file}: the header "{source.headers[place]}" is no date. Mend it.'
                )
        labels = {str(place): source.headers[place] for place in periods}
        if len(set(labels.values())) < len(labels):
            raise InputError(f"{file}: two columns are headed by the same period. Remove one.")
        source.guesses.append(Guess(f"the table is wide, with {len(periods)} periods"))
        kinds = rows.collect_schema()
        rows = rows.with_columns(as_text(pl.col(place), kinds[place]) for place in labels)
        index = [name for name in kinds if not name.isdigit()]
        date, cells = self._wide_columns
        long = rows.unpivot(list(labels), index=index, variable_name=date, value_name=cells)
        long = long.filter(~is_blank(pl.col(cells), pl.String()))
        return long.with_columns(pl.col(date).replace_strict(labels))

    def _without_totals(self, source: Source, places: dict[str, int]) -> pl.LazyFrame:
        """Drop totals and repeated headers. A thing called Total has a date, or rows below it."""
        if "date" not in places and self.schema.stand_ins.get("date") in places:
            return source.rows
        names = *self.schema.row_names, "date"
        keys = [pl.col(str(places[name])) for name in names if name in places]
        if not keys:
            return source.rows
        says_total = pl.any_horizontal(cell.str.contains(_TOTAL) for cell in (pl.col("0"), *keys))
        if "date" in places:
            is_total = says_total & ~keys[-1].str.contains(r"\d").fill_null(False)
        else:
            last = (
                source.rows.drop_nulls(str(len(source.headers) - 1))
                .select(pl.max("row"))
                .collect()
                .item()
            )
            is_total = says_total & (
                (pl.col("row") >= (last or 0)) | pl.any_horizontal(k.is_null() for k in keys)
            )
            is_total |= pl.any_horizontal(
                pl.lit(False), *(k.str.contains(_TOTAL) for k in keys[1:])
            )
        is_header = pl.all_horizontal(pl.col(str(p)) == source.headers[p] for p in places.values())
        skipped = (is_total | is_header).fill_null(False)
        numbers = source.rows.filter(skipped).select("row").collect()["row"]
        if len(numbers):
            text = f"{len(numbers)} row(s) of totals or headers are skipped, from row {numbers[0]}"
            source.guesses.append(Guess(text))
        return source.rows.filter(~skipped)

    def _others(self, headers: list[str], places: dict[str, int]) -> dict[str, pl.Expr]:
        """Further columns. A saved index is none."""
        others, taken = {}, {*_RESERVED, *self.schema.reserved, *self.schema.columns}
        for place, header in enumerate(headers):
            name = (
                header
                if self.schema.keeps_names
                else re.sub(r"\W+", "_", header.casefold()).strip("_")
            )
            if place not in places.values() and not re.fullmatch(r"|index.*|unnamed_\d+", name):
                others[name + "_" * (name in taken)] = pl.col(str(place))
        return others
