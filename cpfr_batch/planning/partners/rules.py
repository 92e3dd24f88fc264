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
    """Return the forecasts that the agreement's rules set in the periods with a gap.

    The general rule is applied first, and then the scoped ones, so a later rule wins. Where only
    one partner has a forecast, the other party to "average", "higher" and "lower" is the models.

    Args:
        grid: The batch.
        options: The agreement's rules.
        gaps: Where any two members disagree. Every array has shape (series, horizon).
        sent: Each partner's forecasts, with NaN where it has none.
        statistical: The models' consensus.

    Returns:
        The values, and a sentence for each that names its rule. They are NaN and None where no rule
        settles the period.
    """
    partners = np.array(list(sent.values()))
    count = (~np.isnan(partners)).sum(axis=0)
    parties = np.concatenate([partners, np.where(count == 1, statistical, np.nan)[None]])
    values = np.full(grid.shape, np.nan)
    notes = np.full(grid.shape, None, dtype=object)
    settlements: list[Settlement] = [options, *options.rules]
    for settlement in settlements:
        where = gaps & grid.within(settlement) if isinstance(settlement, ScopedSettlement) else gaps
        value, what = _settled_value(settlement, parties, sent)
        values[where] = value[where]
        notes[where] = f"Settled by rule on {what}."
    notes[np.isnan(values)] = None
    return values, notes


def _settled_value(
    settlement: Settlement, parties: Floats, sent: dict[str, Floats]
) -> tuple[Floats, str]:
    """Return the value that one rule gives in every cell, and a phrase that describes it.

    `parties` has shape (party, series, horizon). The rule "set_aside" settles nothing, so gives
    NaN.
    """
    if settlement.partner is not None:
        return sent[settlement.partner], f"{settlement.partner}'s forecast"
    if settlement.rule == "average":
        return known_mean(parties, axis=0), "the average"
    if settlement.rule == "set_aside":
        return np.full(parties.shape[1:], np.nan), "nothing"
    extreme = np.fmax if settlement.rule == "higher" else np.fmin
    return extreme.reduce(parties, axis=0), f"the {settlement.rule} forecast"
