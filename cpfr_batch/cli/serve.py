"""`cpfr serve`: serve the nightly and backfill flows."""

from __future__ import annotations

import argparse
from pathlib import Path

from cpfr_batch.cli.options import prefect_is_configured
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import load_settings
from cpfr_batch.jobs.named_exports import check_exports


def main(arguments: argparse.Namespace) -> None:
    """Check the settings, and then serve the flows until the process is stopped."""
    settings = load_settings(arguments.config, timezone=arguments.timezone)
    if not settings.timezone:
        raise InputError('A schedule needs its zone. Give --timezone, such as "Europe/Paris".')
    check_exports(settings)
    if not prefect_is_configured():
        raise InputError("A schedule needs a Prefect server. Start one, and set PREFECT_API_URL.")
    from cpfr_batch.orchestration.flows import serve_flows

    serve_flows(str(Path(arguments.config).resolve()), arguments.cron, settings.timezone)
