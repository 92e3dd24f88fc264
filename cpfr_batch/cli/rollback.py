"""`cpfr rollback`: withdraw the latest run, and keep its files."""

from __future__ import annotations

import argparse

from cpfr_batch.cli.terminal import say
from cpfr_batch.store.access import roll_back
from cpfr_batch.store.runs import RunStore


def main(arguments: argparse.Namespace) -> None:
    """Withdraw the latest run, and print where its files are and which run is now the latest."""
    store = RunStore(arguments.folder)
    done = roll_back(store, say)
    say(f"Withdrew the run of {done['as_of']}. The latest is now that of {done['before']}.", "bold")
    say(f"Its files are in {store.root / done['kept']}.")
    say("The next run carries none of its decisions or partners' numbers.")
