"""The gates that compare two runs' sales, for changes that suggest a broken feed."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled, known_mean
from cpfr_batch.core.findings import some_of
from cpfr_batch.core.gates import Doubt
from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.gates.night import SAMPLE, Night, as_matrix

# Judgement: the defaults of `gates.selling_periods`, `past_periods` and `recent_periods`.
SELLING = {"day": 14, "week": 4, "month": 2}
PAST = {"day": 91, "week": 26, "month": 12}
RECENT = {"day": 7, "week": 1, "month": 1}


def doubts_about(now: Night, before: Night, gates: Gates) -> list[Doubt]:
    """Return the suspicious changes since the run `before`: in the sales, or else the forecast."""
    sampled = before.sampled()
    messages = {
        "lost_series": _gone(now, before, gates),
        "restated_sales": _restated(now, before, sampled, gates),
    }
    if not any(messages.values()):
        messages["forecast_jump"] = _forecast_jump(now, before, sampled, gates)
    return [Doubt(gate, text, before.series) for gate, found in messages.items() for text in found]


def _sold_in_last(periods: int) -> pl.Expr:
    """Return the sum of the last periods in the history's list of `units`, taking NaN as zero."""
    return pl.col("units").list.tail(periods).list.eval(pl.element().fill_nan(0)).list.sum()


def _gone(now: Night, before: Night, gates: Gates) -> list[str]:
    """Report SKUs, stores or series that were selling, and are now missing from the sales.

    Nothing is reported unless `gates.gone_share` of them are missing.
    """
    periods = gates.selling_periods or SELLING[now.timeline.calendar.period]
    history, max_share = (
        before.table("history").filter(_sold_in_last(periods) > 0),
        gates.gone_share,
    )
    selling = history.select(SERIES).collect()
    doubts = []
    # A listed end explains the loss, even if the feed then drops the whole history.
    ended = now.table("listings").filter(pl.col("value") <= str(now.timeline.today), column="ends")
    for code in SERIES:
        selling = selling.join(ended.select(code).collect(), code, "anti")
    present = now.table("history").select(SERIES).collect()
    for code, name in zip(SERIES, ("SKU", "store"), strict=True):
        codes = selling[code].unique()
        gone = codes.filter(~codes.is_in(present[code].implode()))
        fewest = min(gates.min_gone, len(codes) / 3)
        if len(gone) >= fewest and len(gone) >= max_share * len(codes) > 0:
            doubts.append(
                f"The sales no longer have {some_of(gone, name)}, {len(gone) / len(codes):.0%} of "
                f"those that were selling in the run of {before.timeline.as_of}."
            )
    lost = selling.join(present, SERIES, "anti").height
    if not doubts and lost >= max_share * selling.height > 0:
        doubts.append(
            f"The sales no longer have {lost:,} series, {lost / selling.height:.0%} of those that "
            f"were selling in the run of {before.timeline.as_of}."
        )
    return doubts


def _restated(now: Night, before: Night, sampled: pl.Expr, gates: Gates) -> list[str]:
    """Report if past sales have changed in many of the sampled series that sell.

    The longer past is compared, and then the recent periods alone. The last period, and a recent
    one that was unusual, may be mended: its sales may move toward what is usual for the series.
    What was unknown may become anything.
    """
    old, new = (
        night.table("history").select(*SERIES, "units").filter(sampled) for night in (before, now)
    )
    rows = old.join(new, SERIES).collect()
    period = now.timeline.calendar.period
    passed = now.timeline.origin - before.timeline.origin
    then, tonight = as_matrix(rows["units"]), filled(as_matrix(rows["units_right"]))
    # A feed of fixed length loses its oldest periods.
    length = min((gates.past_periods or PAST[period]) + 1, then.shape[1] - passed)
    if length < 2:
        return []
    tonight = np.pad(tonight, ((0, 0), (length + passed, 0)))
    tonight = tonight[:, : tonight.shape[1] - passed][:, -length:]
    then = filled(then[:, -length:], tonight)
    recent = min(gates.recent_periods or RECENT[period], length - 1)
    usual = known_mean(then[:, :-recent], axis=1)[:, None]
    allowed = tonight.clip(
        np.minimum(then, usual), np.maximum(then, gates.completed_factor * usual)
    )
    was_unusual = (then < usual / gates.unusual_factor) | (then > usual * gates.unusual_factor)
    was_unusual[:, -1] = True
    allowed = np.where(was_unusual, allowed, then)
    # The last period may have been incomplete, so it counts only among the recent ones.
    for expected, periods in ((then, slice(-1)), (allowed, slice(-recent, None))):
        share = _share_changed(expected[:, periods], tonight[:, periods], gates)
        if share and share >= gates.changed_share:
            had, have = then[:, periods], tonight[:, periods]
            return [
                f"Past sales have changed in {share:.0%} of the series since the run of "
                f"{before.timeline.as_of}: {had.shape[1]} {period}(s) that had {had.sum():,.0f} "
                f"units now have {have.sum():,.0f}."
            ]
    return []


def _share_changed(then: Floats, tonight: Floats, gates: Gates) -> float:
    """Return the share of the selling series whose units have changed by `gates.restated_by`."""
    moved = np.abs(tonight - then).sum(axis=1)
    size = np.minimum(then.sum(axis=1), tonight.sum(axis=1))
    selling = np.maximum(size, moved) >= gates.few_units
    has_changed = (moved > gates.restated_by * size) & (moved >= gates.few_units)
    return float(has_changed.sum() / max(selling.sum(), 1))


def _forecast_jump(now: Night, before: Night, sampled: pl.Expr, gates: Gates) -> list[str]:
    """Report if the total statistical forecast has changed by more than the factor `gates.jump`.

    Only series and periods whose plan has not changed are compared. Partners and overrides are left
    out, as they are good reasons for a change.
    """
    if before.tables("circumstances") is None:
        return []
    old, new = (
        night.table("consensus")
        .select(*KEY, "statistical")
        .filter(sampled)
        .join(night.table("circumstances").filter(sampled), KEY)
        for night in (before, now)
    )
    moved = (pl.col("value") - pl.col("value_right")).abs()
    alike = old.join(new, KEY).filter(moved < gates.plan_change)
    then, tonight = alike.select(pl.sum("statistical", "statistical_right")).collect().row(0)
    has_jumped = max(then, tonight) > gates.jump * min(then, tonight)
    if not has_jumped or abs(tonight - then) < min(before.series, SAMPLE):
        return []
    return [
        f"The models' total forecast is {tonight:,.0f}, against {then:,.0f} for the same series "
        f"and periods in the run of {before.timeline.as_of}, and no plan has changed for them. "
        "Look at the latest sales."
    ]
