"""`cpfr compare`: show how two runs differ, and which components moved."""

from __future__ import annotations

import argparse

import polars as pl

from cpfr_batch.cli.terminal import say, show_frame
from cpfr_batch.jobs.compare import Comparison, compare
from cpfr_batch.jobs.csv_file import save_csv
from cpfr_batch.planning.components import COMPONENTS
from cpfr_batch.store.stored_run import open_run

ROWS_SHOWN = 20


def main(arguments: argparse.Namespace) -> None:
    """Print the change from the first run to the second, in total and by the chosen attributes."""
    runs = open_run(arguments.first), open_run(arguments.second)
    comparison = compare(*runs)
    chosen = comparison.by(arguments.by)
    first, last = comparison.cells["date"].min(), comparison.cells["date"].max()
    say(
        f"From the run of {runs[0].manifest.as_of} to that of {runs[1].manifest.as_of}, for the "
        f"{runs[0].manifest.period}s from {first!s} to {last!s}.",
        "bold",
    )
    for remark in comparison.remarks:
        say(remark, "yellow")
    show_frame("Total", _rounded(comparison.by([])))
    say(f"\n{largest_move(comparison)} {gains_and_losses(comparison)}".replace("\n ", "\n"))
    rows = chosen if arguments.by else comparison.by(["sku"])
    more = f", the first {ROWS_SHOWN} of {rows.height:,}" if rows.height > ROWS_SHOWN else ""
    show_frame(f"By {', '.join(arguments.by or ['sku'])}{more}", _rounded(rows.head(ROWS_SHOWN)))
    if arguments.csv:
        save_csv(chosen, arguments.csv)
        say(f"\nSaved {chosen.height:,} row(s) to {arguments.csv}.")


def largest_move(comparison: Comparison) -> str:
    """Return a sentence on the component whose sum moved most, or nothing if none is known."""
    total = comparison.by([]).row(0, named=True)
    moves = {name: total[name] for name in COMPONENTS if name in total}
    if not any(round(move, 1) for move in moves.values()):
        return ""
    name = max(moves, key=lambda name: abs(moves[name]))
    return f"The {name} moved most, by {moves[name]:+,.1f}."


def gains_and_losses(comparison: Comparison) -> str:
    """Return a sentence on how many SKUs gain and lose, and how much."""
    change = comparison.by(["sku"])["change"].round(1)
    gains, losses = change.filter(change > 0), change.filter(change < 0)
    if not (len(gains) or len(losses)):
        return "No SKU's forecast has changed in sum."
    return (
        f"{len(gains):,} SKU(s) gain {gains.sum():,.1f} units, and {len(losses):,} lose "
        f"{abs(losses.sum()):,.1f}."
    )


def _rounded(rows: pl.DataFrame) -> pl.DataFrame:
    """Write the amounts with one decimal, since they are read side by side."""
    return rows.with_columns(
        pl.Series(name, [None if x is None else f"{round(x, 1) + 0.0:,.1f}" for x in rows[name]])
        for name in rows.select(pl.col(pl.Float64)).columns
    )
