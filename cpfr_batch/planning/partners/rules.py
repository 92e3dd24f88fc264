"""The agreement's rules, which settle a gap between partners without a person."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, known_mean
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.settings.partners import Corrections, ScopedSettlement, Settlement


def settle(
    grid: Grid, options: Corrections, gaps: Bools, sent: dict[str, Floats], statistical: Floats
) -> tuple[Floats, NDArray[np.object_]]:
    """The values that the agreement's rules fix where there is a gap, and words for each.

    A lone partner's other party is the models. Both results are (series, horizon), and are NaN
    and None where no rule settles the period.
    """
    partners = np.array(list(sent.values()))
    count = (~np.isnan(partners)).sum(axis=0)
    parties = np.concatenate([partners, np.where(count == 1, statistical, np.nan)[None]])
    values, words = np.full(grid.shape, np.nan), np.full(grid.shape, None, dtype=object)
    settlements: list[Settlement] = [options, *options.rules]
    for settlement in settlements:
        where = gaps & (
            grid.within(settlement) if isinstance(settlement, ScopedSettlement) else True
        )
        value, what = _settled_value(settlement, parties, sent)
        values[where], words[where] = value[where], f"Settled by rule on {what}."
    words[np.isnan(values)] = None
    return values, words


def _settled_value(
    settlement: Settlement, parties: Floats, sent: dict[str, Floats]
) -> tuple[Floats, str]:
    if settlement.partner is not None:
        return sent[settlement.partner], f"{settlement.partner}'s forecast"
    if settlement.rule == "average":
        return known_mean(parties, axis=0), "the average"
    if settlement.rule == "set_aside":
        return np.full(parties.shape[1:], np.nan), "nothing"
    extreme = np.fmax if settlement.rule == "higher" else np.fmin
    return extreme.reduce(parties, axis=0), f"the {settlement.rule} forecast"
