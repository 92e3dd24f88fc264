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
# Takes a file's first bytes, and returns a true value if the file is part of the table.
Recogniser = Callable[[bytes], object]
# Archives, unsupported formats and unfinished downloads. Ignoring them could lose rows unnoticed.
REFUSED_ENDINGS = {
    f".{ending}" for ending in "7z avro bz2 crdownload filepart lz4 orc part xz zip zst".split()
}


@dataclass(frozen=True)
class InputFile:
    """One file of a table.

    Attributes:
        name: Its path as the user knows it, for messages.
        local: Where it can be read: the file itself, or a copy from an object store.
        partitions: Column values that its folders' names give, as in `store=7/`.
        snapshot: The id and version of the Delta table whose rows it holds, if any.
    """

    name: str
    local: Path
    partitions: dict[str, str | None]
    snapshot: tuple[str, int] | None = None

    def head(self) -> bytes:
        """Return the file's first bytes, decompressed if it is gzipped."""
        return _read_head(self.local)

    def digest(self) -> str:
        """Return the SHA-256 of the contents, or of a Delta table's id and version."""
        if self.snapshot:
            return hashlib.sha256(repr(self.snapshot).encode()).hexdigest()
        with self.local.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


def find_files(
    path: str, table: str, scratch: Path, recognise: Recogniser | None = None
) -> list[InputFile]:
    """Return the files that a path names, sorted, and each readable locally.

    A file or folder that cannot be read is an error, so a table is never silently incomplete.

    Args:
        path: A file, a folder, a Delta table or a glob, either local or in an object store.
        table: The table's name, for messages.
        scratch: A folder for copies of remote files and Delta tables.
        recognise: Picks out the files in a folder that belong to the table although their ending is
            unknown. Without it, such files are ignored.

    Raises:
        MissingFileError: If the path names no file.
    """
    place = locate(path)
    # Windows refuses even to look for a name with a star in it.
    is_dir = None if os.name == "nt" and re.search(r"[*?]", path) else is_folder(place)
    if is_dir and DELTA_LOG in entries(place):
        copy = Path(tempfile.mkdtemp(dir=scratch)) / "rows"
        return [InputFile(str(place), copy, {}, copy_delta(place, copy))]
    root = place.parent
    paths = [place] if is_dir is False else []
    if is_dir:
        root, paths = place, _distinct_outside_lakes(place, _files_in(place, recognise))
    elif is_dir is None and glob.has_magic(path):
        root, paths = _files_matching(path, recognise)
    if not paths:
        problem = "holds no table file" if is_dir else "does not exist"
        error = MissingFileError(f"{path} {problem}. Check the path of the {table} table.")
        error.table = table
        raise error
    return [
        InputFile(str(p), with_retries(p, partial(_local_file, p, scratch)), _partitions(p, root))
        for p in paths
    ]


def split_glob(path: str, separator: str = os.sep) -> tuple[str, list[str]]:
    """Split a glob into the folder before its first wildcard, and the parts below that folder."""
    path = path if "://" in path else path.replace(separator, "/")
    fixed = re.split(r"[*?\[]", path)[0].rpartition("/")
    below = path[len(fixed[0]) + len(fixed[1]) :]
    return fixed[0] + fixed[1] or ".", [part for part in below.split("/") if part]


def _files_matching(path: str, recognise: Recogniser | None) -> tuple[Path, list[Path]]:
    """Return a glob's fixed folder, and the files that it matches or that lie in its matches."""
    folder, pattern = split_glob(path)
    root = locate(folder)
    matches = matching(root, pattern) if is_folder(root) else ()
    paths = [p for m, is_dir in matches for p in (_files_in(m, recognise) if is_dir else [m])]
    return root, _distinct_outside_lakes(root, paths)


def _files_in(folder: Path, recognise: Recogniser | None) -> list[Path]:
    """Return the table files in a folder and its subfolders, leaving out hidden ones."""
    names = entries(folder)
    found, others = [], []
    refuse_lake(folder, names)
    for name in (name for name in sorted(names) if not is_hidden(name)):
        path = folder / name
        if names[name]:
            found += _files_in(path, recognise)
        elif path.suffix.lower() in TABLE_ENDINGS or not path.suffix:
            found.append(path)
        elif path.suffix.lower() in REFUSED_ENDINGS:
            raise InputError(
                f"{path} may be a part of the table, and is packed or unfinished in a way that "
                "cannot be read. Give it as Parquet, CSV or gzip, or move it away."
            )
        else:
            others.append(path)
    return found + (_recognised_files(others, recognise) if recognise else [])


def _recognised_files(paths: list[Path], recognise: Recogniser) -> list[Path]:
    """Return the files that are recognised by their first bytes, and all with the same endings.

    A file that is truncated or cannot be opened is not recognised, but its ending still shows that
    it belongs with the rest.
    """
    known = []
    for path in paths:
        try:
            if (not is_local(path) or path.is_file()) and recognise(_read_head(path)):
                known.append(path)
        except PassingError:
            raise
        except InputError:
            continue
    endings = {path.suffix.lower() for path in known}
    return [path for path in paths if path.suffix.lower() in endings]


def _read_head(path: Path) -> bytes:
    def read() -> bytes:
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)

    if not (head := with_retries(path, read)).startswith(GZIP):
        return head
    try:
        return zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES)
    except zlib.error:
        return head


def _distinct_outside_lakes(root: Path, paths: list[Path]) -> list[Path]:
    """Return the files sorted, each once however many links lead to it.

    Raises:
        InputError: If any of them lies inside a Delta, Hudi or Iceberg table.
    """
    folders = {parent for path in paths for parent in path.parents[: len(_parts_below(path, root))]}
    linked = [folder.resolve() for folder in folders if is_local(folder) and folder.is_symlink()]
    for folder in sorted({*folders, *(f.parent for f in linked if "=" in f.name)}, key=str):
        refuse_lake(folder, entries(folder))
    # The root may itself be a partition or the data folder of a lake table further up.
    while paths and ("=" in root.name or root.name == "data") and root != root.parent:
        root = root.parent
        names = {}
        with suppress(InputError):  # The user often has no rights above the folder they named.
            names = entries(root)
        refuse_lake(root, names)
    distinct: dict[str, Path] = {}
    for path in sorted(paths, key=str):
        distinct.setdefault(os.path.realpath(path) if is_local(path) else str(path), path)
    return [*distinct.values()]


def _parts_below(path: Path, root: Path | None) -> tuple[str, ...]:
    return path.parts[len(root.parts) if root else 0 :]


def _partitions(path: Path, root: Path | None) -> dict[str, str | None]:
    """Return the column values that `name=value` folders between the root and the file give."""
    pairs = [part.split("=", 1) for part in _parts_below(path, root)[:-1] if "=" in part]
    return {
        unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for name, value in pairs
    }


def _local_file(path: Path, scratch: Path) -> Path:
    """Return a local path for a file: itself once it is known to open, or a downloaded copy."""
    if is_local(path):
        path.open("rb").close()
        return path
    copy = Path(tempfile.mkdtemp(dir=scratch)) / path.name
    with path.open("rb") as remote, copy.open("wb") as file:
        shutil.copyfileobj(remote, file)
    return copy
