"""From flags to settings, and from settings to the runner that they ask for."""

from __future__ import annotations

import argparse
import os
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from cpfr_batch.cli.terminal import say
from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.core.settings import Settings, load_settings
from cpfr_batch.core.settings.files import File
from cpfr_batch.core.settings.loading import TABLES
from cpfr_batch.jobs.runner import Runner

Result = TypeVar("Result")


def settings_from(arguments: argparse.Namespace) -> Settings:
    """Return the settings of the --config file, if any, overridden by the other flags."""
    flags = {key: value for key, value in vars(arguments).items() if key in Settings.model_fields}
    partners: dict[str, str] = {}
    for name, _, path in (flag.partition("=") for flag in arguments.partner):
        if not (name and path):
            raise InputError(f"--partner {name} needs a name and a file, as in retailer=plan.xlsx.")
        if name in partners:
            raise InputError(f'Two partners are called "{name}". Give each its own name.')
        partners[name] = path
    gates = {"force": arguments.ignore_gates or None, "accept": arguments.accept}
    flags |= {"partners": partners, "gates": gates}
    settings = load_settings(arguments.config, **flags)
    for flag in arguments.column:
        settings = _with_column(settings, flag)
    return settings


def _with_column(settings: Settings, flag: str) -> Settings:
    """Return the settings with one --column [TABLE.]NAME=HEADER flag applied."""
    key, _, header = flag.partition("=")
    table, _, name = key.rpartition(".")
    if not (name and header):
        raise InputError(f'--column {flag} needs our name and your header, as in units="Qty sold".')

    def named(options: File) -> File:
        return options.model_copy(update={"columns": options.columns | {name: header}})

    given = [table for table in TABLES if settings.table(table).path]
    if (table := table or "sales") in given:
        return settings.model_copy(update={table: named(settings.table(table))})
    if (partner := table.removeprefix("partners.")) not in settings.partners:
        hint = nearest(table, [*given, *settings.partners])
        raise InputError(f'--column {flag}: the run has no table "{table}". {hint}')
    changed = {**settings.partners, partner: named(settings.partners[partner])}
    return settings.model_copy(update={"partners": changed})


def with_runner(settings: Settings, name: str, job: Callable[[Runner], Result]) -> Result:
    """Call `job` with the runner that the settings ask for, and return its result.

    If they name none, Prefect is used when it is configured. A Prefect or Dask runner with no
    configured API starts a temporary server.

    Args:
        name: The name of the flow, if the job runs under Prefect.
    """
    chosen = settings.chosen_runner or ("prefect" if prefect_is_configured() else "local")
    if chosen == "local":
        with Runner(settings.workers, settings.limits, say) as runner:
            return job(runner)
    # Silence Prefect on the terminal, which shows our own messages. The server still gets all logs.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if not prefect_is_configured():
        os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_ENABLED", "true")
        os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "120")
        os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
        os.environ.setdefault("DO_NOT_TRACK", "1")
    from cpfr_batch.orchestration.flows import in_flow

    return in_flow(settings, name, job, say)


def prefect_is_configured() -> bool:
    """Return whether the environment, the active profile or prefect.toml gives a Prefect API URL.

    The files are read directly, because importing Prefect to ask it would slow down every run.
    """
    if os.environ.get("PREFECT_API_URL"):
        return True
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    profiles = _toml_or_empty(Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")))
    active = os.environ.get("PREFECT_PROFILE", profiles.get("active"))
    return bool(
        profiles.get("profiles", {}).get(active, {}).get("PREFECT_API_URL")
        or _toml_or_empty(Path("prefect.toml")).get("api", {}).get("url")
    )


def _toml_or_empty(path: Path) -> dict[str, Any]:
    """Return a TOML file's content, or an empty dict if it is missing or invalid."""
    try:
        return tomllib.loads(path.read_text())
    except (OSError, ValueError):
        return {}
