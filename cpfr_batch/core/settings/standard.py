"""The exception standard: the thresholds that the trading partners agree on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cpfr_batch.core.catalogue import EXCEPTION_KINDS
from cpfr_batch.core.settings.section import Amount, Scope, Section, section_of


class Threshold(Section):
    """The size that a gap must exceed, both in percent and in units, to be an exception.

    A key that is left out keeps its value from the default, the section or an earlier rule.
    """

    percent: Amount | None = None
    units: Amount | None = None


# A threshold for each kind of exception.
if TYPE_CHECKING:

    class Thresholds(Section): ...
else:
    Thresholds = section_of(EXCEPTION_KINDS, Threshold)


class Rule(Thresholds, Scope):
    """Different thresholds for some SKUs, stores or horizons. A later rule wins."""


class Standard(Thresholds):
    """The thresholds for every kind of exception, and the rules that vary them by scope.

    Attributes:
        high_impact: The impact at which high priority starts.
    """

    high_impact: Amount | None = None
    rules: list[Rule] = []
