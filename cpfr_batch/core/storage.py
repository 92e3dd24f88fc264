"""Paths on a disk or an object store, and Parquet files at them."""

from __future__ import annotations

import io
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

import polars as pl

from cpfr_batch.core.errors import InputError

ROW_GROUP = 65_536


def locate(path: str) -> Path:
    """Return a local path, or for an `s3://` URL an object that behaves like a `Path`."""
    if "://" not in path:
        return Path(path).expanduser()
    if not path.startswith("s3://") or "@" in path.split("/")[2] or "?" in path.split("/")[2]:
        # The path is not repeated, as it may hold a password.
        raise InputError(
            "A path must be local or s3://bucket/key. Credentials go in the environment."
        )
    try:
        import s3fs  # noqa: F401
        from upath import UPath
    except ImportError:
        raise InputError('s3:// paths need the s3 extra: pip install ".[s3]".') from None
    # Other processes write here too, so listings must not be cached.
    return cast(Path, UPath(path, use_listings_cache=False))


def is_local(path: Path) -> bool:
    return "://" not in str(path)


def make_folder(path: Path) -> None:
    """Create a local folder and its parents.

    On an object store this does nothing: it has no folders, and we never create buckets.
    """
    if is_local(path):
        path.mkdir(parents=True, exist_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file for an atomic write: it appears at `path` only if the block ends normally."""
    make_folder(path.parent)
    if not is_local(path):
        with tempfile.TemporaryFile() as spool:
            yield spool
            spool.seek(0)
            with path.open("wb") as remote:
                shutil.copyfileobj(spool, remote)
        return
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file atomically."""
    with replacing(path) as file:
        file.write(content)


def copy(source: Path, target: Path) -> None:
    """Copy a file atomically. If the target is on an object store, the source must be too."""
    if is_local(target):
        with source.open("rb") as original, replacing(target) as file:
            shutil.copyfileobj(original, file)
    else:
        source.fs.cp_file(source.path, target.path)  # type: ignore[attr-defined]


def write_parquet(path: Path, table: pl.DataFrame | pl.LazyFrame, *, lasting: bool = True) -> None:
    """Write a table to a Parquet file atomically.

    Args:
        lasting: False for an intermediate file, which is written for speed rather than size.
    """
    with replacing(path) as file:
        table.lazy().sink_parquet(
            file,
            row_group_size=ROW_GROUP if lasting else 8 * ROW_GROUP,
            compression="zstd" if lasting else "lz4",
            statistics=lasting,
        )


def read_parquet(path: Path) -> pl.DataFrame:
    return pl.read_parquet(io.BytesIO(path.read_bytes()))


def scan_parquet(*paths: Path) -> pl.LazyFrame:
    """Scan Parquet files that we wrote, in order. Their paths are never treated as globs."""
    return pl.scan_parquet([str(path) for path in paths], glob=False, hive_partitioning=False)


def is_parquet(path: Path) -> bool:
    """Return whether a Parquet file is there, and its footer can be read."""
    try:
        scan_parquet(path).collect_schema()
    except (OSError, pl.exceptions.PolarsError):
        return False
    return True


def children(folder: Path) -> list[Path]:
    """Return a folder's entries, sorted, or an empty list if the folder does not exist."""
    return sorted(folder.iterdir(), key=str) if folder.exists() else []


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if not path.exists():
        return
    if not is_local(path):
        path.fs.rm(path.path, recursive=True)  # type: ignore[attr-defined]
    elif path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()
