"""Add the series that have not sold yet, and link each young series to its lenders."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, some_of
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import members, scope_columns
from cpfr_batch.planning.assortment.lives import generations, with_listed_columns
from cpfr_batch.planning.assortment.sources import first_recent_day, sources_of
from cpfr_batch.reading.tables.listings import Listing

# A link has a series, the lender whose history it borrows, the basis ("replaces", "like" or
# "group"), and the share of the lender's demand that it takes.
LENDER = ["from_sku", "from_store"]
LINK_COLUMNS = dict.fromkeys((*SERIES, *LENDER, "basis"), pl.String) | {"share": pl.Float64}


def with_launches(
    series: pl.DataFrame, listings: list[Listing], foretold: pl.DataFrame, timeline: Timeline
) -> tuple[pl.DataFrame, pl.DataFrame, list[Finding]]:
    """Add the series that are expected to launch, and choose whom each young series borrows from.

    A new SKU gets a series wherever a partner forecasts it or its source has one, and a new store
    gets its source's SKUs. A SKU that a partner forecasts, and that still has no series, gets one
    in every store of the partner's scope.

    Args:
        series: Those of the sales and the plan, with `first_sale` and `new`.
        listings: The products and the stores, as `lives.settled` returns them.
        foretold: The scopes in which a partner forecasts a listed SKU.
        timeline: The run's.

    Returns:
        All series with their attributes, `starts` and `ends`; their links, with LINK_COLUMNS; and
        the findings.
    """
    products, stores = listings
    if not any(listing.rows["listed"].any() for listing in listings):
        return with_listed_columns(series, listings), pl.DataFrame(schema=LINK_COLUMNS), []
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
        for rows in _in_launch_order(found, listing, series):
            wanted = with_listed_columns(
                _links(rows, series, listing.key).select(SERIES).unique(), listings
            )
            # A series that started long ago and has never sold is not stocked in that store.
            wanted = wanted.filter((pl.col("starts") >= first_recent_day(timeline)).fill_null(True))
            series = _with_new(series, _within_partner_scopes(wanted, unplaced))
    without_stores = unplaced.join(series, "sku", "anti").select("sku").unique()
    anywhere = with_listed_columns(
        without_stores.join(series.select("store").unique(), how="cross"), listings
    )
    series = with_listed_columns(
        _with_new(series, _within_partner_scopes(anywhere, unplaced)).sort(SERIES), listings
    )
    first_day = pl.lit(timeline.horizon_days(timeline.origin)[0])
    gone = series.filter(pl.col("ends") < pl.max_horizontal("starts", first_day))
    series, links = _choose_links(series, sources, gone.join(given, SERIES, "anti"), timeline)
    added = "series with no sales, added by the products and stores"
    findings: list[Finding] = [Correction(added, series.height - given.height)]
    for listing, found in zip(listings, sources, strict=True):
        findings += _narrow_launch_warnings(listing, found, series, timeline)
    return series, links, findings


def _narrow_launch_warnings(
    listing: Listing, sources: pl.DataFrame, series: pl.DataFrame, timeline: Timeline
) -> list[Finding]:
    """Return a warning for new codes that have fewer series than the code that they are `like`."""
    key = listing.key
    is_fresh = (pl.col("first_sale") >= first_recent_day(timeline)).fill_null(True)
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


def _in_launch_order(
    sources: pl.DataFrame, listing: Listing, series: pl.DataFrame
) -> list[pl.DataFrame]:
    """Return the rows of `sources` that add series, in parts, in the order in which to apply them.

    A code comes after its own source, so that series pass along a chain. A code that has already
    sold, or that the plan or a partner has placed, gets further series only if it is a successor.
    """
    key = pl.col(listing.key)
    basis = pl.col("basis")
    placed = series.filter(pl.col("new") | pl.col("first_sale").is_not_null())
    rows = sources.filter(
        (basis == "replaces") | ~key.is_in(placed[listing.key].unique().implode())
    )
    named = rows.filter(basis != "group")
    turns = [named.filter(key.is_in(codes)) for codes in generations(listing, "replaces", "like")]
    return [part for part in (rows.filter(basis == "group"), *turns) if part.height]


def _links(sources: pl.DataFrame, series: pl.DataFrame, key: str) -> pl.DataFrame:
    """Return a link for each series of each source. `key` is "sku" or "store".

    If SKU B has the source A, then B in each of A's stores is linked to A in that store.
    """
    lenders = series.select(*SERIES, from_sku="sku", from_store="store").rename({key: "source"})
    return sources.join(lenders, "source").select(*LINK_COLUMNS)


def _with_new(series: pl.DataFrame, wanted: pl.DataFrame) -> pl.DataFrame:
    """Return `series`, followed by those of `wanted` that it lacks, marked as `new`."""
    new = wanted.select(SERIES).unique().join(series, SERIES, "anti")
    return pl.concat([series, new.with_columns(new=True)], how="diagonal")


def _within_partner_scopes(wanted: pl.DataFrame, foretold: pl.DataFrame) -> pl.DataFrame:
    """Return the `wanted` series, keeping a SKU that a partner forecasts only in those scopes.

    So a SKU that a partner places in one region is not launched in the others.
    """
    inside = members(foretold, wanted, scope_columns(foretold, wanted))["series"]
    return pl.concat([wanted.join(foretold, "sku", "anti"), wanted[inside]])


def _choose_links(
    series: pl.DataFrame, sources: list[pl.DataFrame], gone: pl.DataFrame, timeline: Timeline
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Choose each series' links, and drop the `gone` series that nothing borrows from.

    Args:
        series: All series, with those that were added.
        sources: From `sources_of`, for the products and then the stores.
        gone: The added series that end before they start or before the horizon. They are only of
            use as lenders.
        timeline: The run's.

    Returns:
        The series that remain and their links, both sorted.
    """
    unsold = pl.col("first_sale").is_null()
    # The first sale of the series' SKU in any store, and of any SKU in its store.
    sold_since = [pl.min("first_sale").over(code) for code in SERIES]
    began = pl.coalesce(
        "starts",
        pl.when(~pl.col("new"), sold_since[0].is_not_null()).then(pl.max_horizontal(sold_since)),
    )
    # An unsold series that began long ago borrows nothing. One whose SKU and store have both sold
    # does not borrow from a group, as the SKU's other stores say more.
    borrowers = series.select(
        *SERIES,
        missed=(unsold & (began < first_recent_day(timeline))).fill_null(False),
        has_sisters=unsold & pl.all_horizontal(since.is_not_null() for since in sold_since),
    )
    # Each series keeps only its links with the lowest `way`. That prefers a named source to a
    # group, then a lender that is not gone, and then the product's source to the store's.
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
