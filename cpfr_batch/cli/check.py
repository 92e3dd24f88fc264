"""`cpfr check`: show how the inputs are understood."""

from __future__ import annotations

import argparse

from cpfr_batch.cli.options import settings_from
from cpfr_batch.cli.terminal import progress_bar, say, show_frame
from cpfr_batch.core.findings import corrections, rejected_rows, warnings
from cpfr_batch.jobs.check import check
from cpfr_batch.jobs.named_exports import check_exports

REJECTS_SHOWN = 10


def main(arguments: argparse.Namespace) -> None:
    """Read the inputs without forecasting, and print what was inferred, corrected and rejected."""
    with progress_bar() as progress:
        progress("Reading", 0, 1)
        settings = settings_from(arguments)
        check_exports(settings)
        checked = check(settings)
    job, findings = checked.job, checked.findings
    timeline = job.timeline
    calendar = timeline.calendar
    series = sum(job.batch_sizes)
    say(f"{series:,} series by {calendar.period}, as of {timeline.as_of}.", "bold")
    first, last = calendar.label([0, timeline.origin])
    say(f"History: {timeline.origin + 1} {calendar.period}s, {first} to {last}.")
    say(f"Horizon: {timeline.dates[0]} to {timeline.dates[-1]}.")
    say(f"Drivers: {', '.join(job.drivers) or 'none'}.")
    if checked.attributes:
        counts = (f"{name} ({count:,})" for name, count in checked.attributes.items())
        say(f"Attributes, with how many values: {', '.join(counts)}.")
    say(f"Levels: {'; '.join(job.levels)}.")
    for basis, count in sorted(checked.borrowing.items()):
        say(f"Series that borrow a history by {basis}: {count:,}.")
    for name, table in job.inputs.items():
        say(f"\n{name}: {table.path} ({len(table.files)} file(s))", "bold")
        say(f"  Columns: {', '.join(table.columns)}")
        for guess in table.guesses:
            say(f"  Understood: {guess}")
        if name in checked.covered:
            say(f"  Covers {checked.covered[name]:,} of {series:,} series.")
    say("\nGaps and corrections:" if corrections(findings) else "\nNo gaps or corrections.", "bold")
    for what, count in corrections(findings).items():
        say(f"  {what}: {count:,}")
    if (rejected := rejected_rows(findings)).height:
        show_frame(
            f"Rejected rows: {rejected.height:,}", rejected.head(REJECTS_SHOWN).drop("table")
        )
    for warning in warnings(findings):
        say(f"Warning: {warning}", "yellow")
