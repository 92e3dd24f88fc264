import shutil
from contextlib import chdir

import polars as pl
import pytest

from tests.support import FAST, SALES, Published, call, saved, sunday, table, week

pytestmark = pytest.mark.usefixtures("saved_sales")


@pytest.fixture(scope="module")
def last_run(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("gates")):
        saved(SALES, "sales.parquet")
        call("run", *FAST, "--as-of", sunday(39))
    return folder / "cpfr-out"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("broken", "flags", "message"),
    [
        (SALES, ["--as-of", sunday(43)], "3 weeks before"),
        (SALES.filter((pl.col("date") < week(39)) | (pl.col("store") == "1")), [], "1 stores, 10%"),
        (
            SALES.with_columns(pl.col("units") / (1 + 2 * (pl.col("date") == week(39)))),
            [],
            "units, 3",
        ),
        (SALES.with_columns(units=pl.when(pl.col("date") > week(3)).then("units")), [], "10% of"),
    ],
)
def test_a_broken_feed_keeps_the_last_run_unless_forced(cpfr, last_run, broken, flags, message):
    shutil.copytree(last_run, "cpfr-out")
    saved(broken, "sales.parquet")
    assert message in cpfr("run", *FAST, *flags, code=2).err
    assert Published().manifest["as_of"] == str(sunday(39))
    assert message in cpfr("run", *FAST, *flags, "--force").out


def test_a_small_table_only_warns(cpfr):
    saved(table({"A": [100] * 20 + [5]}), "sales.parquet")
    assert "5% of the usual" in cpfr("run", *FAST).out
