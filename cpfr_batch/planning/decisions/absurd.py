"""Holding back a number that is far beyond anything that its series can sell, until it is accepted.

Each number that can raise an order passes through one `Guard`: a partner's, an override, a firm
order, and the amounts in a stock row that call for more.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, filled
from cpfr_batch.core.grid import KEY, SERIES, Grid
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.decisions.closing import GROWTH
from cpfr_batch.planning.exceptions.kinds.absurd_number import STOCK_TERMS, exception_ids
from cpfr_batch.reading.rows.points import IS_CENTRE

# Judgement: one order may cover a month, which is about this many periods.
PERIODS_IN_AN_ORDER = {"day": 30, "week": 4, "month": 1}
# Judgement: an item with no past and no forecast may sell this many times `gates.absurd_units`.
UNKNOWN_ITEM = 100
# The numbers in doubt: what each is, its `value`, its `ceiling`, and whether it `is_held` back.
NO_NUMBERS = pl.DataFrame(
    schema={
        **dict.fromkeys((*SERIES, "what"), pl.String),
        "date": pl.Date,
        **dict.fromkeys(("value", "ceiling"), pl.Float64),
        "is_held": pl.Boolean,
    }
)


@dataclass(frozen=True)
class Guard:
    """What tells an absurd number in one batch, and which of them people have accepted.

    A run with no inventory orders nothing, and so holds nothing back.

    Attributes:
        batch: With its past sales.
        statistical: The models' forecast, shape (series, horizon).
        gates: The settings.
        decisions: The records that stand on its single series.
        accepted_topics: The ids of the exceptions whose topic has been accepted.
    """

    batch: Batch
    statistical: Floats
    gates: Gates
    decisions: pl.DataFrame
    accepted_topics: pl.Series

    def forecasts(self, what: str, values: Floats) -> tuple[Bools, pl.DataFrame]:
        """Return which forecasts to hold back, shape (series, horizon), and all those in doubt."""
        grid, ceiling = self.batch.grid, self._ceilings(self._peaks)
        cells = np.nonzero((values > ceiling[:, None]) & ("inventory" in self.batch.tables))
        rows = self._judged(grid.rows(*cells, value=values[cells], ceiling=ceiling[cells[0]]), what)
        is_held = np.zeros(grid.shape, bool)
        is_held[cells] = rows["is_held"].to_numpy()
        return is_held, rows

    def firm_orders(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the firm orders that may be placed, and all those in doubt."""
        firm = self.decisions.filter(action="order")
        doubted = firm.join(self._order_ceilings, SERIES).filter(
            pl.col("units") > pl.col("ceiling")
        )
        rows = self._judged(doubted.rename({"units": "value"}), "firm order")
        return firm.join(rows.filter("is_held"), KEY, "anti"), rows

    def stock(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the inventory without the STOCK_TERMS that are held back, and those in doubt."""
        found = [NO_NUMBERS]
        if rows.select(pl.max_horizontal(*STOCK_TERMS).max() > self.gates.absurd_units).item():
            ceilings = rows.select(SERIES).join(
                self._order_ceilings, SERIES, "left", maintain_order="left"
            )
            for name in STOCK_TERMS:
                doubted = ceilings.with_columns(value=rows[name], date=pl.lit(None, pl.Date))
                found.append(
                    self._judged(doubted.filter(pl.col("value") > pl.col("ceiling")), name)
                )
                is_held = pl.struct(SERIES).is_in(
                    found[-1].filter("is_held").select(pl.struct(SERIES)).to_series().implode()
                )
                rows = rows.with_columns(pl.when(~is_held).then(name))
        return rows.with_columns(pl.col("owed").fill_null(0)), pl.concat(found)

    @cached_property
    def _peaks(self) -> Floats:
        """The most that each series has sold in a period, or is forecast to, shape (series,)."""
        known = np.c_[self.batch.borrowed.past.units, self.statistical]
        return np.asarray(filled(known).max(axis=1))

    def _ceilings(self, peaks: Floats) -> Floats:
        least = self.gates.absurd_units * np.where(peaks > 0, 1, UNKNOWN_ITEM)
        return np.asarray(np.maximum(self.gates.absurd_factor * peaks, least))

    @cached_property
    def _order_ceilings(self) -> pl.DataFrame:
        """Each stocking point with the `ceiling` of an order. A centre sells as its stores do."""
        points: Grid = self.batch.points
        own = self.batch.grid.series.select(SERIES).with_columns(peak=self._peaks)
        rows = points.series.select(*SERIES, "served by").join(
            own, SERIES, "left", maintain_order="left"
        )
        peak = pl.when(IS_CENTRE).then(pl.sum("peak").over("sku", "served by")).otherwise("peak")
        periods = PERIODS_IN_AN_ORDER[points.timeline.calendar.period]
        peaks = periods * rows.select(peak).to_series().to_numpy()
        return rows.select(SERIES).with_columns(ceiling=self._ceilings(peaks))

    def _judged(self, rows: pl.DataFrame, what: str) -> pl.DataFrame:
        """Return numbers in doubt in the form of NO_NUMBERS. One is held until it is accepted."""
        if rows.is_empty():
            return NO_NUMBERS
        rows = rows.with_columns(what=pl.lit(what))
        timeline, accepts = self.batch.grid.timeline, self.decisions.filter(action="accept")
        period = timeline.calendar.index_of(rows["date"].fill_null(timeline.today))
        dated = rows.select(SERIES).with_columns(date=timeline.calendar.label(period))
        whole_periods = accepts.filter(pl.col("id").is_null()).select(pl.struct(KEY)).to_series()
        ids = exception_ids(dated, what, rows["value"].to_numpy())
        is_accepted = ids.is_in(
            pl.concat([accepts["id"].drop_nulls(), self.accepted_topics]).implode()
        )
        is_accepted |= dated.select(pl.struct(KEY).is_in(whole_periods.implode())).to_series()
        return rows.with_columns(is_held=~is_accepted).select(NO_NUMBERS.columns)


def of_accepted_topics(shown: pl.DataFrame, decisions: pl.DataFrame) -> pl.Series:
    """Return the ids of the exceptions whose topic is accepted, and has not grown since.

    Args:
        shown: The last run's topics of absurd numbers.
        decisions: The records that stand on wide scopes and topics.
    """
    accepts = decisions.filter(action="accept").select("id", accepted="impact")
    rows = shown.join(accepts, "id").filter(pl.col("impact") <= GROWTH * pl.col("accepted"))
    return rows["exceptions"].explode(empty_as_null=False)
