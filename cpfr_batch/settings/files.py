"""Settings for the input tables."""

from __future__ import annotations

import codecs
from pathlib import PurePath
from typing import Any, Literal

from pydantic import field_validator, model_validator

from cpfr_batch.settings.section import Section, as_lists


class File(Section):
    """Where a table is, and how to read it where that cannot be worked out."""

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
    """The plan. A `realised` one is the drivers that the sales show after the run's date."""

    realised: bool = False


class SalesFile(File):
    """The sales table, and what its absent and repeated rows mean."""

    absent: Literal["auto", "zero", "unknown"] = "auto"
    repeated: Literal["sum", "error"] = "sum"
    overlap: Literal["auto", "sum", "last"] = "auto"
