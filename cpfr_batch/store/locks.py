"""Locks that allow one run at a time in an output folder, on a disk or an object store."""

from __future__ import annotations

import datetime as dt
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings.model import Limits
from cpfr_batch.store.lease import Lease

LOCK, QUEUE, HOLDER = ".lock", ".queue", ".holder"
POLL_SECONDS, REMOTE_POLL_SECONDS = 0.1, 1.0


class Lock(Protocol):
    """An exclusive lock between processes: a `DiskLock` or a `Lease`."""

    def try_acquire(self) -> bool: ...

    def confirm(self) -> None:
        """Raise an error if the lock is no longer held."""

    def release(self) -> None: ...


class DiskLock:
    """A lock on a local file, which the operating system releases when the process ends."""

    def __init__(self, path: Path) -> None:
        self._lock = FileLock(path)

    def try_acquire(self) -> bool:
        with suppress(Timeout):
            self._lock.acquire(blocking=False)
        return self._lock.is_locked

    def confirm(self) -> None:
        """Do nothing, since a file lock cannot lapse."""

    def release(self) -> None:
        self._lock.release()


@contextmanager
def holding(
    root: Path, purpose: str, limits: Limits, tell: Callable[[str], None]
) -> Iterator[Lock]:
    """Wait for a folder's lock, and hold it for the block.

    A process holds a second lock, the queue, while it waits. Without that, a backfill could release
    the folder after one date and take it straight back for the next, ahead of the waiter.

    Args:
        purpose: What the lock is for. It is shown to anyone who has to wait.
        tell: Shows the user a message, here about who holds the folder.

    Raises:
        TimeoutError: If the wait lasts longer than `limits.lock_minutes`.
    """
    local = storage.is_local(root)
    deadline = time.monotonic() + 60 * limits.lock_minutes
    queue, lock = (
        DiskLock(root / name) if local else Lease(root / name, 60 * limits.lease_minutes)
        for name in (QUEUE, LOCK)
    )

    def acquire(wanted: Lock) -> None:
        told = ""
        while not wanted.try_acquire():
            holder = _holder(root) or told or "another run"
            if time.monotonic() >= deadline:
                raise TimeoutError(
                    f"{root} is still in use by {holder}, after {limits.lock_minutes:g} minutes. "
                    "End that one, or raise limits.lock_minutes."
                )
            if holder != told:
                tell(f"Waiting for {root}, which is in use by {holder}.")
                told = holder
            time.sleep(POLL_SECONDS if local else REMOTE_POLL_SECONDS)

    with ExitStack() as held:
        acquire(queue)
        try:
            acquire(lock)
            held.callback(lock.release)
        finally:
            queue.release()
        since = dt.datetime.now(dt.UTC).strftime("%Y-%m-%d %H:%M UTC")
        about = f"{purpose} (process {os.getpid()} on {socket.gethostname()}, since {since})"
        (root / HOLDER).write_bytes(about.encode())
        held.callback(_clear_holder, root)
        yield lock


def _holder(root: Path) -> str:
    """Return the description of who holds the folder, or "" if there is none."""
    with suppress(OSError):
        return (root / HOLDER).read_bytes().decode(errors="replace")
    return ""


def _clear_holder(root: Path) -> None:
    with suppress(OSError):
        (root / HOLDER).unlink()


@contextmanager
def creating_folder(root: Path) -> Iterator[None]:
    """Create a local output folder for the block, and undo that if the input is refused.

    After an InputError, if the folder holds nothing but lock files, they are deleted, and so are
    the folders that were created here.
    """
    if not storage.is_local(root):
        yield
        return
    made = [path for path in (root, *root.parents) if not path.exists()]
    try:
        root.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{root} cannot be the output folder: {error.strerror}. Give another --out."
        ) from None
    try:
        yield
    except InputError:
        # The locks must have been released by now, as Windows cannot delete an open file.
        if {path.name for path in storage.children(root)} <= {LOCK, QUEUE}:
            with suppress(OSError):
                for name in (QUEUE, LOCK):
                    (root / name).unlink(missing_ok=True)
                for path in made:
                    path.rmdir()
        raise
