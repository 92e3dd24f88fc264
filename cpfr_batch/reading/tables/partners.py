"""A partner's forecasts, converted to our codes, to units, and to the days that each row is for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Finding, WithFindings, rejection
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.calendar import Calendar
from cpfr_batch.core.periods.cycles import AGREEMENT, fitting_calendar, infer_calendar
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings.files import File
from cpfr_batch.core.settings.partners import Forecasts, PartnerFile
from cpfr_batch.reading.documents.forecasts import IN_CASES, IS_VOID, LAST_DAY
from cpfr_batch.reading.formats.schema import DATE, Column, Schema, coded
from cpfr_batch.reading.formats.table import Table, also_reject
from cpfr_batch.reading.rows.columns import ANY_SERIES, CASE_PACK, ISSUED, SKU, UNITS
from cpfr_batch.reading.rows.repeats import without_repeats
from cpfr_batch.reading.rows.usable import NEGATIVE_UNITS
from cpfr_batch.reading.tables.exchanged import Opener
from cpfr_batch.reading.tables.scoping import scoped_rows, with_scopes

SCHEMA = Schema(
    {"date": DATE, "units": UNITS},
    {**ANY_SERIES, "issued": ISSUED},
    wide_cells="units",
    is_exported=True,
)
THEIR_SKU = Column("code", coded("partnersku partneritem partner their theirsku supplier vendor"))
MAPPING = Schema({"partner_sku": THEIR_SKU, "sku": SKU}, {"case_pack": CASE_PACK})
# The columns of a converted row. `item` is the partner's own code, and a null `store` means all.
# Null `units` withdraw what was issued before.
ROW_COLUMNS = {
    **dict.fromkeys((*SERIES, "partner", "item"), pl.String),
    **dict.fromkeys(("start", "end", "issued"), pl.Date),
    "units": pl.Float64,
}
ROW_KEY = ["item", "store", "scope", "start"]


def partner_rows(name: str, rows: pl.DataFrame | None, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Return a batch's rows from one partner, in the ROW_COLUMNS and sorted by date of issue.

    Repeats are dropped. Rows whose SKU and store match no series are reported, but stay in the
    result.
    """
    table = f"partners.{name}"
    empty = pl.DataFrame(schema=ROW_COLUMNS)
    if rows is None:
        return WithFindings(empty, [])
    rows, findings = without_repeats(rows, ROW_KEY, ["units"], table)
    if "store" in rows.columns:
        findings += grid.matched(rows.drop_nulls("store"), table)[1]
    rows = pl.concat([empty, rows], how="diagonal_relaxed").select(*ROW_COLUMNS)
    return WithFindings(rows.with_columns(partner=pl.lit(name)), findings)


@dataclass(frozen=True)
class PartnerTables:
    """One partner's opened tables, and its settings.

    Attributes:
        mapping: From the partner's codes to our SKUs, perhaps with case packs.
    """

    forecasts: Table
    mapping: Table | None
    options: PartnerFile

    def rows(self, visible: pl.LazyFrame, timeline: Timeline) -> WithFindings[pl.LazyFrame]:
        """Convert the visible rows of the forecasts to our SKUs, to units and to spans of days.

        The result has `item` (the partner's code), `sku`, `start`, `end` and `issued`. A row that
        cannot be converted gets a `fault`.
        """
        has_documents = IS_VOID in self.forecasts.columns
        if not has_documents and self.forecasts.collect(self.forecasts.scan().head(1)).is_empty():
            raise InputError(f"{self.options.path} has only a header. Check the export.")
        rows = scoped_rows(visible, self.forecasts, ["sku"], []).with_columns(item="sku")
        if not has_documents:
            unstated = pl.lit(None, pl.Boolean)
            stated = {IS_VOID: unstated, IN_CASES: unstated, LAST_DAY: pl.lit(None, pl.Date)}
            rows = rows.with_columns(**stated)
        if self.options.forecasts == "orders":
            rows = also_reject(rows, pl.col("sku").is_null(), pl.lit("no sku, which orders need"))
        rows = also_reject(rows, *NEGATIVE_UNITS)
        if "issued" not in self.forecasts.columns:
            rows = rows.with_columns(issued=pl.lit(timeline.today))
        rows = self._with_days(rows, timeline.calendar)
        pack = pl.lit(self.options.case_pack, pl.Float64)
        findings: list[Finding] = []
        if self.mapping:
            codes, findings = self._read_mapping()
            rows = rows.drop("sku").join(codes.lazy(), on="item", how="left", maintain_order="left")
            unmapped = pl.format('code "{}" is not in the mapping', "item")
            rows = also_reject(
                rows, pl.col("sku").is_null() & pl.col("item").is_not_null(), unmapped
            )
            pack = pl.coalesce("case_pack", pack) if "case_pack" in codes.columns else pack
        in_cases = pl.col(IN_CASES)
        if self.forecasts.collect(rows.filter(in_cases.is_null()).head(1)).height:
            in_cases = in_cases.fill_null(self._is_in_cases())
        lacking = pl.format('code "{}" has no case_pack', "item").fill_null("cases of no one code")
        rows = also_reject(rows, in_cases & pack.is_null(), lacking)
        units = pl.col("units") * pl.when(in_cases).then(pack).otherwise(1)
        rows = rows.with_columns(units=pl.when(pl.col(IS_VOID).ne_missing(True)).then(units))
        return WithFindings(
            rows.drop("case_pack", IN_CASES, IS_VOID, LAST_DAY, strict=False), findings
        )

    def _is_in_cases(self) -> bool:
        """Return whether rows from plain files count cases. Refuse if that is unclear."""
        if self.options.unit is None and self.mapping and "case_pack" in self.mapping.columns:
            raise InputError(
                f"{self.options.mapping} gives case packs, so {self.options.path} may be in cases. "
                f'Set unit = "cases" or "units" under [{self.forecasts.name}].'
            )
        return self.options.unit == "cases" or bool(self.options.case_pack)

    def _read_mapping(self) -> WithFindings[pl.DataFrame]:
        """Return the mapping with one row for each `item`, the partner's code."""
        assert self.mapping
        rows = self.mapping.scan()
        if "case_pack" in self.mapping.columns:
            rows = also_reject(
                rows, pl.col("case_pack") <= 0, pl.lit("case_pack is not above zero")
            )
        codes = self.mapping.collect(rows)
        faulty = rejection(self.mapping.name, codes.drop_nulls("fault"))
        values = [column for column in self.mapping.columns if column != "partner_sku"]
        codes = codes.filter(pl.col("fault").is_null())
        codes, repeats = without_repeats(codes, ["partner_sku"], values, self.mapping.name)
        return WithFindings(codes.select(*values, item="partner_sku"), [faulty, *repeats])

    def _with_days(self, rows: pl.LazyFrame, ours: Calendar) -> pl.LazyFrame:
        """Add each row's `start` and `end`, from its document or the partner's calendar."""
        usable = rows.filter(pl.col("fault").is_null(), pl.col(LAST_DAY).is_null())
        counts = self.forecasts.collect(usable.group_by("date").len().sort("date"))
        calendar = self._calendar(counts, ours) if counts.height else ours
        if counts.height:
            self.forecasts.note_guess(f"each row is for one {calendar.period}")
        dates = counts["date"].to_numpy()
        dates = dates[calendar.is_label(dates)]
        index = calendar.index(dates)
        days = pl.LazyFrame(
            {"date": dates, "start": calendar.start(index), "end": calendar.end(index)}
        )
        rows = rows.join(days, on="date", how="left", maintain_order="left")
        own_start = pl.when(pl.col(LAST_DAY).is_not_null()).then("date")
        rows = rows.with_columns(
            start=pl.coalesce(own_start, "start"), end=pl.coalesce(LAST_DAY, "end")
        )
        mistake = pl.format(f"date {{}} is not on the calendar of {calendar.period}s", "date")
        return also_reject(rows, pl.col("start").is_null(), mistake)

    def _calendar(self, counts: pl.DataFrame, ours: Calendar) -> Calendar:
        """Return the calendar that the partner's dates follow, preferring `ours` where it fits.

        `counts` has each `date`, sorted, with its number of rows as `len`. Dates that do not show
        how long a period is are refused.
        """
        dates, rows = counts["date"].to_numpy(), counts["len"].to_numpy().astype(np.int64)
        stated = self.options.period or self.forecasts.period
        marks_end = self.forecasts.marks_end
        on_ours = ours.is_label(dates)
        like_ours = rows[on_ours].sum() >= AGREEMENT * rows.sum() and not self.options.date_marks
        calendar: Calendar | None
        if stated:
            same = like_ours and stated == ours.period
            calendar = ours if same else fitting_calendar(dates, rows, stated, marks_end=marks_end)
        elif like_ours and (len(dates) == 1 or ours.period == "week"):
            calendar = ours
        elif len(dates) > 1:
            calendar = infer_calendar(
                dates, rows, ["quarter", "month", "week"], marks_end=marks_end
            )
        else:
            calendar = None
        steps = np.diff(calendar.index(dates)) if calendar else np.ones(1)
        if calendar is None or (not stated and len(steps) > 1 and min(steps) > 1):
            raise InputError(
                f"{self.options.path}: dates such as {', '.join(map(str, dates[:3]))} do not show "
                f'how long a row is for. Set period = "day", "week", "month" or "quarter" under '
                f"[{self.forecasts.name}], and date each row at its period's start."
            )
        return calendar


def open_partner(
    opener: Opener, name: str, options: PartnerFile, attributes: list[str]
) -> PartnerTables:
    """Open a partner's forecasts and mapping, and settle whether it forecasts sales or orders.

    `attributes` are the listings' columns, by which a forecast of sales may be scoped.
    """

    def schema(forecasts: Forecasts) -> Schema:
        # Orders cannot be scoped by attributes, so there a column `dc` is the place that orders.
        return with_scopes(SCHEMA, attributes) if forecasts == "sales" else SCHEMA

    table = f"partners.{name}"
    mapping = None
    if options.mapping:
        mapping = opener.open(MAPPING, File(path=options.mapping), f"{table}.mapping")
    rows = opener.open(schema, options, table, (mapping, "partner_sku") if mapping else None)
    forecasts = opener.forecasts(options, table)
    if forecasts == "orders" and not options.forecasts:
        rows.note_guess(
            "it forecasts orders, which are compared with the order plan and stay out of the "
            f'consensus. Set forecasts = "orders" under [{table}] to confirm that, or "sales"',
            doubtful=True,
        )
    return PartnerTables(rows, mapping, options.model_copy(update={"forecasts": forecasts}))
