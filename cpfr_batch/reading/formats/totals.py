"""Dropping rows of totals and subtotals.

A total is told apart from a product or store that is called "Total" by whether it adds up.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.reading.formats.decoding import Source
from cpfr_batch.reading.formats.values import as_number

_WORD = (
    r"((grand|sub|overall|sous)[ -]?)?(totals?|totale|totaal|sum|summe|zwischensumme|gesamt\w*|"
    r"ergebnis|result)( g[eé]n[eé]ral| geral)?"
)
# A label that is only a word for a total.
TOTAL = rf"(?i)^{_WORD}\W*$"
# A label that may be a total's, such as "Total North", "North total" or "All stores".
_NAMED_TOTAL = rf"(?i)^{_WORD}\b|\b{_WORD}\W*$|^alle? \w+$"
_GRAND = r"(?i)^(grand[ -]?total|gesamtergebnis|total g[eé]n[eé]ral)\W*$"
# Judgement: a total may differ from the sum by this share, as it may be rounded.
TOLERANCE = 0.002
# Judgement: a label marks totals if at least this share of its rows add up.
MIN_SHARE = 0.8


def without_totals(
    source: Source, keys: dict[int, bool], date: int | None, amounts: list[int], file: str
) -> Source:
    """Drop the rows that are totals or subtotals, and say so in the source's guesses.

    A row is suspect if one of its labels reads like a total. It is dropped if it lacks a date or a
    code that a real row needs, if it equals the sum of neighbouring rows, or if it is a grand
    total. With no amounts to add up, a last row that is called just "Total" is dropped too.

    Args:
        keys: The position of each column that names a row, and whether that column is required.
        date: The position of the date column, if there is one.
        amounts: The positions of the columns that a total would sum. There may be none.
        file: The file's name, for messages.
    """
    labels = [str(place) for place in sorted({0, *keys, date or 0} - {*amounts})]
    suspect = pl.lit(False)
    for name in labels:
        values = source.rows.select(pl.col(name).unique()).collect().to_series()
        if len(found := values.filter(values.str.contains(_NAMED_TOTAL))):
            suspect |= pl.col(name).is_in(found.implode()).fill_null(False)
    if not source.rows.filter(suspect).head(1).collect().height:
        return source
    is_plain = pl.any_horizontal(pl.col(labels).str.contains(TOTAL)).fill_null(False)
    # A row is bare if it lacks a date or a code that a real row would have.
    is_bare = pl.any_horizontal(
        False,
        *(
            pl.col(str(p)).is_null() & (is_plain & (date is None) | needed)
            for p, needed in keys.items()
        ),
    )
    if date is not None:
        is_bare |= ~pl.col(str(date)).str.contains(r"\d").fill_null(False)
    rows = source.rows.select(
        "row",
        *labels,
        amount=_row_amounts(amounts),
        suspect=suspect,
        bare=is_bare & suspect,
        plain=is_plain,
        grand=pl.any_horizontal(pl.col(labels).str.contains(_GRAND)).fill_null(False),
    ).collect()
    codes = [name for name in labels if name != str(date)]
    dated = [] if date is None else [str(date)]
    is_total = rows["bare"]
    if amounts:
        # A total may sum all rows of its date, or only those that share one of its codes.
        is_total |= _adds_up(rows, dated, codes)
        if len(codes) > 1:
            for name in codes:
                is_total |= _adds_up(rows, [*dated, name], codes)
    else:
        is_total |= rows["plain"] & (rows["row"] == rows["row"].max())
    is_total |= rows["grand"]
    if date is None:
        _check_grand_total(rows.filter(~is_total | rows["grand"]), file)
    totals = rows.filter(is_total)["row"]
    kept = rows.filter(~is_total, "plain")["row"]
    if len(totals):
        source.guesses.append(
            Guess(f"{len(totals)} row(s) of totals are skipped, from row {totals[0]}")
        )
    if len(kept):
        text = f"row {kept[0]} is called a total and does not add up, so it counts like any other"
        source.guesses.append(Guess(text, doubtful=True))
    return replace(source, rows=source.rows.filter(~pl.col("row").is_in(totals.implode())))


def _check_grand_total(rows: pl.DataFrame, file: str) -> None:
    """Raise an InputError if the other rows add up to twice the grand total or more.

    That is the sign of a compact pivot table, which gives each group's subtotal under the group's
    name alone, so that it looks like any other row.
    """
    amount = pl.col("amount").list.max()
    grand, rest = rows.select(
        a=amount.filter("grand").sum(), b=amount.filter(~pl.col("grand")).sum()
    ).row(0)
    if grand > 0 and rest >= 2 * grand * (1 - TOLERANCE):
        raise InputError(
            f"{file}: the rows add up to {rest / grand:.1f} times the grand total, so some are "
            "sums of others. Save the pivot table in tabular form, with no subtotals."
        )


def _row_amounts(places: list[int]) -> pl.Expr:
    """Return a weighted sum of each row's amounts, as a list of two: one for each decimal mark.

    The weights are unequal, so that two such sums are unlikely to agree unless every column does.
    """
    weights = np.random.default_rng(0).uniform(1, 9, len(places))
    cells = [pl.col(str(place)) for place in places]
    return pl.concat_list(
        pl.sum_horizontal(
            0.0, *(as_number(c, pl.String(), mark) * w for c, w in zip(cells, weights, strict=True))
        )
        for mark in ".,"
    )


def _adds_up(rows: pl.DataFrame, within: list[str], codes: list[str]) -> pl.Series:
    """Return whether each row is a suspect whose label marks a sum of rows above or below it.

    Args:
        rows: Has the label columns, `amount`, `suspect` and `bare`.
        within: The columns in which a total agrees with the rows that it sums.
        codes: The columns that make up a label. All rows with one label are judged together.
    """
    runs = np.zeros(rows.height, dtype=int)
    numbered = rows.with_row_index("place").filter(
        pl.col("suspect").any().over(within or pl.lit(0))
    )
    for group in numbered.partition_by(within) if within else [numbered]:
        places, suspect, bare = (group[name].to_numpy() for name in ("place", "suspect", "bare"))
        for amount in group["amount"].list.to_array(2).to_numpy().T:
            for way in (slice(None), slice(None, None, -1)):
                found = _rows_summed(amount[way], suspect[way], bare[way])[way]
                runs[places] = np.maximum(runs[places], found)
    # A row of zeros proves nothing.
    is_nonzero = pl.col("amount").list.eval(pl.element() != 0).list.any()
    shares = rows.with_columns(run=pl.when(is_nonzero).then(pl.Series(runs))).select(
        adds=pl.col("suspect") & ((pl.col("run") > 0).mean().over(codes) >= MIN_SHARE),
        several=(pl.col("run") > 1).mean().over(codes) >= MIN_SHARE,
    )
    # One row that equals its neighbour proves little, unless the table has other totals.
    return (shares["adds"] & shares["several"].any()).fill_null(False)


def _rows_summed(amount: Floats, suspect: Bools, bare: Bools) -> np.ndarray:
    """Count the rows above it that each suspect row sums, back to the top or to an earlier total.

    Args:
        amount: Each row's amount, shape (row,).
        suspect: Whether its label reads like a total, shape (row,).
        bare: Whether it is a total for lack of a date or a code, shape (row,).

    Returns:
        Shape (row,). It is 0 for a row that is not suspect or matches no sum.
    """
    sums, counts = (amount * ~suspect).cumsum(), (~suspect).cumsum()
    runs = np.zeros(len(amount), dtype=int)
    # The running (sum, count) at each point where a run may start: the top, and each total.
    starts = [(0.0, 0)]
    # The (sum, count) of the suspects so far that turned out to be ordinary rows.
    extra = (0.0, 0)
    for place in np.flatnonzero(suspect):
        here = sums[place] + extra[0], counts[place] + extra[1]
        for total, count in starts:
            if abs(here[0] - total - amount[place]) < TOLERANCE * abs(amount[place]):
                runs[place] = max(runs[place], here[1] - count)
        if runs[place] or bare[place]:
            starts.append(here)
        else:
            extra = extra[0] + amount[place], extra[1] + 1
    return runs
