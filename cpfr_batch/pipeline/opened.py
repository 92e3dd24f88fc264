"""A run's inputs, opened and fingerprinted. A backfill does this once for all its dates."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cpfr_batch.inputs.opening import Inputs, open_inputs
from cpfr_batch.outputs.manifest import InputDescription
from cpfr_batch.settings import Settings
from cpfr_batch.store.earlier import RUNS_SEARCHED, last_good
from cpfr_batch.store.runs import RunStore


@dataclass(frozen=True)
class Opened:
    """`digests` are by table and file. `scratch` has the copies of objects and of text files."""

    inputs: Inputs
    digests: dict[str, dict[str, str]]
    scratch: Path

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
                columns=table.columns + table.further * table.schema.further_text,
                guesses=[guess.text for guess in table.guesses],
                **({"version": snapshot[1]} if (snapshot := table.files[0].snapshot) else {}),
            )
            for table in self.inputs.tables
        }


@contextmanager
def opening(settings: Settings, earlier: RunStore | None) -> Iterator[Opened]:
    """A partner's file may be missing if one of the `earlier` runs had it."""
    may_lack = set(last_good(earlier, settings.as_of)) if earlier else set()
    if earlier and (senders := settings.partners_of("orders")):
        had = {
            t for date in earlier.dates()[-RUNS_SEARCHED:] for t in earlier.manifest(date).inputs
        }
        may_lack |= {name for name in senders if f"partners.{name}" in had}
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        inputs = open_inputs(settings, Path(scratch), may_lack)
        digests = {t.name: {file.name: file.digest() for file in t.files} for t in inputs.tables}
        yield Opened(inputs, digests, Path(scratch))
