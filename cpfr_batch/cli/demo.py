"""`cpfr demo`."""

from __future__ import annotations

import argparse

from cpfr_batch import storage
from cpfr_batch.cli.run import run_and_tell
from cpfr_batch.cli.terminal import say
from cpfr_batch.settings import load_settings
from cpfr_batch.synthetic import synthetic_chain

PARTNERS = ("retailer", "manufacturer")


def main(arguments: argparse.Namespace) -> None:
    tables = synthetic_chain()
    inputs = storage.locate(arguments.out) / "synthetic-inputs"
    paths = {name: str(inputs / f"{name}.parquet") for name in tables}
    settings = load_settings(
        partners={name: paths[name] for name in PARTNERS},
        **{name: path for name, path in paths.items() if name not in PARTNERS},
        out=arguments.out,
        levels=["category", "category,region"],
        title="Consensus forecast for a synthetic chain",
        runner=arguments.runner or "prefect",
        workers=arguments.workers,
        batch_size=arguments.batch_size or 120,
    )
    for name, table in tables.items():
        storage.write_parquet(storage.locate(paths[name]), table)
    say(f"Made a synthetic chain in {inputs}. All of it is simulated.")
    run_and_tell(settings)
