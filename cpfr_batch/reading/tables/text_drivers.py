"""Drivers that are text, such as a type of promotion or a placement, and their values."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.findings import Caution, Finding, WithFindings, some_of
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.formats.table import Table
from cpfr_batch.reading.formats.values import BLANKS
from cpfr_batch.reading.rows.usable import with_store

# Judgement: each value is a term of the regression, whose cost grows with their square.
MAX_VALUES = 12
# Judgement: the share of rows from which something counts as happening always, or else never.
ALWAYS = 0.95


@dataclass(frozen=True)
class TextDriver:
    """What the sales say of a text driver. Its values are in lower case.

    Attributes:
        name: Its column.
        usual: For each value that has an effect of its own, its share of the past promotions.
        regular: The values of regular trading: a blank, and the commonest outside promotions.
        rare: The other values of the sales, beyond the MAX_VALUES commonest.
        needs_promo: Whether its values have come only with `promo` on.
        is_always_given: Whether promotions have always had one of its values.
    """

    name: str
    usual: dict[str, float]
    regular: list[str]
    rare: list[str]
    needs_promo: bool
    is_always_given: bool

    @property
    def text(self) -> pl.Expr:
        """Its column, spelled as the values are."""
        return _spelled(self.name)

    @property
    def is_new(self) -> pl.Expr:
        """Whether a row has a value that the sales never had."""
        return ~self.text.is_in([*self.usual, *self.regular, *self.rare])

    @property
    def driver_names(self) -> list[str]:
        """The names that its values have among a panel's drivers."""
        return [f"{self.name}={value}" for value in self.usual]


def comes_and_goes(sales: Table, name: str) -> bool:
    """Return whether any series has two values of a text column in overlapping spans of time.

    That tells a driver from a description. A region or a product's name may change, but it does
    not change back.
    """
    rows = with_store(sales.scan([name])).filter(pl.col("fault").is_null())
    spans = rows.group_by(*SERIES, _spelled(name).fill_null("")).agg(
        first=pl.min("date"), last=pl.max("date")
    )
    overlaps = pl.col("first") <= pl.col("last").cum_max().shift().over(SERIES)
    return bool(sales.collect(spans).sort("first").select(overlaps.any()).item())


def text_drivers(
    table: Table, sales: pl.LazyFrame, plan: pl.LazyFrame | None, timeline: Timeline
) -> WithFindings[dict[str, TextDriver]]:
    """Learn the text drivers' values from the history, and warn of new ones in the plan.

    Args:
        table: The sales, whose `texts` are the drivers.
        sales: Its rows that the run may see.
        plan: The rows for the horizon, if any.
        timeline: The run's.
    """
    days = timeline.calendar.first, timeline.calendar.last_day(timeline.origin)
    history = sales.filter(pl.col("fault").is_null(), pl.col("date").is_between(*days))
    drivers, findings = {}, []
    for name in table.texts:
        drivers[name], found = _text_driver(name, history, table)
        findings += found + _new_values(drivers[name], plan)
    return WithFindings(drivers, findings)


def _text_driver(name: str, sales: pl.LazyFrame, table: Table) -> WithFindings[TextDriver]:
    """Learn a text driver's values from the rows of the sales' history."""
    has_promo = "promo" in table.columns
    is_promoted = (pl.col("promo") > 0).fill_null(False) if has_promo else pl.lit(False)
    rows = sales.select(value=_spelled(name).fill_null(""), promoted=is_promoted)
    counts = table.collect(rows.group_by("value").agg(rows=pl.len(), promoted=pl.sum("promoted")))
    counts = counts.sort("rows", "value", descending=[True, False])
    outside = counts["rows"] - counts["promoted"]
    commonest = counts["value"][outside.arg_max() or 0] if outside.sum() else ""
    regular = sorted({"", commonest})
    others = counts.filter(~pl.col("value").is_in(regular))
    kept, promoted = others.head(MAX_VALUES), others["promoted"].sum()
    is_always_given = bool(promoted and promoted >= ALWAYS * int(counts["promoted"].sum()))
    weights = kept["promoted"] if kept["promoted"].sum() else kept["rows"]
    driver = TextDriver(
        name=name,
        usual=dict(sorted(zip(kept["value"], weights / max(weights.sum(), 1), strict=True))),
        regular=regular,
        rare=others["value"][MAX_VALUES:].to_list(),
        needs_promo=bool(promoted and promoted >= ALWAYS * int(others["rows"].sum())),
        is_always_given=is_always_given,
    )
    warning = (
        f"sales: {name} has {others.height:,} values. Only the {MAX_VALUES} commonest have an "
        "effect of their own, and the others count as the usual promotion."
    )
    return WithFindings(driver, [Caution(warning)] if driver.rare else [])


def _new_values(driver: TextDriver, plan: pl.LazyFrame | None) -> list[Finding]:
    """Warn of the values in the plan that the sales never had."""
    if plan is None or driver.name not in plan.collect_schema():
        return []
    new = plan.filter(driver.is_new).select(pl.col(driver.name).unique().sort()).collect()
    warning = (
        f"plan: {driver.name} has {some_of(new[driver.name], 'value')} that the sales never had. "
        "Each counts as the usual promotion."
    )
    return [Caution(warning)] if new.height else []


def _spelled(name: str) -> pl.Expr:
    """Return a text column in lower case, with single spaces, and "" for words such as "n/a"."""
    text = pl.col(name).str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars()
    return text.replace(dict.fromkeys(BLANKS, ""))
