"""Finding the files that a table's path names."""

from __future__ import annotations

import glob
import hashlib
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from cpfr_batch.errors import InputError, MissingFileError
from cpfr_batch.storage import is_local, locate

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
}


@dataclass(frozen=True)
class InputFile:
    """One file of a table.

    Attributes:
        name: What the user calls it.
        local: Where it can be read: itself, or a copy from an object store.
        partitions: Columns that its folders' names give, as in `store=7/`.
    """

    name: str
    local: Path
    partitions: dict[str, str | None]

    def digest(self) -> str:
        with self.local.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


def find_files(path: str, table: str, scratch: Path) -> list[InputFile]:
    """The files at a path, in a folder or matching a glob, in order."""
    try:
        root, paths = _matches(path)
        if not paths:
            problem = "holds no table file" if root == locate(path) else "does not exist"
            error = MissingFileError(f"{path} {problem}. Check the path of the {table} table.")
            error.table = table
            raise error
        return [InputFile(str(p), _local(p, scratch), _partitions(p, root)) for p in paths]
    except (PermissionError, NotADirectoryError) as fault:
        raise InputError(
            f"{path} cannot be read: {fault}. Check the path and its rights."
        ) from None


def _matches(path: str) -> tuple[Path | None, list[Path]]:
    place = locate(path)
    if place.is_file():
        return place.parent, [place]
    if glob.has_magic(path) and not place.is_dir():
        fixed = re.split(r"[*?\[]", path)[0].rpartition("/")
        root = locate(fixed[0] or fixed[1] or ".")
        matches = list(root.glob(path[len(fixed[0]) + len(fixed[1]) :]))
        found = [p for match in matches for p in ([match] if match.is_file() else _within(match))]
        return root, sorted({p for p in found if not _is_hidden(p, root)}, key=str)
    return (place, sorted(_within(place), key=str)) if place.is_dir() else (None, [])


def _within(folder: Path) -> list[Path]:
    return [
        path
        for path in folder.rglob("*")
        if (path.suffix.lower() in TABLE_ENDINGS or not path.suffix)
        and not _is_hidden(path, folder)
        and path.is_file()
    ]


def _is_hidden(path: Path, root: Path) -> bool:
    """Spark's markers, checksums, and Excel's lock files."""
    return any(part.startswith((".", "_", "~$")) and "=" not in part for part in _below(path, root))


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
