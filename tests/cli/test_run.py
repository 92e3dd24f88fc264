from pathlib import Path

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

from tests.support import Published, noisy, saved, table, tables, week

SALES = table(noisy())


def test_a_run_publishes_every_table_and_says_so(cpfr):
    out = cpfr("run", saved(SALES, "sales.parquet"), "--horizon", 3).out
    assert "Forecast 6 series for 3 weeks, 2024-10-07 to 2024-10-21, as of 2024-10-06." in out
    assert "Files: cpfr-out/runs/2024-10-06" in out
    run = Published()
    consensus = run["consensus"]
    assert consensus.columns[:11] == [
        *("as_of", "sku", "store", "date", "horizon", "forecast"),
        *("p10", "p50", "p90", "combined", "statistical"),
    ]
    assert consensus["horizon"].to_list() == [1, 2, 3] * 6
    assert consensus["forecast"].to_numpy() == pytest.approx(100, rel=0.1)
    assert run["weights"].group_by("sku").agg(pl.sum("weight"))[
        "weight"
    ].to_numpy() == pytest.approx(1)
    assert_frame_equal(run["members"], run["members"].sort("sku", "store", "date", "member"))
    assert run["rejected"].columns[:3] == ["file", "row", "reason"]
    assert run["exceptions"].schema["date"] == pl.Date
    assert run.manifest["format_version"] == 1


@pytest.mark.slow
def test_all_runs_read_as_one_table(cpfr):
    for as_of in (week(39), week(38), week(38)):
        cpfr("run", saved(SALES, "sales.parquet"), "--as-of", as_of, "--preset", "fast")
    pattern = "cpfr-out/runs/*/consensus.parquet"
    assert pl.read_parquet(pattern).height == 96
    assert duckdb.sql(f"select count(*) from '{pattern}'").fetchall() == [(96,)]
    assert pq.read_table(list(Path().glob(pattern))).num_rows == 96
    assert Published().manifest["as_of"] == str(week(39))


def test_flags_override_the_config_whose_paths_are_its_own(cpfr):
    Path("site").mkdir()
    saved(SALES, "site/sales.parquet")
    Path("site/cpfr.toml").write_text('horizon = 2\nout = "results"\nsales = "sales.parquet"')
    cpfr("run", "--config", "site/cpfr.toml", "--horizon", 5, "--preset", "fast")
    assert Published("site/results")["consensus"]["horizon"].max() == 5


@pytest.mark.parametrize(
    ("arguments", "config", "message"),
    [
        (["nowhere.parquet"], "", "nowhere.parquet does not exist"),
        (["no_units.parquet"], "", 'no column "units"'),
        ([], "", "No sales were given"),
        (["sales.parquet", "--horizon", 0], "", "horizon cannot be 0"),
        (["sales.parquet", "--horizon", 10**9], "", "less than or equal to 400"),
        (["sales.parquet", "--as-of", "2020-01-01"], "", "Give a later --as-of"),
        (["sales.parquet", "--period", "day"], "", "cannot be split into days"),
        (["sales.parquet", "--out", "sales.parquet"], "", "cannot be the output folder"),
        (["sales.parquet"], "horizen = 3", 'Did you mean "horizon"?'),
        (["sales.parquet"], "power = 3", 'Did you mean "combination.power"?'),
        (["sales.parquet"], "[exceptions.bias]\npercnt = 3", 'Did you mean "percent"?'),
        (["sales.parquet"], "horizon = ", "not valid TOML"),
        (["sales.parquet"], "quantiles = [95]", "less than 1"),
        (["sales.parquet"], 'models.members = ["arimaa"]', 'Did you mean "arima"?'),
        (["sales.parquet"], 'models.members = ["no.such:Model"]', "cannot be imported"),
        (["sales.parquet"], "models.parameters.moving_average.window = 0", "window = 0"),
        (["sales.parquet"], "models.parameters.moving_average.windw = 2", '"window"?'),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_writes_nothing(cpfr, arguments, config, message):
    saved(SALES, "sales.parquet")
    saved(SALES.drop("units"), "no_units.parquet")
    Path("cpfr.toml").write_text(config)
    error = cpfr("run", *arguments, "--config", "cpfr.toml", code=2).err
    assert message in error
    assert "Traceback" not in error
    assert len(list(Path().iterdir())) == 3


@pytest.mark.slow
def test_settings_choose_the_combination():
    sales = table({"A": [10, 20, 30, 40, 50, 60]})
    models = {
        "members": ["moving_average", "exponential_smoothing"],
        "parameters": {"moving_average": {"window": 3}, "exponential_smoothing": {"alpha": 1}},
    }

    def first(**combination):
        return tables(sales, models=models, combination=combination)["consensus"]["forecast"][0]

    assert first(method="average") == pytest.approx(55)
    assert first(method="prior", power=1, prior_weights={"moving_average": 3}) == pytest.approx(
        52.5
    )
    assert first(method="average", power=-1) < 55 < first(method="average", power=2)
    assert first() > 57
