"""Finding the files that a table's path names."""

from __future__ import annotations

import glob
import hashlib
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from cpfr_batch.core.errors import InputError, MissingFileError, PassingError
from cpfr_batch.core.storage import is_local, locate
from cpfr_batch.reading.sources.lakes import DELTA_LOG, copy_delta, refuse_lake
from cpfr_batch.reading.sources.walking import entries, is_folder, is_hidden, matching, with_retries

TABLE_ENDINGS = {
    ".parquet",
    ".pq",
    ".parq",
    ".csv",
    ".tsv",
    ".txt",
    ".gz",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".edi",
    ".x12",
}
GZIP = b"\x1f\x8b"
HEAD_BYTES = 16_384
# Is true for the first bytes of a file that is part of a table, whatever its ending.
Recogniser = Callable[[bytes], object]
UNREAD_ENDINGS = {
    f".{ending}" for ending in "7z avro bz2 crdownload filepart lz4 orc part xz zip zst".split()
}


@dataclass(frozen=True)
class InputFile:
    """One file of a table.

    Attributes:
        name: What the user calls it.
        local: Where it can be read: itself, or a copy from an object store.
        partitions: Columns that its folders' names give, as in `store=7/`.
        snapshot: If it is a Delta table's rows, that table's id and version.
    """

    name: str
    local: Path
    partitions: dict[str, str | None]
    snapshot: tuple[str, int] | None = None

    def head(self) -> bytes:
        return _head(self.local)

    def digest(self) -> str:
        if self.snapshot:
            return hashlib.sha256(repr(self.snapshot).encode()).hexdigest()
        with self.local.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


def find_files(
    path: str, table: str, scratch: Path, recognise: Recogniser | None = None
) -> list[InputFile]:
    """The files at a path, in a folder or matching a glob, in order. None is passed over."""
    place = locate(path)
    # Windows refuses even to look for a name with a star in it.
    kind = None if os.name == "nt" and re.search(r"[*?]", path) else is_folder(place)
    if kind and DELTA_LOG in entries(place):
        copy = Path(tempfile.mkdtemp(dir=scratch)) / "rows"
        return [InputFile(str(place), copy, {}, copy_delta(place, copy))]
    root, paths = place.parent, [place] * (kind is False)
    if kind:
        root, paths = place, _checked(place, _within(place, recognise))
    elif kind is None and glob.has_magic(path):
        root, paths = _globbed(path, recognise)
    if not paths:
        problem = "holds no table file" if kind else "does not exist"
        error = MissingFileError(f"{path} {problem}. Check the path of the {table} table.")
        error.table = table
        raise error
    return [
        InputFile(str(p), with_retries(p, partial(_local, p, scratch)), _partitions(p, root))
        for p in paths
    ]


def split_glob(path: str, separator: str = os.sep) -> tuple[str, list[str]]:
    """The folder before the first wildcard, and the pattern's parts below it."""
    path = path if "://" in path else path.replace(separator, "/")
    fixed = re.split(r"[*?\[]", path)[0].rpartition("/")
    below = path[len(fixed[0]) + len(fixed[1]) :]
    return fixed[0] + fixed[1] or ".", [part for part in below.split("/") if part]


def _globbed(path: str, recognise: Recogniser | None) -> tuple[Path, list[Path]]:
    folder, pattern = split_glob(path)
    root = locate(folder)
    matches = matching(root, pattern) if is_folder(root) else ()
    paths = [p for m, kind in matches for p in (_within(m, recognise) if kind else [m])]
    return root, _checked(root, paths)


def _within(folder: Path, recognise: Recogniser | None) -> list[Path]:
    names, found, others = entries(folder), [], []
    refuse_lake(folder, names)
    for name in (name for name in sorted(names) if not is_hidden(name)):
        path = folder / name
        if names[name]:
            found += _within(path, recognise)
        elif path.suffix.lower() in TABLE_ENDINGS or not path.suffix:
            found.append(path)
        elif path.suffix.lower() in UNREAD_ENDINGS:
            raise InputError(
                f"{path} may be a part of the table, and is packed or unfinished in a way that "
                "cannot be read. Give it as Parquet, CSV or gzip, or move it away."
            )
        else:
            others.append(path)
    return found + (_recognised(others, recognise) if recognise else [])


def _recognised(paths: list[Path], recognise: Recogniser) -> list[Path]:
    """One that is cut too short to be known, or cannot be opened, still ends like the rest."""
    known = []
    for path in paths:
        try:
            known += [path] * bool(
                (not is_local(path) or path.is_file()) and recognise(_head(path))
            )
        except PassingError:
            raise
        except InputError:
            continue
    endings = {path.suffix.lower() for path in known}
    return [path for path in paths if path.suffix.lower() in endings]


def _head(path: Path) -> bytes:
    def read() -> bytes:
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)

    if not (head := with_retries(path, read)).startswith(GZIP):
        return head
    try:
        return zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES)
    except zlib.error:
        return head


def _checked(root: Path, paths: list[Path]) -> list[Path]:
    """Each file once, however many links lead to it, and none from inside a lake table."""
    folders = {parent for path in paths for parent in path.parents[: len(_below(path, root))]}
    linked = [folder.resolve() for folder in folders if is_local(folder) and folder.is_symlink()]
    for folder in sorted({*folders, *(f.parent for f in linked if "=" in f.name)}, key=str):
        refuse_lake(folder, entries(folder))
    while paths and ("=" in root.name or root.name == "data") and root != root.parent:
        root, names = root.parent, {}
        with suppress(InputError):  # Rights often end at the folder that is named.
            names = entries(root)
        refuse_lake(root, names)
    distinct: dict[str, Path] = {}
    for path in sorted(paths, key=str):
        distinct.setdefault(os.path.realpath(path) if is_local(path) else str(path), path)
    return [*distinct.values()]


def _below(path: Path, root: Path | None) -> tuple[str, ...]:
    return path.parts[len(root.parts) if root else 0 :]


def _partitions(path: Path, root: Path | None) -> dict[str, str | None]:
    pairs = [part.split("=", 1) for part in _below(path, root)[:-1] if "=" in part]
    return {
        unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for name, value in pairs
    }


def _local(path: Path, scratch: Path) -> Path:
    if is_local(path):
        path.open("rb").close()
        return path
    copy = Path(tempfile.mkdtemp(dir=scratch)) / path.name
    with path.open("rb") as remote, copy.open("wb") as file:
        shutil.copyfileobj(remote, file)
    return copy
