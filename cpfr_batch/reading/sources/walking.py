"""Listing and fetching files without mistaking an error for a missing file.

pathlib's and fsspec's `is_file`, `is_dir` and `glob` report a denied request as "nothing there".
"""

from __future__ import annotations

import glob
import os
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, TypeVar

from cpfr_batch.core.errors import InputError, PassingError, raise_if_disk_is_full
from cpfr_batch.core.storage import is_local

RETRY_SECONDS = 1.0, 4.0
Result = TypeVar("Result")
_PERMANENT_ERRORS = FileNotFoundError, PermissionError, NotADirectoryError, IsADirectoryError


def with_retries(path: Path, action: Callable[[], Result]) -> Result:
    """Return the result of an action on a path, retrying after errors that may be temporary.

    Raises:
        InputError: At once, if the path is missing, forbidden or of the wrong kind.
        PassingError: If any other error outlasts the retries.
    """
    waits = iter(RETRY_SECONDS)
    while True:
        try:
            return action()
        except InputError:
            raise
        except _PERMANENT_ERRORS as fault:
            raise InputError(
                f"{path} cannot be read: {_cause(fault)}. Check the path and its rights."
            ) from None
        except Exception as fault:
            raise_if_disk_is_full(fault)
            if (wait := next(waits, None)) is None:
                tries = len(RETRY_SECONDS) + 1
                raise PassingError(
                    f"{path} cannot be read, in {tries} tries: {_cause(fault)}. Try again later."
                ) from None
            time.sleep(wait)


def _cause(fault: Exception) -> str:
    # s3fs keeps the server's answer, with its code, as the cause.
    return str(fault.__cause__ or getattr(fault, "strerror", None) or repr(fault)).rstrip(".")


def is_folder(path: Path) -> bool | None:
    """Return True for a folder, False for a file, and None if there is nothing at the path.

    A broken link is an error.
    """

    def look() -> bool | None:
        try:
            if is_local(path):
                return stat.S_ISDIR(path.stat().st_mode)
            return bool(_remote(path).fs.info(_remote(path).path)["type"] == "directory")
        except FileNotFoundError:
            if is_local(path) and path.is_symlink():
                raise
            return None

    return with_retries(path, look)


def entries(folder: Path) -> dict[str, bool]:
    """Return the names in a folder, each with whether it is a folder itself."""

    def look() -> dict[str, bool]:
        if is_local(folder):
            with os.scandir(folder) as found:
                return {entry.name: entry.is_dir() for entry in found}
        own = _remote(folder).path.rstrip("/")
        listed = _remote(folder).fs.ls(own, detail=True)
        names = {e["name"][len(own) :].strip("/"): e["type"] == "directory" for e in listed}
        return {name: kind for name, kind in names.items() if name}

    return with_retries(folder, look)


def is_hidden(name: str) -> bool:
    """Return whether a name is one to ignore: a Spark marker, a checksum or an Excel lock file.

    A partition folder, such as `_day=1`, is never hidden.
    """
    return name.startswith((".", "_", "~$")) and "=" not in name


def matching(folder: Path, pattern: Sequence[str]) -> Iterator[tuple[Path, bool]]:
    """Yield each path below a folder that a glob's parts match, and whether it is a folder."""
    if not pattern:
        yield folder, True
        return
    part, rest = pattern[0], pattern[1:]
    if part == "**":
        yield from matching(folder, rest)
    if glob.has_magic(part):
        found = {n: kind for n, kind in entries(folder).items() if fnmatch(n, part)}
    else:
        found = {} if (kind := is_folder(folder / part)) is None else {part: kind}
    for name in (name for name in found if name == ".." or not is_hidden(name)):
        if found[name]:
            yield from matching(folder / name, pattern if part == "**" else rest)
        elif not rest and part != "**":
            yield folder / name, False


def _remote(path: Path) -> Any:
    """Return the path untyped, so that mypy allows a remote path's `fs` and `path`."""
    return path
