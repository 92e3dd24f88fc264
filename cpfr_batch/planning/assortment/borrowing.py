"""Filling the history of a young series from those that it is linked to."""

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
from cpfr_batch.forecasting.decomposition.drivers import REGULAR_PRICE_QUANTILE
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.planning.assortment.launches import LENDER

# Judgement: by how much of itself a borrowed forecast is likely to miss, beyond the usual.
DOUBT = {"replaces": 0.1, "like": 0.3, "group": 0.6}
# Judgement: own sales over this share of a memory halve that doubt.
DOUBT_SPAN = 0.15
# Judgement: the borrowed level counts for this share of a memory of one's own sales, and for these
# many units more.
PRIOR_MEMORIES, PRIOR_UNITS = 0.015, 4.0
# Judgement: a lender that would have sold this many units since its last sale has been run down.
MISSED_UNITS = 8
# Judgement: one whose last sale is more memories than this before its end had simply stopped.
RUN_DOWN_SPAN = 2


@dataclass(frozen=True)
class Past:
    """Some series' demand, with their drivers and the share of each period that they are alive.

    `units` are of shape (series, period), and the others (series, period + horizon).
    """

    units: Floats
    drivers: dict[str, Floats]
    alive: Floats

    def take(self, rows: Ints) -> Past:
        drivers = {name: values[rows] for name, values in self.drivers.items()}
        return Past(self.units[rows], drivers, self.alive[rows])


@dataclass(frozen=True)
class Borrowed:
    """What the models are given in place of a batch's own past. The rest is of shape (series,).

    Attributes:
        doubt: The share of the forecast by which that may be off. Zero where nothing is borrowed.
        guessed: Where it has only a group to go by.
        settled_from: The first period from which later sales no longer rescale its history.
    """

    past: Past
    doubt: Floats
    guessed: Bools
    settled_from: Ints


def nothing_borrowed(own: Past) -> Borrowed:
    """Unknown are the periods in which a series began or ended, and a relaunch's pause."""
    alive = own.alive[:, : own.units.shape[1]]
    partial, waiting = alive % 1 > 0, (np.cumsum(alive, axis=1) == 0) & (own.alive[:, -1:] > 0)
    if waiting.any():
        sold_later = np.cumsum((waiting & (own.units > 0))[:, ::-1], axis=1)[:, ::-1] > 0
        partial |= waiting & ~sold_later
    past = replace(own, units=np.where(partial, np.nan, own.units)) if partial.any() else own
    none = np.zeros(len(own.units))
    return Borrowed(past, none, none > 0, none.astype(int))


def borrow(
    own: Past,
    lent: Past,
    series: pl.DataFrame,
    lenders: pl.DataFrame,
    links: pl.DataFrame,
    panel: Panel,
) -> Borrowed:
    """`links` has those of the `series`, and those of their `lenders`, who may borrow in turn."""
    start = nothing_borrowed(lent).past
    onward = links.join(lenders, SERIES, "semi")
    turns = onward
    while turns.height:
        lent = _spliced(
            start, _as_lent(lent, panel), _numbered(onward, lenders, lenders), panel
        ).past
        turns = turns.join(turns.select(from_sku="sku", from_store="store"), LENDER, "semi")
    own = nothing_borrowed(own).past
    return _spliced(own, _as_lent(lent, panel), _numbered(links, series, lenders), panel)


def _numbered(links: pl.DataFrame, series: pl.DataFrame, lenders: pl.DataFrame) -> pl.DataFrame:
    rows = links.join(series.select(SERIES).with_row_index("series"), SERIES)
    known = lenders.select(from_sku="sku", from_store="store").with_row_index("lender")
    return rows.join(known, LENDER).sort("series", "lender")


def _as_lent(past: Past, panel: Panel) -> Past:
    """Without the zeros of having ended, or of running out before the end."""
    units, periods = past.units, np.arange(past.units.shape[1])
    last_sale = periods[-1] - (units[:, ::-1] > 0).argmax(axis=1, keepdims=True)
    alive, since = past.alive[:, periods], periods > last_sale
    usual = known_mean(np.where(~since & (periods > last_sale - panel.memory), units, np.nan), 1)
    idle = since & (alive > 0)
    last_year = known_mean(np.where(idle, lagged(units, panel.year_lag), np.nan), axis=1)
    run_down = (
        (usual * idle.sum(axis=1) >= MISSED_UNITS)
        & (idle.sum(axis=1) <= RUN_DOWN_SPAN * panel.memory)
        & ~(last_year < usual / 2)
    )
    unknown = since & ((alive == 0) | run_down[:, None])
    return replace(past, units=np.where(unknown, np.nan, units))


def _spliced(own: Past, lent: Past, links: pl.DataFrame, panel: Panel) -> Borrowed:
    """A sole successor's demand is its own and its predecessor's. Others' is rescaled to theirs."""
    each = links.unique("series", keep="first", maintain_order=True)
    rows, group = each["series"].to_numpy(), links["series"].rle_id().to_numpy().astype(np.int64)
    theirs, mine = lent.take(links["lender"].to_numpy()), own.take(rows)
    units = group_mean(theirs.units, group) * each["share"].to_numpy()[:, None]
    periods, known = np.arange(units.shape[1]), ~np.isnan(mine.units)
    first = np.where(known.any(axis=1), known.argmax(axis=1), len(periods))[:, None]
    sums = ((each["basis"] == "replaces") & (each["share"] == 1)).to_numpy()[:, None]
    rescaled = np.where(
        periods < first, units * _scale(mine.units, units, first, panel), mine.units
    )
    summed = np.where(periods < first, units, mine.units + filled(units))
    result = nothing_borrowed(Past(own.units.copy(order="F"), {}, np.ones_like(own.alive)))
    result.past.units[rows] = np.where(sums, summed, rescaled)
    drivers = {name: values.copy(order="F") for name, values in own.drivers.items()}
    for name, values in drivers.items():
        borrowed = group_mean(theirs.drivers[name], group)[:, periods]
        if name == "price":
            borrowed *= _price_ratio(mine.drivers[name], borrowed, first, panel)
        values[rows, : len(periods)] = np.where(periods < first, borrowed, values[rows][:, periods])
    seen, lends = known.sum(axis=1), ~np.isnan(units).all(axis=1)
    doubt = each["basis"].replace_strict(DOUBT).to_numpy() * lends
    result.doubt[rows] = doubt / (1 + seen / (panel.memory * DOUBT_SPAN))
    result.guessed[rows] = (each["basis"] == "group").to_numpy() & (seen == 0)
    result.settled_from[rows] = np.where(~sums[:, 0] & (seen > 0), first[:, 0] + panel.memory, 0)
    return replace(result, past=Past(result.past.units, drivers, own.alive))


def _scale(own: Floats, lent: Floats, first: Ints, panel: Panel) -> Floats:
    """Its first sales over the lender's at that time, or just before: shape (series, 1)."""
    since = np.arange(own.shape[1]) - first
    counted = (since >= 0) & (since < panel.memory) & ~np.isnan(own)
    from_end = np.cumsum((~np.isnan(lent) & (since < 0))[:, ::-1], axis=1)[:, ::-1]
    level = filled(known_mean(np.where((since < 0) & (from_end <= panel.memory), lent, np.nan), 1))
    prior = PRIOR_MEMORIES * panel.memory * level + PRIOR_UNITS
    sold, expected = (
        np.where(counted, x, 0.0).sum(axis=1) for x in (own, filled(lent, level[:, None]))
    )
    return np.asarray(((sold + prior) / (expected + prior))[:, None])


def _price_ratio(own: Floats, lent: Floats, first: Ints, panel: Panel) -> Floats:
    """Another regular price is another product's, and no price change."""
    lately = np.arange(lent.shape[1]) >= first - panel.year // 4
    theirs = filled(
        known_quantile(np.where(lately, lent, np.nan), REGULAR_PRICE_QUANTILE),
        known_quantile(lent, REGULAR_PRICE_QUANTILE),
    )
    return filled(ratio(known_quantile(own, REGULAR_PRICE_QUANTILE), theirs), 1.0)


def closing_days(borrowed: Borrowed, own: Floats, panel: Panel) -> Bools:
    """The days ahead on whose weekday the lenders of an unsold series have lately been shut."""
    weeks = borrowed.past.units[:, -panel.memory :]
    ahead = np.zeros((len(own), panel.horizon), dtype=bool)
    if panel.period == "day" and weeks.shape[1] == panel.memory:
        shut = np.asarray(np.isnan(weeks).reshape(len(own), -1, 7).all(axis=1))
        shut &= ~shut.all(axis=1, keepdims=True) & np.isnan(own).all(axis=1, keepdims=True)
        ahead = shut[:, np.arange(panel.horizon) % 7]
    return ahead
