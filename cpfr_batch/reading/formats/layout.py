"""From a file's own headers and layout to one row a key, under our column names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.core.settings.files import File
from cpfr_batch.reading.formats import shapes
from cpfr_batch.reading.formats.advice import (
    AVAILABLE,
    CURRENCY,
    refusal,
    refuse_money,
    sample_of,
    title_doubts,
    unused_columns,
)
from cpfr_batch.reading.formats.dates import Labels
from cpfr_batch.reading.formats.decoding import Source
from cpfr_batch.reading.formats.headers import (
    candidates,
    column_flag,
    match_headers,
    may_be,
    plain_name,
)
from cpfr_batch.reading.formats.measures import FACTORS, MEASURES, TIMES, parsed
from cpfr_batch.reading.formats.schema import Schema
from cpfr_batch.reading.formats.totals import without_totals
from cpfr_batch.reading.formats.wide import made_long, period_columns

# The columns that the reader adds or fills in itself.
_RESERVED = ("file", "row", "fault", "date")
# Before a column's name, for what its numbers are multiplied by in each file.
FACTOR = "factor of "
# Headers that may as well be money as goods.
_VAGUE = r"^(weekly)?sales$|^value$|^ven[dt]|^verk(oop|auf)$"
_UNDERSTOOD = "units", "money", "percent", *MEASURES


@dataclass(frozen=True)
class Arranged:
    """A file's rows, and the header of each of our columns. Other columns keep a plain name."""

    rows: pl.LazyFrame
    headers: dict[str, str]


@dataclass(frozen=True)
class Layout:
    """How one table's files are laid out.

    Attributes:
        section: The table's section of the settings.
        labels: The table's calendar, whose labels may head columns.
    """

    schema: Schema
    options: File
    section: str
    labels: Labels

    def score(self, headers: Sequence[str]) -> float:
        """1 or more for a header that has every required column."""
        found = set(candidates(headers, self.schema, self.options.columns))
        found |= {"date"} if shapes.date_parts([*headers]) else set()
        cells = {self.schema.wide_cells or ""}
        if self._periods(headers, found) or self.options.layout:
            found |= cells | ({"date"} if not self.options.layout else set())
        found |= {"sku"} if self.options.layout == "column_per_product" else set()
        if found & {*self.schema.stand_ins.values()}:
            found |= {*self.schema.stand_ins, *self.schema.row_names[:1]}
        has = [name in found for name in self.schema.required]
        has += [bool(found & set(self.schema.row_names))] * self.schema.names_are_optional
        return sum(has) / len(has) + len(found) / 1000

    def arrange(self, source: Source, file: str) -> Arranged:
        """Guesses are noted on the `source`."""
        source = self._reshaped(source, file)
        headers, cells = source.headers, self.schema.wide_cells or ""
        places = match_headers(headers, self.schema, self.options.columns, file, self.section)
        if periods := self._periods(headers, set(places)):
            places.pop(cells, None)
        has = places | dict.fromkeys(("date", cells) * bool(periods), -1)
        has |= {name: -1 for name, other in self.schema.stand_ins.items() if other in places}
        if self.schema.required.keys() - has.keys():
            if "date" not in has and cells and len(period_columns(headers, self.labels)) > 1:
                has |= {"date": -1, cells: -1}
            raise InputError(refusal(source, file, self.section, self.schema, has))
        if "on_hand" in places and re.match(AVAILABLE, plain_name(headers[places["on_hand"]])):
            places.pop("reserved", None)  # It is taken off already.
        self._note_headers(source, places)
        source.guesses.extend(title_doubts(source, file, is_wide=bool(periods)))
        others = [p for p, h in enumerate(headers) if h and p not in (*places.values(), *periods)]
        measure = shapes.measure_of(source, self.schema, others, file, self.section)
        source = self._tidied(source, places, [*periods], measure, file)
        if not self.schema.further_text:
            skipped = {*map(plain_name, self.options.skip)}
            others = [p for p in others if plain_name(headers[p]) not in skipped]
            source.guesses.extend(unused_columns(source, self.section, others, places))
        named = {column: pl.col(str(place)) for column, place in places.items()}
        given = {c: headers[p] for c, p in places.items()} | (
            {cells: measure[1]} if measure else {}
        )
        if periods:
            refuse_money(source, max(periods), file)
            if self.schema.names_are_optional:
                named |= self._others(source.headers[: min(periods)], places)
            rows = made_long(source.rows.with_columns(**named), source, periods, file, cells)
            rows = rows.select("row", "fault", *named, "date", cells)
        else:
            rows = source.rows.select(
                "row", "fault", **named, **self._others(source.headers, places)
            )
        factors = self._factors(source, given, file)
        return Arranged(rows.with_columns(file=pl.lit(file), **factors), given)

    def _reshaped(self, source: Source, file: str) -> Source:
        source = shapes.without_skipped(source, self.options.skip, file)
        if "date" not in self.options.columns:
            source = shapes.with_whole_dates(source, self.schema, has_calendar=bool(self.labels))
        if self.options.layout and not self.schema.wide_cells:
            raise InputError(f"[{self.section}] takes no layout. Give it one row a key.")
        if self.options.layout == "row_per_unit":
            return shapes.with_a_unit_a_row(source, self.schema)
        if self.options.layout == "column_per_product":
            found = candidates(source.headers, self.schema, self.options.columns)
            known = {c: p[0] for c, p in found.items() if c not in ("sku", self.schema.wide_cells)}
            return shapes.with_products_in_rows(source, self.schema, known)
        return source

    def _periods(self, headers: Sequence[str], found: set[str]) -> dict[int, tuple[str, str]]:
        """The columns of a wide table, which has one for each period."""
        names = set(self.schema.row_names)
        unnamed = not found & names or (names & self.schema.required.keys()) - found
        if "date" in found or unnamed or not self.schema.wide_cells:
            return {}
        return period_columns(headers, self.labels)

    def _note_headers(self, source: Source, places: dict[str, int]) -> None:
        headers = source.headers
        for column, place in places.items():
            meaning, header = self.schema.columns[column], headers[place]
            if header != column:
                source.guesses.append(Guess(f'"{header}" is the column "{column}"'))
            if column in self.options.columns:
                continue
            source.guesses.extend(
                Guess(f'"{other}" is not used, as there is a column "{header}"', doubtful=True)
                for p, other in enumerate(headers)
                if plain_name(other) in meaning.ranks[0] and may_be(other, meaning)
                if p not in places.values() and not self.schema.further_text
            )
            if meaning.is_amount and re.search(_VAGUE, plain_name(header)):
                self._doubt_money(source, column, place)

    def _doubt_money(self, source: Source, column: str, place: int) -> None:
        header, cells = source.headers[place], sample_of(source, place)
        flag = column_flag(self.section, column, header)
        if cells.str.contains(CURRENCY).sum() > len(cells) / 2:
            raise InputError(
                f'{self.options.path}: "{header}" holds money, and no column counts goods. Add '
                f"one, or to forecast the money, add {flag}."
            )
        has_currency = any(
            re.match("currency|wahrung|devise|moneda", plain_name(h)) for h in source.headers
        )
        if (
            has_currency
            or cells.str.contains(r"[.,](\d[1-9]|[1-9]0?)\x1f?$").sum() > len(cells) / 2
        ):
            text = f'"{header}" looks like money, and counts as units. If it should, add {flag}'
            source.guesses.append(Guess(text, doubtful=True))

    def _factors(self, source: Source, headers: dict[str, str], file: str) -> dict[str, pl.Expr]:
        """From the units that the headers of numbers name. None is dropped."""
        factors = {}
        for name, header in headers.items():
            meaning, (_, _, unit, remark) = self.schema.columns[name], parsed(header)
            if meaning.kind != "number" or name.endswith(f"_{unit}"):
                continue
            if unit in FACTORS or (unit == "percent" and meaning.is_share):
                factors[FACTOR + name] = pl.lit(FACTORS.get(unit or "", 0.01))
                source.guesses.append(Guess(f'"{header}" is converted from {unit}'))
            elif unit in TIMES and (meaning.is_vital or name == "on_hand"):
                raise InputError(
                    f'{file}: "{header}" is in {unit}, which "{name}" cannot be. Give times in '
                    "days, weeks or months, and stock in units."
                )
            elif remark and (meaning.is_amount or meaning.is_vital) and unit not in _UNDERSTOOD:
                source.guesses.append(
                    Guess(f'"{header}" is read without its remark', doubtful=True)
                )
        return factors

    def _tidied(
        self,
        source: Source,
        places: dict[str, int],
        periods: list[int],
        measure: tuple[int, str] | None,
        file: str,
    ) -> Source:
        """Without repeated headers, other measures and totals, and with each row's groups named."""
        keys, date = [places[n] for n in self.schema.row_names if n in places], places.get("date")
        is_by_id = date is None and self.schema.stand_ins.get("date") in places
        if not source.is_sheet_or_text or is_by_id or (not keys and date is None):
            return shapes.of_one_measure(source, *measure) if measure else source
        again = pl.all_horizontal(
            pl.col(str(p)).eq_missing(source.headers[p]) for p in places.values()
        )
        if count := source.rows.select(again.sum()).collect().item():
            source.guesses.append(Guess(f"{count} repeated header(s) are skipped"))
            source = replace(source, rows=source.rows.filter(~again))
        # Where a blank means all, it is never the one above.
        if not self.schema.names_are_optional:
            inner = [
                place for place in (date, measure[0] if measure else None) if place is not None
            ]
            source = shapes.with_groups_filled(source, keys + inner)
        source = shapes.of_one_measure(source, *measure) if measure else source
        needed = {key: key in map(places.get, self.schema.required) for key in keys}
        counted = [p for name, p in places.items() if self.schema.columns[name].is_amount]
        return without_totals(source, needed, date, periods or counted[:1], file)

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
