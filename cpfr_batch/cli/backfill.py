"""`cpfr backfill`: run past dates as they would have run."""

from __future__ import annotations

import argparse

from cpfr_batch.cli.options import settings_from, with_runner
from cpfr_batch.cli.terminal import progress_bar, say
from cpfr_batch.core.errors import is_warning
from cpfr_batch.jobs.backfill import backfill
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.publishing.summary import summary_lines


def main(arguments: argparse.Namespace) -> None:
    """Run each date of the range, printing its headline and any warnings not yet printed."""
    settings = settings_from(arguments)
    printed: set[str] = set()

    def run_dates(runner: Runner) -> None:
        options = {"daily": arguments.daily, "redo": arguments.force, "progress": progress}
        for as_of, manifest in backfill(
            settings, runner, arguments.first, arguments.last, **options
        ):
            lines = summary_lines(manifest) if manifest else [f"{as_of} is finished, so skipped."]
            for line in [lines[0], *filter(is_warning, lines)]:
                if line not in printed:
                    say(line)
                    printed.add(line)

    with progress_bar() as progress:
        with_runner(settings, "cpfr-backfill", run_dates)
    say(f"Files: {settings.out}/runs")
