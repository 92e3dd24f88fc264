"""`cpfr combine`: compare combinations of any table's forecast columns."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from cpfr_batch.cli.terminal import say, show_table
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings.files import File
from cpfr_batch.planning.evaluation.comparison import (
    Comparison,
    compare,
    paper_measures,
    rank_subsets,
)
from cpfr_batch.reading.formats.opening import Reader
from cpfr_batch.reading.formats.schema import NUMBER, Schema
from cpfr_batch.reading.rows.columns import KNOWN_DRIVERS, UNITS

MAX_MEMBERS = 10
SUBSETS_SHOWN = 30
# Columns with these names identify a row, so they are members only if --members names them.
KEY_COLUMNS = {"date", "day", "week", "month", "quarter", "year", "period", "sku", "store", "id"}


def main(arguments: argparse.Namespace) -> None:
    """Print the members' weights, each combination's scores, and the best subsets of members."""
    names = [name.strip() for name in arguments.members.split(",")] if arguments.members else []
    rows = _read_complete_rows(arguments.table, arguments.actual, names)
    names = rows.columns[1:]
    actuals, forecasts = rows[:, 0].to_numpy(), rows[:, 1:].to_numpy()
    comparison = compare(forecasts, actuals, arguments.covariance)
    if comparison is None:
        raise InputError(
            f"The covariance of {', '.join(names)} over {len(actuals)} rows is singular. Give more "
            "rows than members, and leave out any member that is exact or copies others."
        )
    if arguments.plot:
        from cpfr_batch.publishing.figures import draw_power_curve

        draw_power_curve(comparison, arguments.plot)
    show_table(
        f"Weights, from the covariance of the {arguments.covariance}",
        ["Member", "Weight"],
        [(name, f"{weight:.5f}") for name, weight in zip(names, comparison.weights, strict=True)],
    )
    show_table("Combinations", ["Method", "SSE", "MSE", "MAPE", "RMSPE"], _method_rows(comparison))
    ranking = rank_subsets(forecasts, actuals, arguments.covariance)
    show_table(
        f"The best {len(ranking[:SUBSETS_SHOWN])} of {len(ranking)} subsets, at their best λ",
        ["Members", "λ", "SSE"],
        [
            (", ".join(names[index] for index in subset), f"{power:.3f}", sse)
            for subset, power, sse in ranking[:SUBSETS_SHOWN]
        ],
    )
    say("\nThese scores are in sample: the weights and λ were fitted to the rows that they score.")


def _read_complete_rows(path: str, actual: str, names: list[str]) -> pl.DataFrame:
    """Read the actuals and then the members' columns, keeping the rows that have them all.

    Args:
        actual: The column of actuals.
        names: The members' columns. If empty, all other numeric columns are members, except those
            that are named like a period or an id, or count up by one.
    """
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        known = {"units": UNITS, **KNOWN_DRIVERS}
        schema = Schema({n: known.get(n, NUMBER) for n in (actual, *names)}, keeps_names=True)
        table = Reader(Path(scratch)).open(schema, File(path=path), "table")
        extras = (
            [] if names else [c for c in table.extras if c.lower().strip("_") not in KEY_COLUMNS]
        )
        rows = table.collect(table.scan(extras))
    extras = [c for c in extras if not (rows[c].diff().drop_nulls() == 1).all()]
    names = names or extras
    if not 2 <= len(names) == len(set(names) - {actual}) <= MAX_MEMBERS:
        raise InputError(
            f"Name 2 to {MAX_MEMBERS} different forecast columns with --members, and not {names}."
        )
    complete = rows.select(actual, *names).drop_nulls()
    say(f"Using {complete.height} of {rows.height} rows. The rest lack the actual or a forecast.")
    for name in complete.columns:
        if (complete[name] < 0).any():
            raise InputError(
                f'{path}: "{name}" has a value below 0, which has no power. Set it to 0.'
            )
    if complete.is_empty():
        raise InputError(f"{path}: no row has all of {', '.join(complete.columns)}. Name fewer.")
    return complete


def _method_rows(comparison: Comparison) -> list[list[object]]:
    """Return a table row for each combination method: its name, SSE, MSE, MAPE and RMSPE."""
    average = paper_measures(np.mean(comparison.forecasts, axis=1), comparison.actuals)
    powers = {"Optimal linear, λ = 1": 1.0, "λ = 2": 2.0, "λ = ½": 0.5, "λ = -1": -1.0}
    if (best := comparison.best_power()) is not None:
        powers[f"Best real λ, {best:.3f}"] = best
    scores = {"Simple average": average} | {n: comparison.scores(p) for n, p in powers.items()}
    return [[name, *(s.values() if s else ["not real"] * 4)] for name, s in scores.items()]
