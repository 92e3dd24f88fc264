"""`cpfr export`: write the latest forecast or order plan for a partner."""

from __future__ import annotations

import argparse
from collections.abc import Mapping

from cpfr_batch.cli.terminal import say_line
from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.core.settings import load_settings
from cpfr_batch.core.settings.exports import Export, Interchange
from cpfr_batch.jobs import targets
from cpfr_batch.jobs.export import ExportJob, write_export
from cpfr_batch.jobs.named_exports import check_targets, named_job
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.runs import RunStore


def main(arguments: argparse.Namespace) -> None:
    """Write one export of the latest run, as the flags or a named export in the config describe."""
    store = RunStore(arguments.folder)
    if (as_of := store.latest()) is None:
        raise store.holds_no_run()
    if not store.has(as_of):
        raise InputError(f"latest.json names the run of {as_of}, which is missing. Run it again.")
    job_of = _job_from_flags if arguments.name is None else _job_by_name
    write_export(job_of(arguments, store, store.manifest(as_of)), say_line)


def _job_by_name(arguments: argparse.Namespace, store: RunStore, manifest: Manifest) -> ExportJob:
    """Build the job for the config's [exports.NAME] section."""
    if not arguments.config:
        raise InputError("--name needs --config, the file that has the export.")
    if arguments.format or arguments.to or arguments.orders or arguments.where:
        raise InputError(
            "--name takes all from the settings. Leave out --format, --to, --orders and --where."
        )
    settings = load_settings(arguments.config)
    if arguments.name not in settings.exports:
        hint = nearest(arguments.name, settings.exports)
        raise InputError(f"{arguments.config} has no [exports.{arguments.name}]. {hint}")
    check_targets(settings)
    return named_job(store, manifest, settings, arguments.name)


def _job_from_flags(
    arguments: argparse.Namespace, store: RunStore, manifest: Manifest
) -> ExportJob:
    """Build the job from --format, --to, --orders and --where."""
    if not (arguments.format and arguments.to):
        raise InputError("Give --format and --to, or else --config and --name.")
    export = Export(
        format=arguments.format,
        to=arguments.to,
        orders=arguments.orders,
        where=_parse_where(arguments.where),
    )
    settings = manifest.settings
    if arguments.config:
        settings = load_settings(arguments.config).model_dump()
        inputs = [arguments.config, *targets.input_paths(settings)]
        targets.check_target(export.to, arguments.folder, inputs)
    _refuse_named_targets(settings.get("exports", {}), export.to)
    return ExportJob(store, manifest, export, Interchange(**settings.get("interchange", {})))


def _parse_where(flags: list[str]) -> dict[str, list[str]]:
    """Parse --where COLUMN=VALUE flags into the values to keep, by column."""
    where: dict[str, list[str]] = {}
    for flag in flags:
        column, _, value = flag.partition("=")
        if not (column and value):
            raise InputError(f"--where {flag} needs a column and a value, as in supplier=Acme.")
        where.setdefault(column, []).append(value)
    return where


def _refuse_named_targets(named: Mapping[str, Mapping[str, str]], to: str) -> None:
    """Raise InputError if the path `to` overlaps the destination of a named export.

    A partner collects files from there, and must find only its own numbers.
    """
    for name, export in named.items():
        if targets.overlap(export["to"], to):
            raise InputError(
                f"{to} is where [exports.{name}] goes. Write that with --name {name}, or export "
                "to another place."
            )
