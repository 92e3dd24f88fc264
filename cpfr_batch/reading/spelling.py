"""Matching the other tables' codes and units of measure to those of the sales."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Correction, Finding
from cpfr_batch.core.grid import SERIES
from cpfr_batch.reading.documents.items import completed, padded
from cpfr_batch.reading.formats.table import SAMPLE_ROWS, Table

EXAMPLES = 3


def spell_like(sales: Table, tables: list[Table]) -> None:
    """Make the tables write whole-number codes as the sales do: as 1, or as 1.0.

    A code that has been through a float gains a ".0", and is still the same code. Nothing changes
    if only some of the sales' numeric codes have decimals, or any has a true fraction.
    """
    codes = [name for name in SERIES if name in sales.columns] if tables else []
    head = sales.collect(sales.scan().select(codes).head(SAMPLE_ROWS)) if codes else pl.DataFrame()
    for code in head.iter_columns():
        numbers = code.filter(code.str.contains(r"^\d+(\.\d+)?$"))
        as_floats = len(numbers) > 0 and numbers.str.ends_with(".0").all()
        if not as_floats and numbers.str.contains(".", literal=True).any():
            continue
        for table in tables:
            columns = [code.name]
            if code.name in table.schema.required:
                columns += ["like", "replaces"]
            if code.name == "store":
                columns.append("dc")
            for name in columns:
                table.respell(name, r"^(\d+)(\.0)?$", "${1}.0" if as_floats else "${1}")


def match_barcodes(
    stated: dict[str, dict[str, str]], table: Table, column: str, like: Table, own: str = "sku"
) -> list[Finding]:
    """Rewrite the barcodes in a table's column to the form that they have in another table.

    Digits are taken for a barcode only if the documents of one of the two tables say so.

    Args:
        stated: By table name, the 14-digit form of each code that its documents give as a barcode.
        table: The table to change.
        column: Its column of codes.
        like: The table whose forms are kept. If it is `table` itself, the forms in its documents
            give way to those in its plain files.
        own: The column of codes in `like`.
    """
    sides = [stated[t.name] for t in (like, table) if t.name in stated]
    barcodes = {code: whole for side in sides for code, whole in side.items()}
    if not barcodes or column not in table.columns:
        return []
    known_barcodes = {*barcodes.values(), *filter(None, map(padded, barcodes))}
    like_codes = like.codes(own)
    forms: dict[str, str] = {}

    def keys(code: str) -> list[str]:
        """Return the known 14-digit barcodes that a code may stand for."""
        found = barcodes.get(code), padded(code), completed(code)
        return [key for key in found if key and key in known_barcodes]

    # Codes from plain files come first, so their form wins over that in a document.
    for code in sorted(like_codes, key=lambda code: code in sides[0]):
        for key in keys(code):
            forms.setdefault(key, code)
    settled = set(like_codes) if table is not like else set(like_codes) - set(barcodes)
    found = {
        code: form
        for code in set(table.codes(column)) - settled
        if (form := next(filter(None, map(forms.get, keys(code))), code)) != code
    }
    table.rename_codes(column, found)
    return [Correction(f"{table.name}: barcodes matched in another form", len(found))]


def check_measures(sales: Table, tables: list[Table], converted: set[str]) -> None:
    """Refuse a column whose header names another unit of measure than that of the sales.

    Cases are allowed in the tables named in `converted`, whose settings turn them into units.
    """
    _, own = sales.measures.get("units", ("", None))
    if own:
        sales.note_guess(f"they are in {own}, and so must all other tables be", doubtful=True)
    for table in tables:
        for header, measure in table.measures.values():
            if measure == own or (measure == "cases" and table.name in converted):
                continue
            settable = measure == "cases" and table.name.startswith("partners.")
            fix = f', or set unit = "cases" and case_pack under [{table.name}]'
            raise InputError(
                f'{table.options.path}: "{header}" is in {measure}, and the sales are not. Give it '
                f"as the sales are counted{fix if settable else ''}."
            )


def alike_codes(series: pl.DataFrame) -> list[Finding]:
    """Warn of SKUs or stores that differ only in case, spaces, leading zeros or a final ".0"."""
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
