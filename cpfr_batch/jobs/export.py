"""Export a published run: read its numbers, filter them, and write them in a format."""

from __future__ import annotations

import datetime as dt
import os
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.core.settings.exports import Export, Interchange
from cpfr_batch.core.settings.model import Limits
from cpfr_batch.jobs import targets
from cpfr_batch.publishing.exports import ubl, x12
from cpfr_batch.publishing.exports.delimited import csv_chunks
from cpfr_batch.publishing.exports.heading import PLACEHOLDERS, Heading, issue_time
from cpfr_batch.publishing.exports.quantities import COMMITMENTS, FixedUnits, Quantities
from cpfr_batch.publishing.exports.rounding import whole_units
from cpfr_batch.publishing.exports.selection import forecast_series, ordering_series
from cpfr_batch.publishing.exports.workbook import workbook
from cpfr_batch.reading.rows.columns import ONLY_STORE
from cpfr_batch.store.access import Tell
from cpfr_batch.store.attributes import NO_LISTINGS
from cpfr_batch.store.control_numbers import control_number
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.runs import RunStore

# The formats that have a sender, a receiver and a control number, with their rule for a party's id.
DOCUMENTS = {"x12-830": x12.PARTY, "ubl": ubl.CODE}

# The format that each file ending stands for. No export may have an ending that maps to "".
ENDINGS = {".csv": "csv", ".xlsx": "xlsx", ".xml": "ubl"}
ENDINGS |= dict.fromkeys((".gz", ".zip", ".xls", ".parquet", ".json"), "")


@dataclass(frozen=True)
class ExportJob:
    """One export of one run.

    Attributes:
        store: The output folder that has the run.
        manifest: The run's.
        export: What to write, in which format, and where.
        ids: The sender and the receiver of its documents.
        section: The section of the settings that gives its receiver, for messages.
    """

    store: RunStore
    manifest: Manifest
    export: Export
    ids: Interchange
    section: str = "interchange"


def check_ids(export: Export, ids: Interchange) -> None:
    """Refuse a sender or receiver id that the export's format cannot carry."""
    for role in PLACEHOLDERS:
        if export.format in DOCUMENTS and (code := getattr(ids, role)):
            DOCUMENTS[export.format].check(role, [code])


def check_ending(export: Export) -> None:
    """Refuse a file ending that stands for another format, as a program would misread the file."""
    ending = os.path.splitext(export.to)[1].lower()
    if ENDINGS.get(ending, export.format) != export.format:
        raise InputError(f"{export.to} would hold {export.format}. Give it another ending.")


def write_export(job: ExportJob, tell: Tell) -> None:
    """Check and write one export, and `tell` what was written and what was left out."""
    export, manifest = job.export, job.manifest
    check_ids(export, job.ids)
    targets.check_target(export.to, str(job.store.root), targets.input_paths(manifest.settings))
    check_ending(export)
    targets.check_not_read(export.to, manifest)
    quantities, warnings = _read_quantities(job)
    notes = []
    if export.format in DOCUMENTS:
        sku = quantities.series["sku"].rle_id().cast(pl.Int64).to_numpy()
        quantities = replace(quantities, units=whole_units(quantities.units, sku))
        notes = _write_documents(job, quantities, tell)
    elif export.format == "xlsx":
        targets.write_file(export.to, [workbook(quantities)])
    else:
        targets.write_file(export.to, csv_chunks(quantities))
    tell(
        f"Exported the {'order plan' if export.orders else 'forecast'} of {manifest.as_of} to "
        f"{export.to}: {quantities.series.height:,} series, {np.nansum(quantities.units):,.0f} "
        "units."
    )
    for line in (*notes, *(f"Warning: {warning}" for warning in warnings)):
        tell(line)


def _write_documents(job: ExportJob, quantities: Quantities, tell: Tell) -> list[str]:
    """Write whole units as X12 or UBL under a new control number, and return the lines to tell."""
    to, settings = job.export.to, job.manifest.settings
    is_x12 = job.export.format == "x12-830"
    warnings = x12.check(quantities) if is_x12 else ubl.check(quantities)
    with control_number(job.store, Limits(**settings.get("limits", {})), tell) as number:
        now = dt.datetime.now(ZoneInfo(settings["timezone"]) if settings["timezone"] else None)
        heading = Heading(job.ids, number, job.manifest.run_id, issue_time(quantities.issued, now))
        if is_x12:
            targets.write_file(to, x12.interchange(quantities, heading))
        elif quantities.series["store"].n_unique() > 1 or targets.names_folder(to):
            targets.write_folder(to, ubl.documents(quantities, heading))
        else:
            targets.write_file(to, next(ubl.documents(quantities, heading))[1])
    warnings += [
        f'there is no {role} id, so the placeholder "{PLACEHOLDERS[role]}" stands for it. Set '
        f"{role} under [{section}]."
        for role, section in (("sender", "interchange"), ("receiver", job.section))
        if not getattr(job.ids, role)
    ]
    return [
        f"From {heading.sender} to {heading.receiver}, with the control number {number}.",
        *(f"Warning: {warning}" for warning in warnings),
    ]


def _read_quantities(job: ExportJob) -> tuple[Quantities, list[str]]:
    """Return the forecast or order plan of the series that the filter keeps, and any warnings."""
    store, manifest, export = job.store, job.manifest, job.export
    as_of = manifest.as_of
    _check_tables(job)
    has_listings = store.has_table(as_of, "listings")
    listings = store.scan(as_of, "listings").collect() if has_listings else NO_LISTINGS
    table, column = ("order_plan", "order") if export.orders else ("consensus", "forecast")

    def series_of(name: str) -> pl.DataFrame:
        return store.scan(as_of, name).filter(date=manifest.dates[0]).select(SERIES).collect()

    all_series = series_of("consensus")
    warnings: list[str] = []
    if export.orders:
        series, warnings = ordering_series(all_series, series_of(table), listings, export.where)
    else:
        series = forecast_series(all_series, listings, export.where)
    series = series.sort(SERIES)
    units = np.full((series.height, len(manifest.dates)), np.nan)
    cells = store.scan(as_of, table).join(series.lazy().with_row_index(), SERIES)
    fixed = _fixed_units(job, series, units.shape) if export.orders else None
    first = manifest.periods.index(manifest.dates[0])
    found = 0
    for part in cells.select("index", "date", column).collect_batches():
        period = manifest.periods.index_of(part["date"]) - first
        units[part["index"].to_numpy(), period] = part[column].to_numpy()
        found += part.height
    # No lock is held, so that an export need not wait for a night's run. The run may therefore
    # have been replaced in the meantime.
    if store.latest() != as_of or store.manifest(as_of).run_id != manifest.run_id:
        raise RuntimeError(f"the run of {as_of} was replaced while it was read. Export again.")
    unknown = np.isnan(units)
    if found != units.size or (unknown.any() and not export.orders):
        raise InputError(f"The {table} of {as_of} lacks some numbers. Run that date again.")
    if unknown.all():
        raise InputError("None of these orders is known, as the horizon is too short. Raise it.")
    if unknown.any():
        warnings.append(
            f"{unknown.sum():,} of {units.size:,} orders, from "
            f"{manifest.dates[unknown.any(axis=0).argmax()]} on, are left out, as the horizon is "
            "too short to know them. They are not zero, and no total includes them."
        )
    has_number = ~unknown.all(axis=1)
    quantities = Quantities(
        series=series.filter(has_number),
        units=units[has_number],
        dates=manifest.dates,
        calendar=manifest.periods,
        issued=as_of + DAY,
        are_orders=export.orders,
        has_stores=not (all_series["store"] == ONLY_STORE).all(),
        fixed=fixed and FixedUnits(fixed.units[has_number], fixed.commitment[has_number]),
    )
    return quantities, warnings


def _fixed_units(job: ExportJob, series: pl.DataFrame, shape: tuple[int, ...]) -> FixedUnits | None:
    """Return how far the orders of those series are firm or frozen, or None if none is."""
    store, manifest = job.store, job.manifest
    if not store.has_table(manifest.as_of, "order_lines"):
        return None
    is_fixed = pl.col("status") != COMMITMENTS[0]
    lines = store.scan(manifest.as_of, "order_lines").join(series.lazy().with_row_index(), SERIES)
    own = lines.filter(is_fixed.any().over("index")).collect()
    if own.is_empty():
        return None
    period = manifest.periods.index_of(own["order_date"]) - manifest.periods.index(
        manifest.dates[0]
    )
    sums = (
        own.with_columns(period=period)
        .group_by("index", "period")
        .agg(
            units=pl.when(is_fixed.any()).then(pl.col("quantity").filter(is_fixed).sum()),
            commitment=pl.col("status").cast(pl.Enum(COMMITMENTS)).to_physical().min(),
        )
    )
    fixed = FixedUnits(np.full(shape, np.nan), np.zeros(shape, np.int64))
    cells = sums["index"].to_numpy(), sums["period"].to_numpy()
    fixed.units[cells], fixed.commitment[cells] = (
        sums["units"].to_numpy(),
        sums["commitment"].to_numpy(),
    )
    return fixed


def _check_tables(job: ExportJob) -> None:
    """Refuse a run whose tables are damaged, or that lacks one that this export needs."""
    store, manifest, as_of = job.store, job.manifest, job.manifest.as_of
    earlier = f"The run of {as_of} is from a release that kept no"
    if damaged := {"consensus", "order_plan", "order_lines"}.intersection(store.damaged(as_of)):
        raise InputError(f"The run of {as_of} has no whole {min(damaged)}. Run that date again.")
    if job.export.orders and "inventory" not in manifest.inputs:
        raise InputError(f"The run of {as_of} has no order plan. Run it with --inventory.")
    if job.export.orders and "order_plan" not in manifest.series_tables:
        raise InputError(f"{earlier} order plan. Run that date again.")
    if store.has_table(as_of, "listings"):
        return
    if {"products", "stores"} & manifest.inputs.keys():
        raise InputError(f"The run of {as_of} has lost its listings. Run that date again.")
    if attributes := [name for name in job.export.where if name.casefold() not in SERIES]:
        raise InputError(
            f'{earlier} products or stores, so it has no "{attributes[0]}". Filter by sku or '
            "store, or run that date again with those tables."
        )
