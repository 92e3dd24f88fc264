"""Check where an export may be written, and put its files there."""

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

# The names in an output folder that no export may use. Hidden names are reserved too.
RESERVED = "runs", "revisions", "partners", "withdrawn", "backtest", "ledger", "latest.json", FOLDER
# The name of an earlier export's UBL document, or of the partial file that a killed export left.
EARLIER_DOCUMENT = re.compile(rf"{FILE_NAME}|\.{FILE_NAME}\.\w+\.partial")


def input_paths(settings: Mapping[str, Any]) -> list[str]:
    """Return the paths of all input tables and partners, from settings as a manifest has them."""
    tables = [*(settings.get(name, {}) for name in TABLES), *settings["partners"].values()]
    return [table[key] for table in tables for key in PATH_KEYS if table.get(key)]


def check_target(to: str, out: str, inputs: Iterable[str]) -> None:
    """Refuse a target that overlaps the files that a run writes or reads.

    Args:
        to: The export's file or folder.
        out: The runs' output folder.
        inputs: The inputs' paths, which may be globs.
    """
    target, root = _comparable(to), _comparable(out)
    name = target.removeprefix(root).split("/")[0]
    if root.startswith(target) or (
        target.startswith(root) and (name in RESERVED or name[0] == ".")
    ):
        raise InputError(
            f"{to} is where the runs keep their own files. Export to another place, such as "
            f"{storage.locate(out) / 'exports'}/NAME."
        )
    for folder in (_resolved(to), *_resolved(to).parents):
        if folder.name == "runs" and (folder.parent / "latest.json").exists():
            raise InputError(f"{to} is among the runs of {folder.parent}. Export to another place.")
    for path in inputs:
        if overlap(to, path) or _glob_matches(target, _comparable(path)):
            raise InputError(
                f"{to} would replace the input {path}, or be read as a part of it. Export to "
                "another place."
            )


def check_not_read(to: str, manifest: Manifest) -> None:
    """Refuse a target file that has the name and the content of one of the run's inputs.

    Paths cannot be compared, as a manifest's may be relative to another directory.
    """
    target = storage.locate(to)
    files = [file for table in manifest.inputs.values() for file in table.files.items()]
    digests = {digest for name, digest in files if Path(name).name == target.name}
    if digests and target.is_file():
        with target.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() in digests:
                raise InputError(f"{to} is an input of the run. Export to another place.")


def overlap(one: str, other: str) -> bool:
    """Return whether two paths are the same place, or one is inside the other."""
    one, other = _comparable(one), _comparable(other)
    return one.startswith(other) or other.startswith(one)


def names_folder(to: str) -> bool:
    """Return whether the path ends with a slash, or is an existing folder."""
    return to.endswith(("/", os.sep)) or storage.locate(to).is_dir()


def write_file(to: str, chunks: Iterable[bytes]) -> None:
    """Write the chunks to the file `to`, which is replaced only once they are all written."""
    path = storage.locate(to)
    if names_folder(to) or (path.exists() and not path.is_file()):
        raise InputError(f"{to} is not a file, and this format is one. Give a file's name.")
    with _explaining_write_errors(to), storage.replacing(path) as file:
        file.writelines(chunks)


def write_folder(to: str, documents: Iterable[tuple[str, Iterable[bytes]]]) -> None:
    """Write the documents into the folder `to`, in place of those of an earlier export.

    The whole folder goes to one partner, so it is refused if it holds anything else that is not
    hidden. If writing fails, no document is left in it.

    Args:
        to: The folder.
        documents: Each one's file name, and its content in chunks.
    """
    folder = storage.locate(to)
    if folder.is_file():
        raise InputError(f"{to} is a file, and each store has a document. Give a folder.")
    with _explaining_write_errors(to):
        for other in storage.children(folder):
            if not EARLIER_DOCUMENT.fullmatch(other.name) and not other.name.startswith("."):
                raise InputError(
                    f"{to} holds {other.name}, which may not be for this partner. Move it, or "
                    "give a folder of its own to this export."
                )
        _remove_documents(folder)
        try:
            for name, chunks in documents:
                with storage.replacing(folder / name) as file:
                    file.writelines(chunks)
        except BaseException:
            # A partner would take the documents of some stores for the complete set.
            _remove_documents(folder)
            raise


def _remove_documents(folder: Path) -> None:
    """Delete the documents that an export wrote in the folder."""
    for file in storage.children(folder):
        if EARLIER_DOCUMENT.fullmatch(file.name):
            file.unlink()


@contextmanager
def _explaining_write_errors(to: str) -> Iterator[None]:
    """Turn an error from a bad path or missing rights into an InputError that names `to`."""
    try:
        yield
    except (FileExistsError, FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{to} cannot be written: {error.strerror or error}. Check the path and its rights."
        ) from None


def _resolved(path: str) -> Path:
    """Return the path, with symbolic links resolved if it is local."""
    place = storage.locate(path)
    return Path(os.path.realpath(place)) if storage.is_local(place) else place


def _comparable(path: str) -> str:
    """Return the path in a form that can be compared by prefix.

    Links are resolved, it ends with a slash, and its case is folded, since some disks ignore case.
    """
    return _resolved(path).as_posix().casefold().rstrip("/") + "/"


def _glob_matches(target: str, pattern: str) -> bool:
    """Return whether a glob matches the target or a folder above it. Both are `_comparable`."""
    names, wanted = target.split("/")[:-1], pattern.split("/")[:-1]
    if "**" in wanted:
        return fnmatchcase(target, pattern.replace("**/", "*") + "*")
    return len(names) >= len(wanted) and all(map(fnmatchcase, names, wanted))
