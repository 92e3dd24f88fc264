"""A run's input tables, and their rows as the run may see them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cpfr_batch.errors import InputError
from cpfr_batch.settings import Settings
from cpfr_batch.settings.files import File
from cpfr_batch.tables import schemas
from cpfr_batch.tables.partners import PartnerTables
from cpfr_batch.tables.reading import Reader, Table
from cpfr_batch.tables.schemas import Schema

MAX_DRIVERS = 20
# The guesses that a person should see, and not only the manifest.
DOUBTFUL = re.compile("is not used|to be cp1252")


@dataclass(frozen=True)
class Inputs:
    """The tables that the settings name."""

    sales: Table
    plan: Table | None
    partners: dict[str, PartnerTables]
    overrides: Table | None
    inventory: Table | None
    receipts: Table | None
    prices: Table | None

    @property
    def tables(self) -> list[Table]:
        mappings = [partner.mapping for partner in self.partners.values()]
        return [
            table
            for table in (self.sales, self.plan, *self.issued, self.prices, *mappings)
            if table
        ]

    @property
    def issued(self) -> list[Table]:
        """The tables that describe today unless their rows say when they were issued."""
        partners = [partner.forecasts for partner in self.partners.values()]
        tables = [*partners, self.overrides, self.inventory, self.receipts]
        return [table for table in tables if table]

    @property
    def extra_drivers(self) -> list[str]:
        """The numeric columns that sales and plan share, beyond price and promo."""
        return [c for c in self.sales.extras if self.plan and c in self.plan.extras]

    @property
    def drivers(self) -> list[str]:
        return [c for c in schemas.KNOWN_DRIVERS if c in self.sales.columns] + self.extra_drivers

    def warnings(self) -> list[str]:
        doubts = [
            f"{t.name}: {guess}."
            for t in self.tables
            for guess in t.guesses
            if DOUBTFUL.search(guess)
        ]
        planned = {*self.plan.columns, *self.plan.extras} if self.plan else set()
        unused = sorted(planned - {*schemas.KEY, "issued", *self.drivers})
        return doubts + [f'plan: "{name}" is not used, as the sales lack it.' for name in unused]

    def describe(self) -> dict[str, dict[str, Any]]:
        """Each table's files and columns, for the manifest."""
        return {
            table.name: {
                "path": table.options.path,
                "files": {file.name: file.digest() for file in table.files},
                "columns": table.columns,
                "guesses": table.guesses,
            }
            for table in self.tables
        }


def open_inputs(settings: Settings, scratch: Path) -> Inputs:
    if not settings.sales.path:
        raise InputError("No sales were given. Name the file, or set path under [sales].")
    reader = Reader(scratch, settings.timezone)

    def optional(schema: Schema, options: File, name: str | None = None) -> Table | None:
        return reader.open(schema, options, name) if options.path else None

    inputs = Inputs(
        sales=reader.open(schemas.SALES, settings.sales),
        plan=optional(schemas.PLAN, settings.plan),
        partners={
            name: PartnerTables(
                reader.open(schemas.PARTNER, options, f"partners.{name}"),
                optional(schemas.MAPPING, File(path=options.mapping), f"partners.{name}.mapping"),
                options,
            )
            for name, options in sorted(settings.partners.items())
        },
        overrides=optional(schemas.OVERRIDES, settings.overrides),
        inventory=optional(schemas.INVENTORY, settings.inventory),
        receipts=optional(schemas.RECEIPTS, settings.receipts),
        prices=optional(schemas.PRICES, settings.prices),
    )
    for table in (inputs.overrides, inputs.inventory, inputs.receipts):
        if table and "store" in inputs.sales.columns and "store" not in table.columns:
            raise InputError(
                f'{table.options.path} has no column "store", and the sales do. Add it.'
            )
    if inputs.overrides and not {"units", "action"} & set(inputs.overrides.columns):
        raise InputError(f'{settings.overrides.path} has no column "units". Add it, or "action".')
    if len(inputs.drivers) > MAX_DRIVERS:
        raise InputError(
            f"Sales and plan share {len(inputs.drivers)} numeric columns, and the limit is "
            f"{MAX_DRIVERS} drivers. Remove some from {settings.plan.path}."
        )
    return inputs
