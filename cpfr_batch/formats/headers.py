"""Matching a table's headers to the columns that we know."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from cpfr_batch.errors import InputError, nearest
from cpfr_batch.formats.schema import Schema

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


def plain_name(header: str) -> str:
    """A header without case, spacing, punctuation or a remark in brackets, bar "(days)"."""
    text = unicodedata.normalize("NFKC", header).casefold()
    text = re.sub(r"[(\[]\s*(in )?(days?|d)\s*[)\]]\s*$", " days", text)
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=\S)\s*[(\[].*[)\]]\s*$", "", text))


def candidates(
    headers: Sequence[str], schema: Schema, given: dict[str, str]
) -> dict[str, list[int]]:
    """For each column, the headers that could be it. A column's own name beats its synonyms."""
    names, found = [plain_name(header) for header in headers], {}
    claimed = {plain_name(name) for name in (*given.values(), *(schema.columns.keys() - given))}
    for column, meaning in schema.columns.items():
        wanted = given.get(column, column)
        places = [i for i, name in enumerate(names) if name == plain_name(wanted)]
        if column in given or not meaning.synonyms:
            places = [i for i in places if headers[i] == wanted] or places
        elif plain_name(column) in map(plain_name, given.values()):
            places = []
        if not places and column not in given:
            synonyms = set(meaning.synonyms.split()) - claimed
            places = [i for i, name in enumerate(names) if name in synonyms]
        if places:
            found[column] = places
    return found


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
                f'one, or set columns = {{ {column} = "{first}" }} under [{section}].'
            )
    return {column: places[0] for column, places in found.items()}
