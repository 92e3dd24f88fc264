"""Reading codes, numbers and flags from columns of any type."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.reading.formats.cells import TYPED

BLANKS = ["", "-", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n"]
_YES = ["true", "t", "yes", "y", "x", "ja", "j", "oui", "si", "sí", "wahr", "vrai"]
_NO = ["false", "f", "no", "n", "nein", "non", "falsch", "faux"]
FLAG_WORDS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)


def as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """Text as it was written. A whole number that was stored as a float loses its ".0"."""
    if kind.is_float():
        whole = pl.when(column % 1 == 0).then(column.cast(pl.Int64, strict=False).cast(pl.String))
        return pl.coalesce(whole, column.fill_nan(None).cast(pl.String) + TYPED)
    return column.cast(pl.String)


def as_code(column: pl.Expr, kind: pl.DataType, *, from_cells: bool) -> pl.Expr:
    text = as_text(column, kind)
    if from_cells or kind.is_float():
        # Exports write ="007" to keep Excel from dropping the zeros.
        return text.str.strip_suffix(TYPED).str.replace(r'^="(.*)"$', "$1")
    return pl.when(text != "").then(text)


def is_blank(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if kind == pl.String:
        return column.str.strip_chars().str.to_lowercase().is_in(BLANKS).fill_null(True)
    return column.fill_nan(None).is_null() if kind.is_float() else column.is_null()


def as_number(column: pl.Expr, kind: pl.DataType, decimal: str, *, flags: bool = False) -> pl.Expr:
    """Null where the value is no finite number. With `flags`, yes and no are 1 and 0."""
    if kind != pl.String:
        number = (
            column.cast(pl.Float64, strict=False) if _is_numeric(kind) else pl.lit(None, pl.Float64)
        )
    else:
        # Most cells are plain numbers, and only the others go through the patterns.
        plain = column.cast(pl.Float64, strict=False)
        if decimal != ".":
            plain = pl.when(~column.str.contains(".", literal=True)).then(plain)
        column = pl.when(plain.is_null()).then(column)
        bare, thousands = _bare(column), "," if decimal == "." else "."
        digits = bare.str.replace_all(thousands, "", literal=True).str.replace(
            ",", ".", literal=True
        )
        written = pl.when(bare.str.contains(_pattern(decimal))).then(digits)
        typed = pl.when(column.str.ends_with(TYPED)).then(column.str.strip_chars_end("%" + TYPED))
        number = pl.coalesce(typed, written).cast(pl.Float64, strict=False)
        number = number / pl.when(column.str.strip_suffix(TYPED).str.ends_with("%")).then(
            100
        ).otherwise(1)
        number = pl.coalesce(plain, number)
        if flags:
            word = column.str.to_lowercase().replace_strict(FLAG_WORDS, default=None)
            number = pl.coalesce(number, word)
    # Beyond this, squares of errors would overflow the models' single precision.
    return pl.when(number.abs() < 1e15).then(number)


def decimal_mark(
    rows: pl.LazyFrame, columns: list[str], *, presume_point: bool, where: str, section: str
) -> str:
    """Decide between point and comma from every number in some text columns."""
    if not columns:
        return "."
    cells = pl.concat(rows.select(text=name) for name in columns)
    cells = cells.filter(pl.col("text").str.contains("[.,]"), ~pl.col("text").str.ends_with(TYPED))
    fits = {
        name: _bare(pl.col("text")).str.contains(_pattern(mark))
        for name, mark in (("point", "."), ("comma", ","))
    }
    distinct = cells.group_by("text").len().with_columns(**fits)
    groups = distinct.group_by(*fits).agg(pl.sum("len"), pl.min("text")).collect()
    found = {(point, comma): (count, text) for point, comma, count, text in groups.rows()}
    (points, point_text), (commas, comma_text) = (
        found.get(key, (0, "")) for key in ((True, False), (False, True))
    )
    if max(points, commas) > 10 * min(points, commas):
        return "." if points > commas else ","
    if points:
        problem = f"both {point_text} and {comma_text}"
    elif (True, True) in found and not presume_point:
        problem = f"{found[True, True][1]}, which could be a fraction or thousands"
    else:
        return "."
    raise InputError(f'{where} has {problem}. Set decimal = "." or "," under [{section}].')


def _is_numeric(kind: pl.DataType) -> bool:
    return kind.is_numeric() or kind == pl.Boolean


def _bare(column: pl.Expr) -> pl.Expr:
    """Without currency, spaces between thousands, or accountants' ways of writing a minus."""
    text = (
        column.str.normalize("NFKC")
        .str.replace_all(r"\b(R|US|C|A|NZ|HK)\$|[\p{Sc}%]|^'|\b(EUR|USD|GBP|CHF)\b", "")
        .str.strip_chars()
    )
    text = text.str.replace_all(r"[\s'’](\d{3})", "$1").str.replace("^[−–]", "-")
    return text.str.replace(r"^\((.*)\)$|^(.*)-$", "-$1$2")


def _pattern(decimal: str) -> str:
    point, comma = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(\d+|[1-9]\d{{0,2}}({comma}\d{{2,3}})*{comma}\d{{3}})"
    return rf"^[+-]?({whole}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?$"
