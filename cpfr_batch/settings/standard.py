"""The exception standard: the thresholds that the trading partners agree on."""

from __future__ import annotations

from cpfr_batch.settings.section import Amount, Scope, Section

DEFAULT_THRESHOLDS = {
    "partner_gap": (30.0, 10.0),
    "partner_missing": (0.0, 10.0),
    "forecast_change": (30.0, 10.0),
    "forecast_miss": (50.0, 10.0),
    "bias": (25.0, 20.0),
    "stopped_selling": (0.0, 5.0),
    "short_history": (0.0, 0.0),
    "model_failed": (0.0, 0.0),
}


class Threshold(Section):
    """A gap is an exception when it passes both. What is left out keeps its earlier value."""

    percent: Amount | None = None
    units: Amount | None = None


class Thresholds(Section):
    """A threshold for each kind of exception."""

    partner_gap: Threshold = Threshold()
    partner_missing: Threshold = Threshold()
    forecast_change: Threshold = Threshold()
    forecast_miss: Threshold = Threshold()
    bias: Threshold = Threshold()
    stopped_selling: Threshold = Threshold()
    short_history: Threshold = Threshold()
    model_failed: Threshold = Threshold()


class Rule(Thresholds, Scope):
    """Other thresholds for some SKUs, stores or horizons. A later rule wins."""


class Standard(Thresholds):
    """The whole standard."""

    high_impact: Amount | None = None
    rules: list[Rule] = []
