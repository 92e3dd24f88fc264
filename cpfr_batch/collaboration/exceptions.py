"""Testing gaps against the agreed standard, and turning those that fail into exceptions."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.arrays import Bools, Floats, filled
from cpfr_batch.settings.standard import DEFAULT_THRESHOLDS, Standard, Threshold
from cpfr_batch.tables.grid import Grid

# These are about one period. The other kinds are about a series, and are dated at its next period.
PERIOD_KINDS = ("partner_gap", "forecast_change")
# A medium priority starts at this share of the high one's impact.
MEDIUM = 0.2


def default_high_impact(forecasts: Floats, recent: Floats, prices: Floats) -> float:
    """What a large series sells in a period, from arrays of shape (series, period).

    Recent sales count too: misses come from promotions, which a forecast with no plan lacks.
    """
    sold = filled(recent) * filled(prices, 1.0).mean(axis=1, keepdims=True)
    value = (forecasts * filled(prices, 1.0)).mean(axis=1)
    return float(max(np.quantile(value, 0.95), 2 * value.mean(), np.quantile(sold, 0.98), 1e-9))


@dataclass(frozen=True)
class Raiser:
    """Raises the exceptions of one batch.

    Attributes:
        prices: Shape (series, horizon). NaN where unknown.
        default_high_impact: Used unless the standard has its own.
    """

    grid: Grid
    standard: Standard
    prices: Floats
    default_high_impact: float

    def exceeds(self, kind: str, value: Floats, reference: Floats) -> Bools:
        """Where a gap passes both thresholds. Arrays are (series, horizon), or (series,).

        The percentage is of the reference, so any gap from zero passes it.
        """
        percent, units = (limit if value.ndim == 2 else limit[:, 0] for limit in self._limits(kind))
        gap = np.abs(value - reference)
        return np.asarray((gap > percent / 100 * reference + 1e-9) & (gap >= units - 1e-9))

    def is_large(self, kind: str, units: Floats) -> Bools:
        """Where the units at stake in a series pass the minimum, for kinds that have no gap."""
        return np.asarray(units >= self._limits(kind)[1][:, 0])

    def raised(
        self,
        kind: str,
        where: Bools,
        message: pl.Expr,
        *,
        member: str | None = None,
        against: str | None = None,
        **columns: NDArray[Any],
    ) -> pl.DataFrame:
        """Open exceptions for the cells of `where`.

        Args:
            kind: What is wrong.
            where: Shape (series, horizon), or (series,).
            message: A sentence, which may use the columns.
            member: The member that it is about.
            against: What that member was compared with.
            columns: Arrays like `where`: `value`, `reference`, and `at_stake` in units if that is
                not the gap between them.
        """
        cells = np.nonzero(where)
        series, step = cells[0], cells[1] if where.ndim == 2 else np.zeros_like(cells[0])
        picked = {name: values[cells] for name, values in columns.items()}
        at_stake = picked.get("at_stake", np.abs(picked["value"] - picked["reference"]))
        price = self.prices[series, step]
        rows = self.grid.rows(
            series, step, impact=at_stake * filled(price, 1.0), price=price, **picked
        )
        high = self.standard.high_impact
        high = self.default_high_impact if high is None else high
        rows = rows.with_columns(
            kind=pl.lit(kind),
            member=pl.lit(member, pl.String),
            against=pl.lit(against, pl.String),
            impact_unit=pl.when(pl.col("price").is_null())
            .then(pl.lit("units"))
            .otherwise(pl.lit("money")),
            priority=pl.when(pl.col("impact") >= high)
            .then(pl.lit("high"))
            .when(pl.col("impact") >= MEDIUM * high)
            .then(pl.lit("medium"))
            .otherwise(pl.lit("low")),
            status=pl.lit("open"),
            message=message,
        )
        return rows.with_columns(id=_ids(rows, dated=kind in PERIOD_KINDS))

    def _limits(self, kind: str) -> Floats:
        """The percentage and the units, shape (2, series, horizon)."""
        limits = np.empty((2, *self.grid.shape))
        limits[0], limits[1] = DEFAULT_THRESHOLDS[kind]

        def lay_over(threshold: Threshold, where: Bools) -> None:
            for limit, value in zip(limits, (threshold.percent, threshold.units), strict=True):
                if value is not None:
                    limit[where] = value

        lay_over(getattr(self.standard, kind), np.ones(self.grid.shape, dtype=bool))
        for rule in self.standard.rules:
            lay_over(getattr(rule, kind), self.grid.within(rule))
        return limits


def amount(column: str) -> pl.Expr:
    """A number as a person would write it in a sentence."""
    value = pl.col(column)
    rounded = pl.when(value.abs() >= 10).then(value.round(0)).otherwise(value.round(1))
    digits = rounded.cast(pl.String).str.strip_suffix(".0")
    return digits.str.reverse().str.replace_all(r"(\d{3})\B", "$1,").str.reverse()


def _ids(rows: pl.DataFrame, *, dated: bool) -> pl.Series:
    """A digest of what an exception is about, so that it is the same tomorrow."""
    about = rows.select("kind", "sku", "store", "member", "against", *["date"] * dated)
    texts = about.select(pl.concat_str(pl.all().cast(pl.String).fill_null(""), separator="\x1f"))
    digests = (hashlib.blake2b(text.encode(), digest_size=8) for text in texts.to_series())
    return pl.Series([f"X{digest.hexdigest()}" for digest in digests], dtype=pl.String)
