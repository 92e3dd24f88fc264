"""Converting a table's cells to their columns' types, and giving each unusable row a fault."""

from __future__ import annotations

from dataclasses import dataclass, field

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.core.settings.files import File
from cpfr_batch.reading.formats.dates import DateColumn
from cpfr_batch.reading.formats.decoding import collected
from cpfr_batch.reading.formats.layout import FACTOR
from cpfr_batch.reading.formats.schema import Column, Schema
from cpfr_batch.reading.formats.values import as_code, as_number, decimal_mark, is_blank

# A long code as Excel shows it, such as 4.00638E+12.
_ROUNDED_CODE = r"^\d([.,]\d+)?E\+(1\d|0?9)$"


@dataclass(frozen=True)
class Typing:
    """The expressions that turn raw rows into typed ones, in two steps.

    Attributes:
        values: Added first: each column's typed value, named "typed <column>".
        columns: Selected next: `file`, `row`, the typed values under their own names, and `fault`.
        guesses: What was assumed on the way.
    """

    values: dict[str, pl.Expr]
    columns: list[pl.Expr]
    guesses: list[Guess]


@dataclass(frozen=True)
class Converter:
    """Builds the expressions that give one table's columns their types.

    Attributes:
        section: The table's section of the settings.
        raw: The rows before conversion.
        types: The types of the `raw` columns.
        dates: How each date column is read.
        from_cells: Whether any file is a sheet or a text file.
        has_text: Whether any file is a text file.
        presume_point: Whether a number that fits both decimal marks, such as 1.234, is taken to
            have a decimal point.
        respellings: By column, a regular expression and its replacement, applied to each code.
        renamed: By column, a map from old codes to new ones, applied after the respelling.
    """

    schema: Schema
    options: File
    section: str
    raw: pl.LazyFrame
    types: pl.Schema
    dates: dict[str, DateColumn]
    from_cells: bool
    has_text: bool
    presume_point: bool
    respellings: dict[str, tuple[str, str]] = field(default_factory=dict)
    renamed: dict[str, dict[str, str]] = field(default_factory=dict)

    def typing(self, columns: dict[str, Column]) -> Typing:
        """Return the expressions that convert those columns and find each row's first fault.

        A row is faulty if it lacks a required value or a key, or has an unreadable cell in a
        required, date, amount or vital column. One in a strict column is an InputError. Other
        unreadable cells count as empty, with a warning.
        """
        written = [
            n for n, c in columns.items() if c.kind == "number" and self.types[n] == pl.String
        ]
        decimal = self.options.decimal or decimal_mark(
            self.raw,
            written,
            presume_point=self.presume_point,
            where=str(self.options.path),
            section=self.section,
        )
        guesses = []
        if decimal == "," and self.options.decimal != ",":
            guesses.append(Guess("numbers have a decimal comma"))
        values = {}
        faults = [pl.col("fault")]
        for name, column in columns.items():
            raw, value = pl.col(name), pl.col(f"typed {name}")
            kind = column.kind
            values[f"typed {name}"] = self._value(name, column, decimal)
            guesses += self._check_codes(name, column)
            # For speed, only the cells that gave no value are tested for being blank.
            missed = pl.when(value.is_null()).then(raw)
            blank = is_blank(missed, self.types[name])
            if (
                name in self.schema.required and name not in self.schema.stand_ins
            ) or column.is_key:
                faults.append(pl.when(value.is_null() & blank).then(pl.lit(f"no {name}")))
            if kind in ("code", "text"):
                continue
            if column.is_strict or (
                name not in self.schema.required
                and kind != "date"
                and not (column.is_amount or column.is_vital)
            ):
                guesses += self._check_cells(name, values[f"typed {name}"], column)
            else:
                shown = missed.cast(pl.String)
                unreadable = pl.concat_str(pl.lit(f'{name} "'), shown, pl.lit(f'" is not a {kind}'))
                faults.append(pl.when(~blank).then(unreadable))
        typed = (pl.col(f"typed {name}").alias(name) for name in columns)
        made = [pl.col("file", "row"), *typed, pl.coalesce(faults).alias("fault")]
        return Typing(values, made, guesses)

    def _value(self, name: str, meaning: Column, decimal: str) -> pl.Expr:
        """Return the expression for a column's typed value, null where a cell is unreadable."""
        column = pl.col(name)
        stored_type = self.types[name]
        kind = meaning.kind
        if stored_type.is_nested():
            raise InputError(
                f'{self.options.path}: column "{name}" holds lists. Give one value a row.'
            )
        if kind == "date":
            return self.dates[name].value
        if kind in ("code", "text"):
            return self._code(name, meaning)
        number = as_number(
            column, stored_type, decimal, flags=kind == "flag" or meaning.takes_flags
        )
        if FACTOR + name in self.types:
            # A share of at most 1 is already a fraction, even if its header says percent.
            is_scaled = number > 1 if meaning.is_share else pl.lit(True)
            factor = pl.when(is_scaled).then(FACTOR + name).fill_null(1)
            number = (number * factor).round_sig_figs(14)
        if meaning.is_amount and stored_type == pl.String:
            return pl.when(~column.str.contains("%", literal=True)).then(number)
        return number > 0 if kind == "flag" else number

    def _code(self, name: str, meaning: Column) -> pl.Expr:
        """Return the expression for a code or text column, with respellings and renames applied."""
        code = as_code(pl.col(name), self.types[name], from_cells=self.from_cells)
        if self.schema.is_exported and self.has_text:
            # Our CSV exports put an apostrophe before text that looks like a formula. Remove it.
            code = code.str.replace(r"^'('*[=+\-@\t\r\n])", "$1")
        if name in self.respellings:
            code = code.str.replace(*self.respellings[name])
        if renamed := self.renamed.get(name):
            code = code.replace(renamed)
        return code.fill_null(meaning.blank) if meaning.blank else code

    def _check_codes(self, name: str, meaning: Column) -> list[Guess]:
        """Refuse codes that Excel has rounded, and return a warning if blanks become a code."""
        if not self.from_cells or meaning.kind != "code":
            return []
        code = as_code(pl.col(name), self.types[name], from_cells=True)
        codes = collected(self.options.path, self.raw.select(code.unique())).to_series()
        rounded = codes.filter(codes.str.contains(_ROUNDED_CODE)).sort()
        if not rounded.is_empty():
            raise InputError(
                f'{self.options.path}: {name} "{rounded[0]}" is a long code that Excel has '
                "rounded, so several may look the same. Export it again, as text."
            )
        if meaning.blank and codes.has_nulls():
            return [Guess(f'a blank {name} is one of its own, "{meaning.blank}"', doubtful=True)]
        return []

    def _check_cells(self, name: str, value: pl.Expr, column: Column) -> list[Guess]:
        """Refuse a strict column that has unreadable cells, and return a warning for another."""
        kind = column.kind
        if kind != "date" and (self.types[name].is_integer() or self.types[name] == pl.Boolean):
            return []
        lost = self.raw.filter(value.is_null()).filter(~is_blank(pl.col(name), self.types[name]))
        if column.is_strict:
            cells = lost.select("file", "row", pl.col(name).cast(pl.String)).head(1)
            for file, row, cell in collected(self.options.path, cells).rows():
                raise InputError(
                    f'{file} row {row}: {name} is "{cell}", and must be a {kind}. If the column '
                    f"means something else, list it in ignore under [{self.section}]."
                )
            return []
        facts = lost.select(pl.len(), pl.col(name).cast(pl.String).min())
        count, first = collected(self.options.path, facts).row(0)
        text = f'{count:,} cell(s) of {name}, such as "{first}", are no {kind}, and count as empty'
        return [Guess(text, doubtful=True)] if count else []
