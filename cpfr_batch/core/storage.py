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
    """A local path, or for `s3://` an object that behaves like one."""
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
    # Other processes write here too, so listings must not be remembered.
    return cast(Path, UPath(path, use_listings_cache=False))


def is_local(path: Path) -> bool:
    return "://" not in str(path)


def make_folder(path: Path) -> None:
    """Make a folder. An object store has none, and its buckets are not ours to make."""
    if is_local(path):
        path.mkdir(parents=True, exist_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file that appears whole or not at all."""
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
    with replacing(path) as file:
        file.write(content)


def copy(source: Path, target: Path) -> None:
    if is_local(target):
        with source.open("rb") as original, replacing(target) as file:
            shutil.copyfileobj(original, file)
    else:
        source.fs.cp_file(source.path, target.path)  # type: ignore[attr-defined]


def write_parquet(path: Path, table: pl.DataFrame | pl.LazyFrame, *, lasting: bool = True) -> None:
    """A file that is not `lasting` is work in progress, and favours speed over size."""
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
    """Scan files of ours in order. Their names are taken as they are, never as patterns."""
    return pl.scan_parquet([str(path) for path in paths], glob=False, hive_partitioning=False)


def children(folder: Path) -> list[Path]:
    """What a folder holds, sorted. A missing folder holds nothing."""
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
