"""`cpfr decisions`: show who decided what, how it ended, and whether it helped."""

from __future__ import annotations

import argparse
from typing import Any

from cpfr_batch.cli.terminal import say, show_table
from cpfr_batch.core.scopes import described
from cpfr_batch.jobs.csv_file import save_csv
from cpfr_batch.jobs.review import decisions
from cpfr_batch.planning.decisions.lasting_zeros import UNTIL_IT_SELLS
from cpfr_batch.planning.decisions.record import scope_of

ROWS_SHOWN = 100


def main(arguments: argparse.Namespace) -> None:
    """Print the latest decisions and how many helped, and save them all if asked."""
    rows, remarks = decisions(arguments.folder)
    for remark in remarks:
        say(remark, "yellow")
    if rows.height:
        lines = [_line(row) for row in rows.tail(ROWS_SHOWN).iter_rows(named=True)]
        some = f"The last {ROWS_SHOWN} of " if rows.height > ROWS_SHOWN else ""
        title = f"{some}{rows.height:,} decision(s), oldest first"
        show_table(title, [*lines[0]], [[*line.values()] for line in lines])
    if (scored := rows.drop_nulls("sold")).height:
        helped = scored["helped"].sum()
        say(f"\nOf {scored.height:,} override(s) whose periods have been sold, {helped:,} helped.")
    if arguments.csv:
        save_csv(rows, arguments.csv)
        say(f"\nSaved {rows.height:,} row(s) to {arguments.csv}.")


def _line(row: dict[str, Any]) -> dict[str, object]:
    """Return a decision's cells, by their headers."""
    units, percent = row["units"], row["percent"]
    amount = f" {units:,g}" if units is not None else "" if percent is None else f" {percent:+g}%"
    is_topic = row["action"] == "accept" and row["sku"] is None
    until = "its next sale" if row["until"] == UNTIL_IT_SELLS else row["until"]
    return {
        "applied": row["as_of"],
        "for": row["about"] or f"topic {row['id']}" if is_topic else described(scope_of(row)),
        "dates": " to ".join(str(date) for date in (row["date"], until) if date),
        "decision": row["action"] + amount,
        "before": None if row["before"] is None else f"{row['before']:,.1f}",
        "author": row["author"],
        "reason": row["reason"],
        "outcome": f"{row['outcome']} {row['ended'] or ''}".strip(),
        "helped": {True: "yes", False: "no", None: None}[row["helped"]],
    }
