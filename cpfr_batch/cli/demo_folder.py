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
# What the demo writes over, or its runs build on.
USED_NAMES = "cpfr.toml", "inputs", "latest.json", "partners", "revisions", "runs"
FIRST_RELEASES_SALES = "synthetic-inputs", "sales.parquet"


class DemoFolder:
    """An output folder that also holds the inputs."""

    def __init__(self, out: str) -> None:
        self.store = RunStore(out)
        self.root = self.store.root
        self.config, self.inputs = self.root / "cpfr.toml", self.root / "inputs"
        self.is_local = storage.is_local(self.root)

    def settings(self, **flags: Any) -> Settings:
        """Those of cpfr.toml, from its text, as a config cannot be read from an object store."""
        values = tomllib.loads(CONFIG)
        paths = {name: str(self.root / path) for name, path in values.items() if name in TABLES}
        partners = {name: str(self.root / path) for name, path in values["partners"].items()}
        return load_settings(**values | paths | flags | {"partners": partners, "out": self.root})

    def start_afresh(self, tables: dict[str, pl.DataFrame], tell: Tell) -> None:
        """Clear an earlier demo's runs, and write the inputs and cpfr.toml."""
        if not self._is_free_or_ours(tables["sales"].write_csv().encode()):
            raise InputError(
                f"{self.root} holds runs or inputs that this demo did not make, so it was left "
                "as it is. Give the demo a folder of its own with --out."
            )
        with locked(self.store, "the demo", Limits(), tell):
            storage.remove(self.root / "latest.json")
            for as_of in self.store.dates():
                storage.remove(self.store.snapshot_path(as_of))
                self.store.delete(as_of)
            for name, table in tables.items():
                self.write(name, table)
            storage.write_bytes(self.config, CONFIG.encode())

    def write(self, name: str, table: pl.DataFrame) -> Path:
        path = self.inputs / f"{name}.csv"
        storage.write_bytes(path, table.write_csv().encode())
        return path

    def _is_free_or_ours(self, sales: bytes) -> bool:
        """The simulated sales are the proof. A mere marker would outlast a later, real run."""
        path, dates = self.inputs / "sales.csv", self.store.dates()
        read = [self.store.manifest(as_of).inputs["sales"].path or "" for as_of in dates]
        if read and all(Path(name).parts[-2:] == FIRST_RELEASES_SALES for name in read):
            return not (self.config.exists() or self.inputs.exists())
        if not (path.exists() and path.read_bytes() == sales):
            return not any((self.root / name).exists() for name in USED_NAMES)
        digests = [hashlib.sha256(sales).hexdigest()]
        return set(self.store.snapshot_dates()) <= set(dates) and all(
            [*self.store.manifest(as_of).inputs["sales"].files.values()] == digests
            for as_of in dates
        )
