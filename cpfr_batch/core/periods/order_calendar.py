"""The days on which a stock is ordered, and on which its orders arrive."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.periods.days import NEVER, Days

# Judgement: a store closes on at most this many days of the week. Longer closures are no habit.
MAX_CLOSING_DAYS = 3
# Orders are listed this far past the last one that is planned, to find the delivery after its own.
_FURTHER_ORDERS = 9


class Cycle(NamedTuple):
    """The days of one order, counted from today.

    Attributes:
        placed: The day on which it is placed.
        arrives: The day on which it arrives.
        next_placed: The day on which the next order is placed.
        lasts_until: The day until which it has to last: the next delivery, or its expiry if that is
            sooner.
        next_arrives: The day of the next delivery. An order that the policy sets looks past the
            fixed ones, which are then receipts like any other.
        rests_on: The day until which demand must be known to size it. That looks past none.
    """

    placed: int
    arrives: int
    next_placed: int
    lasts_until: int
    next_arrives: int
    rests_on: int


class Duration(NamedTuple):
    """A length of time in the run's periods or in days. The other of the two is zero."""

    periods: int
    days: int

    def after(self, start: Ints | int, days: Days, times: Ints | int = 1) -> Ints:
        """Return the day that is `times` this duration after the day `start`."""
        return days.later(start, times * self.periods) + times * self.days


class FixedDays(NamedTuple):
    """How firm and frozen orders change a stock's order days. All are counted from today.

    Attributes:
        placed: Days that are order days, whatever the calendar says.
        held: Those of them whose quantity is fixed.
        anchor: The day of an order from which the review period runs.
        free_from: The first day on which the calendar's own orders can be placed.
    """

    placed: tuple[int, ...] = ()
    held: tuple[int, ...] = ()
    anchor: int = 0
    free_from: int = 0


class OrderCalendar(NamedTuple):
    """When a stock is ordered, and when the goods come.

    Attributes:
        review_period: The time between orders, of which the first is today's.
        order_days: The weekdays of the orders, with Monday as 0. They replace the review period.
        delivery_days: The weekdays on which goods can arrive. If empty, they can on any.
        shut: The days on which the store is shut, sorted. Nothing arrives on them.
        shelf_life: The days for which an order keeps. Zero will do if it outlasts every cycle.
        fixed: The days of its firm and frozen orders.
    """

    lead_time: Duration
    review_period: Duration
    order_days: tuple[int, ...] = ()
    delivery_days: tuple[int, ...] = ()
    shut: tuple[int, ...] = ()
    shelf_life: int = 0
    fixed: FixedDays = FixedDays()

    def cycles(self, days: Days) -> list[Cycle]:
        """Return today's cycle, and every later one that is placed before `days.limit`.

        If today is no order day, its cycle covers no days: it both arrives and ends when the next
        order arrives.
        """
        placed = self._days_of_orders(days)
        arrives = self.delivered_from(self.lead_time.after(placed, days), days)
        # Several orders can arrive on one day. Each is sized to last until the next delivery, and
        # so the later ones only top it up.
        is_held = np.isin(placed, self.fixed.held)
        next_of_all = _next_later(arrives, arrives)
        next_arrives = np.where(is_held, next_of_all, _next_later(arrives, arrives[~is_held]))
        expires = arrives + (self.shelf_life or NEVER)
        lasts_until, rests_on = (np.minimum(day, expires) for day in (next_arrives, next_of_all))
        columns = np.c_[placed, arrives, np.roll(placed, -1), lasts_until, next_arrives, rests_on]
        cycles = [Cycle(*row) for row in columns[placed < days.limit].tolist()]
        if placed[0] > 0:
            first = int(arrives[0])
            cycles.insert(0, Cycle(0, first, int(placed[0]), first, first, first))
        return cycles

    def delivered_from(self, ready: Ints, days: Days) -> Ints:
        """Return the first delivery day on which the store is open, from each day in `ready`."""
        shut = self._shut_until_reopening(days)
        if not self.delivery_days and not len(shut):
            return ready
        span = np.arange(max(ready.max(initial=0), shut.max(initial=0)) + 8)
        is_possible = np.isin(days.weekday(span), self.delivery_days or range(7))
        possible = span[is_possible & ~np.isin(span, shut)]
        return np.asarray(possible[possible.searchsorted(ready)])

    def _days_of_orders(self, days: Days) -> Ints:
        """Return the days of the orders before `days.limit`, and of some more after it."""
        if weekdays := self.order_days or self._opening_weekdays(days):
            span = np.arange(days.limit + 7 * _FURTHER_ORDERS)
            placed: Ints = span[np.isin(days.weekday(span), weekdays)]
        else:
            most = days.limit if self.review_period.days else days.timeline.horizon + 1
            placed = self.review_period.after(
                self.fixed.anchor, days, np.arange(most + _FURTHER_ORDERS)
            )
        placed = np.union1d(
            placed[placed >= self.fixed.free_from], np.array(self.fixed.placed, int)
        )
        return placed[: (placed < days.limit).sum() + _FURTHER_ORDERS]

    def _opening_weekdays(self, days: Days) -> tuple[int, ...]:
        """Return the order days of a store that orders daily but has closing days, or else none."""
        if not self.shut or self.review_period.after(0, days) != 1:
            return ()
        weekdays = np.unique(days.weekday(np.setdiff1d(np.arange(days.end), self.shut)))
        return tuple(weekdays.tolist()) if len(weekdays) >= 7 - MAX_CLOSING_DAYS else ()

    def _shut_until_reopening(self, days: Days) -> Ints:
        """Return the shut days that hold up a delivery.

        A closure that lasts to the horizon's end has no known day of reopening. It holds up nothing
        if it is long, or if today's order is due in it: nothing is sold then, or ordered for it.
        """
        shut = np.array(self.shut, dtype=np.int64)
        if not len(shut):
            return shut
        last_open = np.setdiff1d(np.arange(-1, days.end), shut)[-1]
        is_long = days.end - last_open > MAX_CLOSING_DAYS + 1
        return (
            shut[shut < last_open] if is_long or self.lead_time.after(0, days) > last_open else shut
        )


def _next_later(days: Ints, among: Ints) -> Ints:
    """Return the first of the sorted `among` that is after each day, or else the day after."""
    following = among[among.searchsorted(days, "right").clip(max=len(among) - 1)]
    return np.asarray(np.maximum(following, days + 1))
