"""Raise every kind of exception on a batch, with the thresholds of the agreed standard."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled, group_mean
from cpfr_batch.core.grid import KEY, SERIES, Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings.standard import Standard
from cpfr_batch.planning.exceptions.catalogue import KINDS, kind_where
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.gap_causes import BIAS, NOISE
from cpfr_batch.planning.exceptions.ids import ids_of
from cpfr_batch.planning.exceptions.kind import Flagged
from cpfr_batch.planning.exceptions.priority import priority
from cpfr_batch.planning.thresholds import Thresholds

_CAUSE_COLUMNS = {"cause": pl.String, "blamed": pl.String, "high": pl.Boolean}
_COLUMNS = {
    "as_of": pl.Date,
    **dict.fromkeys(SERIES, pl.String),
    "date": pl.Date,
    **dict.fromkeys(("value", "reference"), pl.Float64),
    **dict.fromkeys(("kind", "member", "against"), pl.String),
    "impact": pl.Float64,
    **dict.fromkeys(("impact_unit", "resolution", "message"), pl.String),
    **_CAUSE_COLUMNS,
    "id": pl.String,
}
# Whether a gap is no more than a partner's usual noise, or a bias that is corrected already.
IS_EXPLAINED = pl.col("cause").is_in([NOISE, BIAS]).fill_null(False)
IS_URGENT = kind_where(lambda kind: kind.is_urgent)


def thresholds_of(kind: str, standard: Standard, grid: Grid) -> Thresholds:
    """Return a kind's thresholds for every cell of the grid.

    The standard's own thresholds replace the kind's defaults. Each of its rules then replaces those
    within its scope, so a later rule wins.
    """
    percent = np.full(grid.shape, float(KINDS[kind].percent))
    units = np.full(grid.shape, float(KINDS[kind].units))
    scoped = [(rule, grid.within(rule)) for rule in standard.rules]
    for section, where in [(standard, np.ones(grid.shape, dtype=bool)), *scoped]:
        threshold = getattr(section, kind)
        if threshold.percent is not None:
            percent[where] = threshold.percent
        if threshold.units is not None:
            units[where] = threshold.units
    return Thresholds(percent, units)


def raise_exceptions(
    evidence: Evidence, grid: Grid, standard: Standard, prices: Floats, default_high_impact: float
) -> pl.DataFrame:
    """Return a row for each exception of a batch, with its id, impact and priority.

    Args:
        evidence: What the kinds look at.
        grid: The batch.
        standard: The agreed thresholds.
        prices: Shape (series, horizon). Where one is NaN, the impact is in units and not in money.
        default_high_impact: The impact from which priority is high, unless the standard gives one.
    """
    found = [rows for name in KINDS for rows in _of_kind(name, evidence, grid, standard, prices)]
    raised = pl.concat(found) if found else pl.DataFrame(schema=_COLUMNS)
    for name, kind in KINDS.items():
        if kind.explained_by and name in raised["kind"]:
            explained = pl.col("kind").is_in(kind.explained_by).any().over(SERIES)
            raised = raised.filter(~explained | (pl.col("kind") != name))
    high = default_high_impact if standard.high_impact is None else standard.high_impact
    weight = pl.when(IS_EXPLAINED).then(0).when(IS_URGENT).then(float("inf")).otherwise("impact")
    raised = raised.with_columns(priority=priority(weight, high))
    return raised.sort(*KEY, "kind", "member", "against")


def _of_kind(
    name: str, evidence: Evidence, grid: Grid, standard: Standard, prices: Floats
) -> Iterator[pl.DataFrame]:
    """Yield the rows of one kind's exceptions."""
    kind = KINDS[name]
    alive = evidence.alive
    if kind.grid:
        if not (points := kind.grid(evidence)):
            return
        prices = _prices_at(points, grid, prices, evidence.panel.sku)
        grid = points
        alive = None  # Stock can be left over after its series has ended.
    for flagged in kind.find(evidence, thresholds_of(name, standard, grid)):
        if (flagged_alive := _while_alive(flagged, alive)).where.any():
            yield _rows(name, flagged_alive, grid, prices)


def _prices_at(points: Grid, grid: Grid, prices: Floats, sku: Ints) -> Floats:
    """Return the prices at stocking points, shape (point, horizon), from those of the series.

    A point that is not a series, such as a centre, or that has no price, takes its SKU's mean.
    """
    rows = grid.numbered(points.series)
    of_sku = grid.series["sku"].unique(maintain_order=True).search_sorted(rows["sku"])
    no_price = np.full_like(prices[:1], np.nan)
    own = np.vstack([prices, no_price])[rows["series"].fill_null(len(prices))]
    return filled(own, group_mean(prices, sku)[of_sku])


def _while_alive(flagged: Flagged, alive: Bools | None) -> Flagged:
    """Unflag the cells before a series starts or after it ends."""
    if alive is None:
        return flagged
    return replace(
        flagged, where=flagged.where & (alive if flagged.where.ndim == 2 else alive.any(axis=1))
    )


def _rows(kind: str, flagged: Flagged, grid: Grid, prices: Floats) -> pl.DataFrame:
    """Return an exception's row for each flagged cell."""
    cells = np.nonzero(flagged.where)
    by_period = flagged.where.ndim == 2
    series = cells[0]
    step = cells[1] if by_period else np.zeros_like(series)
    value, reference = flagged.value[cells], flagged.reference[cells]
    price = prices[series, step]
    at_stake = np.abs(value - reference) if flagged.at_stake is None else flagged.at_stake[cells]
    details = {name: values[cells] for name, values in flagged.details.items()}
    settled = (
        [None] * len(step) if flagged.resolution is None else flagged.resolution[cells].tolist()
    )
    rows = grid.rows(series, step, value=value, reference=reference, **details).select(
        "as_of",
        *KEY,
        pl.col("value", "reference").cast(pl.Float64),
        kind=pl.lit(kind),
        member=pl.lit(flagged.member, pl.String),
        against=pl.lit(flagged.against, pl.String),
        impact=pl.Series(at_stake * filled(price, 1.0), nan_to_null=True),
        impact_unit=pl.Series(["money", "units"]).gather(np.isnan(price).astype(int)),
        resolution=pl.Series(settled, dtype=pl.String),
        message=flagged.message,
    )
    identity = None if flagged.identity is None else flagged.identity[cells]
    causes = {name: values[cells].tolist() for name, values in (flagged.causes or {}).items()}
    cause_columns = {name: causes.get(name, [None] * len(step)) for name in _CAUSE_COLUMNS}
    return rows.with_columns(pl.DataFrame(cause_columns, schema=_CAUSE_COLUMNS)).with_columns(
        id=ids_of(rows, dated=by_period, identity=identity)
    )


def about_a_partner(
    name: str, message: str, value: float, reference: float, timeline: Timeline
) -> pl.DataFrame:
    """Return an open, high-priority exception about a partner's whole file. It has no series.

    `value` is the file's total units, and `reference` is the total that was expected.
    """
    rows = pl.DataFrame({"as_of": timeline.as_of, "date": timeline.dates[:1]}).with_columns(
        pl.lit(None, pl.String).alias(column) for column in (*SERIES, "resolution")
    )
    texts = {"kind": "unusual_input", "member": name, "against": "its record", "message": message}
    texts |= {"priority": "high", "status": "open", "impact_unit": "units"}
    rows = rows.with_columns(
        value=value,
        reference=reference,
        impact=abs(value - reference),
        **{k: pl.lit(v) for k, v in texts.items()},
    )
    return rows.with_columns(id=ids_of(rows, dated=False))


def is_same_event() -> pl.Expr:
    """Return whether two runs' exceptions with one id are about the same event.

    The other run's columns have the suffix `_right`. The two must err the same way. For a kind that
    recurs, the date and the reference must agree too.
    """
    same_way = (pl.col("value") > pl.col("reference")).eq_missing(
        pl.col("value_right") > pl.col("reference_right")
    )
    same_date = pl.col("date") == pl.col("date_right")
    same_reference = pl.col("reference").is_close(pl.col("reference_right"), rel_tol=0.01)
    return same_way & (~kind_where(lambda kind: kind.recurs) | (same_date & same_reference))
