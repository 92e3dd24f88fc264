"""`cpfr rollback`."""

from __future__ import annotations

import argparse

from cpfr_batch.cli.terminal import say
from cpfr_batch.store.access import roll_back
from cpfr_batch.store.runs import RunStore


def main(arguments: argparse.Namespace) -> None:
    store = RunStore(arguments.folder)
    done = roll_back(store, say)
    say(f"Withdrew the run of {done['as_of']}. The latest is now that of {done['before']}.", "bold")
    say(f"Its files are in {store.root / done['kept']}.")
    say("The next run carries none of its decisions or partners' numbers.")
