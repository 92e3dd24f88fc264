"""Replacing a folder in one step, so that a reader never finds it missing or mixed."""

from __future__ import annotations

import ctypes
import errno
import os
import sys
from pathlib import Path

AT_FDCWD = -100
RENAME_EXCHANGE = 2  # Linux; macOS calls the same number RENAME_SWAP.


class CannotExchangeError(OSError):
    """The system or the file system has no atomic exchange."""


def move_into_place(staged: Path, target: Path) -> None:
    """Move the folder `staged` to `target` atomically.

    If `target` exists, the two are swapped, and `staged` then holds the old content.

    Raises:
        CannotExchangeError: If `target` exists and this system cannot swap folders.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    _sync(staged)
    if target.exists():
        _exchange(os.fsencode(staged), os.fsencode(target))
    else:
        staged.rename(target)
    _sync(target.parent)


def _exchange(first: bytes, second: bytes) -> None:
    """Swap two paths atomically, with Linux's renameat2 or macOS's renamex_np."""
    libc = None if sys.platform == "win32" else ctypes.CDLL(None, use_errno=True)
    if libc and hasattr(libc, "renameat2"):
        failed = libc.renameat2(AT_FDCWD, first, AT_FDCWD, second, RENAME_EXCHANGE)
    elif libc and hasattr(libc, "renamex_np"):
        failed = libc.renamex_np(first, second, RENAME_EXCHANGE)
    else:
        raise CannotExchangeError
    if failed:
        code = ctypes.get_errno()
        unsupported = code in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EXDEV)
        raise (CannotExchangeError if unsupported else OSError)(code, os.strerror(code))


def _sync(folder: Path) -> None:
    """Make a folder's entries survive a power cut."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
