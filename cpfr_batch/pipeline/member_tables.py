"""The tables that show what each member said, and how much it counted."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats, root_mean_square
from cpfr_batch.combination.statistical import Statistical
from cpfr_batch.pipeline.agreement import Collaboration
from cpfr_batch.tables.grid import Grid
from cpfr_batch.tables.outputs import MEMBERS, WEIGHTS


def member_tables(
    grid: Grid,
    statistical: Statistical,
    collaboration: Collaboration | None,
    consensus_error: Floats,
) -> dict[str, pl.DataFrame]:
    """`members` and `weights`. A member has rows only where it has a forecast."""
    names, models = list(statistical.failed), statistical.members
    values = models.forecasts[:, -1]
    weight = np.broadcast_to(statistical.consensus.weights[:, None], values.shape)
    columns = {"forecast": values, "weight": weight}
    past_error, partner_power = root_mean_square(models.errors), None
    if collaboration:
        blend, corrected = collaboration.blend, collaboration.corrected
        names, shares = [*names, *collaboration.partners.sent], corrected.weights[..., 1:]
        blank = np.full(values.shape, np.nan)
        both = {
            "forecast": [values, np.stack([*collaboration.partners.sent.values()], axis=-1)],
            "weight": [weight * (1 - shares.sum(axis=-1, keepdims=True)).clip(0), shares],
            "adjusted": [blank, blend.members.forecasts[:, -1, :, 1:]],
            "without": [blank, corrected.without],
        }
        columns = {name: np.concatenate(parts, axis=-1) for name, parts in both.items()}
        past_error = np.hstack(
            [past_error, root_mean_square(collaboration.partners.members.errors[..., 1:])]
        )
        partner_power = blend.power
    order = np.argsort(names)
    present = ~np.isnan(columns["forecast"])[..., order]
    series, step, rank = np.nonzero(present)
    cells = {name: column[series, step, order[rank]] for name, column in columns.items()}
    members = grid.rows(series, step, **cells).with_columns(member=pl.Series(sorted(names))[rank])
    series, rank = np.nonzero(present.any(axis=1))
    weights = grid.rows(
        series,
        weight=columns["weight"].mean(axis=1)[series, order[rank]],
        past_error=past_error[series, order[rank]],
        statistical_error=root_mean_square(statistical.consensus.forecasts - models.actuals)[
            series
        ],
        consensus_error=consensus_error[series],
    ).with_columns(
        member=pl.Series(sorted(names))[rank],
        power=statistical.combiner.power,
        partner_power=partner_power,
    )
    return {"members": MEMBERS.select(members), "weights": WEIGHTS.select(weights)}
