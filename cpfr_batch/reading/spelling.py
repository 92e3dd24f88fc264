"""Holding the tables' codes and units against the sales'."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Correction, Finding
from cpfr_batch.core.grid import SERIES
from cpfr_batch.reading.documents.items import completed, padded
from cpfr_batch.reading.formats.table import SAMPLE_ROWS, Table

EXAMPLES = 3


def spell_like(sales: Table, tables: list[Table]) -> None:
    """A code that has been through a float, as 1.0, is the same as 1. The sales' way is kept."""
    codes = [name for name in SERIES if name in sales.columns] if tables else []
    head = sales.collect(sales.scan().select(codes).head(SAMPLE_ROWS)) if codes else pl.DataFrame()
    for code in head.iter_columns():
        numbers = code.filter(code.str.contains(r"^\d+(\.\d+)?$"))
        as_floats = len(numbers) > 0 and numbers.str.ends_with(".0").all()
        if not as_floats and numbers.str.contains(".", literal=True).any():
            continue
        for table in tables:
            links = ["like", "replaces"] * (code.name in table.schema.required)
            for name in (code.name, *links, *["dc"] * (code.name == "store")):
                table.respell(name, r"^(\d+)(\.0)?$", "${1}" + ".0" * as_floats)


def match_barcodes(
    stated: dict[str, dict[str, str]], table: Table, column: str, like: Table, own: str = "sku"
) -> list[Finding]:
    """Give a column's barcodes the form that they have in another table, or first in its own.

    Digits are taken for a barcode only if the documents of one of the two have `stated` that.
    """
    sides = [stated[t.name] for t in (like, table) if t.name in stated]
    barcodes = {code: whole for side in sides for code, whole in side.items()}
    if not barcodes or column not in table.columns:
        return []
    wholes = {*barcodes.values(), *filter(None, map(padded, barcodes))}
    theirs, forms = like.codes(own), dict[str, str]()

    def keys(code: str) -> list[str]:
        found = barcodes.get(code), padded(code), completed(code)
        return [key for key in found if key and key in wholes]

    # The form in a plain file beats that in a document.
    for code in sorted(theirs, key=lambda code: code in sides[0]):
        for key in keys(code):
            forms.setdefault(key, code)
    settled = set(theirs) if table is not like else set(theirs) - set(barcodes)
    found = {
        code: form
        for code in set(table.codes(column)) - settled
        if (form := next(filter(None, map(forms.get, keys(code))), code)) != code
    }
    table.rename_codes(column, found)
    return [Correction(f"{table.name}: barcodes matched in another form", len(found))]


def check_measures(sales: Table, tables: list[Table], converted: set[str]) -> None:
    """Goods must be counted as in the sales, but in the tables whose cases are `converted`."""
    _, own = sales.measures.get("units", ("", None))
    if own:
        sales.note_guess(f"they are in {own}, and so must all other tables be", doubtful=True)
    for table in tables:
        for header, measure in table.measures.values():
            if measure == own or (measure == "cases" and table.name in converted):
                continue
            settable = measure == "cases" and table.name.startswith("partners.")
            fix = f', or set unit = "cases" and case_pack under [{table.name}]' * settable
            raise InputError(
                f'{table.options.path}: "{header}" is in {measure}, and the sales are not. Give it '
                f"as the sales are counted{fix}."
            )


def alike_codes(series: pl.DataFrame) -> list[Finding]:
    """A warning for codes that were likely meant to be one."""
    findings: list[Finding] = []
    for code in SERIES:
        plain = pl.col(code).str.to_lowercase().str.replace_all(r"^0+|\s|\.0$", "").alias("plain")
        groups = series.select(pl.col(code).unique().sort()).group_by(plain, maintain_order=True)
        alike = groups.agg(pl.col(code)).filter(pl.col(code).list.len() > 1)[code]
        if len(alike):
            pairs = "; ".join(f'"{a}" and "{b}"' for a, b, *_ in alike.head(EXAMPLES).to_list())
            findings.append(
                Caution(
                    f"sales: {len(alike):,} {code}(s) are written in several ways, and each way is "
                    f"forecast apart: {pairs}. If they are one, spell them alike."
                )
            )
    return findings
