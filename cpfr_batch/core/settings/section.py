"""What every section of the settings has in common."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, create_model, field_validator

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]


class Section(BaseModel):
    """Unchanging, and strict about unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


def section_of(names: Iterable[str], inner: type[Section]) -> type[Section]:
    """A base class that has an `inner` section under each name."""
    fields: dict[str, Any] = {name: (inner, inner()) for name in names}
    return create_model(f"{inner.__name__}Sections", __base__=Section, **fields)


class Scope(Section):
    """Some SKUs, stores, values of their attributes, and horizons. What is left out means all."""

    skus: list[str] | None = None
    stores: list[str] | None = None
    where: dict[str, list[str]] = {}
    horizons: list[Annotated[int, Field(ge=1)]] | None = None

    @property
    def values(self) -> list[tuple[str, list[str]]]:
        """Each column that it names, with the values that are in it."""
        codes = [("sku", self.skus), ("store", self.stores)]
        return [(name, values) for name, values in codes if values is not None] + [
            *self.where.items()
        ]

    @field_validator("where", mode="before")
    @classmethod
    def _as_lists(cls, value: Any) -> Any:
        return as_lists(value)


def as_lists(value: Any) -> Any:
    """A table of values by column, where one value needs no list."""
    if not isinstance(value, dict):
        return value
    lists = {name: v if isinstance(v, list | tuple) else [v] for name, v in value.items()}
    return {n: [str(v).lower() if isinstance(v, bool) else v for v in lists[n]] for n in lists}
