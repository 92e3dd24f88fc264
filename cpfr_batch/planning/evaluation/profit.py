"""Judging a collaboration on past data: each party's accuracy, and the profit of its orders."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from statistics import NormalDist

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats


@dataclass(frozen=True)
class PartyForecast:
    """Forecasts of shape (series, horizon), and the RMSE known at their origin, by series."""

    forecasts: Floats
    past_error: Floats


def error_sums(
    skus: pl.Series, parties: dict[str, PartyForecast], actuals: Floats
) -> list[pl.DataFrame]:
    """Moments of each pair's errors by SKU, over the periods that both forecast."""
    sums = []
    for (name, one), (other, two) in product(parties.items(), repeat=2):
        if name != other:
            x, y = one.forecasts - actuals, two.forecasts - actuals
            terms: dict[str, Floats] = {"x": x, "y": y, "xx": x * x, "yy": y * y, "xy": x * y}
            sums.append(_by_sku(skus, terms).with_columns(party=pl.lit(name), other=pl.lit(other)))
    return sums


def accuracies(sums: list[pl.DataFrame]) -> pl.DataFrame:
    """Accuracy (1 / error variance) and error correlation, by SKU and, with no SKU, in total."""

    def covariance(first: str, second: str) -> pl.Expr:
        rows = pl.col("rows")
        return pl.col(first + second) / rows - pl.col(first) * pl.col(second) / rows**2

    own, others = (pl.when(covariance(e, e) > 1e-12).then(covariance(e, e)) for e in "xy")
    return _with_total(sums, ["party", "other"]).select(
        *("sku", "party", "other", "rows"),
        accuracy=1 / own,
        correlation=covariance("x", "y") / (own * others).sqrt(),
    )


def profit_sums(
    skus: pl.Series,
    consensus: PartyForecast,
    parties: dict[str, PartyForecast],
    actuals: Floats,
    prices: Floats,
) -> list[pl.DataFrame]:
    """The profit of ordering each period once, at a critical fractile, as in the paper's model.

    `prices` is of shape (3, series, 1): retail, wholesale and cost.
    """
    price, wholesale, cost = prices
    sums = []
    for fractile, outlay in (("retailer", wholesale), ("chain", cost)):
        levels, which = np.unique(np.nan_to_num(1 - outlay / price, nan=0.5), return_inverse=True)
        score = np.array([NormalDist().inv_cdf(level) for level in levels])[which].reshape(-1, 1)
        for name, party in parties.items():
            terms = {}
            for on, source in (("alone", party), ("consensus", consensus)):
                order = (source.forecasts + score * source.past_error[:, None]).clip(0)
                terms[f"retailer_{on}"] = price * np.minimum(order, actuals) - wholesale * order
                terms[f"supplier_{on}"] = (wholesale - cost) * order
                terms[f"chain_{on}"] = terms[f"retailer_{on}"] + terms[f"supplier_{on}"]
            sums.append(
                _by_sku(skus, terms).with_columns(party=pl.lit(name), fractile=pl.lit(fractile))
            )
    return sums


def profits(sums: list[pl.DataFrame]) -> pl.DataFrame:
    """Profit by SKU and, with no SKU, in total."""
    return _with_total(sums, ["party", "fractile"])


def _by_sku(skus: pl.Series, terms: dict[str, Floats]) -> pl.DataFrame:
    """Sum the cells in which every term is known."""
    known = ~np.isnan(sum(terms.values()))
    sums = {name: np.where(known, values, 0.0).sum(axis=1) for name, values in terms.items()}
    return pl.DataFrame({"sku": skus, "rows": known.sum(axis=1), **sums}).group_by("sku").sum()


def _with_total(sums: list[pl.DataFrame], keys: list[str]) -> pl.DataFrame:
    rows = pl.concat(sums)
    both = pl.concat([rows, rows.with_columns(sku=pl.lit(None, pl.String))])
    return both.group_by("sku", *keys).sum().filter(pl.col("rows") > 0).sort("sku", *keys)
