"""The tables of the exceptions and the decisions."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.planning.decisions.record import NAMES_A_TOPIC, STORED_COLUMNS, to_stored
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers, texts

EXCEPTIONS_KEY = [*KEY, "kind", "member", "against"]


def _exceptions(results: BatchResults) -> pl.DataFrame:
    """Build the exceptions, both open and resolved."""
    return results.review.exceptions.sort(EXCEPTIONS_KEY)


EXCEPTIONS = OutputTable(
    "exceptions",
    {
        "as_of": pl.Date,
        **texts("id", *SERIES),
        "date": pl.Date,
        **texts("kind", "member"),
        **numbers("value", "reference", "impact"),
        **texts("priority", "status", "resolution", "message", "impact_unit", "against"),
    },
    EXCEPTIONS_KEY,
    _exceptions,
)


CAUSES_KEY = [*SERIES, "id"]


def _causes(results: BatchResults) -> pl.DataFrame:
    """Build the cause of each gap between partners, by which gaps are gathered into topics."""
    return results.review.exceptions.drop_nulls("cause").sort(CAUSES_KEY)


CAUSES = OutputTable(
    "causes",
    {**SERIES_COLUMNS, **texts("id", "cause", "blamed"), "high": pl.Boolean},
    CAUSES_KEY,
    _causes,
)


DECISIONS_KEY = [*KEY, "action", "id"]


def _decisions(results: BatchResults) -> pl.DataFrame:
    """Build the plain decisions, each on one series and period, that carry to the next run."""
    rows = to_stored(results.review.decisions.filter(IS_PLAIN), results.grid.timeline.as_of)
    return rows.sort(DECISIONS_KEY, maintain_order=True)


DECISIONS = OutputTable(
    "decisions",
    {
        **SERIES_COLUMNS,
        "date": pl.Date,
        **texts("action", "id"),
        **numbers("units", "impact"),
        **texts("reason", "author"),
        "issued": pl.Date,
    },
    DECISIONS_KEY,
    _decisions,
)


# Within a scope, a later row wins.
SCOPED_DECISIONS_KEY = [*SERIES, "scope", "issued"]
# Whether a decision has no percentage, range of dates or topic, and so goes in `decisions`.
IS_PLAIN = pl.col("percent").is_null() & pl.col("until").is_null() & ~NAMES_A_TOPIC


def _scoped_decisions(results: BatchResults) -> pl.DataFrame:
    """Build the decisions on single series that have a percentage, a range of dates or a topic.

    Publish adds those with a wider scope.
    """
    rows = to_stored(results.review.decisions.filter(~IS_PLAIN), results.grid.timeline.as_of)
    return rows.sort(SCOPED_DECISIONS_KEY, maintain_order=True)


SCOPED_DECISIONS = OutputTable(
    "scoped_decisions",
    {"as_of": pl.Date, **STORED_COLUMNS},
    SCOPED_DECISIONS_KEY,
    _scoped_decisions,
)


def _grounds(results: BatchResults) -> pl.DataFrame:
    """List the members' lowest and highest numbers when each standing override was made."""
    return results.review.grounds


GROUNDS = OutputTable(
    "grounds",
    {**SERIES_COLUMNS, "date": pl.Date, **numbers("stated", "low", "high")},
    KEY,
    _grounds,
)


TABLES = [EXCEPTIONS, CAUSES, DECISIONS, SCOPED_DECISIONS, GROUNDS]
