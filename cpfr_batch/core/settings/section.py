"""What every section of the settings has in common."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, create_model, field_validator

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1, le=100_000)]
Factor = Annotated[float, Field(gt=1)]


class Section(BaseModel):
    """The base class of every section: immutable, and an unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


def section_of(names: Iterable[str], inner: type[Section]) -> type[Section]:
    """Create a section class that has one field of type `inner` for each of `names`."""
    fields: dict[str, Any] = {name: (inner, inner()) for name in names}
    return create_model(f"{inner.__name__}Sections", __base__=Section, **fields)


class Scope(Section):
    """A selection by SKU, store, attribute values and horizon. A key left out selects all."""

    skus: list[str] | None = None
    stores: list[str] | None = None
    where: dict[str, list[str]] = {}
    horizons: list[Annotated[int, Field(ge=1)]] | None = None

    @property
    def values(self) -> list[tuple[str, list[str]]]:
        """The columns that the scope filters on, each with the values that it selects."""
        codes = [("sku", self.skus), ("store", self.stores)]
        given = [(name, values) for name, values in codes if values is not None]
        return [*given, *self.where.items()]

    @field_validator("where", mode="before")
    @classmethod
    def _as_lists(cls, value: Any) -> Any:
        return as_lists(value)


def as_lists(value: Any) -> Any:
    """Normalise a mapping of columns to values, so that every column has a list.

    A single value is wrapped in a list, and booleans become "true" or "false". Anything but a dict
    is returned as it is, for pydantic to judge.
    """
    if not isinstance(value, dict):
        return value
    lists = {name: v if isinstance(v, list | tuple) else [v] for name, v in value.items()}
    return {n: [str(v).lower() if isinstance(v, bool) else v for v in lists[n]] for n in lists}
