"""A run's inputs, opened and fingerprinted. A backfill does this once for all its dates."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import Settings
from cpfr_batch.reading.documents.forecasts import COLUMNS as DOCUMENT_COLUMNS
from cpfr_batch.reading.inputs import Inputs, open_inputs
from cpfr_batch.store.manifest import InputDescription
from cpfr_batch.store.partner_files import last_good_files, what_partners_forecast
from cpfr_batch.store.runs import RunStore


@dataclass(frozen=True)
class Opened:
    """A run's input tables, open for reading, with a digest of each file.

    Attributes:
        digests: Each file's SHA-256, by the table's name and then the file's.
        scratch: A temporary folder with the local copies of remote objects and of text files.
        sent_orders: The partners whose file forecast orders, in the latest run that had it.
    """

    inputs: Inputs
    digests: dict[str, dict[str, str]]
    scratch: Path
    sent_orders: set[str]

    def settled(self, settings: Settings) -> Settings:
        """Return the settings with each partner's `forecasts` set to "sales" or "orders".

        The settings or the partner's documents may say which. If neither does, it is "orders" for
        the partners in `sent_orders`, and "sales" for the others.

        Raises:
            InputError: If [corrections] settles on a partner that forecasts orders.
        """
        partners = {}
        for name, options in settings.partners.items():
            default = "orders" if name in self.sent_orders else "sales"
            own = self.inputs.partners[name].options if name in self.inputs.partners else options
            partners[name] = options.model_copy(update={"forecasts": own.forecasts or default})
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
        """The local paths that a worker needs access to in order to read the sales."""
        paths = [str(file.local.absolute()) for file in self.inputs.sales.files]
        return paths if self.inputs.sales.is_parquet else [*paths, str(self.scratch)]

    def described(self) -> dict[str, InputDescription]:
        """Return how each table was read, by its name, for the manifest."""
        descriptions = {}
        for table in self.inputs.tables:
            columns = [name for name in table.columns if name not in DOCUMENT_COLUMNS]
            if table.schema.further_text:
                columns += table.further
            snapshot = table.files[0].snapshot
            descriptions[table.name] = InputDescription(
                path=table.options.path,
                files=self.digests[table.name],
                columns=columns,
                guesses=[guess.text for guess in table.guesses],
                # Only a Delta table has a version. For others it stays out of the manifest.
                **({"version": snapshot[1]} if snapshot else {}),
            )
        return descriptions


@contextmanager
def opening(settings: Settings, earlier: RunStore | None) -> Iterator[Opened]:
    """Open a run's inputs and digest their files. They can be read until the block ends.

    Args:
        settings: Name the files.
        earlier: The runs to build on, if any. A partner's file may be missing if one of them
            had it.
    """
    may_lack = set(last_good_files(earlier, settings.as_of)) if earlier else set()
    last_sent = what_partners_forecast(earlier) if earlier and settings.partners else {}
    sent_orders = {name for name, forecasts in last_sent.items() if forecasts == "orders"}
    may_lack |= sent_orders | (last_sent.keys() & settings.partners_of("orders").keys())
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        inputs = open_inputs(settings, Path(scratch), may_lack)
        digests = {t.name: {file.name: file.digest() for file in t.files} for t in inputs.tables}
        yield Opened(inputs, digests, Path(scratch), sent_orders)
