"""Sharing a scope's number among its series, in proportion to their forecasts.

Each cell follows the narrowest scope that speaks of it. A wider scope's units are what is left
after the narrower ones, so that both hold.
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
    """What each scope multiplies its forecasts by: (scope, cell), NaN where it is silent."""

    scopes: Scopes
    values: Floats

    def applied(self, series: pl.DataFrame, pattern: Floats) -> Floats:
        """To a `pattern` whose first axis is the series. NaN where no scope speaks."""
        values = self.scopes.spread(self.values, series).reshape(pattern.shape) * pattern
        return np.where(values < ROUNDING, 0.0, values)


def pattern_of(forecasts: Floats, is_open: Bools) -> Floats:
    return np.asarray(forecasts + TRACE * is_open)


def scope_sums(scopes: Scopes, series: pl.DataFrame, pattern: Floats, fixed: Floats) -> Groups:
    """What `rates_for` needs of a batch. `fixed` has what is said of single series, or NaN."""
    pattern, fixed = (values.reshape(series.height, -1) for values in (pattern, fixed))
    columns = [name for name in scopes.columns if scopes.rows[name].count()]
    sums = {"free": pattern * np.isnan(fixed), "taken": filled(fixed)}
    return grouped(series, columns, sums)


def free_sums(scopes: Scopes, whole: Groups) -> Floats:
    """The pattern of each scope, shape (scope, cell)."""
    sums = np.zeros((scopes.rows.height, whole.sums["free"].shape[1]))
    for scope, member in scopes.layers(whole.keys):
        sums[np.unique(scope)] = group_sum(whole.sums["free"][member], scope)
    return sums


def rates_for(
    scopes: Scopes, whole: Groups, units: Floats, factors: Floats | float = np.nan
) -> tuple[Rates, Bools]:
    """From each scope's units or factors, of shape (scope, cell). Also where units are not met."""
    free, taken = whole.sums["free"].copy(), whole.sums["taken"].copy()
    rates, unmet = np.broadcast_to(factors, units.shape).copy(), np.zeros(units.shape, dtype=bool)
    for scope, member in scopes.layers(whole.keys):
        layer = np.unique(scope)
        room, left = group_sum(free[member], scope), units[layer] - group_sum(taken[member], scope)
        shared = ratio(left.clip(0), room, 0.0)
        rates[layer] = np.where(np.isnan(left), rates[layer], shared)
        unmet[layer] = np.abs(left - shared * room) > TOLERANCE * (units[layer] + 1)
        taken[member] += free[member] * filled(rates[scope])
        free[member] *= np.isnan(rates[scope])
    return Rates(scopes, rates), unmet
