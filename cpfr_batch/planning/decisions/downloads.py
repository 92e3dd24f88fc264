"""Telling a page's latest download of decisions from its earlier ones.

Each row of a download has a stamp such as "2025-06-08 k3f9a 2": its source, which is the run and
the browser, and its number. It holds all that the earlier downloads of that source still mean.
"""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Finding, WithFindings

# A run remembers this many sources, the latest first.
MAX_SOURCES = 200
_STAMP = r"^(.+) (\d+)$"
_SOURCE = pl.col("download").str.extract(_STAMP, 1).alias("source")
_NUMBER = pl.col("download").str.extract(_STAMP, 2).cast(pl.Int64, strict=False).alias("number")


def latest_downloads(rows: pl.DataFrame, known: dict[str, int]) -> WithFindings[dict[str, int]]:
    """Return each source's highest number, among tonight's `rows` and those `known` before."""
    given = rows.select(_SOURCE, _NUMBER).drop_nulls().unique().sort("number", "source")
    latest = known | {source: max(n, known.get(source, 0)) for source, n in given.rows()}
    findings: list[Finding] = [
        Caution(
            f'overrides: download {number} from the page "{source}" is not used, as its '
            f"download {latest[source]} has taken its place."
        )
        for source, number in given.rows()
        if number < latest[source]
    ]
    return WithFindings(dict(sorted(latest.items())[-MAX_SOURCES:]), findings)


def without_outdated(rows: pl.LazyFrame, latest: dict[str, int]) -> pl.LazyFrame:
    """Drop the rows of each download that is not the `latest` of its source."""
    if "download" not in rows.collect_schema():
        return rows
    highest = _SOURCE.replace_strict(latest, default=None, return_dtype=pl.Int64)
    return rows.filter(~(highest > _NUMBER).fill_null(False))
