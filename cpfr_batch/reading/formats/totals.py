"""Rows of totals and subtotals. One is told from a thing that is called Total by adding up."""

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
TOTAL = rf"(?i)^{_WORD}\W*$"
_NAMED_TOTAL = rf"(?i)^{_WORD}\b|\b{_WORD}\W*$|^alle? \w+$"
_GRAND = r"(?i)^(grand[ -]?total|gesamtergebnis|total g[eé]n[eé]ral)\W*$"
# Judgement: totals may be rounded, and a label is a total if this share of its rows add up.
TOLERANCE, MOST = 0.002, 0.8


def without_totals(
    source: Source, keys: dict[int, bool], date: int | None, amounts: list[int], file: str
) -> Source:
    """`keys` name a row, and say if it needs each. `amounts` would add up, and may be none."""
    labels = [str(place) for place in sorted({0, *keys, date or 0} - {*amounts})]
    suspect = pl.lit(False)
    for name in labels:
        values = source.rows.select(pl.col(name).unique()).collect().to_series()
        if len(found := values.filter(values.str.contains(_NAMED_TOTAL))):
            suspect |= pl.col(name).is_in(found.implode()).fill_null(False)
    if not source.rows.filter(suspect).head(1).collect().height:
        return source
    is_plain = pl.any_horizontal(pl.col(labels).str.contains(TOTAL)).fill_null(False)
    # A real thing has a date, and the codes that it needs.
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
        amount=_amount(amounts),
        suspect=suspect,
        bare=is_bare & suspect,
        plain=is_plain,
        grand=pl.any_horizontal(pl.col(labels).str.contains(_GRAND)).fill_null(False),
    ).collect()
    codes = [name for name in labels if name != str(date)]
    dated = [str(date)] * (date is not None)
    is_total = rows["bare"]
    for beside in [[], *([name] for name in codes if len(codes) > 1)] if amounts else ():
        is_total |= _adds_up(rows, dated + beside, codes)
    if not amounts:
        is_total |= rows["plain"] & (rows["row"] == rows["row"].max())
    is_total |= rows["grand"]
    if date is None:
        _check_grand_total(rows.filter(~is_total | rows["grand"]), file)
    totals, kept = rows.filter(is_total)["row"], rows.filter(~is_total, "plain")["row"]
    if len(totals):
        source.guesses.append(
            Guess(f"{len(totals)} row(s) of totals are skipped, from row {totals[0]}")
        )
    if len(kept):
        text = f"row {kept[0]} is called a total and does not add up, so it counts like any other"
        source.guesses.append(Guess(text, doubtful=True))
    return replace(source, rows=source.rows.filter(~pl.col("row").is_in(totals.implode())))


def _check_grand_total(rows: pl.DataFrame, file: str) -> None:
    """A compact pivot table gives each group's sum under the group's bare name."""
    amount = pl.col("amount").list.max()
    grand, rest = rows.select(
        a=amount.filter("grand").sum(), b=amount.filter(~pl.col("grand")).sum()
    ).row(0)
    if grand > 0 and rest >= 2 * grand * (1 - TOLERANCE):
        raise InputError(
            f"{file}: the rows add up to {rest / grand:.1f} times the grand total, so some are "
            "sums of others. Save the pivot table in tabular form, with no subtotals."
        )


def _amount(places: list[int]) -> pl.Expr:
    """Unlike weights make one number of a row, which is equal only if all its cells are."""
    weights = np.random.default_rng(0).uniform(1, 9, len(places))
    cells = [pl.col(str(place)) for place in places]
    return pl.concat_list(
        pl.sum_horizontal(
            0.0, *(as_number(c, pl.String(), mark) * w for c, w in zip(cells, weights, strict=True))
        )
        for mark in ".,"
    )


def _adds_up(rows: pl.DataFrame, within: list[str], codes: list[str]) -> pl.Series:
    """Whether each row's label is a total of the rows above or below it, among those alike."""
    runs = np.zeros(rows.height, dtype=int)
    numbered = rows.with_row_index("place").filter(
        pl.col("suspect").any().over(within or pl.lit(0))
    )
    for group in numbered.partition_by(within) if within else [numbered]:
        places, suspect, bare = (group[name].to_numpy() for name in ("place", "suspect", "bare"))
        for amount in group["amount"].list.to_array(2).to_numpy().T:
            for way in (slice(None), slice(None, None, -1)):
                found = _runs(amount[way], suspect[way], bare[way])[way]
                runs[places] = np.maximum(runs[places], found)
    # A row of zeros proves nothing.
    says = pl.col("amount").list.eval(pl.element() != 0).list.any()
    shares = rows.with_columns(run=pl.when(says).then(pl.Series(runs))).select(
        adds=pl.col("suspect") & ((pl.col("run") > 0).mean().over(codes) >= MOST),
        several=(pl.col("run") > 1).mean().over(codes) >= MOST,
    )
    # One row that equals its neighbour proves little, unless the table has other totals.
    return (shares["adds"] & shares["several"].any()).fill_null(False)


def _runs(amount: Floats, suspect: Bools, bare: Bools) -> np.ndarray:
    """For each suspect row, how many rows it sums back to the top or to an earlier total."""
    sums, counts = (amount * ~suspect).cumsum(), (~suspect).cumsum()
    runs, starts, extra = np.zeros(len(amount), dtype=int), [(0.0, 0)], (0.0, 0)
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
