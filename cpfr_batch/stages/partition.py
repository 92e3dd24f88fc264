"""Assigning SKUs to batches, and writing rows to the batches' files in bounded memory."""

from __future__ import annotations

import zlib
from collections.abc import Iterable

import numpy as np
import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Finding
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.stages.work import COMMON, SAMPLE, Work

# The size of a batch by default, in array cells. `assign_batches` counts the cells of a series.
BATCH_CELLS = 1_200_000
# The size of the sample, in cells and in series. The smaller limit applies.
SAMPLE_CELLS = 2_000_000
SAMPLE_SERIES = 4000
# The sample may grow to about three times its limit, in order to hold this many SKUs.
SAMPLE_SKUS = 12
# Rows are written out once more than this many are held in memory.
BUFFER_ROWS = 6_500_000


def assign_batches(series: pl.DataFrame, timeline: Timeline, size: int | None) -> pl.DataFrame:
    """Split the SKUs into batches, in the order of their codes, and choose the sample.

    Args:
        series: All the run's series.
        timeline: The lengths of its history and horizon set the default sizes.
        size: About how many series a batch holds, or None for the default. A SKU is never split.

    Returns:
        A row for each `sku`, sorted, with its number of `stores`, its `batch`, and whether it is
        `sampled`. No SKU is marked as sampled if the sample would equal the only batch.
    """
    cells_per_series = timeline.origin + 1 + 20 * timeline.horizon
    sample_limit = min(SAMPLE_CELLS // cells_per_series, SAMPLE_SERIES)
    if not size:
        # A run that fits in the sample is made one batch, so that its models run only once.
        fits_sample = series.height <= sample_limit
        usual_size = int(np.clip(BATCH_CELLS // cells_per_series, 50, 5000))
        size = sample_limit if fits_sample else usual_size
    skus = series.group_by("sku").agg(stores=pl.len().cast(pl.Int64)).sort("sku")
    stores = skus["stores"].to_numpy()
    batch = np.unique((stores.cumsum() - stores) // size, return_inverse=True)[1]
    # Drawn by a hash of the code, so that a new SKU does not change the whole sample overnight.
    order = np.argsort([zlib.crc32(sku.encode()) for sku in skus["sku"]], kind="stable")
    series_before = stores[order].cumsum() - stores[order]
    is_among_first = (np.arange(len(order)) < SAMPLE_SKUS) & (series_before < 3 * sample_limit)
    sampled = np.empty(len(stores), dtype=bool)
    sampled[order] = (series_before < sample_limit) | is_among_first
    # A sample that equals the only batch needs no files of its own.
    if sampled.all() and not batch.any():
        sampled[:] = False
    return skus.with_columns(batch=batch, sampled=sampled)


def chosen_batches(skus: pl.DataFrame, chosen: list[str] | None) -> list[int]:
    """Return the numbers of the batches that hold the `chosen` SKUs, or of all if that is None.

    Raises:
        InputError: If a chosen SKU is not among the `skus`.
    """
    if unknown := set(chosen or []) - set(skus["sku"]):
        raise InputError(f'The sales have no sku "{min(unknown)}" by this date. Check the code.')
    rows = skus if chosen is None else skus.filter(pl.col("sku").is_in(chosen))
    return rows["batch"].unique().sort().to_list()


def sku_destinations(skus: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each `sku` with its `batch`, and another with SAMPLE if it is sampled."""
    sampled = skus.filter("sampled").select("sku", batch=pl.lit(SAMPLE, pl.Int64))
    return pl.concat([skus.select("sku", pl.col("batch").cast(pl.Int64)), sampled])


def write_to_batches(
    work: Work,
    destinations: pl.DataFrame,
    table: str,
    chunks: Iterable[tuple[pl.DataFrame, list[Finding]]],
    common: pl.Expr | None = None,
    first_piece: int = 0,
) -> list[Finding]:
    """Write each row to every batch that its codes belong to, and return the chunks' findings.

    Args:
        work: The folder to write in.
        destinations: The columns of codes to match on, and a `batch`. A code may have several
            batches. Rows that match none are dropped.
        table: The name to store the rows under.
        chunks: The rows, each chunk with the findings from reading it.
        common: Selects the rows that go to COMMON instead.
        first_piece: The number of the first file. Parallel calls for one table each need their
            own range of numbers.
    """
    buffer: list[pl.DataFrame] = []
    findings: list[Finding] = []
    codes = destinations.drop("batch").columns
    piece = first_piece

    def flush() -> None:
        rows = pl.concat(buffer)
        buffer.clear()
        for (batch,), part in rows.partition_by("batch", as_dict=True, include_key=False).items():
            storage.write_parquet(work.input_path(batch, table, piece), part, lasting=False)

    for chunk, found in chunks:
        findings += found
        if common is not None:
            buffer.append(chunk.filter(common).with_columns(batch=pl.lit(COMMON, pl.Int64)))
            chunk = chunk.filter(~common)
        buffer.append(chunk.join(destinations, codes, maintain_order="left"))
        if sum(rows.height for rows in buffer) > BUFFER_ROWS:
            flush()
            piece += 1
    if buffer:
        flush()
    return findings
