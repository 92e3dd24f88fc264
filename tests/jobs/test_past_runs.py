"""The earlier runs in a folder do not hurt tonight's. One series sells 10 a day."""

from pathlib import Path

import polars as pl
import pytest

from tests.support import Published, day, saved, table

pytestmark = pytest.mark.slow
OVERRIDE = pl.DataFrame({"sku": "A", "store": "1", "date": [day(75)], "units": 60})
STOCK = pl.DataFrame({"sku": ["A"], "store": "1", "on_hand": 5, "lead_time_days": 2})
FLAGS = "--preset", "fast", "--workers", 1, "--horizon", 8


def night(cpfr, days, *flags, command="run", **tables):
    given = [f"--{name}={saved(rows, f'{name}.parquet')}" for name, rows in tables.items()]
    sales = saved(table({"A": [10] * days}, date=day), "sales.parquet")
    return cpfr(command, sales, *FLAGS, *given, *flags)


def overridden():
    return Published()["consensus"].filter(date=day(75))["forecast"].item()


def test_a_night_in_weeks_loses_no_decision_on_days(cpfr):
    night(cpfr, 70, overrides=OVERRIDE)
    assert "other periods" in night(cpfr, 71, "--period", "week").out
    night(cpfr, 72)
    assert overridden() == 60


@pytest.mark.parametrize("name", ["manifest.json", "consensus.parquet", "decisions.parquet"])
def test_a_damaged_run_is_named_and_passed_over(cpfr, name):
    night(cpfr, 70, overrides=OVERRIDE)
    night(cpfr, 71)
    Path(f"cpfr-out/runs/{day(70)}/{name}").write_text("half a fi")
    night(cpfr, 72)
    assert any(str(day(70)) in warning for warning in Published().manifest["warnings"])
    assert overridden() == 60
    assert str(day(70)) in cpfr("status", "cpfr-out", code=1).out


def test_a_backfill_with_no_stock_takes_no_orders_away(cpfr):
    night(cpfr, 70, inventory=STOCK)
    orders = Published()["orders"]
    assert orders["quantity"].item() > 0
    night(cpfr, 72, "--from", day(68), "--to", day(71), "--force", command="backfill")
    assert Published()["orders"].equals(orders)
    assert Published(as_of=day(71))["consensus"].height == 8


def test_a_damaged_pointer_is_named_and_replaced(cpfr):
    night(cpfr, 70, overrides=OVERRIDE)
    Path("cpfr-out/latest.json").write_text("x")
    assert "latest.json" in cpfr("status", "cpfr-out", code=2).err
    assert "latest.json was damaged" in night(cpfr, 71).out
    assert overridden() == 60
