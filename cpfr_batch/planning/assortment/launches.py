"""The series that have not sold yet, and whose history each young series borrows."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, some_of
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import members, scope_columns
from cpfr_batch.planning.assortment.lives import described, generations
from cpfr_batch.planning.assortment.sources import lately, sources_of
from cpfr_batch.reading.tables.listings import Listing

# A link: a series, one that it borrows from, why, and what share of that one's demand.
LENDER = ["from_sku", "from_store"]
LINK_COLUMNS = dict.fromkeys((*SERIES, *LENDER, "basis"), pl.String) | {"share": pl.Float64}


def with_launches(
    series: pl.DataFrame, listings: list[Listing], foretold: pl.DataFrame, timeline: Timeline
) -> tuple[pl.DataFrame, pl.DataFrame, list[Finding]]:
    """All series, `described`, and their links.

    Args:
        series: Those of the sales and the plan.
        listings: As `settled`.
        foretold: The scopes in which a partner forecasts a listed SKU.
        timeline: The run's.
    """
    products, stores = listings
    if not any(listing.rows["listed"].any() for listing in listings):
        return described(series, listings), pl.DataFrame(schema=LINK_COLUMNS), []
    given = series
    placed = foretold.filter(pl.col("store").is_in(stores.rows["store"].implode()))
    unplaced = foretold.filter(pl.col("store").is_null()).join(series, "sku", "anti")
    series = _with_new(series, placed)
    expected = pl.concat([series.filter("new")["sku"], unplaced["sku"]])
    sources = [
        sources_of(products, expected, timeline),
        sources_of(stores, series.filter("new")["store"], timeline),
    ]
    for listing, found in zip(listings, sources, strict=True):
        for rows in _in_turn(found, listing, series):
            wanted = described(_links(rows, series, listing.key).select(SERIES).unique(), listings)
            # What started long ago, and has never sold there, is not on its shelves.
            wanted = wanted.filter((pl.col("starts") >= lately(timeline)).fill_null(True))
            series = _with_new(series, _where_foretold(wanted, unplaced))
    homeless = unplaced.join(series, "sku", "anti").select("sku").unique()
    anywhere = described(homeless.join(series.select("store").unique(), how="cross"), listings)
    series = described(
        _with_new(series, _where_foretold(anywhere, unplaced)).sort(SERIES), listings
    )
    first_day = pl.lit(timeline.horizon_days(timeline.origin)[0])
    gone = series.filter(pl.col("ends") < pl.max_horizontal("starts", first_day))
    series, links = _without_needless(series, sources, gone.join(given, SERIES, "anti"), timeline)
    added = "series with no sales, added by the products and stores"
    findings: list[Finding] = [Correction(added, series.height - given.height)]
    for listing, found in zip(listings, sources, strict=True):
        findings += _narrow_launches(listing, found, series, timeline)
    return series, links, findings


def _narrow_launches(
    listing: Listing, sources: pl.DataFrame, series: pl.DataFrame, timeline: Timeline
) -> list[Finding]:
    """A warning for what is being launched in fewer series than what it is like has."""
    key, is_fresh = listing.key, (pl.col("first_sale") >= lately(timeline)).fill_null(True)
    liked = sources.filter(basis="like").join(listing.rows.filter(is_fresh), key, "semi")
    selling = series.filter((pl.col("ends") > timeline.as_of).fill_null(True))
    counts = selling.group_by(key).len()
    liked = liked.join(counts, key).join(counts, left_on="source", right_on=key)
    narrow = liked.filter(pl.col("len") < pl.col("len_right"))
    message = (
        f"{listing.name}: the new {some_of(narrow[key], key)} have fewer series than what they are "
        "like, as only those with sales, plan or partner rows are forecast. List any others in "
        "the plan."
    )
    return [Caution(message)] if narrow.height else []


def _in_turn(sources: pl.DataFrame, listing: Listing, series: pl.DataFrame) -> list[pl.DataFrame]:
    """The sources that give series, each after those that give its own.

    Only a successor takes on series beside those that have sold, or that someone has placed.
    """
    key, basis = pl.col(listing.key), pl.col("basis")
    placed = series.filter(pl.col("new") | pl.col("first_sale").is_not_null())
    rows = sources.filter(
        (basis == "replaces") | ~key.is_in(placed[listing.key].unique().implode())
    )
    named = rows.filter(basis != "group")
    turns = [named.filter(key.is_in(codes)) for codes in generations(listing, "replaces", "like")]
    return [part for part in (rows.filter(basis == "group"), *turns) if part.height]


def _links(sources: pl.DataFrame, series: pl.DataFrame, key: str) -> pl.DataFrame:
    """A link for each series that the sources have."""
    lenders = series.select(*SERIES, from_sku="sku", from_store="store").rename({key: "source"})
    return sources.join(lenders, "source").select(*LINK_COLUMNS)


def _with_new(series: pl.DataFrame, wanted: pl.DataFrame) -> pl.DataFrame:
    new = wanted.select(SERIES).unique().join(series, SERIES, "anti")
    return pl.concat([series, new.with_columns(new=True)], how="diagonal")


def _where_foretold(wanted: pl.DataFrame, foretold: pl.DataFrame) -> pl.DataFrame:
    """A SKU that a partner places in some region is not launched in the others."""
    inside = members(foretold, wanted, scope_columns(foretold, wanted))["series"]
    return pl.concat([wanted.join(foretold, "sku", "anti"), wanted[inside]])


def _without_needless(
    series: pl.DataFrame, sources: list[pl.DataFrame], gone: pl.DataFrame, timeline: Timeline
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The series and their links. One that was added and is `gone` stays only to lend."""
    unsold, sold_since = (
        pl.col("first_sale").is_null(),
        [pl.min("first_sale").over(c) for c in SERIES],
    )
    began = pl.coalesce(
        "starts",
        pl.when(~pl.col("new"), sold_since[0].is_not_null()).then(pl.max_horizontal(sold_since)),
    )
    # Where both codes have sold, the SKU's other stores say more than its group.
    borrowers = series.select(
        *SERIES,
        missed=(unsold & (began < lately(timeline))).fill_null(False),
        has_sisters=unsold & pl.all_horizontal(since.is_not_null() for since in sold_since),
    )
    # One way for each: what is named before a group, and the product's before the store's.
    ways = [
        _links(rows, series, key).with_columns(way=n)
        for n, (rows, key) in enumerate(zip(sources, SERIES, strict=True))
    ]
    links = pl.concat(ways).join(borrowers, SERIES)
    links = links.filter(~pl.col("missed"), ~pl.col("has_sisters") | (pl.col("basis") != "group"))
    links = links.join(gone.select(from_sku="sku", from_store="store", gone=1), LENDER, "left")
    way = pl.col("way") + 2 * pl.col("gone").fill_null(0) + 4 * (pl.col("basis") == "group")
    links = links.filter(way == way.min().over(SERIES)).select(*LINK_COLUMNS)
    while (idle := gone.join(links, left_on=SERIES, right_on=LENDER, how="anti")).height:
        series, links, gone = (rows.join(idle, SERIES, "anti") for rows in (series, links, gone))
    return series.sort(SERIES), links.sort(*SERIES, *LENDER)
