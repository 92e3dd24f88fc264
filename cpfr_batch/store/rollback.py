"""Withdrawing the latest run, in a way that survives a crash.

The intent is written to a file first. Whoever next holds the folder's lock then carries it out.
"""

from __future__ import annotations

import datetime as dt

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.store.ledger.recording import forget_run
from cpfr_batch.store.runs import RunStore, read_json, write_json

INTENT = ".rollback.json"


def begin_rollback(store: RunStore) -> None:
    """Write the intent to withdraw the latest run, unless a rollback is already under way.

    The run to go back to is the last earlier one that covers all SKUs.

    Raises:
        InputError: If there is no such run, or it is damaged.
    """
    if is_rolling_back(store):
        return
    if (latest := store.latest()) is None:
        raise store.holds_no_run()
    earlier = (date for date in reversed(store.readable_dates()) if date < latest)
    before = next((date for date in earlier if not store.manifest(date).only_skus), None)
    if before is None:
        raise InputError(
            f"The run of {latest} has none before it to go back to. Run that date again, or "
            "delete the folder."
        )
    if damaged := store.damaged(before):
        raise InputError(
            f"The run of {before} has no whole {damaged[0]}. Run that date again first."
        )
    manifest = store.manifest(latest)
    kept = f"withdrawn/{latest}-{manifest.run_id[:8]}"
    write_json(
        store.root / INTENT,
        {"as_of": latest, "path": manifest.path, "kept": kept, "before": before},
    )


def is_rolling_back(store: RunStore) -> bool:
    """Return whether a rollback has begun and not finished."""
    return (store.root / INTENT).exists()


def finish_rollback(store: RunStore) -> dict[str, str] | None:
    """Carry out the pending rollback, if there is one.

    This makes the earlier run the latest, moves the withdrawn run's files aside, and takes it out
    of the ledger. Every step is idempotent, so it can be called again after a crash.

    Returns:
        None if nothing was pending. Otherwise the intent: the withdrawn run's date `as_of` and
        former `path`, the folder where its files are `kept`, and the date of the run `before` it.
    """
    if not is_rolling_back(store):
        return None
    intent = read_json(store.root / INTENT)
    as_of, before = (dt.date.fromisoformat(intent[key]) for key in ("as_of", "before"))
    source, kept = store.root / intent["path"], store.root / intent["kept"]
    store.set_latest(store.manifest(before))
    if not (kept / "manifest.json").exists():
        if store.snapshot_path(as_of).exists():
            storage.copy(store.snapshot_path(as_of), kept / "partners.parquet")
        # The manifest is copied last, so that its presence shows that the copy is complete.
        for file in sorted(storage.children(source), key=lambda f: f.name == "manifest.json"):
            # Excel keeps a lock file of this name beside an open workbook.
            if not file.name.startswith("~$"):
                storage.copy(file, kept / file.name)
    store.delete(as_of)
    storage.remove(store.snapshot_path(as_of))
    forget_run(store, as_of, before)
    storage.remove(store.root / INTENT)
    return intent
