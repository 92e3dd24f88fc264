"""`cpfr run`."""

from __future__ import annotations

import argparse

from cpfr_batch.cli.options import settings_from, with_runner
from cpfr_batch.cli.terminal import progress_bar, say
from cpfr_batch.pipeline.run import run
from cpfr_batch.report.summary import summary_lines
from cpfr_batch.settings import Settings
from cpfr_batch.store.runs import RunStore


def main(arguments: argparse.Namespace) -> None:
    run_and_tell(settings_from(arguments))


def run_and_tell(settings: Settings) -> None:
    with progress_bar() as progress:
        manifest = with_runner(settings, "cpfr-run", lambda runner: run(settings, runner, progress))
    for index, line in enumerate(summary_lines(manifest)):
        say(line, style="yellow" if line.startswith("Warning") else None if index else "bold")
    if (latest := RunStore(settings.out).latest()) != manifest.as_of and latest:
        say(f"latest.json still names the run of {latest}.", "yellow")
