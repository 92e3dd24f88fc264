"""Taking an output folder to change it, and noting there how the last attempt failed."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings.model import Limits
from cpfr_batch.store.locks import Lock, holding, made_for_a_run
from cpfr_batch.store.rollback import begin_rollback, finish_rollback
from cpfr_batch.store.runs import RunStore, read_json, write_json

FAILURE = ".failure.json"
Tell = Callable[[str], None]


@contextmanager
def locked(store: RunStore, purpose: str, limits: Limits, tell: Tell) -> Iterator[Lock]:
    """Keep others waiting."""
    with made_for_a_run(store.root), holding(store.root, purpose, limits, tell) as lock:
        if intent := finish_rollback(store):
            tell(f"Finished the interrupted rollback of {intent['as_of']}.")
        try:
            yield lock
        except Exception as error:
            # The first fault is the one to report.
            with suppress(Exception):
                lock.confirm()
                if isinstance(error, InputError):
                    storage.remove(store.work)
                note_failure(store, error)
            raise


def roll_back(store: RunStore, tell: Tell) -> dict[str, str]:
    """Return which run was withdrawn, where it is `kept`, and the one `before` it."""
    latest = store.latest()
    limits = (
        store.manifest(latest).settings.get("limits", {}) if latest and store.has(latest) else {}
    )
    with made_for_a_run(store.root), holding(store.root, "a rollback", Limits(**limits), tell):
        begin_rollback(store)
        intent = finish_rollback(store)
    assert intent
    return intent


def note_failure(store: RunStore, error: Exception) -> None:
    if store.latest():
        when = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
        write_json(store.root / FAILURE, {"when": when, "message": str(error) or repr(error)})


def last_failure(store: RunStore) -> dict[str, str] | None:
    """Of the last attempt, if nothing has been published since."""
    return read_json(store.root / FAILURE) if (store.root / FAILURE).exists() else None
