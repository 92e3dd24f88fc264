"""Array types, and the small kernels that the numeric layers share."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# A difference no larger than this is floating-point rounding error.
ROUNDING = 1e-9


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike = np.nan) -> Floats:
    """Divide where the denominator is positive, and take `otherwise` elsewhere."""
    with np.errstate(all="ignore"):
        return np.where(np.greater(denominator, 0), np.divide(numerator, denominator), otherwise)


def filled(values: Floats, fill: ArrayLike = 0.0) -> Floats:
    """Return the values with each NaN replaced by `fill`."""
    return np.where(np.isnan(values), fill, values)


def row_mean(values: Floats) -> Floats:
    """Return the mean over the last axis. On short rows this is far quicker than `mean`."""
    return np.asarray(np.einsum("...i->...", values) / values.shape[-1])


def known_mean(values: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """Return the mean, ignoring NaN. Where all values are NaN it is NaN, with no warning."""
    return ratio(filled(values).sum(axis=axis), (~np.isnan(values)).sum(axis=axis))


def known_quantile(values: Floats, level: float) -> Floats:
    """Return a quantile of each row, ignoring NaN and rounding down to an actual value.

    Args:
        values: Shape (row, column).
        level: The quantile, from 0 to 1.

    Returns:
        Shape (row, 1). NaN for a row that is all NaN.
    """
    count = (~np.isnan(values)).sum(axis=1, keepdims=True)
    return np.take_along_axis(np.sort(values, axis=1), ((count - 1).clip(0) * level).astype(int), 1)


def root_mean_square(errors: Floats) -> Floats:
    """Return the root mean square of the errors over origins and horizons, ignoring NaN.

    Args:
        errors: Shape (series, origin, horizon, ...).

    Returns:
        Shape (series, ...).
    """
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
    """Replace each NaN in (series, period) values by the series' last known value before it."""
    result = np.array(values, order="F")
    for period in range(1, result.shape[1]):
        np.copyto(result[:, period], result[:, period - 1], where=np.isnan(result[:, period]))
    return result


def decayed_sum(values: Floats | Bools, decay: float) -> Floats:
    """Return running sums of (series, period) values, weighting one k periods old by decay**k."""
    result = np.array(values, dtype=np.float64, order="F")
    periods = list(result.T)
    for before, now in pairwise(periods):
        now += decay * before
    return result


def decayed_mean(values: Floats, span: float) -> Floats:
    """Return exponentially weighted running means, ignoring NaN.

    Args:
        values: Shape (series, period).
        span: The memory, in periods. The smoothing constant is 1 / span.

    Returns:
        Shape (series, period). NaN before a series' first known value.
    """
    decay = 1 - 1 / max(span, 1.05)
    weight = decayed_sum(~np.isnan(values), decay)
    # After a very long gap the weights underflow, and the last mean still holds.
    mean = ratio(decayed_sum(filled(values), decay), weight * (weight > 1e-200))
    return forward_filled(mean) if ((weight > 0) & (weight <= 1e-200)).any() else mean


def sums_before(values: Floats | Bools) -> Floats:
    """Return the sum of all earlier values at each period, followed by the overall total.

    Args:
        values: Shape (series, period).

    Returns:
        Shape (series, period + 1). Column t is the sum of `values[:, :t]`.
    """
    result = np.zeros((len(values), values.shape[1] + 1), order="F")
    result[:, 1:] = values
    # Adding all series at once is three times as fast as cumsum, which takes one at a time.
    for before, now in pairwise(result.T):
        now += before
    return result


def window_sum(values: Floats | Bools, width: int, ahead: int = 0) -> Floats:
    """Return moving sums of (series, period) values, in the same shape.

    The window for period t is the `width` periods that end at t + `ahead`, inclusive. Windows are
    cut short at both ends of the series.
    """
    total = sums_before(values)
    periods = values.shape[1]
    end = np.arange(1, periods + 1) + ahead
    return total[:, end.clip(0, periods)] - total[:, (end - width).clip(0, periods)]


def window_mean(values: Floats, width: int, ahead: int = 0) -> Floats:
    """Return moving means over the same windows as `window_sum`, ignoring NaN."""
    known = window_sum(~np.isnan(values), width, ahead)
    return ratio(window_sum(filled(values), width, ahead), known)


def group_sum(values: Floats | Bools, group: Ints) -> Floats:
    """Sum the rows of each group.

    Args:
        values: Shape (row, ...).
        group: Each row's group, shape (row,). Groups are numbered from 0, and the rows of a group
            must be adjacent.

    Returns:
        Shape (group, ...).
    """
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    if len(starts) == len(group):
        return np.array(values, dtype=np.float64)
    return np.add.reduceat(np.asarray(values, dtype=np.float64), starts, axis=0)


def group_mean(values: Floats, group: Ints) -> Floats:
    """Return the mean of each group's rows, ignoring NaN. The shapes are those of `group_sum`."""
    return ratio(group_sum(filled(values), group), group_sum(~np.isnan(values), group))
