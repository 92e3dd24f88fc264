"""Matching a table's headers to the columns that we know."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.reading.formats.measures import FACTORS, MEASURES, TIMES, Header, parsed
from cpfr_batch.reading.formats.schema import Column, Schema

# Headers that say that a date is its period's last day. "weekend" alone may be a flag.
END_HEADERS = {
    "weekending",
    "weekenddate",
    "weekendingdate",
    "weekend",
    "monthend",
    "periodend",
    "enddate",
}
# What still means the same column with a unit beside it. "Item weeks" is no item.
_QUALIFIED = set(
    "qty quantity units sales volume sold demand forecast ordered onhand stock inventory onorder "
    "leadtime reviewperiod servicelevel minorder moq".split()
)


def plain_name(header: str) -> str:
    """A header without case, accents, spacing, punctuation or a remark in brackets."""
    return parsed(header).name


def candidates(
    headers: Sequence[str], schema: Schema, given: dict[str, str]
) -> dict[str, list[int]]:
    """For each column, the headers that could be it. A column's own name beats its synonyms."""
    known = {plain_name(name) for name in schema.columns}
    known = known.union(*(rank for column in schema.columns.values() for rank in column.ranks))
    names, found = [_name_among(parsed(header), known) for header in headers], {}
    claimed = {plain_name(name) for name in (*given.values(), *(schema.columns.keys() - given))}
    taken = {place for header in given.values() for place in _places_of(header, headers)}
    for column, meaning in schema.columns.items():
        if column in given:
            places = _places_of(given[column], headers)
        else:
            free = [i for i, h in enumerate(headers) if i not in taken and may_be(h, meaning)]
            ranks = [{plain_name(column)}, *(rank - claimed for rank in meaning.ranks)]
            places = next(filter(None, ([i for i in free if names[i] in r] for r in ranks)), [])
            if not meaning.synonyms:
                places = [i for i in places if headers[i] == column] or places
        if places:
            found[column] = places
    return found


def may_be(header: str, column: Column) -> bool:
    """Money and percentages count no goods."""
    return not column.is_amount or not (parsed(header).is_money or parsed(header).unit == "percent")


def _places_of(wanted: str, headers: Sequence[str]) -> list[int]:
    alike = [i for i, header in enumerate(headers) if plain_name(header) == plain_name(wanted)]
    return [i for i in alike if headers[i] == wanted] or alike


def _name_among(header: Header, known: set[str]) -> str:
    """ "Lead time (days)" is lead_time_days, and "Qty in cases" is a quantity."""
    if header.unit in TIMES and (timed := header.stem + header.unit.replace(" ", "")) in known:
        return timed
    is_qualified = header.unit in (*MEASURES, *FACTORS, *TIMES, "percent")
    if header.name not in known and is_qualified and header.stem in _QUALIFIED:
        return header.stem
    return header.name


def column_flag(section: str, column: str, header: str) -> str:
    """As it is typed in a shell."""
    key = column if section == "sales" else f"{section}.{column}"
    return f"--column {shlex.quote(f'{key}={header}')}"


def match_headers(
    headers: Sequence[str], schema: Schema, given: dict[str, str], file: str, section: str
) -> dict[str, int]:
    """The place of each column that the file has."""
    for column in sorted(given.keys() - schema.columns.keys()):
        raise InputError(
            f'[{section}] columns has no "{column}". {nearest(column, schema.columns)}'
        )
    found = candidates(headers, schema, given)
    for column in sorted(given.keys() - found.keys()):
        raise InputError(
            f'{file} has no column "{given[column]}". {nearest(given[column], headers)}'
        )
    for column, places in found.items():
        if len(places) > 1:
            first, second = (headers[place] for place in places[:2])
            raise InputError(
                f'{file}: both "{first}" and "{second}" could be the column "{column}". Remove '
                f"one, or add {column_flag(section, column, first)}."
            )
    return {column: places[0] for column, places in found.items()}
