"""Turning the overrides that stand into numbers for each series and period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.groups import Groups
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import Scopes, described, reach, scope_columns, scopes_of, why_empty
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.decisions.record import FORECAST, from_given, note, scope_of
from cpfr_batch.planning.decisions.resolver import overrides_by_period, resolve
from cpfr_batch.planning.sharing import Rates, rates_for

# At most this many scopes are named in warnings of one sort.
MAX_WARNINGS = 5


@dataclass(frozen=True)
class Overrides:
    """A batch's overrides. Arrays are of shape (series, horizon), and NaN where there is none.

    Attributes:
        units: What the forecast becomes.
        stated: The number in the decision itself: its units, or its percentage as a factor.
    """

    units: Floats
    stated: Floats


@dataclass(frozen=True)
class WideDecisions:
    """The decisions on topics and on scopes that may cross batches, resolved for the whole run.

    Attributes:
        rows: The records that stand.
        scopes: Their scopes that have any series, narrowest first.
        cells: A row for each period that is overridden, with the `number` of its scope, its
            `step` ahead, its `note`, and its own place as `cell`.
    """

    rows: pl.DataFrame
    scopes: Scopes
    cells: pl.DataFrame
    horizon: int

    def array(self, column: str) -> Floats:
        """Return a column of the cells in shape (scope, horizon), with NaN where there is none."""
        values = np.full((self.scopes.rows.height, self.horizon), np.nan)
        values[self.cells["number"], self.cells["step"]] = self.cells[column].to_numpy()
        return values

    @property
    def has_units(self) -> bool:
        """Whether any override is in units, which takes its scope's sum over all batches."""
        return bool(self.cells["units"].count())

    def rates(self, sums: Groups | None) -> WithFindings[Rates]:
        """Return what each scope multiplies its series' forecasts by.

        Args:
            sums: The `scope_sums` of all batches, merged. None if no override is in units.
        """
        if sums is None:
            return WithFindings(Rates(self.scopes, self.array("factor")), [])
        rates, unmet = rates_for(self.scopes, sums, self.array("units"), self.array("factor"))
        cells = self.cells.filter(unmet[self.cells["number"], self.cells["step"]])
        warnings: list[Finding] = [
            Caution(
                f"The override of {row['units']:,g} units for {described(scope_of(row))} on "
                f"{row['date']} cannot be met: narrower decisions give another sum, or nothing in "
                "it is on sale then."
            )
            for row in cells.head(MAX_WARNINGS).rows(named=True)
        ]
        return WithFindings(rates, warnings)


def wide_decisions(
    stored: pl.DataFrame, given: pl.DataFrame | None, series: pl.DataFrame, timeline: Timeline
) -> WithFindings[WideDecisions]:
    """Resolve the decisions on wide scopes and topics, and find each scope's series.

    Args:
        stored: The records that the last run carried.
        given: Tonight's rows for wide scopes and topics, with a column for each attribute.
        series: All series of the run, with their attributes.
        timeline: The run's.
    """
    if given is not None:
        attributes = [name for name in scope_columns(given, series) if name not in SERIES]
        given = from_given(given, attributes)
    standing, outranked = resolve(stored, given, timeline)
    rows = standing.filter(target=FORECAST)
    wanted = [scope_of(row) for row in rows.iter_rows(named=True)]
    columns = dict.fromkeys([*SERIES, *sorted({name for s in wanted for name in s})], pl.String)
    # A column that the listings no longer have matches nothing, and must not mean all.
    lost = [pl.lit(None, pl.String).alias(name) for name in columns if name not in series.columns]
    named = pl.DataFrame(wanted, schema=columns)
    has_series = reach(named, series.with_columns(lost)) > 0
    idle = named.filter(~has_series & (rows["action"] == "override")).unique(maintain_order=True)
    findings: list[Finding] = [
        Caution(f"A stored override does nothing, as {why_empty(scope, series)}.")
        for scope in idle.head(MAX_WARNINGS).rows(named=True)
    ]
    named = named.filter(has_series).select(name for name in columns if name in series.columns)
    scopes = scopes_of(named, series, rows["issued"].filter(has_series))
    numbered = rows.filter(has_series).with_columns(number=scopes.numbered(named)["scope"])
    cells = overrides_by_period(numbered, ["number"], timeline)
    cells = cells.with_columns(note=note()).with_row_index("cell")
    decisions = WideDecisions(standing, scopes, cells, timeline.horizon)
    return WithFindings(decisions, findings + outranked)


def series_overrides(
    decisions: pl.DataFrame, forecast: Floats, batch: Batch
) -> WithFindings[Overrides]:
    """Return the overrides of single series. A percentage is taken of the `forecast`."""
    cells = overrides_by_period(decisions, SERIES, batch.grid.timeline)
    units, factors = batch.grid.array(cells, "units"), batch.grid.array(cells, "factor")
    values = filled(units, factors * forecast)
    findings: list[Finding] = []
    if (values > 0)[~batch.alive].any():
        findings.append(Caution("Overrides before a series' start or after its end are not used."))
    values[~batch.alive] = np.nan
    return WithFindings(Overrides(values, filled(units, factors)), findings)


def with_wide_overrides(
    own: Overrides, wide: WideDecisions, rates: Rates, pattern: Floats, batch: Batch
) -> WithFindings[Overrides]:
    """Give each series that has no override of its `own` its share of a wide scope's.

    Args:
        own: The overrides of single series.
        wide: The run's decisions on wide scopes.
        rates: What each of those scopes multiplies the `pattern` by.
        pattern: The forecasts that a scope's number is shared by, shape (series, horizon).
        batch: The series.
    """
    grid = batch.grid
    shares = np.where(batch.alive, rates.applied(grid.series, pattern), np.nan)
    findings: list[Finding] = []
    if (given := batch.tables.get("overrides")) is not None:
        withdrawn = given.filter(action="withdraw").drop("series").with_columns(units=0.0)
        if not np.isnan(grid.array(withdrawn, "units") + shares).all():
            findings.append(
                Caution(
                    "Where one series' decision is withdrawn, an override for a wider scope still "
                    "stands. Withdraw that on the Overrides sheet."
                )
            )
    stated = wide.scopes.spread(filled(wide.array("units"), wide.array("factor")), grid.series)
    return WithFindings(Overrides(filled(own.units, shares), filled(own.stated, stated)), findings)
