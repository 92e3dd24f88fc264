"""The exceptions between partners, and against the last published run."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import polars as pl

from cpfr_batch.arrays import Bools, Floats
from cpfr_batch.collaboration.exceptions import Raiser, amount

MODELS = "statistical"


def partner_gaps(
    raiser: Raiser, sent: dict[str, Floats], statistical: Floats, set_aside: dict[str, Bools]
) -> tuple[list[pl.DataFrame], Bools]:
    """Gaps between the numbers as they were sent, and the periods that have any.

    All arrays are (series, horizon). Between two partners, the percentage is of the lower.
    """
    raised, anywhere = [], np.zeros(raiser.grid.shape, dtype=bool)
    for name, other in [*((name, MODELS) for name in sent), *combinations(sent, 2)]:
        value, reference = sent[name], statistical if other == MODELS else sent[other]
        where = raiser.exceeds("partner_gap", value, reference)
        if other != MODELS:
            where |= raiser.exceeds("partner_gap", reference, value)
        message = pl.format(
            "{} forecasts {} for {}, against {} from {}.{}",
            pl.lit(name),
            amount("value"),
            "date",
            amount("reference"),
            pl.lit("the models" if other == MODELS else other),
            pl.when("aside").then(pl.lit(" It was set aside.")).otherwise(pl.lit("")),
        )
        columns = {"value": value, "reference": reference, "aside": set_aside[name]}
        raised.append(
            raiser.raised("partner_gap", where, message, member=name, against=other, **columns)
        )
        anywhere |= where
    return raised, anywhere


def partner_missing(
    raiser: Raiser, name: str, sent: Floats, expected: Bools, forecast: Floats
) -> pl.DataFrame:
    """The series that a partner is expected to forecast, and today has not."""
    ahead = forecast.sum(axis=1)
    return raiser.raised(
        "partner_missing",
        expected & np.isnan(sent).all(axis=1) & raiser.is_large("partner_missing", ahead),
        pl.format("{} sent no forecast for this series.", pl.lit(name)),
        member=name,
        value=np.full_like(ahead, np.nan),
        reference=ahead,
        at_stake=forecast.mean(axis=1) / 2,
    )


def forecast_changes(raiser: Raiser, forecast: Floats, published: Floats) -> pl.DataFrame:
    message = pl.format(
        "The forecast for {} has moved to {}, from {} in the last run.",
        "date",
        amount("value"),
        amount("reference"),
    )
    where = raiser.exceeds("forecast_change", forecast, published)
    return raiser.raised("forecast_change", where, message, value=forecast, reference=published)
