"""Errors and warnings about a file's columns: those that are missing, unused or misleading."""

from __future__ import annotations

import json
import re
import shlex
from collections import Counter
from collections.abc import Container

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.core.weekdays import weekdays_in
from cpfr_batch.reading.formats.date_text import CLOCK, lacks_year, meanings
from cpfr_batch.reading.formats.decoding import Source
from cpfr_batch.reading.formats.headers import column_flag, plain_name, unit_fits
from cpfr_batch.reading.formats.measures import parsed
from cpfr_batch.reading.formats.schema import Schema
from cpfr_batch.reading.formats.values import FLAG_WORDS, as_number, as_text, is_blank

SAMPLE_ROWS = 2000
# How many headers or values a message lists.
MAX_NAMED = 4
# How many headers must look like periods before a calendar is suggested.
MIN_PERIODS = 4
# A header for stock from which reservations are already subtracted.
AVAILABLE = "available|free|verfugbar|disponi"
# A status that says that an item is no longer bought.
ENDED = r"(?i)^(discontinued|de-?listed|obsolete|inactive|end of life)$"
CURRENCY = r"\p{Sc}|EUR|USD|GBP|CHF"
_STATUS = r"status|cancel|storn|void|refund|^(estado|statut|stato|situacao|etat|closed)$"
_ROW_TYPE = (
    r"^(entry|document|doc|transaction|record|row|order|line)?type$|^(scenario|version|belegart)$"
)
# Headers that bear on an order even if their cells are text, such as "3 days".
_OF_ORDERS = r"^lead|^lieferzeit|expir|bestbefore|useby|shelflife|^(order|delivery)(week)?days?"
_PLANNED = r"(?i)\b(forecasts?|fcst|budget|plan|target|prognose)\b"
_UNIT = r"^(\w*uom|unit|units?ofmeasure\w*|baseunit|salesunit|(mengen)?einheit|unite|unidade?)$"
_STOCK = (
    r"stock(?!holm|ing|ist|code|no|nr|num|id$|item|name|desc|keep)|onhand|soldout|onshelf|availab"
    r"|emptyshel|inventory(?!id$|item|code)|lostsales|(?<![bcghlmrz])oos(?!e)|(hours|hrs|days)oos"
    r"|^(osa|soh|eoh)(pct|rate|qty|units|hours)?$|bestand|ausverkauft|verfugbar|ruptur|agotado"
    r"|estoque|existencias|giacenza|voorraad"
)
# A status or row type which suggests that the row should not count.
_SUSPECT_VALUE = r"(?i)cancel|void|refund|storn|annul|return|block|damag|quarant|hold|reject"
_SUSPECT_VALUE += r"|credit|purchase|transfer|adjust|budget|forecast|^plan"


def sample_of(source: Source, place: int) -> pl.Series:
    """Return the non-empty cells among the first rows of the column at `place`, as text."""
    kind = source.rows.collect_schema()[str(place)]
    if kind.is_nested():
        return pl.Series([], dtype=pl.String)
    cells = source.rows.head(SAMPLE_ROWS).select(as_text(pl.col(str(place)), kind))
    return cells.collect().to_series().drop_nulls()


def missing_columns_message(
    source: Source, file: str, section: str, schema: Schema, places: dict[str, int]
) -> str:
    """Return the error message for a file that lacks required columns.

    It names the missing columns, the headers whose contents would fit them, and what to type.

    Args:
        section: The table's section of the settings.
        places: The position of each column that was found.
    """
    headers = source.headers
    missing = [c for c in schema.required if c not in places]
    free = [place for place in range(len(headers))[:60] if place not in places.values()]
    kinds = {place: _guess_kind(sample_of(source, place)) for place in free if headers[place]}
    names = " or ".join(f'"{column}"' for column in missing)
    lines = [f"{file} has no column {names}."]
    flags = []
    for column in missing:
        meaning = schema.required[column]
        wanted = ("code", "number") if meaning.kind == "code" else (meaning.kind,)
        likely = [p for kind in wanted for p in kinds if kinds[p] == kind]
        if money := [f'"{headers[p]}"' for p in likely if not unit_fits(headers[p], meaning)]:
            lines.append(
                f"{', '.join(money[:MAX_NAMED])} is money or a share, and no count of goods."
            )
        likely.sort(key=lambda p: not unit_fits(headers[p], meaning))
        if likely:
            shown = ", ".join(f'"{headers[p]}"' for p in likely[:MAX_NAMED])
            lines.append(f'By their contents, "{column}" could be: {shown}.')
            del kinds[likely[0]]
        flags.append(column_flag(section, column, headers[likely[0]] if likely else "HEADER"))
    advice = f"run: cpfr run {shlex.quote(file)}" if section == "sales" else "add:"
    lines.append(f"If that is right, {advice} {' '.join(flags)}")
    shapes = _layout_hints(headers, section, missing) if schema.wide_cells else []
    listed = ", ".join(headers[:30])[:500] + (", ..." if len(headers) > 30 else "")
    return " ".join([lines[0], f"Its headers are: {listed}.", *shapes, *lines[1:]])


def _guess_kind(cells: pl.Series) -> str | None:
    """Return "date", "number" or "code" for what most of the cells look like, or else None.

    Text that never varies is unlikely to be a code.
    """
    if cells.is_empty():
        return None
    days = cells.str.replace(CLOCK, "").unique().head(50)
    if sum(any(meanings(day).values()) and not day.isdigit() for day in days) > len(days) / 2:
        return "date"
    numbers = cells.to_frame("x").select(
        pl.coalesce(as_number(pl.col("x"), pl.String(), mark) for mark in ".,")
    )
    if numbers.to_series().count() > 0.8 * len(cells):
        return "number"
    return "code" if cells.n_unique() > 1 else None


def _layout_hints(headers: list[str], section: str, missing: list[str]) -> list[str]:
    """Return advice on a calendar or layout setting that could supply the missing columns."""
    calendar = f'set calendar under [{section}] to a table of each "label" and its "date"'
    stems = Counter(found[1] for h in headers if (found := re.fullmatch(r"(\D*)\d+", h)))
    if "date" in missing and sum(map(lacks_year, headers)) >= MIN_PERIODS:
        return [f"Its periods have no year: add that to the headers, or {calendar}."]
    if "date" in missing and max(stems.values(), default=0) >= MIN_PERIODS:
        return [f"If its columns are numbered periods, {calendar}."]
    layouts = {
        ("sku", "units"): 'If each column is a product, set layout = "column_per_product"',
        ("units",): 'If each row is one unit, set layout = "row_per_unit"',
    }
    return [f"{text} under [{section}]." for key, text in layouts.items() if [*key] == missing]


def is_about_stock(header: str) -> bool:
    """Return whether a header, or a column's name, seems to tell of stock or of stock-outs."""
    return bool(re.search(_STOCK, plain_name(re.sub(r"[\W_]+", "", header))))


def unused_column_warnings(
    source: Source, section: str, others: list[int], used: Container[str]
) -> list[Guess]:
    """Return a warning for each unused column that looks as if it would change the result.

    Args:
        section: The table's section of the settings.
        others: The positions of the unused columns.
        used: The names of the schema's columns that the file has.
    """
    texts = []
    # The sales may be in any one unit. In other tables, any unit but pieces gets a warning.
    units_allowed = 1 if section == "sales" else 0
    for place in others:
        header = source.headers[place]
        name = plain_name(header)
        if value := _value_to_skip(source, place, name, section):
            texts.append(
                f'"{header}" is not used, so rows count whatever it says. To leave some out, set '
                f'skip = {{ "{header}" = ["{value}"] }} under [{section}]'
            )
        elif re.search(_UNIT, name) and len(units := _units_in(source, place)) > units_allowed:
            listed = " and ".join(sorted(units)[:MAX_NAMED])
            texts.append(
                f'"{header}" is not used, so {listed} count alike, '
                "as the sales' units. Give all rows in one unit"
            )
        elif section == "sales" and is_about_stock(header):
            texts.append(
                f'"{header}" is not used, neither to find stock-outs nor as a driver. Those are '
                "read from one column of each dated row: in_stock or out_of_stock (a flag or a "
                "share), days_out_of_stock, days_in_stock or on_hand"
            )
        elif section == "inventory" and re.match(AVAILABLE, name) and "reserved" not in used:
            flag = column_flag(section, "on_hand", header)
            texts.append(f'"{header}" is not used. If that is what can be sold, add {flag}')
    return [Guess(text, doubtful=True) for text in texts]


def unused_values_warning(source: Source, section: str, others: list[int]) -> list[Guess]:
    """Return one warning that names every unused column of numbers, dates, flags or weekdays.

    Args:
        section: The table's section of the settings.
        others: The positions of the unused columns.
    """
    headers = [source.headers[place] for place in others if _holds_values(source, place)]
    if not headers:
        return []
    listed = ", ".join(json.dumps(header, ensure_ascii=False) for header in headers)
    text = (
        f"{listed} {'is' if len(headers) == 1 else 'are'} not used. To use a column, give it our "
        f"name for it, or add {column_flag(section, 'NAME', headers[0])}. To silence this, set "
        f"ignore = [{listed}] under [{section}]"
    )
    return [Guess(text, doubtful=True)]


def _holds_values(source: Source, place: int) -> bool:
    """Return whether most of a column's filled cells are numbers, dates, flags or weekdays."""
    kind = source.rows.collect_schema()[str(place)]
    if kind.is_nested():
        return False
    text = as_text(pl.col(str(place)), kind)
    filled = source.rows.select(text).filter(~is_blank(pl.col(str(place)), pl.String()))
    cells = filled.head(SAMPLE_ROWS).collect().to_series()
    if cells.is_empty():
        return False
    words = [cell.lower() in FLAG_WORDS or bool(weekdays_in(cell)) for cell in cells]
    return (
        2 * sum(words) > len(cells)
        or _guess_kind(cells) in ("date", "number")
        or bool(re.search(_OF_ORDERS, plain_name(source.headers[place])))
    )


def _distinct_values(source: Source, place: int) -> pl.Series:
    """Return a column's distinct values as text, the rarest first."""
    kind = source.rows.collect_schema()[str(place)]
    text = pl.lit(None, pl.String) if kind.is_nested() else as_text(pl.col(str(place)), kind)
    counts = source.rows.group_by(text.alias("value")).len().sort("len", "value").collect()
    return counts["value"]


def _value_to_skip(source: Source, place: int, name: str, section: str) -> str | None:
    """Return a value of a status or row-type column to suggest for the `skip` setting, if any.

    That is one such as "cancelled". Failing that, any status that varies is worth a look, and gets
    the placeholder "VALUE".
    """
    if not re.search(f"{_STATUS}|{_ROW_TYPE}", name):
        return None
    values = _distinct_values(source, place)
    if section == "inventory":
        values = values.filter(~values.str.contains(ENDED).fill_null(False))
    suspect = _SUSPECT_VALUE + ("|closed|complete" if section == "receipts" else "")
    varies = re.search(_STATUS, name) and len(values) > 1
    return next(iter(values.filter(values.str.contains(suspect))), "VALUE" if varies else None)


def _units_in(source: Source, place: int) -> set[str]:
    """Return the distinct units in a unit-of-measure column, or none if all of them mean pieces."""
    units = {
        parsed(f"x ({value})").unit or value
        for value in _distinct_values(source, place).drop_nulls()
    }
    return units if units - {"units"} else set()


def refuse_money(source: Source, place: int, file: str) -> None:
    """Raise an InputError if most of a column's first cells show a currency.

    This is for wide tables, where no header says what the cells hold.
    """
    cells = sample_of(source, place)
    if cells.str.contains(CURRENCY).sum() > len(cells) / 2:
        raise InputError(
            f"{file} holds money, such as {cells[0]}, and no units. Export the quantities."
        )


def title_warnings(source: Source, file: str, *, is_wide: bool) -> list[Guess]:
    """Return warnings about titles above the header that speak of thousands, millions or money.

    Money is looked for only above a wide table.

    Raises:
        InputError: If the row above a wide table's header labels both actuals and a plan.
    """
    above = source.titles[-1] if source.titles else []
    planned = [cell for cell in above if re.search(_PLANNED, cell)]
    if is_wide and planned and any(re.match("(?i)act|ist$", cell) for cell in above):
        raise InputError(f'{file} has actuals beside "{planned[0]}". Remove the one or the other.')
    return [
        Guess(f'the cells are taken as units, whatever "{cell[:60]}" says', doubtful=True)
        for cell in (cell for row in source.titles for cell in row)
        if re.search(r"(?i)thousands|millions|'000", cell)
        or (is_wide and (parsed(cell).is_money or re.search("EUR|USD|GBP", cell)))
    ]
