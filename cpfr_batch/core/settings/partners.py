"""Settings for the trading partners, and for what is done when they disagree."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cpfr_batch.core.settings.files import File
from cpfr_batch.core.settings.section import Scope, Section

# What a partner forecasts.
Forecasts = Literal["sales", "orders"]


class PartnerFile(File):
    """A partner's forecasts, and how they differ from our own tables."""

    forecasts: Forecasts | None = None
    period: Literal["day", "week", "month", "quarter"] | None = None
    unit: Literal["units", "cases"] | None = None
    mapping: str | None = None
    covers: Literal["auto", "all", "some"] = "auto"
    prior_weight: Annotated[float, Field(ge=0, le=1)] = 0.15
    correct_bias: bool = True
    stands_days: Annotated[int, Field(ge=0)] | None = None
    believe: bool = False

    @model_validator(mode="after")
    def _check_case_pack(self) -> Self:
        if self.unit == "cases" and not (self.case_pack or self.mapping):
            raise ValueError('unit = "cases" needs case_pack, or a mapping with that column')
        if self.unit == "units" and self.case_pack:
            raise ValueError('case_pack is for forecasts in cases, so remove it or unit = "units"')
        return self


class Settlement(Section):
    """The rule that sets the forecast in a period with a partner gap."""

    rule: Literal["set_aside", "partner", "average", "higher", "lower"] = "set_aside"
    partner: str | None = None

    @model_validator(mode="after")
    def _check_partner(self) -> Self:
        if (self.rule == "partner") != (self.partner is not None):
            raise ValueError('rule = "partner" and partner = "NAME" go together')
        return self


class ScopedSettlement(Settlement, Scope):
    """A different settlement rule for some SKUs, stores or horizons. A later rule wins."""


class Corrections(Settlement):
    """Settings for the loop that combines forecasts, tests for exceptions and corrects them."""

    rounds: Annotated[int, Field(ge=0, le=20)] = 3
    far_out: Annotated[float, Field(gt=1)] = 2.0
    frozen_horizon: Annotated[int, Field(ge=0)] = 0
    rules: list[ScopedSettlement] = []
