"""Steps that bring a file's own shape nearer to one row per key.

A step that assumes something or drops rows says so in the source's guesses.
"""

from __future__ import annotations

import re
from dataclasses import replace

import polars as pl

from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.core.findings import Guess
from cpfr_batch.reading.formats.advice import sample_of
from cpfr_batch.reading.formats.decoding import Source
from cpfr_batch.reading.formats.headers import candidates, plain_name
from cpfr_batch.reading.formats.measures import parsed
from cpfr_batch.reading.formats.schema import Schema
from cpfr_batch.reading.formats.totals import TOTAL
from cpfr_batch.reading.formats.values import as_code, as_text, is_blank

DATE_PARTS = {
    "year": "year yr jahr annee ano anno jaar yearid",
    "month": "month mo monat mois mes mese maand monthid monthno monthnumber monthname",
    "week": "week wk woche kw semaine semana settimana weekno weeknumber isoweek calendarweek",
    "day": "day dayofmonth tag jour dia giorno dag",
}
_MEASURE = "measure measures measurenames metric keyfigure kpi variable values kennzahl indicator"
MAX_MEASURES = 30


def text_of(source: Source, place: int) -> pl.Expr:
    """Return the expression that reads the column at `place` as a code."""
    kind = source.rows.collect_schema()[str(place)]
    return as_code(pl.col(str(place)), kind, from_cells=source.is_sheet_or_text)


def _with_column(source: Source, header: str, value: pl.Expr) -> Source:
    rows = source.rows.with_columns(value.alias(str(len(source.headers))))
    return replace(source, headers=[*source.headers, header], rows=rows)


def _without_headers(source: Source, places: list[int]) -> Source:
    """Blank the headers at those positions, so that later steps ignore their columns."""
    headers = ["" if place in places else header for place, header in enumerate(source.headers)]
    return replace(source, headers=headers)


def without_skipped(source: Source, skip: dict[str, list[str]], file: str) -> Source:
    """Drop the rows that the `skip` setting names.

    Args:
        skip: By header, the values whose rows are dropped. Case is ignored, and "" matches an empty
            cell.
    """
    names = [plain_name(header) for header in source.headers]
    for header, values in skip.items():
        if plain_name(header) not in names:
            raise InputError(
                f'{file} has no column "{header}" to skip by. {nearest(header, source.headers)}'
            )
        cell = text_of(source, names.index(plain_name(header))).str.strip_chars().fill_null("")
        skipped = cell.str.to_lowercase().is_in([value.strip().lower() for value in values])
        count = source.rows.select(skipped.sum()).collect().item()
        text = f'{count:,} row(s) are skipped, as "{header}" is {" or ".join(values)}'
        source.guesses.append(Guess(text, doubtful=bool(values) and not count and len(skip) == 1))
        source = replace(source, rows=source.rows.filter(~skipped))
    return source


def date_parts(headers: list[str]) -> dict[str, int]:
    """Return the positions of the year, month, week and day columns, by part.

    The result is empty unless there is a year, and a month or a week.
    """
    names = [plain_name(header) for header in headers]
    found = {
        part: next(place for place, name in enumerate(names) if name in words.split())
        for part, words in DATE_PARTS.items()
        if set(names) & set(words.split())
    }
    return found if "year" in found and {"month", "week"} & found.keys() else {}


def with_whole_dates(source: Source, schema: Schema, *, has_calendar: bool) -> Source:
    """Replace columns for the year and the month, week or day by one `date` column.

    The source is unchanged if it already has a date column, or the parts make no date.

    Args:
        has_calendar: Whether the table has a calendar. Without one, weeks are taken as ISO weeks.
    """
    parts = date_parts(source.headers)
    others = _without_headers(source, [*parts.values()])
    if (
        not parts
        or "date" not in schema.columns
        or "date" in candidates(others.headers, schema, {})
    ):
        return source
    bare = r"(?i)^((w|wk|kw|week|m) ?)?\d\d?$|^\p{L}+\.?$"
    cells = {part: sample_of(source, place) for part, place in parts.items()}
    if any(c.str.contains(bare).sum() <= len(c) / 2 for part, c in cells.items() if part != "year"):
        return source
    year, month, week, day = (text_of(source, parts.get(part, 0)) for part in DATE_PARTS)
    has_days = "day" in parts and cells["day"].str.contains(r"^\d+$").all()
    assumes_iso = False
    if has_days and "month" in parts:
        date = pl.format("{} {} {}", year, month, day)
        used = "month and day"
    elif "week" in parts and "day" not in parts:
        date = pl.format("{}-W{}", year, week.str.extract(r"(\d+)"))
        assumes_iso = not has_calendar
        used = "ISO week, from Monday" if assumes_iso else "week of its calendar"
    elif "day" not in parts:
        date = pl.format("{} {}", year, month.str.replace(r"(?i)^m? ?(\d+)$", "M$1"))
        used = "month"
    else:
        return source
    source.guesses.append(Guess(f"dates are made of the year and the {used}", doubtful=assumes_iso))
    return _with_column(others, "date", date)


def with_one_unit_per_row(source: Source, schema: Schema) -> Source:
    """Give every row a quantity of 1, in place of any quantity column that the file has."""
    assert schema.wide_cells
    counts = candidates(source.headers, schema, {}).get(schema.wide_cells, [])
    return _with_column(_without_headers(source, counts), schema.wide_cells, pl.lit("1"))


def with_products_in_rows(source: Source, schema: Schema, known: dict[str, int]) -> Source:
    """Unpivot a table that has a column for each product.

    Every column that is not `known` is a product, unless it is a total or holds only words.

    Args:
        known: The positions of the columns that are not products, such as the date, by name.
    """
    assert schema.wide_cells
    free = [p for p, header in enumerate(source.headers) if header and p not in known.values()]
    words = [p for p in free if len(c := sample_of(source, p)) and not c.str.contains(r"\d").any()]
    totals = [p for p in free if re.fullmatch(TOTAL, source.headers[p])]
    for place in (*words, *totals):
        source.guesses.append(
            Guess(f'"{source.headers[place]}" is taken to be no product', doubtful=True)
        )
    products = {str(p): source.headers[p] for p in free if p not in (*words, *totals)}
    if not products:
        return source
    kinds = source.rows.collect_schema()
    # The two new columns take the next positions.
    sku = str(len(source.headers))
    cells = str(len(source.headers) + 1)
    rows = source.rows.with_columns(as_text(pl.col(place), kinds[place]) for place in products)
    index = [name for name in kinds if name not in products]
    rows = rows.unpivot([*products], index=index, variable_name=sku, value_name=cells)
    rows = rows.filter(~is_blank(pl.col(cells), pl.String())).with_columns(
        pl.col(sku).replace_strict(products), *(pl.lit(None, pl.String).alias(p) for p in products)
    )
    headers = [*_without_headers(source, free).headers, "sku", schema.wide_cells]
    return replace(source, headers=headers, rows=rows)


def measure_of(
    source: Source, schema: Schema, others: list[int], file: str, section: str
) -> tuple[int, str] | None:
    """Detect a table with a row for each measure, such as units and revenue.

    Args:
        others: The positions of the columns that the schema does not know.

    Returns:
        The position of the column that names the measure, and its value that counts goods. None if
        there is no such column.

    Raises:
        InputError: If it is not clear which measure counts the goods.
    """
    cells = schema.wide_cells
    kinds = source.rows.collect_schema()
    if not cells:
        return None
    for place in (p for p in others if kinds[str(p)] in (pl.String, pl.Categorical)):
        header = source.headers[place]
        values = sample_of(source, place).unique().sort().to_list()
        is_named = plain_name(header) in _MEASURE.split()
        if is_named:
            every = source.rows.select(text_of(source, place).unique().drop_nulls().sort())
            values = every.collect().to_series().to_list()
        if not 1 < len(values) <= MAX_MEASURES:
            continue
        counts = candidates(values, schema, {}).get(cells, [])
        if not is_named and not (counts and any(parsed(value).is_money for value in values)):
            continue
        is_plan = section == "sales" and any(
            re.match("(?i)forecast|fcst", values[n]) for n in counts
        )
        if len(counts) != 1 or is_plan:
            listed = ", ".join(f'"{value}"' for value in values)
            raise InputError(
                f'{file} has a row for each "{header}", and which counts the goods is not clear. '
                f'Set skip = {{ "{header}" = [{listed}] }} under [{section}], less that one.'
            )
        return place, values[counts[0]]
    return None


def of_one_measure(source: Source, place: int, chosen: str) -> Source:
    """Keep only the rows whose measure, in the column at `place`, is the `chosen` one."""
    text = f'only the rows whose "{source.headers[place]}" is "{chosen}" are used'
    source.guesses.append(Guess(text, doubtful=True))
    rows = source.rows.filter(text_of(source, place) == chosen)
    return _without_headers(replace(source, rows=rows), [place])


def with_groups_filled(source: Source, keys: list[int]) -> Source:
    """Fill blank keys from the row above, where a pivot table names a group only on its first row.

    A column is filled only if its first cell has a value, and no value repeats within the groups to
    its left.

    Args:
        keys: The positions of the key columns. The rightmost is on every row, so it is not filled.
    """
    rows = source.rows
    outer: list[str] = []
    for place in sorted(keys)[:-1]:
        cell = pl.col(str(place))
        if rows.select(cell.has_nulls() & cell.first().is_not_null()).collect().item():
            named = rows.filter(cell.is_not_null()).select(
                pl.struct(*outer, cell).is_unique().all()
            )
            if named.collect().item():
                rows = rows.with_columns(cell.forward_fill())
                text = f'a blank "{source.headers[place]}" is the one above it, as in a pivot table'
                source.guesses.append(Guess(text, doubtful=True))
        outer.append(str(place))
    return replace(source, rows=rows)
