import datetime as dt

import polars as pl
import pytest

import cpfr_batch
from tests.support import Published, forecasts, noisy, raised, saved, table, tables, week

FLAT = table({"A": [70] * 40, "B": [140] * 40})


@pytest.fixture
def night(cpfr):
    """Run on the morning of a week's Monday, or some days later."""

    def run(number, days=0, sales=FLAT, config="", **files):
        flags = [
            "--as-of",
            week(number) + dt.timedelta(days - 1),
            "--horizon",
            4,
            "--preset",
            "fast",
        ]
        for name, rows in files.items():
            path = saved(rows, f"{name}.parquet")
            flags += (
                ["--overrides", path] if name == "overrides" else ["--partner", f"{name}={path}"]
            )
        with open("cpfr.toml", "w") as file:
            file.write(f"report = false\n{config}")
        cpfr("run", saved(sales, "sales.parquet"), "--config", "cpfr.toml", *flags)
        return Published()

    return run


def test_an_override_stands_resolves_its_exception_and_moves_the_quantiles():
    overrides = table({"A0": [400]}, 40, reason="campaign", author="planning")
    result = tables(
        table(noisy()), partners={"maker": table({"A0": [400, 400]}, 40)}, overrides=overrides
    )
    row = result["consensus"].row(0, named=True)
    assert (
        row["statistical"]
        < row["combined"]
        < 200
        < row["p10"]
        < row["forecast"]
        == 400
        < row["p90"]
    )
    assert raised(result, "partner_gap")["status", "resolution"].rows() == [
        ("resolved", "Overridden to 400 by planning: campaign"),
        ("open", None),
    ]


@pytest.mark.slow
def test_an_override_lasts_until_its_period_has_passed(night):
    night(30, overrides=table({"A": [5, None, 7, None, None, 9]}, 30))
    assert forecasts(night(30), "A") == pytest.approx([5, 70, 7, 70])
    run = night(32)
    assert forecasts(run, "A") == pytest.approx([7, 70, 70, 9])
    assert run["decisions"]["date"].to_list() == [week(32), week(35)]
    assert run["value_added"]["member", "value_added"].rows() == [
        ("overrides", pytest.approx(-65 / 70))
    ]


@pytest.mark.slow
def test_an_override_can_be_changed_and_withdrawn(night):
    night(30, overrides=table({"A": [5, 6]}, 30))
    assert forecasts(night(30, 1, overrides=table({"A": [8]}, 30)), "A")[:2] == pytest.approx(
        [8, 6]
    )
    night(30, 2, overrides=table({"A": [0]}, 30, action="withdraw").drop("units"))
    assert forecasts(night(30, 3), "A")[:2] == pytest.approx([70, 6])


@pytest.mark.slow
def test_an_accepted_exception_keeps_its_id_and_stays_resolved_unless_it_grows(night):
    def gap(run):
        return raised(run, "partner_gap").row(0, named=True)

    first = gap(night(30, maker=table({"A": [170]}, 32)))
    accept = pl.DataFrame([first]).select("id", "sku", "store", "date", action=pl.lit("Accept"))
    night(30, 1, maker=table({"A": [170]}, 32), overrides=accept)
    later = gap(night(31, maker=table({"A": [180]}, 32)))
    assert (later["id"], later["status"], later["resolution"]) == (
        first["id"],
        "resolved",
        "Accepted",
    )
    assert gap(night(31, 1, maker=table({"A": [300]}, 32)))["status"] == "open"


@pytest.mark.slow
def test_a_change_is_raised_and_a_frozen_horizon_holds(night):
    jumped = table({"A": [70] * 30 + [260] * 4})
    night(30, sales=jumped, config="")
    run = night(32, sales=jumped, config="corrections.frozen_horizon = 1")
    assert forecasts(run, "A")[0] == pytest.approx(70)
    assert forecasts(run, "A")[1] > 91
    assert raised(run, "forecast_change")["status"].to_list() == ["resolved", "open"]


def test_impact_is_in_money_where_prices_are_known():
    result = tables(FLAT.with_columns(price=2.5), partners={"maker": table({"A": [170]}, 40)})
    assert raised(result, "partner_gap")["impact", "impact_unit"].rows() == [
        (pytest.approx(250), "money")
    ]


def test_the_latest_issue_wins_and_a_tie_is_an_error():
    issues = [table({"A": [units]}, 40, issued=week(n)) for units, n in [(6, 39), (5, 38), (7, 39)]]
    assert forecasts(tables(FLAT, overrides=pl.concat(issues[:2])), "A")[0] == 6
    with pytest.raises(cpfr_batch.InputError, match="row 1 and overrides row 3 give different"):
        tables(FLAT, overrides=pl.concat(issues))


def test_overrides_that_cannot_be_used_are_rejected():
    rows = pl.concat(
        [table({"A": [-1], "Z": [1]}, 40), table({"A": [1]}, date=lambda _: dt.date(2024, 10, 9))]
    )
    assert tables(FLAT, overrides=rows)["rejected"]["reason"].to_list() == [
        "units are below zero",
        'sku "Z" matches no series',
        "date 2024-10-09 names no week, as 2024-10-07 does",
    ]
