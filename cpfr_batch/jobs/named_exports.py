"""The exports that the settings name, which follow a night's run."""

from __future__ import annotations

from contextlib import suppress
from itertools import combinations

from cpfr_batch.core.catalogue import LISTINGS
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.settings import Settings
from cpfr_batch.jobs import targets
from cpfr_batch.jobs.export import ExportJob, check_ending, check_ids, write_export
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.store.access import note_failure
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.runs import RunStore


class ExportError(RuntimeError):
    """A run is published, and some of its exports are not."""


def check_exports(settings: Settings) -> None:
    """Before a run, refuse what the settings alone show to be wrong.

    A fault of the data or of a disk is left to the export, so that it costs no night's run.
    """
    check_targets(settings)
    has_listings = any(settings.table(name).path for name in LISTINGS)
    for name, export in settings.exports.items():
        attributes = [column for column in export.where if column.casefold() not in SERIES]
        try:
            check_ids(export, export.addressed(settings.interchange))
            if export.orders and not settings.table("inventory").path:
                raise InputError("There are orders only with stock, so give --inventory too.")
            if attributes and not has_listings:
                raise InputError(f'To filter by "{attributes[0]}", give --products or --stores.')
        except InputError as error:
            raise InputError(f"[exports.{name}]: {error}") from None


def check_targets(settings: Settings) -> None:
    for (name, one), (other_name, other) in combinations(settings.exports.items(), 2):
        if targets.overlap(one.to, other.to):
            raise InputError(
                f"[exports.{name}] and [exports.{other_name}] both write to {one.to}, so one "
                "partner could get the other's numbers. Give each a place of its own."
            )
    inputs = targets.input_paths(settings.model_dump())
    for export in settings.exports.values():
        check_ending(export)
        targets.check_target(export.to, settings.out, inputs)


def named_job(store: RunStore, manifest: Manifest, settings: Settings, name: str) -> ExportJob:
    export = settings.exports[name]
    return ExportJob(
        store, manifest, export, export.addressed(settings.interchange), f"exports.{name}"
    )


def write_exports(settings: Settings, manifest: Manifest, runner: Runner) -> None:
    """Each is tried, whatever becomes of the others."""
    if not settings.exports:
        return
    store, failures = RunStore(settings.out), []
    if store.latest() != manifest.as_of or manifest.only_skus:
        runner.tell(f"Nothing is exported, as the run of {manifest.as_of} is not the latest.")
        return
    for name in settings.exports:
        try:
            runner.stage(write_export, named_job(store, manifest, settings, name), runner.tell)
        except Exception as fault:
            why = fault if isinstance(fault, InputError) else f"{type(fault).__name__}: {fault}"
            failures.append(f"[exports.{name}]: {why}")
    if failures:
        error = ExportError(
            f"The run of {manifest.as_of} is published, but {len(failures)} of its "
            f"{len(settings.exports)} export(s) failed. Repeat one with cpfr export "
            f"{settings.out} --config FILE --name NAME.\n" + "\n".join(failures)
        )
        with suppress(OSError):  # The exports' faults are the ones to report.
            note_failure(store, error)
        raise error
