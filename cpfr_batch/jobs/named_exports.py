"""Check the exports that the settings name, and write them after a night's run."""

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
    """The run was published, but some of its exports failed."""


def check_exports(settings: Settings) -> None:
    """Refuse, before a run, any export that the settings alone show to be wrong.

    A fault in the data or on a disk is left for the export to find, so that it does not stop the
    night's run.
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
    """Refuse exports that overlap each other, the inputs or the runs, or have a wrong ending."""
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
    """Return the job that exports a run as the settings' `[exports.NAME]` describes."""
    export = settings.exports[name]
    return ExportJob(
        store, manifest, export, export.addressed(settings.interchange), f"exports.{name}"
    )


def write_exports(settings: Settings, manifest: Manifest, runner: Runner) -> None:
    """Write all the named exports of a run, if it is the latest and covers all SKUs.

    Raises:
        ExportError: If any of them failed, after all have been tried.
    """
    if not settings.exports:
        return
    store = RunStore(settings.out)
    if store.latest() != manifest.as_of or manifest.only_skus:
        runner.tell(f"Nothing is exported, as the run of {manifest.as_of} is not the latest.")
        return
    failures = []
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
        with suppress(OSError):  # A failure to note them must not hide the exports' faults.
            note_failure(store, error)
        raise error
