"""The limits on what a stock can order. Today's order, later ones and the plan all obey these."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, filled, ratio
from cpfr_batch.core.periods.order_calendar import Cycle
from cpfr_batch.planning.orders.simulation.outlook import Outlook

# An order is at least this large, and what is this close to a whole pack counts as one.
DECIMALS = 6
SMALLEST = 10.0**-DECIMALS
# Stands for no limit. Unlike infinity, it can be rounded to packs.
UNLIMITED = 1e15
# Judgement: an item is in its last days if it ends within the horizon, or within this many days.
LAST_DAYS = 91


@dataclass(frozen=True)
class Bounds:
    """The least and the most that one order may be. Arrays have shape (point, future or 1).

    Attributes:
        least: What `min_stock` calls for, or None if no point has one.
        most: What each maximum leaves room for, by the name of its term.
    """

    least: Floats | None
    most: dict[str, Floats]

    @property
    def room(self) -> Floats | None:
        """What all maximums together leave room for, or None if there is none."""
        return reduce(np.minimum, self.most.values()) if self.most else None


@dataclass(frozen=True)
class OrderLimits:
    """What some stocks can order. Arrays have shape (point,), or (point, order) if they say so.

    Attributes:
        pack: An order is a whole number of these. Zero allows any amount.
        minimum: The least that can be ordered at all, in units that make whole packs.
        delisted: Where nothing can be ordered.
        min_stock: For each order, the least stock just before the next delivery. None if no point
            has such a limit.
        max_stocks: For each order, the most stock just after its delivery, by the name of its term.
        sellable: For each order, the demand from its delivery until the item ends. None if no point
            is in its last days.
    """

    pack: Floats
    minimum: Floats
    delisted: Bools
    min_stock: Floats | None
    max_stocks: dict[str, Floats]
    sellable: Floats | None

    @property
    def smallest_order(self) -> Floats:
        """The least order above zero."""
        return np.maximum(self.pack, self.minimum)

    @property
    def packs_only(self) -> OrderLimits:
        """The same packs with no other limit, for what a target alone would order."""
        return in_packs_only(self.pack, np.zeros_like(self.pack))

    @property
    def restricts_packs(self) -> bool:
        """Whether any point cannot order just any whole number of packs."""
        return bool((self.minimum > self.pack).any() or self.delisted.any())

    def allowed_orders(self, wanted: Floats, *, snap: bool = True) -> tuple[Floats, Floats]:
        """Return the orders next below and next above `wanted` that keep the pack and the minimum.

        With packs of 6 and a minimum of 12, wanting 15 gives 12 and 18, and wanting 5 gives 0 and
        12. For a delisted point both are zero.

        Args:
            wanted: Shape (point,), or (point, future).
            snap: Whether a quantity within rounding error of a whole pack counts as that pack.
                False is for a caller that has allowed for rounding errors itself.
        """
        return self.below(wanted, snap=snap), self.above(wanted, snap=snap)

    def below(self, wanted: Floats, *, snap: bool = True) -> Floats:
        """Return the first of the `allowed_orders`."""
        pack, minimum, is_listed = self._like(wanted)
        below = _in_packs(wanted, pack, np.floor, snap=snap)
        return np.asarray(below * ((below >= minimum) & is_listed))

    def above(self, wanted: Floats, *, snap: bool = True) -> Floats:
        """Return the second of the `allowed_orders`."""
        pack, minimum, is_listed = self._like(wanted)
        above = _in_packs(wanted, pack, np.ceil, snap=snap)
        return np.asarray(np.maximum(above, minimum) * ((above > SMALLEST) & is_listed))

    def bounds(self, order: int, after_delivery: Floats, at_end: Floats, due: Floats) -> Bounds:
        """Return the bounds on one order, from the stock that is expected without it.

        Args:
            order: Its number, with today's as 0.
            after_delivery: The stock just after its day's other receipts, shape (point, n).
            at_end: The stock just before the next delivery, less any shortfall, in that shape.
            due: The receipts that come on later days, shape (point, 1).
        """
        most: dict[str, Floats] = {
            name: x[:, order, None] - after_delivery for name, x in self.max_stocks.items()
        }
        if self.sellable is not None:
            most["ends"] = self._worth_buying(self.sellable[:, order, None] - after_delivery - due)
        least = None if self.min_stock is None else self.min_stock[:, order, None] - at_end
        return Bounds(least, most)

    def within(self, quantity: Floats, bounds: Bounds) -> Floats:
        """Raise allowed orders to the minimums, and then cut them to the maximums, which win.

        This is the one place where the bounds are applied. `quantity` has their shape.
        """
        if bounds.least is not None:
            quantity = np.maximum(quantity, self.above(bounds.least - SMALLEST, snap=False))
        if (room := bounds.room) is not None:
            quantity = np.minimum(quantity, self.below(room.clip(0) + SMALLEST / 2, snap=False))
        return quantity

    def _worth_buying(self, can_sell: Floats) -> Floats:
        """Return the largest order of which each pack, and the minimum, will be half sold or more.

        Single units are not limited, as the target alone says how many of those are worth holding.
        """
        pack, minimum, _ = self._like(can_sell)
        in_packs = np.where(pack > 1, np.maximum(can_sell + pack / 2, minimum), UNLIMITED)
        first_lot = np.maximum(pack, minimum)
        return np.where((first_lot > 1) & (2 * can_sell < first_lot), 0.0, in_packs)

    def _like(self, quantity: Floats) -> tuple[Floats, Floats, Bools]:
        """Return the pack, the minimum and whether a point is listed, shaped like a quantity."""
        by_point = (slice(None), *[None] * (quantity.ndim - 1))
        return self.pack[by_point], self.minimum[by_point], ~self.delisted[by_point]


def in_packs_only(pack: Floats, minimum: Floats) -> OrderLimits:
    """Return limits that are just a pack and a minimum for each point."""
    return OrderLimits(pack, minimum, np.zeros(len(pack), bool), None, {}, None)


def limits_of(
    stock: pl.DataFrame, counts: Bools, cycles: list[Cycle], outlook: Outlook
) -> OrderLimits:
    """Return the limits in rows of the inventory.

    Args:
        stock: One row for each point.
        counts: Which of them sell whole numbers, and so have a pack of 1 unless one is given.
        cycles: Those of their orders.
        outlook: Their expected demand.
    """

    def given(column: str) -> Floats:
        return stock[column].to_numpy()[:, None]

    _, arrives, _, lasts_until, next_arrives, _ = np.array(cycles).T
    pack = filled(stock["case_pack"].to_numpy(), counts.astype(float))
    minimum = _in_packs(filled(stock["min_order"].to_numpy()), pack, np.ceil)
    limits = OrderLimits(pack, minimum, stock["delisted"].to_numpy(), None, {}, None)
    is_ending = given("on_sale_until") <= np.maximum(outlook.known_until, LAST_DAYS)
    if stock["min_stock"].count():
        # No display is bought for days on which the item is off sale, or would have expired.
        applies = (given("on_sale_from") < next_arrives) & (given("on_sale_until") >= next_arrives)
        applies &= (lasts_until == next_arrives) & (given("min_stock") > 0)
        # Towards an item's end, the display is only as large as what can still be sold.
        can_sell = np.where(
            is_ending, outlook.between(next_arrives, given("on_sale_until")), np.inf
        )
        display = np.minimum(given("min_stock"), can_sell)
        limits = replace(limits, min_stock=np.where(applies, display, -UNLIMITED))
    if stock["max_stock"].count():
        each = filled(given("max_stock"), UNLIMITED)
        limits.max_stocks["max_stock"] = each.repeat(len(cycles), axis=1)
    if stock["max_cover_days"].count():
        cover = outlook.between(arrives, arrives + filled(given("max_cover_days")))
        limits.max_stocks["max_cover_days"] = np.where(
            given("max_cover_days") > 0, cover, UNLIMITED
        )
    if is_ending.any():
        remaining = outlook.between(arrives, given("on_sale_until"))
        limits = replace(limits, sellable=np.where(is_ending, remaining, UNLIMITED))
    return limits


def _in_packs(quantity: Floats, pack: Floats, rounding: np.ufunc, *, snap: bool = True) -> Floats:
    """Round to whole packs with `np.floor` or `np.ceil`. A pack of zero allows any amount."""
    if snap:
        packs = rounding(ratio(quantity, pack, 0.0).round(DECIMALS))
        return np.where(pack > 0, packs * pack, quantity)
    step = np.where(pack > 0, pack, SMALLEST)
    return np.asarray(rounding(quantity / step) * step)
