"""Share a scope's number among its series, in proportion to their forecasts.

Each cell follows the narrowest scope that has a number for it. A wider scope shares only the units
that are left after the narrower ones, so that both totals hold.

A cell is one period of a forecast, or one pair of origin and period. The pattern is the forecasts
in their role as the weights for sharing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import ROUNDING, Bools, Floats, filled, group_sum, ratio
from cpfr_batch.core.groups import Groups, grouped
from cpfr_batch.core.scopes import Scopes

# Added to every forecast that may take a share, so that units go evenly where all are zero.
TRACE = 1e-12
# A scope's units are met if its series add up to within this share of them.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Rates:
    """The factors by which some scopes multiply the pattern of their series.

    Attributes:
        values: Shape (scope, cell). NaN where a scope has no number.
    """

    scopes: Scopes
    values: Floats

    def applied(self, series: pl.DataFrame, pattern: Floats) -> Floats:
        """Return the pattern times the rate of each series' narrowest scope that has one.

        Args:
            series: One row for each series.
            pattern: Shape (series, ...). The other axes, flattened, are the cells.

        Returns:
            The shape of `pattern`. NaN where no scope has a rate.
        """
        values = self.scopes.spread(self.values, series).reshape(pattern.shape) * pattern
        return np.where(values < ROUNDING, 0.0, values)


def pattern_of(forecasts: Floats, is_open: Bools) -> Floats:
    """Return the weights for sharing: the forecasts, plus TRACE wherever a series is on sale."""
    return np.asarray(forecasts + TRACE * is_open)


def scope_sums(scopes: Scopes, series: pl.DataFrame, pattern: Floats, fixed: Floats) -> Groups:
    """Sum a batch's series by the scopes' columns, for `rates_for`.

    Args:
        scopes: Those whose numbers are to be shared.
        series: One row for each series.
        pattern: Shape (series, ...).
        fixed: The units that were given for single series, and NaN elsewhere. The same shape.

    Returns:
        Two sums of shape (group, cell): "taken" is of the fixed units, and "free" is of the pattern
        in the cells that have none.
    """
    pattern, fixed = (values.reshape(series.height, -1) for values in (pattern, fixed))
    columns = [name for name in scopes.columns if scopes.rows[name].count()]
    sums = {"free": pattern * np.isnan(fixed), "taken": filled(fixed)}
    return grouped(series, columns, sums)


def free_sums(scopes: Scopes, whole: Groups) -> Floats:
    """Return each scope's total pattern over the cells that are not fixed, shape (scope, cell)."""
    sums = np.zeros((scopes.rows.height, whole.sums["free"].shape[1]))
    for scope, member in scopes.layers(whole.keys):
        sums[np.unique(scope)] = group_sum(whole.sums["free"][member], scope)
    return sums


def rates_for(
    scopes: Scopes, whole: Groups, units: Floats, factors: Floats | float = np.nan
) -> tuple[Rates, Bools]:
    """Return the rates at which each scope's series add up to its units, narrowest scope first.

        rate = max(units - taken, 0) / free

    `taken` is the units that single series and narrower scopes have set already, and `free` is the
    pattern of the scope's other series.

    Args:
        scopes: Those whose numbers are to be shared.
        whole: The `scope_sums` of all batches, merged.
        units: Each scope's total, shape (scope, cell). NaN where it has none.
        factors: The rates to use where there are no units, as for a percentage. The same shape.

    Returns:
        The rates, and where a scope's units cannot be met, shape (scope, cell).
    """
    free, taken = whole.sums["free"].copy(), whole.sums["taken"].copy()
    rates = np.broadcast_to(factors, units.shape).copy()
    unmet = np.zeros(units.shape, dtype=bool)
    for scope, member in scopes.layers(whole.keys):
        layer = np.unique(scope)
        scope_free = group_sum(free[member], scope)
        left = units[layer] - group_sum(taken[member], scope)
        rate = ratio(left.clip(0), scope_free, 0.0)
        rates[layer] = np.where(np.isnan(left), rates[layer], rate)
        unmet[layer] = np.abs(left - rate * scope_free) > TOLERANCE * (units[layer] + 1)
        taken[member] += free[member] * filled(rates[scope])
        free[member] *= np.isnan(rates[scope])
    return Rates(scopes, rates), unmet
