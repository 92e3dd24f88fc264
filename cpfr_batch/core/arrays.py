"""Array types, and the small kernels that the numeric layers share."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# A difference this small comes from rounding.
ROUNDING = 1e-9


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike = np.nan) -> Floats:
    """Divide where the denominator is positive, and take `otherwise` elsewhere."""
    with np.errstate(all="ignore"):
        return np.where(np.greater(denominator, 0), np.divide(numerator, denominator), otherwise)


def filled(values: Floats, fill: ArrayLike = 0.0) -> Floats:
    """Replace NaN."""
    return np.where(np.isnan(values), fill, values)


def known_mean(values: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """The mean of the values that are not NaN. Where there is none it is NaN, with no warning."""
    return ratio(filled(values).sum(axis=axis), (~np.isnan(values)).sum(axis=axis))


def known_quantile(values: Floats, level: float) -> Floats:
    """The known value at or below that quantile of each row, or NaN: shape (row, 1)."""
    count = (~np.isnan(values)).sum(axis=1, keepdims=True)
    return np.take_along_axis(np.sort(values, axis=1), ((count - 1).clip(0) * level).astype(int), 1)


def root_mean_square(errors: Floats) -> Floats:
    """Over the origins and horizons of errors of shape (series, origin, horizon, ...)."""
    return np.sqrt(known_mean(errors**2, axis=(1, 2)))


def lagged(values: Floats, lag: int, fill: float = np.nan) -> Floats:
    """Shift (series, period) values later by `lag` periods, or earlier if it is negative."""
    result = np.full_like(values, fill)
    kept = max(values.shape[1] - abs(lag), 0)
    if lag >= 0:
        result[:, lag:] = values[:, :kept]
    else:
        result[:, :kept] = values[:, -lag:]
    return result


def forward_filled(values: Floats) -> Floats:
    """Carry the last known value of each series over its gaps."""
    result = np.array(values, order="F")
    for period in range(1, result.shape[1]):
        np.copyto(result[:, period], result[:, period - 1], where=np.isnan(result[:, period]))
    return result


def decayed_sum(values: Floats | Bools, decay: float) -> Floats:
    """Running sums over periods, in which a value k periods old counts decay**k."""
    result = np.array(values, dtype=np.float64, order="F")
    periods = list(result.T)
    for before, now in pairwise(periods):
        now += decay * before
    return result


def decayed_mean(values: Floats, span: float) -> Floats:
    """Exponentially weighted running means of the known values, with a memory of `span` periods."""
    decay = 1 - 1 / max(span, 1.05)
    weight = decayed_sum(~np.isnan(values), decay)
    # After a very long gap the weights underflow, and the last mean still holds.
    mean = ratio(decayed_sum(filled(values), decay), weight * (weight > 1e-200))
    return forward_filled(mean) if ((weight > 0) & (weight <= 1e-200)).any() else mean


def sums_before(values: Floats | Bools) -> Floats:
    """The sum of what came before each period, and last of all: shape (series, period + 1)."""
    result = np.zeros((len(values), values.shape[1] + 1), order="F")
    result[:, 1:] = values
    # Adding all series at once is three times as fast as cumsum, which takes one at a time.
    for before, now in pairwise(result.T):
        now += before
    return result


def window_sum(values: Floats | Bools, width: int, ahead: int = 0) -> Floats:
    """Sums over the `width` periods that end `ahead` periods later, cut off at the edges."""
    total, periods = sums_before(values), values.shape[1]
    end = np.arange(1, periods + 1) + ahead
    return total[:, end.clip(0, periods)] - total[:, (end - width).clip(0, periods)]


def window_mean(values: Floats, width: int, ahead: int = 0) -> Floats:
    """Means of the known values in the windows of `window_sum`."""
    known = window_sum(~np.isnan(values), width, ahead)
    return ratio(window_sum(filled(values), width, ahead), known)


def group_sum(values: Floats | Bools, group: Ints) -> Floats:
    """Sum the rows of each group. Groups are numbered from 0 and their rows are adjacent."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    if len(starts) == len(group):
        return np.array(values, dtype=np.float64)
    return np.add.reduceat(np.asarray(values, dtype=np.float64), starts, axis=0)


def group_mean(values: Floats, group: Ints) -> Floats:
    """The mean of the known values in each group of `group_sum`."""
    return ratio(group_sum(filled(values), group), group_sum(~np.isnan(values), group))
