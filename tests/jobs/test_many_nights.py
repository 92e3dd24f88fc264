"""A site that runs night after night, with seeded mishaps, against a plain ledger of decisions."""

from pathlib import Path
from random import Random

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.brands import NOW, PRODUCTS, STORES, nightly, rows, says
from tests.chains import SEED
from tests.support import week

pytestmark = pytest.mark.slow
SERIES = PRODUCTS.join(STORES, how="cross").rows(named=True)
# Narrowest first.
SCOPES = [
    {"sku": "K0", "store": "S0"},
    {"sku": "K2", "store": "S3"},
    {"sku": "K1"},
    {"brand": "Fizz"},
]


def partners_file(random, now):
    """None if it is skipped."""
    mishap = random.choice(["none", "none", "cell", "skipped", "zeros", "cases"])
    odd = {"K1": {now + 1: 1500}} if mishap == "cell" else {}
    return (
        None
        if mishap == "skipped"
        else says(now, {"zeros": 0, "cases": 1200}.get(mishap, 105), **odd)
    )


def decide(random, now, ledger):
    """One decision, which the ledger keeps by scope and week."""
    number, first = random.randrange(len(SCOPES)), now + random.randrange(4)
    last = first + random.choice([0, 0, 5])
    choices = [{"action": "withdraw"}, {"percent": random.choice([-30, 20, 50])}]
    what = random.choice(
        choices + [{"units": random.choice([0, 140, 4000])}] * ("store" in SCOPES[number])
    )
    ledger |= {(number, step): what for step in range(first, last + 1)}
    return rows(SCOPES[number] | {"date": first, "until": last} | what)


def expected(ledger, series, step, before):
    for number, scope in enumerate(SCOPES):
        what = ledger.get((number, step), {"action": "withdraw"})
        if scope.items() <= series.items() and "action" not in what:
            return what.get("units", before * (1 + what.get("percent", 0) / 100))
    return before


def tables_of(run):
    return {file.stem: run[file.stem] for file in run.folder.glob("*.parquet")}


@pytest.mark.parametrize("seed", [SEED, SEED + 1, SEED + 2])
def test_no_decision_is_lost_or_doubled_no_cell_decides_and_reruns_agree(cpfr, seed):
    random, ledger, day = Random(seed), {}, 0
    config = f"corrections.frozen_horizon = {seed % 3}"
    flags = "--partner=maker=sent.csv", "--batch-size=8"
    stock = pl.DataFrame(SERIES).select("sku", "store", on_hand=100, lead_time=1)
    for number in range(12):
        now, sent = day // 7, partners_file(random, day // 7) if number else says()
        Path("sent.csv").unlink(missing_ok=True)
        if sent is not None:
            sent.write_csv("sent.csv")
        given = {
            "inventory": stock,
            "overrides": decide(random, now, ledger) if random.random() < 0.7 else None,
        }
        run = nightly(cpfr, day / 7, *flags, config=config, **given)
        consensus = run["consensus"].join(PRODUCTS, "sku")
        for row in consensus.iter_rows(named=True):
            step = (row["date"] - week(NOW)).days // 7
            assert row["forecast"] == pytest.approx(
                expected(ledger, row, step, row["before_override"])
            )
        assert consensus["before_override"].min() > 70
        raised = run["exceptions"].filter(status="open")
        assert (
            run["orders"]
            .filter(pl.col("quantity") > 700)
            .join(raised, ["sku", "store"], "anti")
            .is_empty()
        )
        if random.random() < 0.4:
            first = tables_of(run)
            for name, table in tables_of(
                nightly(cpfr, day / 7, *flags, config=config, **given)
            ).items():
                assert_frame_equal(table, first[name])
        day += random.choice([1, 3, 7])
