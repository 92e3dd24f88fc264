"""Which products a product goes by, and which stores a store."""

from __future__ import annotations

import datetime as dt
import zlib

import numpy as np
import polars as pl

from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.forecasting.decomposition.panel import MEMORY
from cpfr_batch.reading.tables.listings import Listing

# Judgement: enough of a group to even out any one's size, at a bounded cost.
PEERS = 8
# Judgement: a named history is borrowed until there are two seasons of one's own.
NAMED_FOR = dt.timedelta(days=2 * 365)
# Judgement: a group's is borrowed until there is one.
GROUP_FOR = dt.timedelta(days=365)
# Judgement: a tree can tell this many groups apart, by this many attributes of each listing.
MAX_GROUPS, MAX_GROUPINGS = 40, 3
COLUMNS = dict.fromkeys(("source", "basis"), pl.String) | {"share": pl.Float64}


def lately(timeline: Timeline) -> dt.date:
    """What started since this day may simply not have sold yet."""
    span = MEMORY[timeline.calendar.period]
    return timeline.calendar.first_day(timeline.origin + 1 - span)


def sources_of(listing: Listing, expected: pl.Series, timeline: Timeline) -> pl.DataFrame:
    """Each young code's `source`: what it names, or its group. Others foretell the `expected`."""
    key, rows, first_sale = listing.key, listing.rows, pl.col("first_sale")
    named = _named(listing, timeline)
    is_expected = pl.col(key).is_in(pl.concat([expected, named[key]]).implode())
    coming = rows.filter(
        "listed", first_sale.is_null(), is_expected | (pl.col("starts") >= lately(timeline))
    )
    sold = rows.drop_nulls("first_sale")
    named = named.filter(pl.col("source").is_in(pl.concat([sold[key], coming[key]]).implode()))
    is_young = first_sale > timeline.as_of - GROUP_FOR
    selling = sold.filter((pl.col("ends") > timeline.as_of).fill_null(True))
    # What borrows in turn from a borrower must not lend to it.
    peers = selling.join(_borrowers(named, coming[key]), key, "anti")
    elders = peers.filter(~is_young).join(
        _borrowers(named, sold.filter(is_young)[key]), key, "anti"
    )
    return pl.concat(
        [
            named,
            _grouped(listing, coming.join(named, key, "anti"), peers, least=0.0),
            _grouped(listing, selling.filter(is_young).join(named, key, "anti"), elders, least=0.5),
        ]
    )


def _borrowers(named: pl.DataFrame, codes: pl.Series) -> pl.DataFrame:
    """The codes that borrow from those, at any remove."""
    found = [codes.clear()]
    while len(codes := named.filter(pl.col("source").is_in(codes.implode()))[codes.name]):
        found.append(codes)
    return pl.concat(found).to_frame()


def _named(listing: Listing, timeline: Timeline) -> pl.DataFrame:
    """Each young code's `source`, on the `basis` of `replaces` or else `like`.

    A source that is not in the run passes on its own. Successors that have begun `share` it.
    """
    key, begun = listing.key, pl.max_horizontal("starts", pl.lit(timeline.today))
    rows = listing.rows.with_columns(
        source=pl.coalesce("replaces", "like"),
        basis=pl.when(pl.col("replaces").is_null())
        .then(pl.lit("like"))
        .otherwise(pl.lit("replaces")),
        share=pl.when(pl.col("replaces").is_null())
        .then(1)
        .otherwise(1 / begun.rank("max").over("replaces")),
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


def _grouped(
    listing: Listing, rows: pl.DataFrame, peers: pl.DataFrame, least: float
) -> pl.DataFrame:
    """For each row, the peers that share most of its attributes. Each counts from a half to 1."""
    key = listing.key
    # Drawn by a hash of the code, so that a new peer does not change them all overnight.
    peers = peers[np.argsort([zlib.crc32(code.encode()) for code in peers[key]], kind="stable")]
    found = []
    for row in rows.iter_rows(named=True) if peers.height else ():
        given = [name for name in listing.attributes if row[name] is not None]
        matches = [(peers[name] == row[name]).fill_null(False).to_numpy() for name in given]
        # A value that few have in common says more.
        score = sum((m * (1 - m.mean() / 2) for m in matches), np.zeros(peers.height))
        nearest = peers[key].filter(score >= max(score.max(), least)).head(PEERS)
        found += [(row[key], source, "group", 1.0) for source in nearest]
    return pl.DataFrame(found, schema={key: pl.String, **COLUMNS}, orient="row")


def broad_groups(series: pl.DataFrame, listings: list[Listing]) -> dict[str, pl.Series]:
    """The sorted values of the attributes that split the codes into a few groups."""
    groups: dict[str, pl.Series] = {}
    for listing in listings:
        values = {name: series[name].unique().sort() for name in listing.attributes}
        most = min(MAX_GROUPS, series[listing.key].n_unique() // 2)
        broad = [name for name in values if 1 < len(values[name]) <= most]
        groups |= {name: values[name] for name in broad[:MAX_GROUPINGS]}
    return groups
