"""A run's inputs, opened and fingerprinted. A backfill does this once for all its dates."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import Settings
from cpfr_batch.reading.documents.forecasts import COLUMNS as OF_DOCUMENTS
from cpfr_batch.reading.inputs import Inputs, open_inputs
from cpfr_batch.store.manifest import InputDescription
from cpfr_batch.store.partner_files import last_good_files, what_partners_forecast
from cpfr_batch.store.runs import RunStore


@dataclass(frozen=True)
class Opened:
    """`digests` are by table and file. `scratch` has the copies of objects and of text files.

    `sent_orders` are the partners whose files forecast orders in the latest runs that had them.
    """

    inputs: Inputs
    digests: dict[str, dict[str, str]]
    scratch: Path
    sent_orders: set[str]

    def settled(self, settings: Settings) -> Settings:
        """With what each partner forecasts, which its documents may say."""
        partners = {}
        for name, options in settings.partners.items():
            usual = "orders" if name in self.sent_orders else "sales"
            own = self.inputs.partners[name].options if name in self.inputs.partners else options
            partners[name] = options.model_copy(update={"forecasts": own.forecasts or usual})
        settings = settings.model_copy(update={"partners": partners})
        for settlement in (settings.corrections, *settings.corrections.rules):
            if settlement.partner in settings.partners_of("orders"):
                raise InputError(
                    f'[corrections] settles on "{settlement.partner}", which forecasts orders. If '
                    f'they are sales, set forecasts = "sales" under '
                    f"[partners.{settlement.partner}]."
                )
        return settings

    @property
    def sales_files(self) -> list[str]:
        """What a worker must see to read the sales."""
        files = self.inputs.sales.files
        own = [str(file.local.absolute()) for file in files]
        return own + [str(self.scratch)] * (not self.inputs.sales.is_parquet)

    def described(self) -> dict[str, InputDescription]:
        return {
            table.name: InputDescription(
                path=table.options.path,
                files=self.digests[table.name],
                columns=[name for name in table.columns if name not in OF_DOCUMENTS]
                + table.further * table.schema.further_text,
                guesses=[guess.text for guess in table.guesses],
                **({"version": snapshot[1]} if (snapshot := table.files[0].snapshot) else {}),
            )
            for table in self.inputs.tables
        }


@contextmanager
def opening(settings: Settings, earlier: RunStore | None) -> Iterator[Opened]:
    """A partner's file may be missing if one of the `earlier` runs had it."""
    may_lack = set(last_good_files(earlier, settings.as_of)) if earlier else set()
    had = what_partners_forecast(earlier) if earlier and settings.partners else {}
    sent_orders = {name for name, forecasts in had.items() if forecasts == "orders"}
    may_lack |= sent_orders | (had.keys() & settings.partners_of("orders").keys())
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        inputs = open_inputs(settings, Path(scratch), may_lack)
        digests = {t.name: {file.name: file.digest() for file in t.files} for t in inputs.tables}
        yield Opened(inputs, digests, Path(scratch), sent_orders)
