"""The limits on what a stock can order. Today's order, later ones and the plan all obey these."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, filled, ratio

# An order is at least this large, and what is this close to a whole pack counts as one.
DECIMALS = 6
SMALLEST = 10.0**-DECIMALS


@dataclass(frozen=True)
class OrderLimits:
    """What some stocks can order. Arrays are of shape (point,).

    Attributes:
        pack: An order is a whole number of these. Zero allows any amount.
        minimum: The least that can be ordered at all, in units that make whole packs.
        delisted: Where nothing can be ordered.
    """

    pack: Floats
    minimum: Floats
    delisted: Bools

    @property
    def smallest_order(self) -> Floats:
        """The least order above zero."""
        return np.maximum(self.pack, self.minimum)

    def allowed_orders(self, wanted: Floats, *, snap: bool = True) -> tuple[Floats, Floats]:
        """Return the orders next below and next above `wanted` that keep every limit.

        This is the one place where limits are applied. Callers order one of the two, or nothing.
        With packs of 6 and a minimum of 12, wanting 15 gives 12 and 18, and wanting 5 gives 0 and
        12.

        Args:
            wanted: Shape (point,), or (point, future).
            snap: Whether a quantity within rounding error of a whole pack counts as that pack.
                False is for a caller that has allowed for rounding errors itself.
        """
        by_point = (slice(None), *[None] * (wanted.ndim - 1))
        pack, minimum = self.pack[by_point], self.minimum[by_point]
        below, above = (_in_packs(wanted, pack, way, snap=snap) for way in (np.floor, np.ceil))
        below = np.where(below >= minimum, below, 0.0)
        above = np.where(above > SMALLEST, np.maximum(above, minimum), 0.0)
        is_listed = ~self.delisted[by_point]
        return below * is_listed, above * is_listed


def limits_of(stock: pl.DataFrame, counts: Bools) -> OrderLimits:
    """Return the limits in rows of the inventory.

    Args:
        stock: One row for each point.
        counts: Which of them sell whole numbers, and so have a pack of 1 unless one is given.
    """
    pack = filled(stock["case_pack"].to_numpy(), counts.astype(float))
    minimum = _in_packs(filled(stock["min_order"].to_numpy()), pack, np.ceil)
    return OrderLimits(pack, minimum, stock["delisted"].to_numpy())


def _in_packs(quantity: Floats, pack: Floats, rounding: np.ufunc, *, snap: bool = True) -> Floats:
    """Round to whole packs with `np.floor` or `np.ceil`. A pack of zero allows any amount."""
    if snap:
        packs = rounding(ratio(quantity, pack, 0.0).round(DECIMALS))
        return np.where(pack > 0, packs * pack, quantity)
    step = np.where(pack > 0, pack, SMALLEST)
    return np.asarray(rounding(quantity / step) * step)
