"""`cpfr demo`: run three nights of a simulated chain."""

from __future__ import annotations

import argparse
import datetime as dt
import shlex
import shutil
import sys
from pathlib import Path

import polars as pl

from cpfr_batch.cli.demo_folder import DemoFolder
from cpfr_batch.cli.options import with_runner
from cpfr_batch.cli.terminal import progress_bar, say, say_line
from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.core.settings import Settings, load_settings
from cpfr_batch.jobs.compare import compare
from cpfr_batch.jobs.run import run
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.store.runs import RunStore
from cpfr_batch.store.stored_run import open_run
from cpfr_batch.synthetic import story
from cpfr_batch.synthetic.story import (
    CENTRE,
    CENTRE_NAME,
    DECIDED,
    NIGHTS,
    OPEN,
    WHAT_IF,
    Promotion,
)

FIRST, SECOND, LAST = NIGHTS


def main(arguments: argparse.Namespace) -> None:
    """Write the simulated inputs, run the three nights, and narrate what happens in each."""
    folder = DemoFolder(arguments.out)
    tables = story.input_tables()
    store = folder.store
    flags = {
        "runner": arguments.runner or "prefect",
        "workers": arguments.workers,
        "batch_size": arguments.batch_size,
    }
    settings = folder.settings(**flags)

    def nights(runner: Runner) -> None:
        # To save time, only the last night trains models.
        _run_night(folder.settings(**flags, as_of=FIRST, preset="fast"), runner)
        _tell_promotion(store, FIRST, DECIDED)
        decision = folder.write("simulated-decision", _decision(store))
        say(f"  The demo's simulated decision takes the retailer's number: {decision}")

        _run_night(
            folder.settings(**flags, as_of=SECOND, preset="fast", overrides=decision), runner
        )
        _tell_override(store)

        firm_order = folder.write("simulated-firm-order", story.firm_order())
        _run_night(folder.settings(**flags, overrides=firm_order), runner)
        _tell_worth(store, tables["sales"])
        _tell_centre(store)
        _tell_promotion(store, LAST, OPEN)
        say("  This one is yours to decide.")
        _tell_what_if(folder, tables["plan"], runner)

    folder.start_afresh(tables, say)
    say(
        f"Three nights, a week apart, of a simulated chain: {tables['products'].height} products, "
        f"{len(story.STORES)} stores and a distribution centre."
    )
    say(f"No figure here is real. The inputs are in {folder.inputs}.")
    with_runner(settings, "cpfr-demo", nights)
    _tell_next_steps(folder)


def _run_night(settings: Settings, runner: Runner) -> None:
    """Run one night, and print its headline and warnings."""
    with progress_bar() as progress:
        manifest = run(settings, runner, progress)
    topics = manifest.counts.open_topics
    say(
        f"\nNight of {manifest.as_of}: {manifest.counts.series} series, "
        f"{sum(topics.values())} open topics, {topics.get('high', 0)} of high priority.",
        "bold",
    )
    for warning in manifest.warnings:
        say_line(f"Warning: {warning}")


def _decision(store: RunStore) -> pl.DataFrame:
    """Return the override that accepts the retailer's forecast of the first promotion."""
    topics = store.scan(FIRST, "topics").filter(kind="partner_gap", sku=DECIDED.sku).collect()
    return story.decision(topics["id"][0], _retailer_forecast(store, FIRST, DECIDED))


def _retailer_forecast(store: RunStore, night: dt.date, promotion: Promotion) -> float:
    """Return the retailer's forecast for the promoted SKU and week, summed over the stores."""
    members = store.scan(night, "members").filter(promotion.rows, member="retailer")
    return _total(members, "forecast")


def _total(rows: pl.LazyFrame, column: str) -> float:
    return float(rows.select(pl.sum(column)).collect().item())


def _tell_promotion(store: RunStore, night: dt.date, promotion: Promotion) -> None:
    """Print what the retailer and the models each forecast for a promotion."""
    models = _total(store.scan(night, "consensus").filter(promotion.rows), "statistical")
    say(
        f"  First topic: only the retailer knows of a promotion of {promotion.sku} "
        f"in the week of {promotion.date}."
    )
    say(
        f"  It expects {_retailer_forecast(store, night, promotion):,.0f} units, "
        f"and the models {models:,.0f}."
    )


def _tell_override(store: RunStore) -> None:
    """Print the promotion's forecast on the second night, with and without the override."""
    rows = store.scan(SECOND, "consensus").filter(DECIDED.rows)
    say(
        f"  The decision is applied: that week's forecast is {_total(rows, 'forecast'):,.0f} "
        f"units, in place of {_total(rows, 'before_override'):,.0f}."
    )


def _tell_worth(store: RunStore, sales: pl.DataFrame) -> None:
    """Print what the override and the partners added in accuracy, and the consensus in profit."""
    added = store.scan(LAST, "value_added").collect().rows_by_key("member", named=True, unique=True)
    overrides, retailer = added["overrides"], added["retailer"]
    say(
        f"  The promotion sold {sales.filter(DECIDED.rows)['units'].sum():,} units. The decision "
        f"took its error, store by store, from {overrides['wape_without']:.0%} "
        f"to {overrides['wape_with']:.0%}."
    )
    say(
        f"  Over all series it is {retailer['wape_with']:.1%}. Without the retailer it would be "
        f"{retailer['wape_without']:.1%}, and without the manufacturer "
        f"{added['manufacturer']['wape_without']:.1%}."
    )
    profit = store.scan(LAST, "profit").filter(
        pl.col("sku").is_null(), party="statistical", fractile="chain"
    )
    say(
        f"  Ordering on the consensus earns {_total(profit, 'chain_consensus'):,.0f} in those two "
        f"weeks, and on the models alone {_total(profit, 'chain_alone'):,.0f}."
    )


def _tell_centre(store: RunStore) -> None:
    """Print how the distribution centre rations, and what it orders today and later."""
    lines = store.scan(LAST, "order_lines").filter(sku=story.SHORT_SKU, order_date=LAST + DAY)
    stores, centre = lines.filter(pl.col("store") != CENTRE), lines.filter(store=CENTRE)
    say(
        f"  {CENTRE_NAME}, the centre, is short of {story.SHORT_SKU}, and rations it: its stores "
        f"want {_total(stores, 'wanted'):,.0f} and get {_total(stores, 'quantity'):,.0f}."
    )
    say(
        f"  A simulated firm order restocks it with {_total(centre, 'quantity'):,.0f}, where the "
        f"policy would buy {_total(centre, 'wanted'):,.0f}."
    )
    plan = store.scan(LAST, "order_plan").filter(store=CENTRE).drop_nulls("order")
    today, *later = plan.group_by("date").agg(pl.sum("order")).sort("date").collect()["order"]
    say(
        f"  It orders {today:,.0f} units in all today, and plans {sum(later):,.0f} more over "
        f"{len(later)} weeks."
    )


def _tell_what_if(folder: DemoFolder, plan: pl.DataFrame, runner: Runner) -> None:
    """Run the models alone on the plan, and on one with a further promotion, and compare them."""
    plans = folder.inputs / "plan.csv", folder.write("what-if-plan", story.what_if_plan(plan))
    for out, path in zip(folder.what_if, plans, strict=True):
        tables = {name: str(folder.inputs / f"{name}.csv") for name in ("sales", "products")}
        with progress_bar() as progress:
            run(
                load_settings(**tables, plan=str(path), out=out, preset="fast", report=False),
                runner,
                progress,
            )
    as_planned, promoted = (open_run(str(out)) for out in folder.what_if)
    sums = compare(as_planned, promoted).by(["sku"])
    own = sums.filter(sku=WHAT_IF.sku).row(0, named=True)
    others = sums.filter(pl.col("sku") != WHAT_IF.sku)["change"].sum()
    say(f"\nWhat if {WHAT_IF.sku} were a third off in the week of {WHAT_IF.date}?", "bold")
    say(
        f"  Its forecast would change by {own['change']:+,.0f} units and its takings by "
        f"{own['change_value']:+,.0f}. The other products' would change by {others:+,.0f} units."
    )


def _tell_next_steps(folder: DemoFolder) -> None:
    """Print the report's path and some commands to try."""
    out = str(folder.root)
    decisions = f"decisions-{LAST}.csv"

    def suggest(purpose: str, *arguments: str) -> None:
        say(f"  {purpose}:\n    {shlex.join([*_program(), *arguments])}")

    say(f"\nOpen {folder.root / folder.store.manifest(LAST).path / 'report.html'}", "bold")
    say("\nThen try", "bold")
    if folder.is_local:
        suggest(
            f"Decide the first topic in the page, download {decisions} to this directory, "
            "and run the night again",
            *("run", "--config", str(folder.config), "--overrides", decisions),
        )
    suggest(
        "See why a series got its forecast",
        *("explain", out, "--sku", OPEN.sku, "--store", "S01"),
    )
    suggest("See the what-if by category", "compare", *map(str, folder.what_if), "--by", "category")
    suggest("Score what was published", "scorecard", out, "--by", "category", "--lag", "1")
    suggest(
        "Write the forecast for a partner",
        *("export", out, "--format", "csv", "--to", "forecast.csv"),
    )


def _program() -> list[str]:
    """Return the command that starts this program in the user's shell.

    It follows how the program was called, since after `make demo` there is no `cpfr` on the PATH.
    """
    called = sys.argv[0]
    if Path(called).stem != "cpfr":
        return [sys.executable, "-m", "cpfr_batch"]
    return ["cpfr" if shutil.which("cpfr") == called else called]
