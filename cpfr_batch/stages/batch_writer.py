"""Taking each input table to the batches, or to the whole run where its scopes cross them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import polars as pl

from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import Scopes, scopes_of
from cpfr_batch.core.workers.spreading import Spread
from cpfr_batch.planning.assortment.launches import LENDER
from cpfr_batch.reading.demand.tallies import Tallies, added, tally
from cpfr_batch.reading.inputs import RECORDS, Inputs, Step
from cpfr_batch.reading.rows.points import check_centres, stocking_points
from cpfr_batch.reading.rows.timing import SalesDates
from cpfr_batch.reading.rows.usable import Chunks, usable_chunks
from cpfr_batch.reading.tables.partners import PartnerTables
from cpfr_batch.reading.tables.plan import realised_plan
from cpfr_batch.reading.tables.sales import history_chunks, sales_rows
from cpfr_batch.reading.tables.scoping import ScopedRows
from cpfr_batch.stages.partition import write_to_batches
from cpfr_batch.stages.work import COMMON, Work

# Room in the files' numbers for each part of the sales.
PIECES_PER_PART = 1000


@dataclass(frozen=True)
class BatchWriter:
    """`series` has their attributes, and `homes` each SKU's batches."""

    work: Work
    inputs: Inputs
    series: pl.DataFrame
    homes: pl.DataFrame
    timeline: Timeline

    def sales(self, dates: SalesDates, spread: Spread) -> WithFindings[Tallies]:
        table = self.inputs.sales
        parts = [sales_rows(part, dates) for part in table.parts(self.inputs.extra_drivers)]
        each = partial(_write_sales, self.work, self.homes, table.options.path, dates)
        done = spread.map(each, [*enumerate(parts)])
        tallies = added([tally for tallies, _ in done for tally in tallies])
        return WithFindings(tallies, [finding for _, found in done for finding in found])

    def lenders(self, links: pl.DataFrame, batches: int) -> None:
        """Give each batch the sales of the series that its own borrow from, at any remove."""
        needed, frontier = [], self.homes.join(links, "sku").select("batch", *LENDER)
        while frontier.height:
            needed.append(frontier.unique().rename(dict(zip(LENDER, SERIES, strict=True))))
            frontier = needed[-1].join(links, SERIES).select("batch", *LENDER)
        if not needed:
            return
        homes = pl.concat(needed).unique()
        own = links.join(self.homes, "sku").select("batch", *SERIES)
        write_to_batches(self.work, pl.concat([own, homes]).unique(), "links", iter([(links, [])]))
        write_to_batches(self.work, homes, "lenders", iter([(self.series, [])]))
        parts = (self.work.read_input(index, "sales") for index in range(batches))
        write_to_batches(
            self.work, homes, "lent", ((rows, []) for rows in parts if rows is not None)
        )

    @cached_property
    def points(self) -> pl.DataFrame:
        return stocking_points(self.series)

    def listed(self, first: dict[str, Step], *, realised: bool) -> list[Finding]:
        """Each of the INPUT_TABLES. Some go through a `first` step."""
        inputs, findings = self.inputs, list[Finding]()
        tables = dict(inputs.listed)
        if realised:
            tables.pop("plan", None)
            findings.append(Caution("The realised prices and promotions were taken as the plan."))
            sales = inputs.sales.scan(inputs.extra_drivers)
            rows = realised_plan(sales, self.series.select(SERIES), inputs.drivers, self.timeline)
            write_to_batches(
                self.work, self.homes, "plan", ((part, []) for part in inputs.sales.chunks(rows))
            )
        for name, table in tables.items():
            rows, record = (
                inputs.rows(name, self.timeline, first.get(name)),
                RECORDS[name],
            )
            known = self.points if record.at_centres else self.series
            if record.scoped:
                scoped = ScopedRows(table, rows, known, inputs.listings)
                findings += self._write_scoped(name, scoped, whole_skus=record.by_store)
            else:
                findings += write_to_batches(
                    self.work, self.homes, name, usable_chunks(table, rows, known)
                )
        return findings

    def centres(self, batches: int, stock: pl.LazyFrame) -> list[Finding]:
        """What the `stock`, once it is dealt, lacks for the centres."""
        if not self.points["served by"].count():
            return []
        codes = self.inputs.listed["inventory"].collect(stock.select("store").unique().drop_nulls())
        dealt = self.work.scan_inputs("inventory", batches)
        stocked = self.points.clear() if dealt is None else dealt.select(SERIES).collect()
        return check_centres(self.points, stocked, codes["store"], self.inputs.listings[1].rows)

    def orders(self, name: str, partner: PartnerTables, rows: pl.LazyFrame) -> list[Finding]:
        """A partner's orders, which are for one place or for all that the chain buys of a SKU."""
        return write_to_batches(
            self.work, self.homes, name, usable_chunks(partner.forecasts, rows, self.points)
        )

    def partner(
        self, name: str, partner: PartnerTables, rows: pl.LazyFrame
    ) -> WithFindings[Scopes | None]:
        """A SKU's total is shared in its batch, unless other scopes may overlap it."""
        scoped = ScopedRows(partner.forecasts, rows, self.series, self.inputs.listings)
        findings = self._write_scoped(name, scoped, whole_skus=scoped.crosses_batches())
        common = self.work.read_input(COMMON, name)
        return WithFindings(None if common is None else scopes_of(common, self.series), findings)

    def _write_scoped(self, name: str, rows: ScopedRows, *, whole_skus: bool) -> list[Finding]:
        common = rows.is_wide | (rows.in_all_stores & whole_skus)
        findings = write_to_batches(self.work, self.homes, name, rows.chunks(), common)
        wide = self.work.read_input(COMMON, name)
        return findings if wide is None else findings + rows.remarks(wide)


def _write_sales(
    work: Work,
    homes: pl.DataFrame,
    path: str | None,
    dates: SalesDates,
    part: tuple[int, pl.LazyFrame],
) -> WithFindings[list[Tallies]]:
    tallies = []

    def tallied() -> Chunks:
        for chunk, found in history_chunks(path, part[1], dates.timeline):
            tallies.append(tally(chunk, dates))
            yield WithFindings(chunk, found)

    findings = write_to_batches(
        work, homes, "sales", tallied(), first_piece=part[0] * PIECES_PER_PART
    )
    return WithFindings([added(tallies)] if tallies else [], findings)
