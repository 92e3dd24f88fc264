"""The demo's folder: its inputs, its settings, and the runs of an earlier demo."""

from __future__ import annotations

import hashlib
import tomllib
from pathlib import Path
from typing import Any

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import Settings, load_settings
from cpfr_batch.core.settings.loading import TABLES
from cpfr_batch.core.settings.model import Limits
from cpfr_batch.store.access import Tell, locked
from cpfr_batch.store.runs import RunStore

CONFIG = """\
# The settings of the demo's simulated chain. Paths are relative to this file.
# For your own data, copy it to another folder: `cpfr demo` starts this one afresh.
title = "Consensus forecast for a simulated chain"
out = "."
levels = ["category", "category,region"]

sales = "inputs/sales.csv"
products = "inputs/products.csv"
stores = "inputs/stores.csv"
plan = "inputs/plan.csv"
inventory = "inputs/inventory.csv"
prices = "inputs/prices.csv"

[partners]
retailer = "inputs/retailer.csv"
manufacturer = "inputs/manufacturer.csv"
"""
# The entries of a folder that the demo would overwrite, or that its runs would build on.
USED_NAMES = (
    "cpfr.toml",
    "inputs",
    "latest.json",
    "ledger",
    "partners",
    "revisions",
    "runs",
    "what-if",
)
# Where the first release's demo kept its sales. A folder that it made may be cleared too.
FIRST_RELEASES_SALES = "synthetic-inputs", "sales.parquet"


class DemoFolder:
    """The demo's output folder, which also holds its inputs and its config file."""

    def __init__(self, out: str) -> None:
        self.store = RunStore(out)
        self.root = self.store.root
        self.config = self.root / "cpfr.toml"
        self.inputs = self.root / "inputs"
        self.what_if = [self.root / "what-if" / name for name in ("as-planned", "promoted")]
        self.is_local = storage.is_local(self.root)

    def settings(self, **flags: Any) -> Settings:
        """Return the settings of the demo's cpfr.toml, overridden by `flags`.

        They are parsed from CONFIG, because a config file cannot be read from an object store.
        """
        values = tomllib.loads(CONFIG)
        paths = {name: str(self.root / path) for name, path in values.items() if name in TABLES}
        partners = {name: str(self.root / path) for name, path in values["partners"].items()}
        return load_settings(**values | paths | flags | {"partners": partners, "out": self.root})

    def start_afresh(self, tables: dict[str, pl.DataFrame], tell: Tell) -> None:
        """Delete an earlier demo's runs, and write the inputs and cpfr.toml.

        Raises:
            InputError: If the folder holds runs or inputs that no demo made.
        """
        if not self._is_free_or_ours(tables["sales"].write_csv().encode()):
            raise InputError(
                f"{self.root} holds runs or inputs that this demo did not make, so it was left "
                "as it is. Give the demo a folder of its own with --out."
            )
        with locked(self.store, "the demo", Limits(), tell):
            for path in (self.root / "latest.json", self.root / "ledger", *self.what_if):
                storage.remove(path)
            for as_of in self.store.dates():
                storage.remove(self.store.snapshot_path(as_of))
                self.store.delete(as_of)
            for name, table in tables.items():
                self.write(name, table)
            storage.write_bytes(self.config, CONFIG.encode())

    def write(self, name: str, table: pl.DataFrame) -> Path:
        """Write a table to the inputs folder as CSV, and return its path."""
        path = self.inputs / f"{name}.csv"
        storage.write_bytes(path, table.write_csv().encode())
        return path

    def _is_free_or_ours(self, sales: bytes) -> bool:
        """Return whether the folder is unused or holds only a demo's work, and so may be cleared.

        A run counts as the demo's if it read the simulated sales. A marker file would not be safe,
        as it would still be there after a later run on real data.

        Args:
            sales: The content of the demo's sales.csv.
        """
        path = self.inputs / "sales.csv"
        dates = self.store.dates()
        sales_paths = [self.store.manifest(as_of).inputs["sales"].path or "" for as_of in dates]
        if sales_paths and all(
            Path(name).parts[-2:] == FIRST_RELEASES_SALES for name in sales_paths
        ):
            return not (self.config.exists() or self.inputs.exists())
        if not (path.exists() and path.read_bytes() == sales):
            return not any((self.root / name).exists() for name in USED_NAMES)
        digests = [hashlib.sha256(sales).hexdigest()]
        return set(self.store.snapshot_dates()) <= set(dates) and all(
            [*self.store.manifest(as_of).inputs["sales"].files.values()] == digests
            for as_of in dates
        )
