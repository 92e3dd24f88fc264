"""Fill in the history of a young series from its lenders, the series that it is linked to.

Spans here are in memories. One memory is `Panel.memory` periods, the span over which a level of
sales is usually judged.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import (
    Bools,
    Floats,
    Ints,
    filled,
    group_mean,
    known_mean,
    known_quantile,
    lagged,
    ratio,
)
from cpfr_batch.core.grid import SERIES
from cpfr_batch.forecasting.decomposition.launch_peaks import without_launch_peaks
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.forecasting.decomposition.regular import REGULAR_PRICE_QUANTILE
from cpfr_batch.planning.assortment.launches import LENDER

# Judgement: the extra error of a borrowed forecast, as a share of that forecast, by a link's basis.
DOUBT = {"replaces": 0.1, "like": 0.3, "group": 0.6}
# Judgement: the extra error halves once the series has this many memories of its own sales.
DOUBT_SPAN = 0.15
# Judgement: when a borrowed history is rescaled, the lender's level weighs as much as this many
# memories of sales, plus this many units.
PRIOR_MEMORIES, PRIOR_UNITS = 0.015, 4.0
# Judgement: a lender that would usually have sold this many units since its last sale has been run
# down: its stock was left to run out.
MISSED_UNITS = 8
# Judgement: a lender whose last sale is more than this many memories before its end was not run
# down, but had stopped selling.
RUN_DOWN_SPAN = 2


@dataclass(frozen=True)
class Past:
    """The demand history of some series, with their drivers and life spans.

    Attributes:
        units: Demand, shape (series, period). NaN where unknown.
        drivers: By name, each of shape (series, period + horizon).
        alive: The share of each period that lies between the series' start and its end, shape
            (series, period + horizon).
    """

    units: Floats
    drivers: dict[str, Floats]
    alive: Floats

    def take(self, rows: Ints) -> Past:
        """Return the series at those row numbers."""
        drivers = {name: values[rows] for name, values in self.drivers.items()}
        return Past(self.units[rows], drivers, self.alive[rows])


@dataclass(frozen=True)
class Borrowed:
    """The history that the models are given for a batch, and how far it is borrowed.

    Attributes:
        past: The batch's own history, with borrowed values spliced in.
        doubt: The extra error that borrowing adds, as a share of the forecast, shape (series,).
            Zero where nothing is borrowed.
        guessed: Whether the series borrows from a group and has no known demand of its own, shape
            (series,).
        settled_from: The first period from which later sales no longer rescale the borrowed
            history, shape (series,). Zero where it is not rescaled.
    """

    past: Past
    doubt: Floats
    guessed: Bools
    settled_from: Ints


def nothing_borrowed(own: Past) -> Borrowed:
    """Return the series' own history as a `Borrowed` in which nothing is borrowed.

    Demand is set to unknown in a period in which a series started or ended part way. It is also
    unknown in the pause before a relaunch, from the last sale of the earlier life to the new start.
    """
    alive = own.alive[:, : own.units.shape[1]]
    unknown = alive % 1 > 0
    before_start = (np.cumsum(alive, axis=1) == 0) & (own.alive[:, -1:] > 0)
    if before_start.any():
        sold_later = np.cumsum((before_start & (own.units > 0))[:, ::-1], axis=1)[:, ::-1] > 0
        unknown |= before_start & ~sold_later
    past = replace(own, units=np.where(unknown, np.nan, own.units)) if unknown.any() else own
    count = len(own.units)
    return Borrowed(
        past,
        doubt=np.zeros(count),
        guessed=np.zeros(count, bool),
        settled_from=np.zeros(count, int),
    )


def borrow(
    own: Past,
    lent: Past,
    series: pl.DataFrame,
    lenders: pl.DataFrame,
    links: pl.DataFrame,
    panel: Panel,
) -> Borrowed:
    """Return the history of a batch, with its lenders' history spliced into the young series.

    Args:
        own: The history of `series`, row for row.
        lent: The history of `lenders`, row for row.
        series: The batch's series.
        lenders: The series that they borrow from, directly or through a chain.
        links: The links of `series`, and those of `lenders`, which may borrow in turn.
        panel: Gives the lengths of a memory and a year.
    """
    start = nothing_borrowed(lent).past
    onward = links.join(lenders, SERIES, "semi")
    # Each pass carries history one link further along the chains among the lenders.
    pending = onward
    while pending.height:
        lent = _spliced(
            start,
            _without_false_zeros(lent, panel),
            _numbered_links(onward, lenders, lenders),
            panel,
        ).past
        pending = pending.join(pending.select(from_sku="sku", from_store="store"), LENDER, "semi")
    own = nothing_borrowed(own).past
    return _spliced(
        own, _without_false_zeros(lent, panel), _numbered_links(links, series, lenders), panel
    )


def _numbered_links(
    links: pl.DataFrame, series: pl.DataFrame, lenders: pl.DataFrame
) -> pl.DataFrame:
    """Return the links with the row numbers of their `series` and `lender`, sorted by those."""
    rows = links.join(series.select(SERIES).with_row_index("series"), SERIES)
    known = lenders.select(from_sku="sku", from_store="store").with_row_index("lender")
    return rows.join(known, LENDER).sort("series", "lender")


def _without_false_zeros(past: Past, panel: Panel) -> Past:
    """Return the lenders' history, with the zeros that do not reflect demand set to unknown.

    Those are the periods after a lender's end, and all periods since its last sale if it was run
    down. A lender does not count as run down if it sold under half its usual rate at the same time
    last year, as the season then explains the zeros.
    """
    units = past.units
    periods = np.arange(units.shape[1])
    last_sale = periods[-1] - (units[:, ::-1] > 0).argmax(axis=1, keepdims=True)
    alive = past.alive[:, periods]
    after_last_sale = periods > last_sale
    last_selling = ~after_last_sale & (periods > last_sale - panel.memory)
    usual = known_mean(np.where(last_selling, units, np.nan), axis=1)
    idle = after_last_sale & (alive > 0)
    last_year = known_mean(np.where(idle, lagged(units, panel.year_lag), np.nan), axis=1)
    run_down = (
        (usual * idle.sum(axis=1) >= MISSED_UNITS)
        & (idle.sum(axis=1) <= RUN_DOWN_SPAN * panel.memory)
        & ~(last_year < usual / 2)
    )
    unknown = after_last_sale & ((alive == 0) | run_down[:, None])
    return replace(past, units=np.where(unknown, np.nan, units))


def _spliced(own: Past, lent: Past, links: pl.DataFrame, panel: Panel) -> Borrowed:
    """Return `own`, with the lenders' demand and drivers before each borrower's first known period.

    A series with several lenders takes their mean, times its link's `share`. A sole successor takes
    its predecessor's demand as it is, and adds it to its own where both sold. For any other
    borrower, the lent demand is rescaled to its own first sales.

    Args:
        own: The history of all series, whether or not they borrow.
        lent: The lenders' history, from `_without_false_zeros`.
        links: From `_numbered_links`.
        panel: Gives the lengths of a memory and a year.
    """
    first_links = links.unique("series", keep="first", maintain_order=True)
    rows = first_links["series"].to_numpy()
    group = links["series"].rle_id().to_numpy().astype(np.int64)
    theirs = lent.take(links["lender"].to_numpy())
    mine = own.take(rows)
    units = group_mean(theirs.units, group) * first_links["share"].to_numpy()[:, None]
    periods = np.arange(units.shape[1])
    known = ~np.isnan(mine.units)
    first = np.where(known.any(axis=1), known.argmax(axis=1), len(periods))[:, None]
    is_sole_successor = (
        (first_links["basis"] == "replaces") & (first_links["share"] == 1)
    ).to_numpy()[:, None]
    lent_drivers = {name: group_mean(x, group)[:, periods] for name, x in theirs.drivers.items()}
    regular = mine.units, units
    if "promo" in lent_drivers:
        regular = _without_promotions(*regular, mine.drivers["promo"], lent_drivers["promo"])
    rescaled = np.where(periods < first, units * _demand_scale(*regular, first, panel), mine.units)
    summed = np.where(periods < first, units, mine.units + filled(units))
    result = nothing_borrowed(Past(own.units.copy(order="F"), {}, np.ones_like(own.alive)))
    result.past.units[rows] = np.where(is_sole_successor, summed, rescaled)
    drivers = {name: values.copy(order="F") for name, values in own.drivers.items()}
    for name, values in drivers.items():
        borrowed = lent_drivers[name].copy()
        if name == "price":
            borrowed *= _price_ratio(mine.drivers, lent_drivers, first, panel)
        values[rows, : len(periods)] = np.where(periods < first, borrowed, values[rows][:, periods])
    seen = known.sum(axis=1)
    has_lent_demand = ~np.isnan(units).all(axis=1)
    doubt = first_links["basis"].replace_strict(DOUBT).to_numpy() * has_lent_demand
    result.doubt[rows] = doubt / (1 + seen / (panel.memory * DOUBT_SPAN))
    result.guessed[rows] = (first_links["basis"] == "group").to_numpy() & (seen == 0)
    result.settled_from[rows] = np.where(
        ~is_sole_successor[:, 0] & (seen > 0), first[:, 0] + panel.memory, 0
    )
    return replace(result, past=Past(result.past.units, drivers, own.alive))


def _without_promotions(
    own: Floats, lent: Floats, own_promo: Floats, lent_promo: Floats
) -> tuple[Floats, Floats]:
    """Divide the lender's usual lift out of the borrower's promoted periods, and out of its own.

    Otherwise an item that is launched on promotion would seem to be a larger one than its lender.
    """
    is_on = lent_promo > 0
    promoted, regular, depth = (
        known_mean(np.where(where, values, np.nan), axis=1)[:, None]
        for where, values in ((is_on, lent), (~is_on, lent), (is_on, lent_promo))
    )
    gain = filled(ratio(ratio(promoted, regular) - 1, depth)).clip(0)
    own_lift, lift = (
        1 + gain * filled(x[:, : own.shape[1]]).clip(0) for x in (own_promo, lent_promo)
    )
    return own / own_lift, lent / lift


def _demand_scale(own: Floats, lent: Floats, first: Ints, panel: Panel) -> Floats:
    """Return the factor that scales lent demand to the borrower's own, shape (series, 1).

    It is (sold + prior) / (expected + prior). `sold` is the borrower's demand over its first
    memory, and `expected` the lender's in the same periods. Where the lender's is unknown, its
    level just before stands in. The prior keeps the factor near 1 while sales are few.

    Args:
        own: The borrowers' demand, shape (series, period).
        lent: The demand that is lent to each, in the same shape.
        first: Each borrower's first known period, shape (series, 1).
        panel: Gives the length of a memory.
    """
    own = without_launch_peaks(panel, own, first[:, 0], own.shape[1] - 1)
    since = np.arange(own.shape[1]) - first
    counted = (since >= 0) & (since < panel.memory) & ~np.isnan(own)
    from_end = np.cumsum((~np.isnan(lent) & (since < 0))[:, ::-1], axis=1)[:, ::-1]
    level = filled(known_mean(np.where((since < 0) & (from_end <= panel.memory), lent, np.nan), 1))
    prior = PRIOR_MEMORIES * panel.memory * level + PRIOR_UNITS
    sold, expected = (
        np.where(counted, x, 0.0).sum(axis=1) for x in (own, filled(lent, level[:, None]))
    )
    return np.asarray(((sold + prior) / (expected + prior))[:, None])


def _price_ratio(
    own: dict[str, Floats], lent: dict[str, Floats], first: Ints, panel: Panel
) -> Floats:
    """Return the borrower's regular price over the lender's, shape (series, 1), or 1 if unknown.

    Lent prices are multiplied by this, so that the gap between two products' regular prices is not
    taken for a price change. The lender's is measured from a quarter of a year before the
    borrower's `first` period, or over its whole history if it has no price since then.

    A borrower whose only prices are a promotion's takes the lender's regular price. If they are no
    lower than that, it must be a dearer item, and the two promotions' prices give the ratio.

    Args:
        own: The borrowers' drivers, by name.
        lent: Their lenders', over the history.
        first: Each borrower's first known period, shape (series, 1).
        panel: Gives the length of a year.
    """
    is_recent = np.arange(lent["price"].shape[1]) >= first - panel.year // 4

    def typical(drivers: dict[str, Floats], *, promoted: bool, among: Bools | bool) -> Floats:
        counts = among & ((drivers.get("promo", np.zeros(1)) > 0) == promoted)
        return known_quantile(np.where(counts, drivers["price"], np.nan), REGULAR_PRICE_QUANTILE)

    (regular, their_regular), (cut, their_cut) = (
        (
            typical(own, promoted=promoted, among=True),
            filled(*(typical(lent, promoted=promoted, among=x) for x in (is_recent, True))),
        )
        for promoted in (False, True)
    )
    by_cuts = np.where(cut >= their_regular, ratio(cut, filled(their_cut, their_regular)), 1.0)
    return filled(ratio(regular, their_regular), by_cuts)


def closing_days(borrowed: Borrowed, own: Floats, panel: Panel) -> Bools:
    """Return the days ahead on which a series with no known demand is taken to be shut.

    Those are the weekdays on which its borrowed demand was unknown throughout the last memory,
    unless that holds for all seven. Weekly and monthly data have no such days.

    Args:
        borrowed: From `borrow`.
        own: The series' own demand, shape (series, period).
        panel: Gives the period, the memory and the horizon.

    Returns:
        Shape (series, horizon).
    """
    weeks = borrowed.past.units[:, -panel.memory :]
    ahead = np.zeros((len(own), panel.horizon), dtype=bool)
    if panel.period == "day" and weeks.shape[1] == panel.memory:
        shut = np.asarray(np.isnan(weeks).reshape(len(own), -1, 7).all(axis=1))
        shut &= ~shut.all(axis=1, keepdims=True) & np.isnan(own).all(axis=1, keepdims=True)
        ahead = shut[:, np.arange(panel.horizon) % 7]
    return ahead
