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
# Names that keep their meaning with a unit beside them: "Qty cases" is still a quantity, whereas
# "Item weeks" is not an item.
_QUALIFIED = set(
    "qty quantity units sales volume sold demand forecast ordered onhand stock inventory onorder "
    "leadtime reviewperiod servicelevel fillrate minorder moq".split()
)


def plain_name(header: str) -> str:
    """Return a header without case, accents, spacing, punctuation or a remark in brackets."""
    return parsed(header).name


def candidates(
    headers: Sequence[str], schema: Schema, given: dict[str, str]
) -> dict[str, list[int]]:
    """Return the positions of the headers that could be each column, for columns that have any.

    A header that the user has named wins. Next come the column's preferred headers, its own name,
    and then its synonyms, rank by rank.

    Args:
        given: The header that the user has named for a column, by column.
    """
    known = {plain_name(name) for name in schema.columns}
    known = known.union(*(rank for column in schema.columns.values() for rank in column.ranks))
    names = [_name_to_match(parsed(header), known) for header in headers]
    found = {}
    # A synonym does not count if it is a given header, or the name of a column without one.
    claimed = {plain_name(name) for name in (*given.values(), *(schema.columns.keys() - given))}
    taken = {place for header in given.values() for place in _places_of(header, headers)}
    for column, meaning in schema.columns.items():
        if column in given:
            places = _places_of(given[column], headers)
        else:
            free = [i for i, h in enumerate(headers) if i not in taken and unit_fits(h, meaning)]
            ranks = [*meaning.preferred_ranks, {plain_name(column)}]
            ranks += [rank - claimed for rank in meaning.ranks]
            places = next(filter(None, ([i for i in free if names[i] in r] for r in ranks)), [])
            if not meaning.synonyms:
                places = [i for i in places if headers[i] == column] or places
        if places:
            found[column] = places
    return found


def unit_fits(header: str, column: Column) -> bool:
    """Return whether a header's unit suits a column. Money and percentages cannot count goods."""
    if parsed(header).unit in column.refuses:
        return False
    return not column.is_amount or not (parsed(header).is_money or parsed(header).unit == "percent")


def _places_of(wanted: str, headers: Sequence[str]) -> list[int]:
    """Return the positions of the headers equal to `wanted`, or else of those named like it."""
    alike = [i for i, header in enumerate(headers) if plain_name(header) == plain_name(wanted)]
    return [i for i in alike if headers[i] == wanted] or alike


def _name_to_match(header: Header, known: set[str]) -> str:
    """Return the name under which a header is looked up among the `known` plain names.

    "Lead time (days)" becomes "leadtimedays", and "Qty in cases" becomes "qty".
    """
    if header.unit in TIMES and (timed := header.stem + header.unit.replace(" ", "")) in known:
        return timed
    is_qualified = header.unit in (*MEASURES, *FACTORS, *TIMES, "percent")
    if header.name not in known and is_qualified and header.stem in _QUALIFIED:
        return header.stem
    return header.name


def column_flag(section: str, column: str, header: str) -> str:
    """Return the `--column` option that maps a header to a column, quoted for a shell."""
    key = column if section == "sales" else f"{section}.{column}"
    return f"--column {shlex.quote(f'{key}={header}')}"


def match_headers(
    headers: Sequence[str], schema: Schema, given: dict[str, str], file: str, section: str
) -> dict[str, int]:
    """Return the position of each of the schema's columns that the file has.

    Args:
        given: The header that the user has named for a column, by column.
        file: The file's name, for messages.
        section: The table's section of the settings.

    Raises:
        InputError: If `given` has an unknown column or header, or two headers fit one column.
    """
    if unknown := given.keys() - schema.columns.keys():
        column = min(unknown)
        raise InputError(
            f'[{section}] columns has no "{column}". {nearest(column, schema.columns)}'
        )
    found = candidates(headers, schema, given)
    if missing := given.keys() - found.keys():
        column = min(missing)
        raise InputError(
            f'{file} has no column "{given[column]}". {nearest(given[column], headers)}'
        )
    for column, places in found.items():
        if len(places) > 1 and not schema.columns[column].is_dispensable:
            first, second = (headers[place] for place in places[:2])
            raise InputError(
                f'{file}: both "{first}" and "{second}" could be the column "{column}". Remove '
                f"one, or add {column_flag(section, column, first)}."
            )
    return {column: places[0] for column, places in found.items() if len(places) == 1}
