"""Locking an output folder in order to change it, and recording there why an attempt failed."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cpfr_batch.core import storage
from cpfr_batch.core.errors import HeldBackError, InputError
from cpfr_batch.core.secrets import redacted
from cpfr_batch.core.settings.model import Limits
from cpfr_batch.store.locks import Lock, creating_folder, holding
from cpfr_batch.store.rollback import begin_rollback, finish_rollback
from cpfr_batch.store.runs import RunStore, read_json, write_json

FAILURE, HELD_STOCK = ".failure.json", ".held-stock.json"
# Shows the user a message.
Tell = Callable[[str], None]


@contextmanager
def locked(store: RunStore, purpose: str, limits: Limits, tell: Tell) -> Iterator[Lock]:
    """Hold the output folder's lock for the block, creating the folder if necessary.

    An interrupted rollback is finished first. If the block raises and the lock is still held, the
    failure is recorded. After an InputError the work in progress is deleted too, since a retry
    cannot help.

    Args:
        purpose: What the lock is for, such as "the demo". It is shown to anyone who has to wait.
        tell: Shows the user a message.
    """
    with creating_folder(store.root), holding(store.root, purpose, limits, tell) as lock:
        if intent := finish_rollback(store):
            tell(f"Finished the interrupted rollback of {intent['as_of']}.")
        try:
            yield lock
        except Exception as error:
            # A failure in this clean-up must not hide the original error.
            with suppress(Exception):
                lock.confirm()
                if isinstance(error, InputError):
                    storage.remove(store.work)
                note_failure(store, error)
            raise


def roll_back(store: RunStore, tell: Tell) -> dict[str, str]:
    """Withdraw the latest run, or finish an interrupted rollback, under the folder's lock.

    Returns:
        The rollback's intent, as `finish_rollback` describes it.
    """
    latest = store.latest()
    limits = (
        store.manifest(latest).settings.get("limits", {})
        if latest and store.is_readable(latest)
        else {}
    )
    with creating_folder(store.root), holding(store.root, "a rollback", Limits(**limits), tell):
        begin_rollback(store)
        intent = finish_rollback(store)
    assert intent
    return intent


def note_failure(store: RunStore, error: Exception) -> None:
    """Record an error's time and message for `cpfr status`, if the folder has a published run."""
    if store.latest():
        when = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
        failure: dict[str, Any] = {"when": when, "message": redacted(str(error) or repr(error))}
        if isinstance(error, HeldBackError):
            failure["gates"] = list(error.gates)
            if error.stock_level is not None:
                held = {"level": error.stock_level, "runs": store.state()}
                write_json(store.root / HELD_STOCK, held)
        write_json(store.root / FAILURE, failure)


def held_stock_level(store: RunStore, good_run: str) -> float | None:
    """Return the `HeldBackError.stock_level` of the last such night after the run with that id."""
    with suppress(FileNotFoundError, ValueError, KeyError):
        held = read_json(store.root / HELD_STOCK)
        return float(held["level"]) if good_run in held["runs"] else None
    return None


def last_failure(store: RunStore) -> dict[str, str] | None:
    """Return the last failure's `when` and `message`, unless a run has been published since."""
    return read_json(store.root / FAILURE) if (store.root / FAILURE).exists() else None
