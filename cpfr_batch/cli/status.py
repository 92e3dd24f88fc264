"""`cpfr status`: show the latest run's date and health."""

from __future__ import annotations

import argparse

from cpfr_batch.cli.terminal import say, say_line
from cpfr_batch.publishing.summary import summary_lines
from cpfr_batch.reading.rows.timing import today
from cpfr_batch.store.access import last_failure
from cpfr_batch.store.partner_files import RUNS_SEARCHED
from cpfr_batch.store.rollback import is_rolling_back
from cpfr_batch.store.runs import RunStore


def main(arguments: argparse.Namespace) -> int:
    """Print the latest run's summary and problems, and return 1 if it has any problem, else 0."""
    store = RunStore(arguments.folder)
    if (as_of := store.latest()) is None:
        raise store.holds_no_run()
    if not store.is_readable(as_of):
        say(f"Problem: latest.json names the run of {as_of}, which is missing or damaged.", "red")
        return 1
    manifest = store.manifest(as_of)
    age = (today(manifest.settings["timezone"]) - as_of).days
    say(f"The latest run is as of {as_of}, {age:,} day(s) ago. Made at {manifest.created}.", "bold")
    for line in summary_lines(manifest, arguments.folder):
        say_line(line)
    if failure := last_failure(store):
        say(f"Warning: an attempt at {failure['when']} failed. {failure['message']}", "yellow")
    problems = [f"its table {name} is missing or damaged" for name in store.damaged(as_of)]
    for date in (date for date in store.dates()[-RUNS_SEARCHED:] if date != as_of):
        if damage := store.damaged(date):
            problems.append(
                f"the run of {date} has no whole {damage[0]}. Run it again, or delete it"
            )
    if arguments.max_age is not None and age > arguments.max_age:
        problems.append(f"it is too old, at over {arguments.max_age} day(s)")
    if age < 0:
        problems.append("it is dated after today. Withdraw it with cpfr rollback")
    if is_rolling_back(store):
        problems.append("a rollback is not finished. Run cpfr rollback again")
    for problem in problems:
        say(f"Problem: {problem}.", "red")
    return 1 if problems else 0
