"""Keep the chain's total where the models' prior weights put it.

Each series' weights are fitted to its own errors. But all series share the same few past dates, so
their weights err together, and a power mean below 1 lowers every forecast a little. Neither cancels
in a total. So the gap to the prior-weighted total is given back to the series, each in proportion
to how far its members disagree:

    forecast += correction × room,   correction = Σ (prior-weighted mean - forecast) / Σ room

A series on which the weighted members agree does not move.
"""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, ratio
from cpfr_batch.forecasting.combination.power_mean import present_weights

# Judgement: room is the members' mean distance from the consensus, up to this share of it.
MAX_ROOM = 0.25
# Judgement: the gap is half given back where the room is spread over this many series. With fewer,
# it would undo each one's own weights.
HALF_TRUST_SERIES = 5
# Measured: each step takes this share of its correction from the mean over the horizon.
SMOOTHING = 0.5


def room_to_move(consensus: Floats, values: Floats, weights: Floats) -> Floats:
    """Return how far each forecast may be moved, shape (series, origin, horizon).

    Args:
        consensus: Of that shape.
        values: The members' forecasts, shape (series, origin, horizon, member).
        weights: Those behind the consensus, which broadcast against the values.
    """
    distances = filled(np.abs(values - consensus[..., None])) * present_weights(values, weights)
    return filled(np.minimum(distances.sum(axis=-1), MAX_ROOM * consensus))


def trust_in_total(sizes: Floats) -> Floats:
    """Return how far a sum over series is more than a few of them, from 0 to 1.

    `sizes` has the series as its first axis, and the result has the other axes.
    """
    others = ratio(sizes.sum(axis=0) ** 2, (sizes**2).sum(axis=0), 1.0) - 1
    return np.asarray(others / (others + HALF_TRUST_SERIES))


def learn_correction(consensus: Floats, reference: Floats, room: Floats) -> Floats:
    """Return the share of its room by which each forecast moves, shape (origin, horizon).

    The arguments are of shape (series, origin, horizon). `reference` is the prior-weighted mean.
    """
    gap, total_room = filled(reference - consensus).sum(axis=0), room.sum(axis=0)
    overall = ratio(gap.sum(axis=1), total_room.sum(axis=1), 0.0)[:, None]
    correction = (1 - SMOOTHING) * ratio(gap, total_room, 0.0) + SMOOTHING * overall
    return np.asarray(correction.clip(-1, 1) * trust_in_total(room.sum(axis=2))[:, None])
