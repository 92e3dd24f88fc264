"""Settings for the input tables."""

from __future__ import annotations

import codecs
import re
from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from cpfr_batch.core.settings.section import Section, as_lists


def calendar_named(text: str) -> str | None:
    """Return the built-in retail calendar that `text` names, or None if it names none."""
    name = re.sub(r"[\s_-]", "", text.casefold())
    return {"nrf": "nrf", "454": "nrf", "nrf454": "nrf", "walmart": "walmart"}.get(name)


class File(Section):
    """An input table's path, and options for reading it that otherwise are inferred."""

    path: str | None = None
    columns: dict[str, str] = {}
    date_format: str | None = None
    date_marks: Literal["start", "end"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    calendar: str | None = None
    layout: Literal["column_per_product", "row_per_unit"] | None = None
    skip: dict[str, list[str]] = {}
    ignore: list[str] = []

    item_id: str | None = None
    tests: bool = False
    case_pack: Annotated[float, Field(gt=0)] | None = None
    omitted: Literal["zero", "unchanged"] | None = None

    @field_validator("skip", mode="before")
    @classmethod
    def _as_lists(cls, value: Any) -> Any:
        return as_lists(value)

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": str(value)} if isinstance(value, str | PurePath) else value

    @field_validator("encoding")
    @classmethod
    def _is_codec(cls, value: str | None) -> str | None:
        try:
            return value and codecs.lookup(value).name
        except LookupError:
            raise ValueError('it must name an encoding, such as "cp1252"') from None


class PlanFile(File):
    """The plan of future drivers.

    Attributes:
        realised: Whether to take the drivers from the sales after the run's date, as replays do.
    """

    realised: bool = False


class SalesFile(File):
    """The sales table, with options for what its absent and repeated rows mean."""

    absent: Literal["auto", "zero", "unknown"] = "auto"
    repeated: Literal["sum", "error"] = "sum"
    overlap: Literal["auto", "sum", "last"] = "auto"
    returns: Literal["apart", "included"] | None = None
