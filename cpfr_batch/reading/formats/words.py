"""Reading a flag that is written as a name, such as "Two for one" under Promotion."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Guess, some_of
from cpfr_batch.reading.formats.decoding import collected
from cpfr_batch.reading.formats.schema import Schema
from cpfr_batch.reading.formats.values import as_number, is_blank

OFF_WORDS = r"^\s*(no|not|non|regular|normal|standard|base|off|kein|keine|sin|sans)\b"


def with_words_apart(
    files: list[pl.LazyFrame], schema: Schema, path: str | None
) -> tuple[list[pl.LazyFrame], list[Guess]]:
    """Split each column whose `words_go_to` another into a flag and those words, and say so.

    That is done only if most of the cells that are neither blank nor zero are words. Any word
    then means on, apart from the OFF_WORDS.
    """
    guesses = []
    for name, column in schema.columns.items():
        rows, target = pl.concat(files, how="diagonal"), column.words_go_to
        kinds = rows.collect_schema()
        if not target or kinds.get(name) != pl.String:
            continue
        cell = pl.col(name)
        number = pl.coalesce(as_number(cell, pl.String(), mark, flags=True) for mark in ".,")
        counts = collected(path, rows.group_by(name).len())
        given = counts.filter(~is_blank(cell, pl.String()), number.fill_null(1) != 0)
        words = given.filter(number.is_null())
        if 2 * words["len"].sum() <= given["len"].sum():
            continue
        is_off = cell.str.to_lowercase().str.contains(OFF_WORDS)
        on, off = (words.filter(which)[name] for which in (~is_off, is_off))
        flag = cell.replace(dict.fromkeys(on, "1") | dict.fromkeys(off, "0"))
        named = (
            [] if target in kinds else [pl.when(cell.is_in(on.implode())).then(cell).alias(target)]
        )
        files = [f.with_columns(flag, *named) if name in f.collect_schema() else f for f in files]
        if len(on):
            guesses.append(Guess(f"{name} is on where it has {some_of(on, 'word')}", doubtful=True))
    return files, guesses
