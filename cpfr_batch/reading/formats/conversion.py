"""From a table's cells to values of its columns' types, and the fault of a row that has none."""

from __future__ import annotations

from dataclasses import dataclass, field

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.core.settings.files import File
from cpfr_batch.reading.formats.dates import DateColumn
from cpfr_batch.reading.formats.decoding import (
    collected,
)
from cpfr_batch.reading.formats.layout import FACTOR
from cpfr_batch.reading.formats.schema import Column, Schema
from cpfr_batch.reading.formats.values import as_code, as_number, decimal_mark, is_blank

_ROUNDED = r"^\d([.,]\d+)?E\+(1\d|0?9)$"


@dataclass(frozen=True)
class Typing:
    """The typed `values` under other names, and then the `columns` that are made of them."""

    values: dict[str, pl.Expr]
    columns: list[pl.Expr]
    guesses: list[Guess]


@dataclass(frozen=True)
class Converter:
    """Gives one table's columns their types.

    Attributes:
        raw: Its rows as the files have them, and `types` the types that they have there.
        from_cells: Whether any file is a sheet or text, and `has_text` whether any is text.
        presume_point: Whether a number that fits both decimal marks has a point.
        respellings: By column, a pattern and its replacement.
        renamed: By column, the codes that stand for others.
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
        guesses = [Guess("numbers have a decimal comma")] * (decimal == "," != self.options.decimal)
        values, faults = {}, [pl.col("fault")]
        for name, column in columns.items():
            raw, value, kind = pl.col(name), pl.col(f"typed {name}"), column.kind
            values[f"typed {name}"] = self._value(name, column, decimal)
            guesses += self._check_codes(name, column)
            # Only the cells that gave no value are looked at again.
            missed = pl.when(value.is_null()).then(raw)
            blank = is_blank(missed, self.types[name])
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
                guesses += self._lost_cells(name, values[f"typed {name}"], kind)
            else:
                shown = missed.cast(pl.String)
                unreadable = pl.concat_str(pl.lit(f'{name} "'), shown, pl.lit(f'" is not a {kind}'))
                faults.append(pl.when(~blank).then(unreadable))
        typed = (pl.col(f"typed {name}").alias(name) for name in columns)
        made = [pl.col("file", "row"), *typed, pl.coalesce(faults).alias("fault")]
        return Typing(values, made, guesses)

    def _value(self, name: str, meaning: Column, decimal: str) -> pl.Expr:
        column, found, kind = pl.col(name), self.types[name], meaning.kind
        if found.is_nested():
            raise InputError(
                f'{self.options.path}: column "{name}" holds lists. Give one value a row.'
            )
        if kind == "date":
            return self.dates[name].value
        if kind in ("code", "text"):
            return self._code(name, meaning)
        number = as_number(column, found, decimal, flags=kind == "flag" or meaning.takes_flags)
        if FACTOR + name in self.types:
            # A share may be written as one, whatever its header says.
            is_scaled = number > 1 if meaning.is_share else pl.lit(True)
            factor = pl.when(is_scaled).then(FACTOR + name).fill_null(1)
            number = (number * factor).round_sig_figs(14)
        if meaning.is_amount and found == pl.String:
            return pl.when(~column.str.contains("%", literal=True)).then(number)
        return number > 0 if kind == "flag" else number

    def _code(self, name: str, meaning: Column) -> pl.Expr:
        code = as_code(pl.col(name), self.types[name], from_cells=self.from_cells)
        if self.schema.is_exported and self.has_text:
            # Undoes the guard that exports/delimited.py puts before a formula.
            code = code.str.replace(r"^'('*[=+\-@\t\r\n])", "$1")
        if name in self.respellings:
            code = code.str.replace(*self.respellings[name])
        if renamed := self.renamed.get(name):
            code = code.replace(renamed)
        return code.fill_null(meaning.blank) if meaning.blank else code

    def _check_codes(self, name: str, meaning: Column) -> list[Guess]:
        """Refuse those that Excel has rounded, and tell of a blank that is a code of its own."""
        if not self.from_cells or meaning.kind != "code":
            return []
        code = as_code(pl.col(name), self.types[name], from_cells=True)
        codes = collected(self.options.path, self.raw.select(code.unique())).to_series()
        for rounded in codes.filter(codes.str.contains(_ROUNDED)).sort().head(1):
            raise InputError(
                f'{self.options.path}: {name} "{rounded}" is a long code that Excel has '
                "rounded, so several may look the same. Export it again, as text."
            )
        if meaning.blank and codes.has_nulls():
            return [Guess(f'a blank {name} is one of its own, "{meaning.blank}"', doubtful=True)]
        return []

    def _lost_cells(self, name: str, value: pl.Expr, kind: str) -> list[Guess]:
        """A cell that cannot be read is lost, and the rest of its row stands."""
        if self.types[name].is_integer() or self.types[name] == pl.Boolean:
            return []
        lost = self.raw.filter(value.is_null()).filter(~is_blank(pl.col(name), self.types[name]))
        facts = lost.select(pl.len(), pl.col(name).cast(pl.String).min())
        count, first = collected(self.options.path, facts).row(0)
        text = f'{count:,} cell(s) of {name}, such as "{first}", are no {kind}, and count as empty'
        return [Guess(text, doubtful=True)] if count else []
