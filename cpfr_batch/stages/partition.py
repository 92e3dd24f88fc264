"""Dealing SKUs into batches, and rows into the batches' files, in bounded memory."""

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

BATCH_CELLS = 1_200_000
SAMPLE_CELLS = 2_000_000
SAMPLE_SERIES = 4000
SAMPLE_SKUS = 12
BUFFER_ROWS = 6_500_000


def assign_batches(series: pl.DataFrame, timeline: Timeline, size: int | None) -> pl.DataFrame:
    """Each `sku` in order, with its `stores`, its `batch`, and whether it is `sampled` apart."""
    cells = timeline.origin + 1 + 20 * timeline.horizon
    limit = min(SAMPLE_CELLS // cells, SAMPLE_SERIES)
    # What fits in the sample is one batch, whose models then run only once.
    size = size or (
        limit if series.height <= limit else int(np.clip(BATCH_CELLS // cells, 50, 5000))
    )
    skus = series.group_by("sku").agg(stores=pl.len().cast(pl.Int64)).sort("sku")
    stores = skus["stores"].to_numpy()
    batch = np.unique((stores.cumsum() - stores) // size, return_inverse=True)[1]
    # Drawn by a hash of the code, so that a new SKU does not change the whole sample overnight.
    order = np.argsort([zlib.crc32(sku.encode()) for sku in skus["sku"]], kind="stable")
    before = stores[order].cumsum() - stores[order]
    sampled = np.empty(len(stores), dtype=bool)
    sampled[order] = (before < limit) | (np.arange(len(order)) < SAMPLE_SKUS) & (before < 3 * limit)
    # A sample that is the only batch needs no files of its own.
    return skus.with_columns(batch=batch, sampled=sampled & (batch.any() or not sampled.all()))


def chosen_batches(skus: pl.DataFrame, chosen: list[str] | None) -> list[int]:
    """The batches that hold the chosen SKUs, or all."""
    for sku in sorted(set(chosen or []) - set(skus["sku"])):
        raise InputError(f'The sales have no sku "{sku}" by this date. Check the code.')
    rows = skus if chosen is None else skus.filter(pl.col("sku").is_in(chosen))
    return rows["batch"].unique().sort().to_list()


def homes_of(skus: pl.DataFrame) -> pl.DataFrame:
    """Each `sku` with its `batch`, and again with the sample if it is in that."""
    sampled = skus.filter("sampled").select("sku", batch=pl.lit(SAMPLE, pl.Int64))
    return pl.concat([skus.select("sku", pl.col("batch").cast(pl.Int64)), sampled])


def write_to_batches(
    work: Work,
    homes: pl.DataFrame,
    table: str,
    chunks: Iterable[tuple[pl.DataFrame, list[Finding]]],
    common: pl.Expr | None = None,
    first_piece: int = 0,
) -> list[Finding]:
    """Write each row to the batches of its codes, or else to none. `common` rows are kept apart."""
    buffer: list[pl.DataFrame] = []
    findings: list[Finding] = []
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
        buffer.append(chunk.join(homes, homes.drop("batch").columns, maintain_order="left"))
        if sum(rows.height for rows in buffer) > BUFFER_ROWS:
            flush()
            piece += 1
    if buffer:
        flush()
    return findings
