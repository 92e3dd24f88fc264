"""`cpfr run`: forecast and publish."""

from __future__ import annotations

import argparse

from cpfr_batch.cli.options import settings_from, with_runner
from cpfr_batch.cli.terminal import complain, progress_bar, say
from cpfr_batch.core.errors import is_warning
from cpfr_batch.core.settings import Settings
from cpfr_batch.jobs.named_exports import ExportError, check_exports, write_exports
from cpfr_batch.jobs.run import run
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.publishing.summary import summary_lines
from cpfr_batch.store.manifest import Manifest


def main(arguments: argparse.Namespace) -> int:
    """Do one run, and return the exit code: 1 if it was published but an export failed, else 0."""
    try:
        run_and_export(settings_from(arguments))
    except ExportError as error:
        complain(str(error))
        return 1
    return 0


def run_and_export(settings: Settings) -> None:
    """Forecast and publish, print the summary, and then write the named exports."""

    def night(runner: Runner) -> None:
        with progress_bar() as progress:
            manifest = run(settings, runner, progress)
        _summarise(manifest)
        write_exports(settings, manifest, runner)

    check_exports(settings)
    with_runner(settings, "cpfr-run", night)


def _summarise(manifest: Manifest) -> None:
    """Print the run's summary."""
    for index, line in enumerate(summary_lines(manifest)):
        if is_warning(line):
            say(line, "yellow")
        else:
            say(line, "bold" if index == 0 else None)
