"""The exception standard: the thresholds that the trading partners agree on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cpfr_batch.core.catalogue import EXCEPTION_KINDS
from cpfr_batch.core.settings.section import Amount, Scope, Section, section_of


class Threshold(Section):
    """A gap is an exception when it passes both. What is left out keeps its earlier value."""

    percent: Amount | None = None
    units: Amount | None = None


# A threshold for each kind of exception.
if TYPE_CHECKING:

    class Thresholds(Section): ...
else:
    Thresholds = section_of(EXCEPTION_KINDS, Threshold)


class Rule(Thresholds, Scope):
    """Other thresholds for some SKUs, stores or horizons. A later rule wins."""


class Standard(Thresholds):
    """The whole standard."""

    high_impact: Amount | None = None
    rules: list[Rule] = []
