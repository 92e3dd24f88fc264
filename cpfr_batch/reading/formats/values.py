"""Reading codes, numbers and flags from columns of any type."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.reading.formats.cells import NUMBER_SUFFIX

BLANKS = ["", "-", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n"]
_YES = ["true", "t", "yes", "y", "x", "ja", "j", "oui", "si", "sí", "wahr", "vrai"]
_NO = ["false", "f", "no", "n", "nein", "non", "falsch", "faux"]
FLAG_WORDS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)


def as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """Return a column of type `kind` as text.

    A whole number that was stored as a float loses its ".0". Other floats end in `NUMBER_SUFFIX`.
    """
    if kind.is_float():
        whole = pl.when(column % 1 == 0).then(column.cast(pl.Int64, strict=False).cast(pl.String))
        return pl.coalesce(whole, column.fill_nan(None).cast(pl.String) + NUMBER_SUFFIX)
    return column.cast(pl.String)


def as_code(column: pl.Expr, kind: pl.DataType, *, from_cells: bool) -> pl.Expr:
    """Return a column of type `kind` as codes, such as SKUs.

    Args:
        from_cells: Whether the table has sheets or text files, whose empty cells are null already.
            Otherwise, empty text is made null here.
    """
    text = as_text(column, kind)
    if from_cells or kind.is_float():
        # Exports write ="007" to keep Excel from dropping the zeros.
        return text.str.strip_suffix(NUMBER_SUFFIX).str.replace(r'^="(.*)"$', "$1")
    return pl.when(text != "").then(text)


def is_blank(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """Return whether each cell is null, NaN, or text for a missing value, such as "n/a"."""
    if kind == pl.String:
        return column.str.strip_chars().str.to_lowercase().is_in(BLANKS).fill_null(True)
    return column.fill_nan(None).is_null() if kind.is_float() else column.is_null()


def as_number(column: pl.Expr, kind: pl.DataType, decimal: str, *, flags: bool = False) -> pl.Expr:
    """Return a column of type `kind` as floats, with null for what is not a number below 1e15.

    Text may have a currency, thousands separators, an accountant's minus or a percent sign: "20%"
    is 0.2.

    Args:
        decimal: The decimal mark in text, "." or ",".
        flags: Whether words for yes and no count as 1 and 0.
    """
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
        bare = _bare_number(column)
        thousands = "," if decimal == "." else "."
        digits = bare.str.replace_all(thousands, "", literal=True).str.replace(
            ",", ".", literal=True
        )
        written = pl.when(bare.str.contains(_number_pattern(decimal))).then(digits)
        typed = pl.when(column.str.ends_with(NUMBER_SUFFIX)).then(
            column.str.strip_chars_end("%" + NUMBER_SUFFIX)
        )
        number = pl.coalesce(typed, written).cast(pl.Float64, strict=False)
        is_percent = column.str.strip_suffix(NUMBER_SUFFIX).str.ends_with("%")
        number = number / pl.when(is_percent).then(100).otherwise(1)
        number = pl.coalesce(plain, number)
        if flags:
            word = column.str.to_lowercase().replace_strict(FLAG_WORDS, default=None)
            number = pl.coalesce(number, word)
    # Beyond this, squares of errors would overflow the models' single precision.
    return pl.when(number.abs() < 1e15).then(number)


def decimal_mark(
    rows: pl.LazyFrame, columns: list[str], *, presume_point: bool, where: str, section: str
) -> str:
    """Return the decimal mark, "." or ",", that the numbers in some text columns use.

    A mark wins if the cells that fit only it are over ten times those that fit only the other.

    Args:
        presume_point: Whether to choose the point if the only evidence fits both, as 1.234 does.
        where: The table's path, for messages.
        section: The table's section of the settings.

    Raises:
        InputError: If the marks are mixed, or the numbers are ambiguous.
    """
    if not columns:
        return "."
    cells = pl.concat(rows.select(text=name) for name in columns)
    cells = cells.filter(
        pl.col("text").str.contains("[.,]"), ~pl.col("text").str.ends_with(NUMBER_SUFFIX)
    )
    fits = {
        name: _bare_number(pl.col("text")).str.contains(_number_pattern(mark))
        for name, mark in (("point", "."), ("comma", ","))
    }
    distinct = cells.group_by("text").len().with_columns(**fits)
    groups = distinct.group_by(*fits).agg(pl.sum("len"), pl.min("text")).collect()
    found = {(point, comma): (count, text) for point, comma, count, text in groups.rows()}
    points, point_text = found.get((True, False), (0, ""))
    commas, comma_text = found.get((False, True), (0, ""))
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


def _bare_number(column: pl.Expr) -> pl.Expr:
    """Strip currencies, % and spaces or apostrophes between thousands, and put any minus first.

    Accountants write -5 as "(5)" or "5-".
    """
    text = (
        column.str.normalize("NFKC")
        .str.replace_all(r"\b(R|US|C|A|NZ|HK)\$|[\p{Sc}%]|^'|\b(EUR|USD|GBP|CHF)\b", "")
        .str.strip_chars()
    )
    text = text.str.replace_all(r"[\s'’](\d{3})", "$1").str.replace("^[−–]", "-")
    return text.str.replace(r"^\((.*)\)$|^(.*)-$", "-$1$2")


def _number_pattern(decimal: str) -> str:
    """Return the regular expression for a number with that decimal mark."""
    point, comma = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(\d+|[1-9]\d{{0,2}}({comma}\d{{2,3}})*{comma}\d{{3}})"
    return rf"^[+-]?({whole}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?$"
