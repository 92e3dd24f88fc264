"""Adapting the settings for backfills and backtests, which replay past dates."""

from __future__ import annotations

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import Settings
from cpfr_batch.reading.inputs import Inputs


def for_replay(settings: Settings, inputs: Inputs, *, realise_absent_plan: bool) -> Settings:
    """Return the settings with which past dates can be run.

    A plan with no dates of issue does not say what was planned at the time. So the realised prices,
    promotions and opening days are taken as the plan, if the sales have any.

    Args:
        settings: As given.
        inputs: The tables that they name.
        realise_absent_plan: Whether to do the same when there is no plan at all.

    Raises:
        InputError: If another table describes only today, as its rows have no date of issue.
    """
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
