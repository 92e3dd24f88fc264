"""Which products a product goes by, and which stores a store."""

from __future__ import annotations

import datetime as dt
import zlib

import numpy as np
import polars as pl

from cpfr_batch.decomposition.panel import MEMORY
from cpfr_batch.inputs.tables.listings import Listing
from cpfr_batch.periods.timeline import Timeline

# Judgement: enough of a group to even out any one's size, at a bounded cost.
PEERS = 8
# Judgement: a named history is borrowed until there are two seasons of one's own.
NAMED_FOR = dt.timedelta(days=2 * 365)
# Judgement: a group's history only gives a start, and is borrowed for this many memories.
GROUP_SPAN = 2
COLUMNS = dict.fromkeys(("source", "basis"), pl.String) | {"share": pl.Float64}


def lately(timeline: Timeline, memories: int = 1) -> dt.date:
    """What started since this day may simply not have sold yet."""
    span = memories * MEMORY[timeline.calendar.period]
    return timeline.calendar.first_day(timeline.origin + 1 - span)


def named_sources(listing: Listing, timeline: Timeline) -> pl.DataFrame:
    """Each young code's `source`, on the `basis` of `replaces` or else `like`.

    A source that is not in the run passes on its own. Successors of one source `share` it.
    """
    key = listing.key
    rows = listing.rows.with_columns(
        source=pl.coalesce("replaces", "like"),
        basis=pl.when(pl.col("replaces").is_null())
        .then(pl.lit("like"))
        .otherwise(pl.lit("replaces")),
        share=pl.when(pl.col("replaces").is_null())
        .then(1)
        .otherwise(1 / pl.len().over("replaces")),
    ).drop_nulls("source")
    missed = rows.filter(pl.col("first_sale").is_null(), pl.col("starts") < lately(timeline))
    passed_on, sources = dict(missed[key, "source"].rows()), []
    for source in rows["source"]:
        while source in passed_on:
            source = passed_on[source]
        sources.append(source)
    young = (pl.col("first_sale") > timeline.as_of - NAMED_FOR).fill_null(True)
    rows = rows.with_columns(source=pl.Series(sources, dtype=pl.String)).filter(young)
    return rows.join(missed, key, "anti").select(key, *COLUMNS)


def group_sources(
    listing: Listing, codes: pl.Series, barred: pl.Series, timeline: Timeline
) -> pl.DataFrame:
    """For each of the codes, the established ones that share most of its attributes."""
    key, rows = listing.key, listing.rows
    peers = rows.filter(
        pl.col("first_sale").is_not_null(),
        (pl.col("ends") > timeline.as_of).fill_null(True),
        ~pl.col(key).is_in(barred.implode()),
    )
    # Drawn by a hash of the code, so that a new peer does not change them all overnight.
    peers = peers[np.argsort([zlib.crc32(code.encode()) for code in peers[key]], kind="stable")]
    found = [pl.DataFrame(schema={key: pl.String, **COLUMNS})]
    for row in rows.filter(pl.col(key).is_in(codes.implode())).rows(named=True) * bool(
        peers.height
    ):
        matches = [
            (peers[n] == row[n]).fill_null(False).to_numpy()
            for n in listing.attributes
            if row[n] is not None
        ]
        # A value that few have in common says more.
        score = sum((m * (1 - m.mean() / 2) for m in matches), np.zeros(peers.height))
        nearest = peers[key].filter(score == score.max()).head(PEERS)
        found.append(
            pl.DataFrame({key: row[key], "source": nearest, "basis": "group", "share": 1.0})
        )
    return pl.concat(found)
