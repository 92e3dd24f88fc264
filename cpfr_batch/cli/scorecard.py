"""`cpfr scorecard`: show how the published forecasts, the stock and the order plan have done."""

from __future__ import annotations

import argparse

from cpfr_batch.cli.terminal import say, show_frame
from cpfr_batch.jobs.csv_file import save_csv
from cpfr_batch.jobs.review import scorecard
from cpfr_batch.publishing.scoring.readable import readable_scorecard
from cpfr_batch.publishing.scoring.scorecard import Selection

ROWS_SHOWN = 100


def main(arguments: argparse.Namespace) -> None:
    """Print the scorecard, and save it if asked."""
    selection = Selection(arguments.by, arguments.lags, arguments.first, arguments.last)
    rows, remarks = scorecard(arguments.folder, selection)
    for remark in remarks:
        say(remark, "yellow")
    for title, table in readable_scorecard(rows.head(ROWS_SHOWN)).items():
        show_frame(title, table)
    if rows.height > ROWS_SHOWN and not arguments.csv:
        say(f"\nThose are the first {ROWS_SHOWN} of {rows.height:,} rows. --csv saves them all.")
    if arguments.csv:
        save_csv(rows, arguments.csv)
        say(f"\nSaved {rows.height:,} row(s) to {arguments.csv}.")
