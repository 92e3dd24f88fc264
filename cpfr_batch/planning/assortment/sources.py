"""Choose the sources of each young product or store: the codes whose history it borrows."""

from __future__ import annotations

import datetime as dt
import zlib

import numpy as np
import polars as pl

from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.forecasting.decomposition.panel import MEMORY
from cpfr_batch.reading.tables.listings import Listing

# Judgement: a group of this many codes evens out the size of any one, at a bounded cost.
PEERS = 8
# Judgement: a code borrows from its `like` or `replaces` until it has two years of its own sales.
NAMED_FOR = dt.timedelta(days=2 * 365)
# Judgement: a code borrows from its group until it has one year of its own sales.
GROUP_FOR = dt.timedelta(days=365)
# Judgement: a tree model can tell this many groups apart, by this many attributes of each listing.
MAX_GROUPS, MAX_GROUPINGS = 40, 3
SOURCE_COLUMNS = dict.fromkeys(("source", "basis"), pl.String) | {"share": pl.Float64}


def first_recent_day(timeline: Timeline) -> dt.date:
    """Return the first day of the last MEMORY periods of history.

    An unsold code that started on or after this day may simply not have sold yet. One that started
    earlier is taken never to have launched.
    """
    span = MEMORY[timeline.calendar.period]
    return timeline.calendar.first_day(timeline.origin + 1 - span)


def sources_of(listing: Listing, expected: pl.Series, timeline: Timeline) -> pl.DataFrame:
    """Return the sources of each young or coming code of a listing.

    A code's source is the one that it names in `replaces` or `like`. If it names none that can be
    used, its sources are a group of codes with similar attributes.

    Args:
        listing: The products or the stores, as `lives.settled` returns them.
        expected: Codes that the plan or a partner expects to sell.
        timeline: The run's.

    Returns:
        A row for each code and `source`, with the `basis` ("replaces", "like" or "group") and the
        `share` of the source's demand that the code takes.
    """
    key, rows = listing.key, listing.rows
    first_sale = pl.col("first_sale")
    named = _named_sources(listing, timeline)
    is_expected = pl.col(key).is_in(pl.concat([expected, named[key]]).implode())
    coming = rows.filter(
        "listed",
        first_sale.is_null(),
        is_expected | (pl.col("starts") >= first_recent_day(timeline)),
    )
    sold = rows.drop_nulls("first_sale")
    named = named.filter(pl.col("source").is_in(pl.concat([sold[key], coming[key]]).implode()))
    is_young = first_sale > timeline.as_of - GROUP_FOR
    selling = sold.filter((pl.col("ends") > timeline.as_of).fill_null(True))
    # A code that borrows from one of the borrowers cannot be a peer, or the links could loop.
    peers = selling.join(_borrowers(named, coming[key]), key, "anti")
    older_peers = peers.filter(~is_young).join(
        _borrowers(named, sold.filter(is_young)[key]), key, "anti"
    )
    return pl.concat(
        [
            named,
            _group_sources(listing, coming.join(named, key, "anti"), peers, min_score=0.0),
            _group_sources(
                listing,
                selling.filter(is_young).join(named, key, "anti"),
                older_peers,
                min_score=0.5,
            ),
        ]
    )


def _borrowers(named: pl.DataFrame, codes: pl.Series) -> pl.DataFrame:
    """Return the codes that borrow from `codes`, directly or through a chain of `named` sources."""
    found = [codes.clear()]
    while len(codes := named.filter(pl.col("source").is_in(codes.implode()))[codes.name]):
        found.append(codes)
    return pl.concat(found).to_frame()


def _named_sources(listing: Listing, timeline: Timeline) -> pl.DataFrame:
    """Return the `source` that each young code names in `replaces`, or else in `like`.

    If that source never launched, its own source is taken instead. Successors that have begun
    `share` their predecessor equally, and a later one gets an equal share among those begun by its
    start.
    """
    key = listing.key
    begun = pl.max_horizontal("starts", pl.lit(timeline.today))
    rows = listing.rows.with_columns(
        source=pl.coalesce("replaces", "like"),
        basis=pl.when(pl.col("replaces").is_null())
        .then(pl.lit("like"))
        .otherwise(pl.lit("replaces")),
        share=pl.when(pl.col("replaces").is_null())
        .then(1)
        .otherwise(1 / begun.rank("max").over("replaces")),
    ).drop_nulls("source")
    never_launched = rows.filter(
        pl.col("first_sale").is_null(), pl.col("starts") < first_recent_day(timeline)
    )
    passed_on = dict(never_launched[key, "source"].rows())
    sources = []
    for source in rows["source"]:
        while source in passed_on:
            source = passed_on[source]
        sources.append(source)
    young = (pl.col("first_sale") > timeline.as_of - NAMED_FOR).fill_null(True)
    rows = rows.with_columns(source=pl.Series(sources, dtype=pl.String)).filter(young)
    return rows.join(never_launched, key, "anti").select(key, *SOURCE_COLUMNS)


def _group_sources(
    listing: Listing, rows: pl.DataFrame, peers: pl.DataFrame, min_score: float
) -> pl.DataFrame:
    """Return as sources, for each of `rows`, up to PEERS of the `peers` that are most like it.

    A peer scores from 0.5 to 1 for each attribute that it shares with the row, and more for a rarer
    value. Only the peers with the top score are taken, and none if that is below `min_score`.
    """
    key = listing.key
    # Ties are broken by a hash of the code, so that one new peer does not change the whole group.
    peers = peers[np.argsort([zlib.crc32(code.encode()) for code in peers[key]], kind="stable")]
    found = []
    for row in rows.iter_rows(named=True) if peers.height else ():
        given = [name for name in listing.attributes if row[name] is not None]
        matches = [(peers[name] == row[name]).fill_null(False).to_numpy() for name in given]
        # A value that few have in common says more.
        score = sum((m * (1 - m.mean() / 2) for m in matches), np.zeros(peers.height))
        nearest = peers[key].filter(score >= max(score.max(), min_score)).head(PEERS)
        found += [(row[key], source, "group", 1.0) for source in nearest]
    return pl.DataFrame(found, schema={key: pl.String, **SOURCE_COLUMNS}, orient="row")


def broad_groups(series: pl.DataFrame, listings: list[Listing]) -> dict[str, pl.Series]:
    """Return the attributes that split the codes into a few groups, each with its sorted values.

    The pooled models use these as features.
    """
    groups: dict[str, pl.Series] = {}
    for listing in listings:
        values = {name: series[name].unique().sort() for name in listing.attributes}
        most = min(MAX_GROUPS, series[listing.key].n_unique() // 2)
        broad = [name for name in values if 1 < len(values[name]) <= most]
        groups |= {name: values[name] for name in broad[:MAX_GROUPINGS]}
    return groups
