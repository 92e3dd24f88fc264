"""Deciding what the gates' doubts come to: a run that is held back, or one that is warned of."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

from cpfr_batch.core.errors import HeldBackError
from cpfr_batch.core.gates import Doubt
from cpfr_batch.core.settings.model import Gates

# What let a run past a gate: --accept tonight, an earlier one, --ignore-gates, or its small size.
Outcome = Literal["accepted", "normal", "ignored", "warned"]


def outcomes(
    doubts: Sequence[Doubt], gates: Gates, normal: Mapping[str, float], level: float | None = None
) -> list[Outcome]:
    """Return why each doubt lets the run go on.

    Args:
        doubts: What the gates have found.
        gates: The settings.
        normal: By gate, the size of a fault that was accepted and has lasted since.
        level: For `HeldBackError.stock_level`.

    Raises:
        HeldBackError: If any does not.
    """
    found = [_outcome(doubt, gates, normal) for doubt in doubts]
    holding = [doubt for doubt, outcome in zip(doubts, found, strict=True) if outcome is None]
    if not holding:
        return [outcome for outcome in found if outcome]
    names = [*dict.fromkeys(doubt.gate for doubt in holding)]
    flags = " ".join(f"--accept {name}" for name in names)
    error = HeldBackError(
        f"{' '.join(map(str, holding))} Nothing was published, so the last run stands. Mend the "
        f"feed. If it is right, add {flags}. To publish this once, add --ignore-gates."
    )
    error.gates, error.stock_level = names, level
    raise error


def _outcome(doubt: Doubt, gates: Gates, normal: Mapping[str, float]) -> Outcome | None:
    if doubt.gate in gates.accept:
        return "accepted"
    if doubt.size is not None and doubt.size <= gates.accepted_growth * normal.get(doubt.gate, 0):
        return "normal"
    if doubt.series is not None and doubt.series < gates.min_series:
        return "warned"
    return "ignored" if gates.force else None
