"""Writing each input table's rows to their batches, or to COMMON if they may span several."""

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
from cpfr_batch.reading.tables.stock_columns import StockReading
from cpfr_batch.stages.partition import write_to_batches
from cpfr_batch.stages.work import COMMON, Work

# The parts of the sales are written in parallel, so each has this many file numbers to itself.
PIECES_PER_PART = 1000


@dataclass(frozen=True)
class BatchWriter:
    """The writer of a run's input rows into its work folder, batch by batch.

    Attributes:
        series: All the run's series, with their attributes.
        destinations: Each `sku` with its `batch`, and again with SAMPLE if it is in the sample.
    """

    work: Work
    inputs: Inputs
    series: pl.DataFrame
    destinations: pl.DataFrame
    timeline: Timeline

    def write_sales(
        self, dates: SalesDates, stock: StockReading, spread: Spread
    ) -> WithFindings[Tallies]:
        """Write the sales history, its parts in parallel, and return its sums by store and SKU."""
        table = self.inputs.sales
        parts = [
            stock.applied(sales_rows(part, dates))
            for part in table.parts(self.inputs.extra_drivers)
        ]
        write = partial(_write_sales_part, self.work, self.destinations, table.options.path, dates)
        done = spread.map(write, [*enumerate(parts)])
        tallies = added([tally for tallies, _ in done for tally in tallies])
        return WithFindings(tallies, [finding for _, found in done for finding in found])

    def write_lenders(self, links: pl.DataFrame, batches: int) -> None:
        """Give each batch the series that it borrows history from, directly or through others.

        A batch gets three tables: the `links`, the lending series as `lenders`, and their sales as
        `lent`. Those are copied from the batches, so `write_sales` must come first.

        Args:
            links: Whom each young series borrows from, in the LINK_COLUMNS.
            batches: How many batches there are.
        """
        needed = []
        frontier = self.destinations.join(links, "sku").select("batch", *LENDER)
        while frontier.height:
            needed.append(frontier.unique().rename(dict(zip(LENDER, SERIES, strict=True))))
            frontier = needed[-1].join(links, SERIES).select("batch", *LENDER)
        if not needed:
            return
        lenders = pl.concat(needed).unique()
        borrowers = links.join(self.destinations, "sku").select("batch", *SERIES)
        both = pl.concat([borrowers, lenders]).unique()
        write_to_batches(self.work, both, "links", iter([(links, [])]))
        write_to_batches(self.work, lenders, "lenders", iter([(self.series, [])]))
        parts = (self.work.read_input(index, "sales") for index in range(batches))
        write_to_batches(
            self.work, lenders, "lent", ((rows, []) for rows in parts if rows is not None)
        )

    @cached_property
    def points(self) -> pl.DataFrame:
        """The stocking points: every series, and each SKU at the centres that serve it."""
        return stocking_points(self.series)

    def write_listed_tables(self, first_steps: dict[str, Step], *, realised: bool) -> list[Finding]:
        """Write each of the INPUT_TABLES that the run has.

        Args:
            first_steps: For some tables, by name, a step to apply to the rows before any other.
            realised: Whether to take the plan from the prices and promotions in the sales, in
                place of any plan table.
        """
        inputs = self.inputs
        findings: list[Finding] = []
        tables = dict(inputs.listed)
        if realised:
            tables.pop("plan", None)
            findings.append(Caution("The realised prices and promotions were taken as the plan."))
            sales = inputs.sales.scan(inputs.extra_drivers)
            rows = realised_plan(sales, self.series.select(SERIES), inputs.drivers, self.timeline)
            write_to_batches(
                self.work,
                self.destinations,
                "plan",
                ((part, []) for part in inputs.sales.chunks(rows)),
            )
        for name, table in tables.items():
            rows = inputs.rows(name, self.timeline, first_steps.get(name))
            record = RECORDS[name]
            known = self.points if record.at_centres else self.series
            if record.scoped:
                scoped = ScopedRows(table, rows, known, inputs.listings)
                findings += self._write_scoped(name, scoped, whole_skus=record.by_store)
            else:
                findings += write_to_batches(
                    self.work, self.destinations, name, usable_chunks(table, rows, known)
                )
        return findings

    def check_centre_stock(self, batches: int, stock: pl.LazyFrame) -> list[Finding]:
        """Warn where the centres and the inventory do not fit together, once that is written.

        Args:
            batches: How many batches there are.
            stock: The inventory's rows, including those that were rejected.
        """
        if not self.points["served by"].count():
            return []
        codes = self.inputs.listed["inventory"].collect(stock.select("store").unique().drop_nulls())
        written = self.work.scan_inputs("inventory", batches)
        stocked = self.points.clear() if written is None else written.select(SERIES).collect()
        return check_centres(self.points, stocked, codes["store"], self.inputs.listings[1].rows)

    def write_partner_orders(
        self, name: str, partner: PartnerTables, rows: pl.LazyFrame
    ) -> list[Finding]:
        """Write a partner's forecasts of orders, as the table `name`.

        Each row is for one stocking point, or for all that the chain buys of a SKU, so none spans
        batches.
        """
        return write_to_batches(
            self.work, self.destinations, name, usable_chunks(partner.forecasts, rows, self.points)
        )

    def write_partner_sales(
        self, name: str, partner: PartnerTables, rows: pl.LazyFrame
    ) -> WithFindings[Scopes | None]:
        """Write a partner's forecasts of sales, as the table `name`.

        A total for a SKU goes to that SKU's batch, to be shared among its stores there. But if the
        partner also has wider scopes, which may overlap such totals, they all go to COMMON.

        Returns:
            The scopes of the rows that went to COMMON, or None if none did.
        """
        scoped = ScopedRows(partner.forecasts, rows, self.series, self.inputs.listings)
        findings = self._write_scoped(name, scoped, whole_skus=scoped.crosses_batches())
        common = self.work.read_input(COMMON, name)
        return WithFindings(None if common is None else scopes_of(common, self.series), findings)

    def _write_scoped(self, name: str, rows: ScopedRows, *, whole_skus: bool) -> list[Finding]:
        """Write a table whose rows may be for any scope. Those with a wide scope go to COMMON.

        With `whole_skus`, so do the rows for a SKU in all its stores.
        """
        common = rows.is_wide | (rows.in_all_stores & whole_skus)
        findings = write_to_batches(self.work, self.destinations, name, rows.chunks(), common)
        wide = self.work.read_input(COMMON, name)
        return findings if wide is None else findings + rows.remarks(wide)


def _write_sales_part(
    work: Work,
    destinations: pl.DataFrame,
    path: str | None,
    dates: SalesDates,
    part: tuple[int, pl.LazyFrame],
) -> WithFindings[list[Tallies]]:
    """Write one numbered part of the sales. `path` names the sales in error messages.

    Returns:
        A list that holds the part's tallies, or is empty if the part yielded no chunks.
    """
    number, rows = part
    tallies = []

    def tallied() -> Chunks:
        for chunk, found in history_chunks(path, rows, dates):
            tallies.append(tally(chunk, dates))
            yield WithFindings(chunk, found)

    findings = write_to_batches(
        work, destinations, "sales", tallied(), first_piece=number * PIECES_PER_PART
    )
    return WithFindings([added(tallies)] if tallies else [], findings)
