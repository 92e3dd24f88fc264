"""What backfills and backtests may use, as they replay days that are past."""

from __future__ import annotations

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import Settings
from cpfr_batch.reading.inputs import Inputs


def for_replay(settings: Settings, inputs: Inputs, *, realise_absent_plan: bool) -> Settings:
    """Refuse tables that describe only today. An undated plan gives way to what happened."""
    for table in inputs.about_today:
        if "issued" not in table.columns:
            raise InputError(
                f'{table.options.path} has no "issued" column, so it describes today and '
                "cannot be replayed. Add the date of issue to each row, or leave the table out."
            )
    undated = "issued" not in inputs.plan.columns if inputs.plan else realise_absent_plan
    if not (undated and (inputs.drivers or "open" in inputs.sales.columns)):
        return settings
    return settings.model_copy(update={"plan": settings.plan.model_copy(update={"realised": True})})
