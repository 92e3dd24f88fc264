"""What every section of the settings has in common."""

from __future__ import annotations

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]


class Section(BaseModel):
    """Unchanging, and strict about unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Scope(Section):
    """Some SKUs, stores and horizons. What is left out means all."""

    skus: list[str] | None = None
    stores: list[str] | None = None
    horizons: list[Annotated[int, Field(ge=1)]] | None = None
