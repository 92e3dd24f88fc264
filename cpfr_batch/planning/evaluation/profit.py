"""Judge a collaboration on past data: each party's accuracy, and the profit of its orders.

A party is a partner or the statistical forecast.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from statistics import NormalDist

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats


@dataclass(frozen=True)
class PartyForecast:
    """One party's forecasts from one origin.

    Attributes:
        forecasts: Shape (series, horizon).
        past_error: The party's RMSE as it was known at that origin, shape (series,).
    """

    forecasts: Floats
    past_error: Floats


def error_sums(
    skus: pl.Series, parties: dict[str, PartyForecast], actuals: Floats
) -> list[pl.DataFrame]:
    """Return, for each ordered pair of parties, the sums by SKU that `accuracies` needs.

    They are the sums of the errors `x` of `party` and `y` of `other`, and of their squares and
    product, over the periods that both forecast.

    Args:
        skus: Each series' SKU.
        parties: By name.
        actuals: Shape (series, horizon).
    """
    sums = []
    for (name, one), (other, two) in product(parties.items(), repeat=2):
        if name != other:
            x, y = one.forecasts - actuals, two.forecasts - actuals
            terms: dict[str, Floats] = {"x": x, "y": y, "xx": x * x, "yy": y * y, "xy": x * y}
            sums.append(_by_sku(skus, terms).with_columns(party=pl.lit(name), other=pl.lit(other)))
    return sums


def accuracies(sums: list[pl.DataFrame]) -> pl.DataFrame:
    """Return each party's accuracy (1 / error variance), and its error correlation with each other.

    `sums` are from `error_sums`. There are rows for each SKU, and total rows with a null SKU.
    """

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
    """Return the profit by SKU of ordering on each party's forecast, and on the consensus.

    As in the model of Galbreth, Kurtuluş and Shor, each period has one newsvendor order: the
    forecast plus z times the past RMSE. z is the normal quantile of a critical fractile, which is 1
    - wholesale / price for the retailer and 1 - cost / price for the chain.

    Args:
        skus: Each series' SKU.
        consensus: The published forecast.
        parties: By name.
        actuals: Shape (series, horizon).
        prices: Retail price, wholesale price and cost, shape (3, series, 1).

    Returns:
        A table for each fractile and party, with the retailer's, the supplier's and the chain's
        profit on both forecasts.
    """
    price, wholesale, cost = prices
    sums = []
    for fractile, outlay in (("retailer", wholesale), ("chain", cost)):
        levels, which = np.unique(np.nan_to_num(1 - outlay / price, nan=0.5), return_inverse=True)
        z_score = np.array([NormalDist().inv_cdf(level) for level in levels])[which].reshape(-1, 1)
        for name, party in parties.items():
            terms = {}
            for on, source in (("alone", party), ("consensus", consensus)):
                order = (source.forecasts + z_score * source.past_error[:, None]).clip(0)
                terms[f"retailer_{on}"] = price * np.minimum(order, actuals) - wholesale * order
                terms[f"supplier_{on}"] = (wholesale - cost) * order
                terms[f"chain_{on}"] = terms[f"retailer_{on}"] + terms[f"supplier_{on}"]
            sums.append(
                _by_sku(skus, terms).with_columns(party=pl.lit(name), fractile=pl.lit(fractile))
            )
    return sums


def profits(sums: list[pl.DataFrame]) -> pl.DataFrame:
    """Add up `profit_sums` into rows for each SKU, and total rows with a null SKU."""
    return _with_total(sums, ["party", "fractile"])


def _by_sku(skus: pl.Series, terms: dict[str, Floats]) -> pl.DataFrame:
    """Sum (series, horizon) terms by SKU, over the cells in which all are known.

    `rows` counts those cells.
    """
    known = ~np.isnan(sum(terms.values()))
    sums = {name: np.where(known, values, 0.0).sum(axis=1) for name, values in terms.items()}
    return pl.DataFrame({"sku": skus, "rows": known.sum(axis=1), **sums}).group_by("sku").sum()


def _with_total(sums: list[pl.DataFrame], keys: list[str]) -> pl.DataFrame:
    """Add up the sums by SKU and `keys`, and also over all SKUs, in rows with a null SKU."""
    rows = pl.concat(sums)
    both = pl.concat([rows, rows.with_columns(sku=pl.lit(None, pl.String))])
    return both.group_by("sku", *keys).sum().filter(pl.col("rows") > 0).sort("sku", *keys)
