"""List every kind of exception by name, and select rows by the traits of their kind."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module

import polars as pl

from cpfr_batch.core.catalogue import EXCEPTION_KINDS
from cpfr_batch.planning.exceptions.kind import Kind

KINDS: dict[str, Kind] = {
    name: import_module(f"cpfr_batch.planning.exceptions.kinds.{name}").KIND
    for name in EXCEPTION_KINDS
}


def kind_where(trait: Callable[[Kind], bool]) -> pl.Expr:
    """Return whether the `kind` of each row, an exception or a topic, has a trait."""
    return pl.col("kind").is_in([name for name, kind in KINDS.items() if trait(kind)])
