"""Where an export may be written, and putting its files there."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings.loading import PATH_KEYS, TABLES
from cpfr_batch.publishing.exports.ubl import FILE_NAME
from cpfr_batch.store.control_numbers import FOLDER
from cpfr_batch.store.manifest import Manifest

# What an output folder keeps for itself, beside its hidden files.
RESERVED = "runs", "revisions", "partners", "withdrawn", "backtest", "latest.json", FOLDER
# An earlier export's document, or what was left of one when it was killed.
EARLIER = re.compile(rf"{FILE_NAME}|\.{FILE_NAME}\.\w+\.partial")


def input_paths(settings: Mapping[str, Any]) -> list[str]:
    """From settings as a manifest has them."""
    tables = [*(settings.get(name, {}) for name in TABLES), *settings["partners"].values()]
    return [table[key] for table in tables for key in PATH_KEYS if table.get(key)]


def check_target(to: str, out: str, inputs: Iterable[str]) -> None:
    """Refuse a place that a run writes or reads."""
    target, root = _full(to), _full(out)
    name = target.removeprefix(root).split("/")[0]
    if root.startswith(target) or (
        target.startswith(root) and (name in RESERVED or name[0] == ".")
    ):
        raise InputError(
            f"{to} is where the runs keep their own files. Export to another place, such as "
            f"{storage.locate(out) / 'exports'}/NAME."
        )
    for folder in (_real(to), *_real(to).parents):
        if folder.name == "runs" and (folder.parent / "latest.json").exists():
            raise InputError(f"{to} is among the runs of {folder.parent}. Export to another place.")
    for path in inputs:
        if overlap(to, path) or _matches(target, _full(path)):
            raise InputError(
                f"{to} would replace the input {path}, or be read as a part of it. Export to "
                "another place."
            )


def check_not_read(to: str, manifest: Manifest) -> None:
    """A manifest's paths may be relative to another directory, so an input is known by content."""
    target = storage.locate(to)
    files = [file for table in manifest.inputs.values() for file in table.files.items()]
    digests = {digest for name, digest in files if Path(name).name == target.name}
    if digests and target.is_file():
        with target.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() in digests:
                raise InputError(f"{to} is an input of the run. Export to another place.")


def overlap(one: str, other: str) -> bool:
    """Whether they are the same place, or one is inside the other."""
    one, other = _full(one), _full(other)
    return one.startswith(other) or other.startswith(one)


def names_folder(to: str) -> bool:
    return to.endswith(("/", os.sep)) or storage.locate(to).is_dir()


def write_file(to: str, chunks: Iterable[bytes]) -> None:
    path = storage.locate(to)
    if names_folder(to) or (path.exists() and not path.is_file()):
        raise InputError(f"{to} is not a file, and this format is one. Give a file's name.")
    with _writable(to), storage.replacing(path) as file:
        file.writelines(chunks)


def write_folder(to: str, documents: Iterable[tuple[str, Iterable[bytes]]]) -> None:
    """Leave these documents in the folder and nothing else, since it goes whole to one partner."""
    folder = storage.locate(to)
    if folder.is_file():
        raise InputError(f"{to} is a file, and each store has a document. Give a folder.")
    with _writable(to):
        for other in storage.children(folder):
            if not EARLIER.fullmatch(other.name) and not other.name.startswith("."):
                raise InputError(
                    f"{to} holds {other.name}, which may not be for this partner. Move it, or "
                    "give a folder of its own to this export."
                )
        _clear(folder)
        try:
            for name, chunks in documents:
                with storage.replacing(folder / name) as file:
                    file.writelines(chunks)
        except BaseException:
            # Some of the stores would pass for all of them.
            _clear(folder)
            raise


def _clear(folder: Path) -> None:
    for file in storage.children(folder):
        if EARLIER.fullmatch(file.name):
            file.unlink()


@contextmanager
def _writable(to: str) -> Iterator[None]:
    try:
        yield
    except (FileExistsError, FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{to} cannot be written: {error.strerror or error}. Check the path and its rights."
        ) from None


def _real(path: str) -> Path:
    place = storage.locate(path)
    return Path(os.path.realpath(place)) if storage.is_local(place) else place


def _full(path: str) -> str:
    """With links followed, a slash at its end, and no case, which some disks ignore."""
    return _real(path).as_posix().casefold().rstrip("/") + "/"


def _matches(target: str, pattern: str) -> bool:
    """Whether a glob finds the target, or a folder that it is in."""
    names, wanted = target.split("/")[:-1], pattern.split("/")[:-1]
    if "**" in wanted:
        return fnmatchcase(target, pattern.replace("**/", "*") + "*")
    return len(names) >= len(wanted) and all(map(fnmatchcase, names, wanted))
