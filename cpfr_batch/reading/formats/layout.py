"""Rearranging a file's own headers and layout into one row per key, under our column names."""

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
    missing_columns_message,
    refuse_money,
    sample_of,
    title_warnings,
    unused_column_warnings,
    unused_values_warning,
)
from cpfr_batch.reading.formats.dates import Labels
from cpfr_batch.reading.formats.decoding import Source
from cpfr_batch.reading.formats.headers import (
    candidates,
    column_flag,
    match_headers,
    plain_name,
    unit_fits,
)
from cpfr_batch.reading.formats.measures import FACTORS, MEASURES, TIMES, parsed
from cpfr_batch.reading.formats.schema import Schema
from cpfr_batch.reading.formats.totals import without_totals
from cpfr_batch.reading.formats.wide import period_columns, unpivot_periods

# The columns that the reader adds or fills in itself.
_RESERVED = ("file", "row", "fault", "date")
# The prefix of a helper column that holds a column's multiplier, which may differ between files.
FACTOR = "factor of "
# The names that a data frame's index has once it is saved. The first is empty.
_SAVED_INDEX = r"|index(_level|_col)?_?\d*|unnamed_\d+"
# Headers that could mean either money or units.
_AMBIGUOUS_AMOUNT = r"^(weekly)?sales$|^value$|^ven[dt]|^verk(oop|auf)$"
# Units that a header's remark may name without a warning that the remark is ignored.
_UNDERSTOOD = "units", "money", "percent", *MEASURES


@dataclass(frozen=True)
class Arranged:
    """One file's rows in long form, not yet typed.

    Attributes:
        rows: Has `file`, `row`, `fault`, the schema's columns under their own names, and further
            columns under names made from their headers.
        headers: The file's header for each of the schema's columns.
    """

    rows: pl.LazyFrame
    headers: dict[str, str]


@dataclass(frozen=True)
class Layout:
    """Matches one table's files to its schema, and rearranges their rows.

    Attributes:
        section: The table's section of the settings.
        labels: The table's calendar, whose labels may head columns.
    """

    schema: Schema
    options: File
    section: str
    labels: Labels

    def score(self, headers: Sequence[str]) -> float:
        """Rate a row as this table's header: 1 or more if it has every required column.

        The score is the share of required columns found, plus 0.001 for each known column to break
        ties.
        """
        found = set(candidates(headers, self.schema, self.options.columns))
        if shapes.date_parts([*headers]):
            found.add("date")
        if self._period_columns(headers, found) or self.options.layout:
            found.add(self.schema.wide_cells or "")
            if not self.options.layout:
                found.add("date")
        if self.options.layout == "column_per_product":
            found.add("sku")
        if found & {*self.schema.stand_ins.values()}:
            found |= {*self.schema.stand_ins, *self.schema.row_names[:1]}
        has = [name in found for name in self.schema.required]
        if self.schema.names_are_optional:
            has.append(bool(found & set(self.schema.row_names)))
        return sum(has) / len(has) + len(found) / 1000

    def arrange(self, source: Source, file: str) -> Arranged:
        """Return a file's rows in long form under the schema's names, without totals.

        What is assumed on the way is added to `source.guesses`.

        Raises:
            InputError: If a required column is missing, or the layout is ambiguous.
        """
        source = self._reshaped(source, file)
        headers = source.headers
        cells = self.schema.wide_cells or ""
        places = match_headers(headers, self.schema, self.options.columns, file, self.section)
        if periods := self._period_columns(headers, set(places)):
            places.pop(cells, None)
        # -1 marks a column that the file supplies without a header of its own.
        has = places | ({"date": -1, cells: -1} if periods else {})
        has |= {name: -1 for name, other in self.schema.stand_ins.items() if other in places}
        if self.schema.required.keys() - has.keys():
            if "date" not in has and cells and len(period_columns(headers, self.labels)) > 1:
                has |= {"date": -1, cells: -1}
            raise InputError(missing_columns_message(source, file, self.section, self.schema, has))
        if periods:
            # Beside a column for each period, one figure of stock is for no period in particular.
            places = {c: p for c, p in places.items() if not self.schema.columns[c].is_dispensable}
        if "on_hand" in places and re.match(AVAILABLE, plain_name(headers[places["on_hand"]])):
            places.pop("reserved", None)  # Available stock is already net of reservations.
        self._note_headers(source, places)
        source.guesses.extend(title_warnings(source, file, is_wide=bool(periods)))
        others = [p for p, h in enumerate(headers) if h and p not in (*places.values(), *periods)]
        measure = shapes.measure_of(source, self.schema, others, file, self.section)
        source = self._tidied(source, places, [*periods], measure, file)
        if not self.schema.further_text:
            skipped = {*map(plain_name, self.options.skip)}
            others = [p for p in others if plain_name(headers[p]) not in skipped]
            # A status is read only for whether an item has ended, and may say more.
            status = [p for c, p in places.items() if c == "status" and c not in skipped]
            unused = others + status
            source.guesses.extend(unused_column_warnings(source, self.section, unused, places))
            if self.schema.names_unused:
                source.guesses.extend(unused_values_warning(source, self.section, others))
        named = {column: pl.col(str(place)) for column, place in places.items()}
        given = {c: headers[p] for c, p in places.items()}
        if measure:
            given[cells] = measure[1]
        if periods:
            refuse_money(source, max(periods), file)
            if self.schema.names_are_optional:
                named |= self._further_columns(source.headers[: min(periods)], places)
            rows = unpivot_periods(source.rows.with_columns(**named), source, periods, file, cells)
            rows = rows.select("row", "fault", *named, "date", cells)
        else:
            rows = source.rows.select(
                "row", "fault", **named, **self._further_columns(source.headers, places)
            )
        factors = self._factors(source, given, file)
        return Arranged(rows.with_columns(file=pl.lit(file), **factors), given)

    def _reshaped(self, source: Source, file: str) -> Source:
        """Apply the `skip`, `ignore` and `layout` settings, and join a date that is split up."""
        source = shapes.without_skipped(source, self.options.skip, file)
        if ignored := {*map(plain_name, self.options.ignore)}:
            # A column with no header is not read.
            headers = ["" if plain_name(header) in ignored else header for header in source.headers]
            source = replace(source, headers=headers)
        if "date" not in self.options.columns:
            source = shapes.with_whole_dates(source, self.schema, has_calendar=bool(self.labels))
        if self.options.layout and not self.schema.wide_cells:
            raise InputError(f"[{self.section}] takes no layout. Give it one row a key.")
        if self.options.layout == "row_per_unit":
            return shapes.with_one_unit_per_row(source, self.schema)
        if self.options.layout == "column_per_product":
            found = candidates(source.headers, self.schema, self.options.columns)
            known = {c: p[0] for c, p in found.items() if c not in ("sku", self.schema.wide_cells)}
            return shapes.with_products_in_rows(source, self.schema, known)
        return source

    def _period_columns(
        self, headers: Sequence[str], found: set[str]
    ) -> dict[int, tuple[str, str]]:
        """Return the `period_columns` of a wide table, or nothing if the table is not wide.

        It can be wide only if the columns `found` include no date, and do name its rows.
        """
        names = set(self.schema.row_names)
        unnamed = not found & names or (names & self.schema.required.keys()) - found
        if "date" in found or unnamed or not self.schema.wide_cells:
            return {}
        return period_columns(headers, self.labels)

    def _note_headers(self, source: Source, places: dict[str, int]) -> None:
        """Add guesses on how headers were matched, on unused synonyms, and on likely money."""
        headers = source.headers
        for column, place in places.items():
            meaning, header = self.schema.columns[column], headers[place]
            if header != column:
                source.guesses.append(Guess(f'"{header}" is the column "{column}"'))
            if column in self.options.columns or meaning.is_dispensable:
                continue
            source.guesses.extend(
                Guess(f'"{other}" is not used, as there is a column "{header}"', doubtful=True)
                for p, other in enumerate(headers)
                if plain_name(other) in meaning.ranks[0] and unit_fits(other, meaning)
                if p not in places.values()
                if not self.schema.further_text and not self.schema.names_unused
            )
            if meaning.is_amount and re.search(_AMBIGUOUS_AMOUNT, plain_name(header)):
                self._check_for_money(source, column, place)

    def _check_for_money(self, source: Source, column: str, place: int) -> None:
        """Check a column with a header such as "Sales", which may hold money and not units.

        A currency in most cells is an error. Cents in most cells, or a currency column in the file,
        give a warning.
        """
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
        """Return a multiplier column for each header in thousands, millions or percent.

        Percent is converted only for shares. In an amount or a vital column, a remark that is not
        understood gives a warning.

        Raises:
            InputError: If the stock or a vital column is in a unit of time that it cannot take.
        """
        factors = {}
        for name, header in headers.items():
            meaning = self.schema.columns[name]
            _, _, unit, remark = parsed(header)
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
        """Drop repeated headers, other measures and totals, and fill in a pivot table's groups.

        Args:
            places: The position of each of the schema's columns.
            periods: The positions of a wide table's period columns.
            measure: The position of the column that names each row's measure, and the one to keep.
        """
        keys = [places[n] for n in self.schema.row_names if n in places]
        date = places.get("date")
        is_by_id = date is None and self.schema.stand_ins.get("date") in places
        if not source.is_sheet_or_text or is_by_id or (not keys and date is None):
            return shapes.of_one_measure(source, *measure) if measure else source
        is_header = pl.all_horizontal(
            pl.col(str(p)).eq_missing(source.headers[p]) for p in places.values()
        )
        if count := source.rows.select(is_header.sum()).collect().item():
            source.guesses.append(Guess(f"{count} repeated header(s) are skipped"))
            source = replace(source, rows=source.rows.filter(~is_header))
        # In a table where a blank key means "all", it must not be filled from the row above.
        if not self.schema.names_are_optional:
            inner = [
                place for place in (date, measure[0] if measure else None) if place is not None
            ]
            source = shapes.with_groups_filled(source, keys + inner)
        source = shapes.of_one_measure(source, *measure) if measure else source
        needed = {key: key in map(places.get, self.schema.required) for key in keys}
        counted = [p for name, p in places.items() if self.schema.columns[name].is_amount]
        return without_totals(source, needed, date, periods or counted[:1], file)

    def _further_columns(self, headers: list[str], places: dict[str, int]) -> dict[str, pl.Expr]:
        """Return the columns that the schema does not know, by the name that each will have.

        A data frame's saved index is left out, and a name that is taken gets a trailing underscore.
        """
        others = {}
        taken = {*_RESERVED, *self.schema.reserved, *self.schema.columns}
        for place, header in enumerate(headers):
            name = (
                header
                if self.schema.keeps_names
                else re.sub(r"\W+", "_", header.casefold()).strip("_")
            )
            if place not in places.values() and not re.fullmatch(_SAVED_INDEX, name):
                others[f"{name}_" if name in taken else name] = pl.col(str(place))
        return others
