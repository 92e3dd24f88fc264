"""`cpfr backtest`: score runs from past origins."""

from __future__ import annotations

import argparse

import polars as pl

from cpfr_batch.cli.options import settings_from, with_runner
from cpfr_batch.cli.terminal import progress_bar, say, show_frame
from cpfr_batch.jobs.backtest import backtest


def main(arguments: argparse.Namespace) -> None:
    """Run the backtest, and print its scores and warnings."""
    settings = settings_from(arguments)
    with progress_bar() as progress:
        result = with_runner(
            settings,
            "cpfr-backtest",
            lambda runner: backtest(settings, runner, arguments.origins, arguments.step, progress),
        )
    manifest = result.manifest
    scores = result.tables["scores"]
    say(
        f"Backtest of {manifest.series:,} series, as of {', '.join(map(str, manifest.origins))}.",
        "bold",
    )
    overall = scores.filter(pl.col("horizon").is_null()).sort("rmsse", nulls_last=True)
    show_frame(
        "Accuracy", overall.select("member", "rmsse", "wape", "bias", "sse", "mse", "mape", "rmspe")
    )
    show_frame(
        "The consensus by horizon",
        scores.filter(member="consensus").select(
            pl.col("horizon").cast(pl.String).fill_null("all"),
            *("rmsse", "wape", "bias", "quantile_loss", "coverage", "above_p90"),
        ),
    )
    by_level = result.tables["level_scores"].filter(pl.col("horizon").is_null())
    show_frame("The sums of each level", by_level.drop("horizon"))
    if result.tables["value_added"].height:
        show_frame("Value added: the WAPE that each saved", result.tables["value_added"])
    for name, title in [
        ("parties", "Accuracy (1 / error variance), and the correlation of errors"),
        ("profit", "Profit of ordering on a party's forecast alone, and on the consensus"),
    ]:
        if name in result.tables:
            show_frame(title, result.tables[name].filter(pl.col("sku").is_null()).drop("sku"))
    say()
    if manifest.rejected_rows:
        say(f"Warning: input rows rejected: {manifest.rejected_rows:,}.", "yellow")
    for warning in manifest.warnings:
        say(f"Warning: {warning}", "yellow")
    say(f"Files, by horizon and by SKU: {settings.out}/backtest")
