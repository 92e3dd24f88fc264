"""Reading Delta tables, and refusing to read any lake table as a plain folder of files.

The folder of a Delta, Hudi or Iceberg table also holds files that have since been replaced.
"""

from __future__ import annotations

from collections.abc import Container
from pathlib import Path

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.storage import is_local
from cpfr_batch.reading.sources.walking import entries, with_retries

DELTA_LOG = "_delta_log"


def refuse_lake(folder: Path, names: Container[str]) -> None:
    """Raise an InputError if the `names` in a folder show it to be a lake table."""
    if DELTA_LOG in names:
        raise InputError(
            f"{folder} is a Delta table, whose files include replaced ones. Give that folder "
            "itself as the path, and it is read by its log."
        )
    if ".hoodie" in names:
        kind = "a Hudi"
    elif "metadata" in names and _is_iceberg(folder):
        kind = "an Iceberg"
    else:
        return
    raise InputError(
        f"{folder} is {kind} table, whose files include replaced ones. Export its current rows "
        "as Parquet, or as a Delta table."
    )


def _is_iceberg(folder: Path) -> bool:
    return entries(folder)["metadata"] and any(
        "metadata.json" in name or name == "version-hint.text"
        for name in entries(folder / "metadata")
    )


def copy_delta(folder: Path, target: Path) -> tuple[str, int]:
    """Write a Delta table's current rows as Parquet, and return its id and version."""
    try:
        from deltalake import DeltaTable
    except ImportError:
        raise InputError(
            f'{folder} is a Delta table, which needs the delta extra: pip install ".[delta]".'
        ) from None

    def copy() -> tuple[str, int]:
        table = DeltaTable(str(folder.absolute() if is_local(folder) else folder))
        pl.scan_delta(table).sink_parquet(target, compression="lz4")
        return str(table.metadata().id), table.version()

    return with_retries(folder, copy)
