"""The counter of exported documents' control numbers, kept outside the runs to outlast them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings.model import Limits
from cpfr_batch.store.access import Tell
from cpfr_batch.store.locks import holding
from cpfr_batch.store.runs import RunStore, read_json, write_json

FOLDER = "control_numbers"
# X12's interchange control number, ISA13, has nine digits.
MAX_CONTROL_NUMBER = 999_999_999


@contextmanager
def control_number(store: RunStore, limits: Limits, tell: Tell) -> Iterator[int]:
    """Yield the next control number, under a lock that blocks other exports but not runs.

    The number is saved before it is used, so a failed export leaves a gap and never a repeat.
    """
    folder = store.root / FOLDER
    storage.make_folder(folder)
    with holding(folder, "an export", limits, tell) as lock:
        path = folder / "last.json"
        if (last := _last_number(path)) >= MAX_CONTROL_NUMBER:
            raise InputError(
                f"{path}: all control numbers of nine digits are used. Agree with the partners to "
                'begin again, and set "last" to 0.'
            )
        lock.confirm()
        write_json(path, {"last": last + 1})
        yield last + 1


def _last_number(path: Path) -> int:
    """Return the last control number that was used, or 0 if the counter does not exist yet."""
    try:
        last = read_json(path)["last"]
    except FileNotFoundError:
        return 0
    except (ValueError, KeyError, TypeError):
        last = None
    if type(last) is not int or last < 0:
        raise InputError(
            f'{path} is damaged. Write {{"last": N}} in it, where N is at least the last control '
            "number that was sent."
        )
    return last
