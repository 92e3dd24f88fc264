"""Follow each centre's stock day by day, and ration its stores' orders when it is short."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, ratio, sums_before
from cpfr_batch.core.periods.days import NEVER
from cpfr_batch.planning.orders.allocation import Claims, allocate
from cpfr_batch.planning.orders.plan.draft import Draft
from cpfr_batch.planning.orders.simulation.demand import Flow
from cpfr_batch.planning.orders.simulation.lots import lots_of
from cpfr_batch.planning.orders.simulation.shelf import Supplies, run_down
from cpfr_batch.planning.orders.sizing.limits import SMALLEST, UNLIMITED, OrderLimits, in_packs_only
from cpfr_batch.planning.orders.supplies import receipts_by_piece


@dataclass(frozen=True)
class Centres:
    """What the centres have to give. Arrays are by centre, in the order of `points`.

    Attributes:
        points: Their numbers, sorted.
        supplies: Their stock, and their receipts and planned orders by the day.
        unknown_from: The day on which each one's first unknown order arrives.
        direct: The demand that is no store's planned order, shape (centre, day): their own sales,
            and those of stores with no stock row.
    """

    points: Ints
    supplies: Supplies
    unknown_from: Ints
    direct: Floats


@dataclass(frozen=True)
class Shipments:
    """What the centres send.

    Attributes:
        cuts: The `series`, `day` and `units` of the orders that get less than they want.
        by_day: Their `demand`, `receipts`, `lost_sales` and `waste`, of shape (centre, day).
    """

    cuts: pl.DataFrame
    by_day: dict[str, Floats]


def centres_of(drafts: list[Draft], direct: Flow) -> Centres:
    """Return what the centres of those drafts have to give. `direct` has a row for each."""
    days = drafts[0].stocks.days
    rows = pl.concat(
        draft.stocks.rows.with_columns(
            unknown_from=np.where(draft.stocks.known, NEVER, draft.stocks.day("arrives")).min(
                axis=1
            )
        )
        for draft in drafts
    ).sort("series")
    points, edges = rows["series"].to_numpy(), np.arange(days.limit + 1)
    bought = pl.concat(map(_orders_of, drafts)).select("series", "units", day="arrives")
    due = pl.concat(draft.stocks.receipts.select(bought.columns) for draft in drafts)
    expires = (pl.col("day") + pl.col("shelf_life_days")).fill_null(NEVER)
    ageing = bought.join(rows.filter("expires").select("series", "shelf_life_days"), "series")
    lots = [*(draft.stocks.lots for draft in drafts), ageing.with_columns(expires=expires)]
    lots_in_order = pl.concat(lots, how="diagonal_relaxed").sort(
        "series", "day", "expires", "units"
    )
    supplies = Supplies(
        on_hand=(rows["on_hand"] - rows["owed"]).to_numpy()[:, None],
        receipts=receipts_by_piece(pl.concat([due, bought]), points, edges)[..., None],
        edges=edges,
        lots=lots_of(lots_in_order, points, edges[:0], np.full(len(points), np.nan), days.limit),
    )
    return Centres(points, supplies, rows["unknown_from"].to_numpy(), direct.on(edges)[..., 0])


def ration(stores: list[Draft], centres: Centres, centre_of: Ints, *, is_final: bool) -> Shipments:
    """Send the stores' orders day by day, as far as each centre's stock goes.

    A firm order is never cut. What a centre cannot send of one counts among its lost sales, and is
    then owed from its next receipts.

    Args:
        stores: Their drafts. A later one replaces an earlier one of the same store.
        centres: What the centres have.
        centre_of: The point number of each point's centre, or -1.
        is_final: Whether the drafts allow for the rationing already. Today's orders then stand.
            Otherwise, a store that got too little is taken to want that much more next time.
    """
    book = _OrderBook(stores, centres.points, centre_of)
    supplies, count = centres.supplies, len(centres.points)
    names = "demand", "receipts", "lost_sales", "waste"
    by_day = {name: np.zeros_like(centres.direct) for name in names}
    firm = np.zeros_like(centres.direct)
    np.add.at(firm, (book.centre, book.day), book.units * book.is_firm)
    backordered = np.zeros(count)
    for day in range(centres.direct.shape[1]):
        is_today = book.day == day
        if is_today.any() and not (is_final and day == 0):
            is_next = (book.previous_day < day) & (book.day >= day) & ~book.is_firm
            is_next &= book.day < centres.unknown_from[book.centre]
            if not is_final:
                book.catch_up(np.flatnonzero(is_next))
            _share_out(book, is_next, supplies, firm[:, day:], centres, day)
        demand = np.bincount(book.centre, book.units * is_today, count) + centres.direct[:, day]
        # What was owed this morning comes off the receipts first, and the plan allows for that.
        receipts = supplies.receipts[:, 0, 0]
        free = (receipts + (supplies.on_hand[:, 0] + backordered).clip(max=0)).clip(0)
        paid = np.minimum(backordered, free)
        done = run_down(supplies, demand[:, None, None])
        lost = done.lost[:, 0].round(9)
        unfilled = (firm[:, day] - (demand - lost)).clip(0).round(9)
        backordered += unfilled - paid
        supplies = replace(done.rest, on_hand=done.rest.on_hand - unfilled[:, None])
        for name, values in zip(
            names, (demand, receipts - paid, lost, done.waste[:, 0]), strict=True
        ):
            by_day[name][:, day] = values
    cuts = book.rows.with_columns(units=book.units).filter(book.is_cut)
    return Shipments(cuts.select("series", "day", "units"), by_day)


def _share_out(
    book: _OrderBook, is_next: Bools, supplies: Supplies, firm: Floats, centres: Centres, day: int
) -> None:
    """Cut today's orders of the centres that cannot fill every store's next order.

    All those orders share what will be there by the last of them, so that a store which orders
    later in the week is not left with nothing. Those before the centre's next receipt then share
    what is there now. The firm orders are set aside first.

    Args:
        book: The orders.
        is_next: Which of them are a store's next, and are not firm.
        supplies: The centres', from this morning on.
        firm: The firm orders on each centre, shape (centre, day from today).
        centres: For their direct demand.
        day: Today.
    """
    count, ahead = len(firm), book.day - day
    coming = supplies.receipts[..., 0] * (np.arange(firm.shape[1]) > 0)
    balance = _saleable(supplies)[:, None] + (coming - firm).cumsum(axis=1)
    is_known = day + np.arange(firm.shape[1]) < centres.unknown_from[:, None]
    # What can go by each day, and still leave enough for the firm orders after it.
    spare = np.minimum.accumulate(np.where(is_known, balance, np.inf)[:, ::-1], axis=1)[:, ::-1]
    direct = centres.direct[:, day:].cumsum(axis=1)
    last_order = np.zeros(count, np.int64)
    np.maximum.at(last_order, book.centre[is_next], ahead[is_next])
    before_receipt = (coming.cumsum(axis=1) == 0).sum(axis=1) - 1
    for last in (last_order, np.minimum(last_order, before_receipt)):
        claims, cells = is_next & (ahead <= last[book.centre]), (np.arange(count), last)
        wanted = np.bincount(book.centre, book.units * claims, count)
        # The direct demand keeps its share in proportion, as it has no cover to even out.
        share = spare[cells].clip(0, UNLIMITED) * ratio(wanted, wanted + direct[cells], 0.0)
        is_short = wanted > share + SMALLEST
        book.allocate(np.flatnonzero(claims & is_short[book.centre]), share, day)


class _OrderBook:
    """The orders that stores place with centres, as the rationing changes them.

    Arrays have shape (order,), in the order of `rows`, which is by store and day.
    """

    def __init__(self, stores: list[Draft], centres: Ints, centre_of: Ints) -> None:
        self.stores, self.points = stores, len(centre_of)
        rows = pl.concat(_orders_of(each).with_columns(draft=n) for n, each in enumerate(stores))
        rows = rows.filter(pl.col("draft") == pl.max("draft").over("series"))
        self.rows = rows.filter(centre_of[rows["series"].to_numpy()] >= 0).sort("series", "day")
        self.store, self.day = self.column("series"), self.column("day")
        self.centre = centres.searchsorted(centre_of[self.store])
        self.previous_day = np.where(
            np.diff(self.store.astype(int), prepend=-1), -1, np.roll(self.day, 1)
        )
        self.is_firm: Bools = self.rows["is_firm"].to_numpy()
        self.drafted: Floats = self.rows["units"].to_numpy()
        self.units = self.drafted.copy()
        self.is_cut = np.zeros(len(self.units), bool)

    def column(self, name: str) -> Ints:
        return self.rows[name].to_numpy()

    def catch_up(self, orders: Ints) -> None:
        """Raise those orders by what earlier cuts have left their stores short of."""
        orders = orders[
            np.isin(self.store[orders], self.store[self.is_cut]) & ~self.is_firm[orders]
        ]
        if len(orders):
            lacking = self._stock(orders, self.drafted) - self._stock(orders, self.units)
            raised = self._limits(orders).below(self.drafted[orders] + lacking)
            self.units[orders] = np.maximum(self.drafted[orders], raised)

    def allocate(self, orders: Ints, available: Floats, day: int) -> None:
        """Share what each centre has `available` among those orders, and cut the ones of `day`."""
        if not len(orders):
            return
        store, (arrives, until) = self.store[orders], self._days_covered(orders)
        due, demand = (self._by_day[name] for name in ("due", "demand"))
        claims = Claims(
            centre=self.centre[orders],
            wanted=self.units[orders],
            stock=self._stock(orders, self.units) + due[store, until] - due[store, arrives],
            rate=ratio(demand[store, until] - demand[store, arrives], until - arrives, 0.0),
            limits=self._limits(orders),
        )
        given = allocate(claims, available)
        is_cut = (self.day[orders] == day) & (given < claims.wanted - SMALLEST)
        self.units[orders[is_cut]], self.is_cut[orders[is_cut]] = given[is_cut], True

    def _limits(self, orders: Ints) -> OrderLimits:
        pack, minimum = (self.rows[name].to_numpy()[orders] for name in ("pack", "minimum"))
        return in_packs_only(pack, minimum)

    def _days_covered(self, orders: Ints) -> tuple[Ints, Ints]:
        limit = self.stores[0].stocks.days.limit
        return self.column("arrives")[orders].clip(max=limit), self.column("until")[orders].clip(
            max=limit
        )

    def _stock(self, orders: Ints, units: Floats) -> Floats:
        """Return the stock that each order finds, if the earlier ones are of those `units`.

        Each order is of another store. Demand is as expected, and what cannot be met is lost.
        """
        store, (arrives, _) = self.store[orders], self._days_covered(orders)
        level = self._by_day["level"][store]
        earlier = np.flatnonzero(np.isin(self.store, store))
        row = store.searchsorted(self.store[earlier])
        is_earlier = earlier < orders[row]
        earlier, row = earlier[is_earlier], row[is_earlier]
        received = np.zeros_like(level)
        np.add.at(received, (row, self._days_covered(earlier)[0]), units[earlier])
        level = level + sums_before(received)[:, :-1]
        lost = -np.minimum.accumulate(level - level[:, :1].clip(max=0), axis=1).clip(max=0)
        cells = np.arange(len(orders)), arrives
        return np.asarray((level + lost + received)[cells])

    @cached_property
    def _by_day(self) -> dict[str, Floats]:
        """Sums before each day, shape (point, day + 1).

        They are of the `demand`, of the receipts that are `due`, and the `level` that the stock
        would reach with no order if it could go below zero.
        """
        edges = np.arange(self.stores[0].stocks.days.limit + 1)
        sums = {name: np.zeros((self.points, len(edges))) for name in ("demand", "due", "level")}
        for draft in self.stores:
            stocks, demand = draft.stocks, draft.terms.outlook.before
            due = sums_before(receipts_by_piece(stocks.receipts, stocks.points, edges))
            waste = sums_before(
                Flow(stocks.edges, draft.means["waste"][..., None]).on(edges)[..., 0]
            )
            sums["demand"][stocks.points], sums["due"][stocks.points] = demand, due
            sums["level"][stocks.points] = draft.supplies.on_hand + due - demand - waste
        return dict(sums)


def _orders_of(draft: Draft) -> pl.DataFrame:
    """Return a draft's known orders, with their days and what rationing needs of their terms."""
    stocks, limits = draft.stocks, draft.terms.limits
    arrives, until = stocks.day("arrives"), stocks.day("lasts_until")
    cells = np.nonzero(stocks.known & (until > arrives))
    point, order = cells
    return pl.DataFrame(
        {
            "series": stocks.points[point],
            "day": stocks.day("placed")[order],
            "arrives": arrives[order],
            "until": until[order],
            "units": draft.orders[cells],
            "is_firm": stocks.by_order(stocks.fixed, "status", "proposed")[cells] == "firm",
            "pack": limits.pack[point],
            "minimum": limits.minimum[point],
        }
    )


def _saleable(supplies: Supplies) -> Floats:
    """Return what each centre can send on the first day: not what is owed, or has expired."""
    most = (supplies.on_hand + supplies.receipts[:, 0]).clip(0)
    return np.asarray(most[:, 0] - run_down(supplies, most[:, None]).lost[:, 0])
