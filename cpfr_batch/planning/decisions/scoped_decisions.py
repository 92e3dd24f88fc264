"""Decisions on several series at once, which are kept for the whole run and not by batch."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import Scopes, described, reach, scope_columns, scopes_of, why_empty
from cpfr_batch.planning.decisions.decisions import (
    in_order,
    outdated,
    overrides_by_period,
    standing,
    with_notes,
)
from cpfr_batch.reading.rows.repeats import latest

# Whether a decision is on one series.
ON_ONE_SERIES = pl.all_horizontal(pl.col(SERIES).is_not_null())
# The kinds of exception that are about a period's number, and so are settled by overriding it.
SETTLED_KINDS = ("partner_gap", "forecast_change")
WARNINGS = 5
# The `scope` of a topic's acceptance, or of the withdrawal of that.
TOPIC_ITSELF = '{"topic": "itself"}'


@dataclass(frozen=True)
class ScopedDecisions:
    """`rows` are as stored. `cells` has each scope's `number` and `step` that is overridden."""

    rows: pl.DataFrame
    scopes: Scopes
    cells: pl.DataFrame
    horizon: int

    def array(self, column: str) -> Floats:
        """Shape (scope, horizon), and NaN where there is none."""
        values = np.full((self.scopes.rows.height, self.horizon), np.nan)
        values[self.cells["number"], self.cells["step"]] = self.cells[column].to_numpy()
        return values

    @property
    def shares_units(self) -> bool:
        return bool(self.cells["units"].count())

    def resolve(self, exceptions: pl.DataFrame, grid: Grid) -> pl.DataFrame:
        """Give a `resolution` to the exceptions that an override settles."""
        if self.cells.is_empty():
            return exceptions
        owner = self.scopes.spread(self.array("cell"), grid.series)
        cells = np.nonzero(~np.isnan(owner))
        notes = grid.rows(*cells).select(
            *SERIES, "date", note=self.cells["note"].gather(owner[cells].astype(int))
        )
        note = pl.when(pl.col("kind").is_in(SETTLED_KINDS)).then("For its scope: " + pl.col("note"))
        rows = exceptions.join(notes, [*SERIES, "date"], "left", maintain_order="left")
        return rows.with_columns(resolution=pl.coalesce(note, "resolution")).drop("note")

    def unmet_warnings(self, unmet: Bools) -> list[Finding]:
        cells = self.cells.filter(unmet[self.cells["number"], self.cells["step"]])
        return [
            Caution(
                f"The override of {row['units']:,g} units for {described(scope_of(row))} on "
                f"{row['date']} cannot be met: narrower decisions give another sum, or nothing in "
                "it is on sale then."
            )
            for row in cells.head(WARNINGS).rows(named=True)
        ]


def gather_scoped(
    stored: pl.DataFrame, given: pl.DataFrame | None, series: pl.DataFrame, timeline: Timeline
) -> WithFindings[ScopedDecisions]:
    """Today's rows come with their scopes' columns, and the stored ones with `scope`."""
    if given is not None:
        attributes = [name for name in scope_columns(given, series) if name not in SERIES]
        values = given.select(attributes).rows(named=True) or [{}] * given.height
        given_names = (
            {name: v for name, v in sorted(row.items()) if v is not None} for row in values
        )
        texts = [json.dumps(row, ensure_ascii=False) for row in given_names]
        scope = (
            pl.when("is_topic")
            .then(pl.lit(TOPIC_ITSELF))
            .otherwise(pl.Series(texts, dtype=pl.String))
        )
        given = given.with_columns(scope=scope)
    every = in_order(stored, given)
    about_topic = pl.col("scope").eq_missing(TOPIC_ITSELF)
    on_topics = latest(every.filter(about_topic), ["id"])
    rows = standing(every.filter(~about_topic), [*SERIES, "scope"], timeline.dates[0].item())
    wanted = [scope_of(row) for row in rows.iter_rows(named=True)]
    columns = dict.fromkeys([*SERIES, *sorted({name for s in wanted for name in s})], pl.String)
    # A column that the listings no longer have matches nothing, and must not mean all.
    lost = [pl.lit(None, pl.String).alias(name) for name in columns if name not in series.columns]
    named = pl.DataFrame(wanted, schema=columns)
    reaches = reach(named, series.with_columns(lost)) > 0
    idle = named.filter(~reaches & (rows["action"] == "override")).unique(maintain_order=True)
    findings: list[Finding] = [
        Caution(f"A stored override does nothing, as {why_empty(scope, series)}.")
        for scope in idle.head(WARNINGS).rows(named=True)
    ]
    named = named.filter(reaches).select(name for name in columns if name in series.columns)
    scopes = scopes_of(named, series, rows["issued"].filter(reaches))
    found = rows.filter(reaches).with_columns(number=scopes.numbered(named)["scope"])
    cells = with_notes(overrides_by_period(found, ["number"], timeline)).with_row_index("cell")
    findings += outdated(given, rows, [*SERIES, "scope"], timeline)
    kept = pl.concat([rows, on_topics]).drop("order")
    return WithFindings(ScopedDecisions(kept, scopes, cells, timeline.horizon), findings)


def scope_of(decision: dict[str, Any]) -> dict[str, str | None]:
    """A stored decision's codes and attributes."""
    attributes: dict[str, str | None] = json.loads(decision["scope"] or "{}")
    return {name: decision[name] for name in SERIES} | attributes
