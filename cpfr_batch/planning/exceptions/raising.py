"""Trying every kind on a batch, under the agreed standard."""

from __future__ import annotations

import hashlib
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


def thresholds_of(kind: str, standard: Standard, grid: Grid) -> Thresholds:
    """The kind's defaults, then the standard's thresholds, then each of its rules."""
    percent, units = (
        np.full(grid.shape, float(x)) for x in (KINDS[kind].percent, KINDS[kind].units)
    )
    scoped = [(rule, grid.within(rule)) for rule in standard.rules]
    for section, where in [(standard, np.ones(grid.shape, dtype=bool)), *scoped]:
        threshold = getattr(section, kind)
        for limit, value in ((percent, threshold.percent), (units, threshold.units)):
            if value is not None:
                limit[where] = value
    return Thresholds(percent, units)


def raise_exceptions(
    evidence: Evidence, grid: Grid, standard: Standard, prices: Floats, default_high_impact: float
) -> pl.DataFrame:
    """Every exception of a batch. `prices` are (series, horizon), and NaN where unknown."""
    found = [rows for name in KINDS for rows in _of_kind(name, evidence, grid, standard, prices)]
    raised = pl.concat(found) if found else pl.DataFrame(schema=_COLUMNS)
    for name, kind in KINDS.items():
        if kind.explained_by and name in raised["kind"]:
            explained = pl.col("kind").is_in(kind.explained_by).any().over(SERIES)
            raised = raised.filter(~explained | (pl.col("kind") != name))
    high = default_high_impact if standard.high_impact is None else standard.high_impact
    weight = pl.when(IS_EXPLAINED).then(0).otherwise("impact")
    raised = raised.with_columns(priority=priority(weight, high))
    return raised.sort(*KEY, "kind", "member", "against")


def _of_kind(
    name: str, evidence: Evidence, grid: Grid, standard: Standard, prices: Floats
) -> Iterator[pl.DataFrame]:
    kind, alive = KINDS[name], evidence.alive
    if kind.grid:
        if not (own := kind.grid(evidence)):
            return
        grid, prices, alive = own, _prices_in(own, grid, prices, evidence.panel.sku), None
    for flagged in kind.find(evidence, thresholds_of(name, standard, grid)):
        if (living := _while_alive(flagged, alive)).where.any():
            yield _rows(name, living, grid, prices)


def _prices_in(other: Grid, grid: Grid, prices: Floats, sku: Ints) -> Floats:
    """What is no series has its SKU's mean price."""
    rows = grid.numbered(other.series)
    of_sku = grid.series["sku"].unique(maintain_order=True).search_sorted(rows["sku"])
    own = np.vstack([prices, prices[:1] * np.nan])[rows["series"].fill_null(len(prices))]
    return filled(own, group_mean(prices, sku)[of_sku])


def _while_alive(flagged: Flagged, alive: Bools | None) -> Flagged:
    if alive is None:
        return flagged
    return replace(
        flagged, where=flagged.where & (alive if flagged.where.ndim == 2 else alive.any(axis=1))
    )


def _rows(kind: str, flagged: Flagged, grid: Grid, prices: Floats) -> pl.DataFrame:
    cells, by_period = np.nonzero(flagged.where), flagged.where.ndim == 2
    series, step = cells[0], cells[1] if by_period else np.zeros_like(cells[0])
    value, reference, price = flagged.value[cells], flagged.reference[cells], prices[series, step]
    at_stake = np.abs(value - reference) if flagged.at_stake is None else flagged.at_stake[cells]
    details = {name: values[cells] for name, values in flagged.details.items()}
    settled = (
        [None] * len(step) if flagged.resolution is None else flagged.resolution[cells].tolist()
    )
    rows = grid.rows(series, step, value=value, reference=reference, **details).select(
        *("as_of", *KEY),
        pl.col("value", "reference").cast(pl.Float64),
        kind=pl.lit(kind),
        member=pl.lit(flagged.member, pl.String),
        against=pl.lit(flagged.against, pl.String),
        impact=pl.Series(at_stake * filled(price, 1.0), nan_to_null=True),
        impact_unit=pl.Series(["money", "units"]).gather(np.isnan(price) * 1),
        resolution=pl.Series(settled, dtype=pl.String),
        message=flagged.message,
    )
    causes = {name: values[cells].tolist() for name, values in (flagged.causes or {}).items()}
    blank = {name: causes.get(name, [None] * len(step)) for name in _CAUSE_COLUMNS}
    return rows.with_columns(pl.DataFrame(blank, schema=_CAUSE_COLUMNS)).with_columns(
        id=_ids(rows, dated=by_period)
    )


def about_a_partner(
    name: str, message: str, value: float, reference: float, timeline: Timeline
) -> pl.DataFrame:
    """An exception about a partner's whole file, which has no series."""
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
    return rows.with_columns(id=_ids(rows, dated=False))


def _ids(rows: pl.DataFrame, *, dated: bool) -> pl.Series:
    """A digest of what an exception is about, so that it is the same tomorrow."""
    return digests_of(
        rows.select("kind", "sku", "store", "member", "against", *["date"] * dated), "X"
    )


def is_same_event() -> pl.Expr:
    """Return whether an exception, joined to its namesake of another run, is about one event.

    They must err the same way. For a kind that recurs, the date and the reference must agree too.
    """
    same_way = (pl.col("value") > pl.col("reference")).eq_missing(
        pl.col("value_right") > pl.col("reference_right")
    )
    same_date = pl.col("date") == pl.col("date_right")
    same_reference = pl.col("reference").is_close(pl.col("reference_right"), rel_tol=0.01)
    return same_way & (~kind_where(lambda kind: kind.recurs) | (same_date & same_reference))


def digests_of(about: pl.DataFrame, prefix: str) -> pl.Series:
    texts = about.select(pl.concat_str(pl.all().cast(pl.String).fill_null(""), separator="\x1f"))
    digests = (hashlib.blake2b(text.encode(), digest_size=8) for text in texts.to_series())
    return pl.Series([f"{prefix}{digest.hexdigest()}" for digest in digests], dtype=pl.String)
