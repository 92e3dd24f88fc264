import datetime as dt
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import cpfr_batch
from tests.support import Published, day, forecasts, noisy, raised, saved, table, tables, week

FLAT = table({"A": [70] * 30, "B": [140] * 30})
RANDOM = np.random.default_rng(0)
DEMAND = {f"A{n:02d}": RANDOM.gamma(8, 12, 44).round() for n in range(30)}
SALES = table({sku: units[:40] for sku, units in DEMAND.items()})


def issued_weekly(forecast, first=20, horizon=4):
    """`forecast(demand, origin)` gives the next periods' numbers."""
    return pl.concat(
        table({sku: forecast(units, n) for sku, units in DEMAND.items()}, start=n, issued=week(n))
        for n in range(first, 41)
    )


def knowing(units, origin):
    return units[origin : origin + 4] * np.random.default_rng([origin, int(units.sum())]).lognormal(
        0, 0.2, 4
    )


def threefold(units, origin):
    return [3 * units[origin - 8 : origin].mean()] * 4


def error(result, column="forecast"):
    actual = np.concatenate([units[40:] for units in DEMAND.values()])
    return np.sqrt(np.mean((result["consensus"][column].to_numpy() - actual) ** 2))


def member(result, name, column="forecast", **where):
    return result["members"].filter(member=name, **where)[column].to_list()


@pytest.mark.slow
def test_a_partner_who_knows_more_earns_weight_and_narrows_the_band():
    result, alone = tables(SALES, partners={"retailer": issued_weekly(knowing)}), tables(SALES)
    assert error(result) < 0.65 * error(result, "statistical")
    assert result["consensus"]["statistical"].equals(alone["consensus"]["forecast"])
    assert 0.6 < np.mean(member(result, "retailer", "weight")) < 0.9
    totals = result["weights"].group_by("sku").agg(pl.sum("weight"))
    assert totals["weight"].to_numpy() == pytest.approx(1)
    widths = [(r["consensus"]["p90"] - r["consensus"]["p10"]).mean() for r in (result, alone)]
    assert widths[0] < 0.8 * widths[1]


def test_a_steady_bias_is_corrected():
    result = tables(SALES, partners={"maker": issued_weekly(threefold)})
    adjusted, sent = member(result, "maker", "adjusted"), member(result, "maker")
    assert np.sum(adjusted) / np.sum(sent) == pytest.approx(1 / 3, rel=0.05)
    assert error(result) < 1.02 * error(result, "statistical")


@pytest.mark.slow
def test_with_no_record_a_far_partner_is_set_aside_and_its_gaps_stay_open():
    result = tables(SALES, partners={"maker": issued_weekly(threefold, 40).drop("issued")})
    assert error(result) < 1.02 * error(result, "statistical") < error(result, "combined")
    assert raised(result, "partner_gap")["status"].to_list() == ["open"] * 120


@pytest.mark.slow
def test_hindsight_earns_no_record():
    late = issued_weekly(knowing).with_columns(issued=week(40)).unique(["sku", "date"], keep="last")
    result = tables(SALES, partners={"late": {"path": late, "prior_weight": 0.25}})
    assert max(member(result, "late", "weight")) == pytest.approx(0.25)


@pytest.mark.slow
def test_a_record_builds_from_nightly_snapshots_as_from_a_dated_file(cpfr):
    record = issued_weekly(knowing, 32)
    flags = saved(SALES, "sales.parquet"), "--horizon", 4, "--preset", "fast"
    Path("cpfr.toml").write_text("report = false")
    flags += "--config", "cpfr.toml"
    for number in range(32, 41):
        saved(record.filter(issued=week(number)).drop("issued"), "today.parquet")
        # The Wednesday run is of the same origin, and must not count twice.
        for as_of in [week(number) + dt.timedelta(days) for days in (-1, 1)][: 1 + (number == 36)]:
            cpfr("run", *flags, "--as-of", as_of, "--partner", "retailer=today.parquet")
    nightly, dated = Published(), tables(SALES, partners={"retailer": record})
    assert forecasts(nightly, "A00") == pytest.approx(forecasts(dated, "A00"))
    value = nightly["value_added"].row(0, named=True)
    assert value["member"] == "retailer"
    assert value["wape_with"] < value["wape_without"]


@pytest.mark.slow
def test_exact_totals_are_split_by_the_statistical_forecast():
    sales = table({("A", "1"): [10] * 30, ("A", "2"): [30] * 30})
    result = tables(sales, 1, partners={"maker": table({"A": [48]}, 30).drop("store")})
    assert member(result, "maker") == pytest.approx([12, 36])


@pytest.mark.slow
def test_exact_totals_help_where_stores_move_together():
    random = np.random.default_rng(1)
    wave = random.gamma(8, 12, (10, 1, 44))
    units = random.poisson(np.repeat(wave, 4, axis=1))
    rows = table({(f"A{k}", str(s)): units[k, s] for k in range(10) for s in range(4)})
    totals = rows.group_by("sku", "date").agg(pl.sum("units")).with_columns(issued=week(0))
    result = tables(rows.filter(pl.col("date") < week(40)), partners={"maker": totals})
    misses = (
        result["consensus"]
        .join(rows, ["sku", "store", "date"])
        .select((pl.col("forecast", "statistical") - pl.col("units")).abs().mean())
    )
    assert misses["forecast"][0] < 0.5 * misses["statistical"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dates", "units", "expected"),
    [
        ([dt.date(2024, 7, 1), dt.date(2024, 8, 1)], [310, 620], [110, 140, 140, 140]),
        ([dt.date(2024, 7, 31), dt.date(2024, 8, 31)], [310, 620], [110, 140, 140, 140]),
        ([dt.date(2024, 7, 1), dt.date(2024, 10, 1)], [920, 0], [70, 70, 70, 70]),
        ([day(209 + 7 * n) for n in range(5)], [70, 140, 70, 70, 70], [80, 130, 70, 70]),
        ([day(210 + n) for n in range(28)], [10] * 28, [70, 70, 70, 70]),
    ],
    ids=["months", "month ends", "quarters", "weeks from Sunday", "days"],
)
def test_another_cycle_is_shared_by_days(dates, units, expected):
    partner = pl.DataFrame({"sku": "A", "date": dates, "units": units})
    assert member(tables(FLAT, partners={"maker": partner}), "maker") == pytest.approx(expected)


@pytest.mark.slow
def test_a_lone_date_off_our_calendar_needs_the_period():
    partner = pl.DataFrame({"sku": "A", "date": [dt.date(2024, 8, 1)], "units": 310})
    with pytest.raises(cpfr_batch.InputError, match=r"Set period = .* under \[partners.maker\]"):
        tables(FLAT, partners={"maker": partner})
    result = tables(FLAT, partners={"maker": {"path": partner, "period": "month"}})
    assert member(result, "maker") == pytest.approx([70] * 4)


def test_codes_are_mapped_cases_unpacked_and_strangers_reported():
    mapping = pl.DataFrame({"partner_sku": ["x", "y"], "sku": "A", "case_pack": [6, 12]})
    partner = table({"x": [4], "y": [4], "z": [1], ("x", "9"): [1]}, 30)
    result = tables(
        FLAT, partners={"maker": {"path": partner, "mapping": mapping, "unit": "cases"}}
    )
    assert member(result, "maker") == [72]
    assert result["rejected"].select("row", "reason").rows() == [
        (3, 'code "z" is not in the mapping'),
        (4, 'sku "A" in store "9" matches no series'),
    ]


@pytest.mark.slow
def test_gaps_are_raised_on_exactly_the_series_that_are_far_off():
    sales = table(noisy(20))
    models = tables(sales)["consensus"].select(
        "sku", "store", "date", units=pl.col("forecast") * 1.02
    )
    assert tables(sales, partners={"near": models})["exceptions"].is_empty()
    far = models.with_columns(pl.col("units") * (1 + 2 * pl.col("sku").is_in(["A3", "A7"])))
    gaps = raised(tables(sales, partners={"near": models, "far": far}), "partner_gap")
    assert set(gaps.select("sku", "member", "against").rows()) == {
        (sku, "far", against) for sku in ("A3", "A7") for against in ("statistical", "near")
    }
    assert set(gaps["priority"]) <= {"high", "medium"}


@pytest.mark.slow
def test_both_thresholds_must_be_passed_and_rules_change_them():
    partner = table({"A": [98, 98], "B": [168, 168]}, 30)

    def gaps(**standard):
        result = tables(FLAT, partners={"maker": partner}, exceptions=standard)
        return raised(result, "partner_gap").select("sku", "date").rows()

    assert gaps() == [("A", week(30)), ("A", week(31))]
    assert gaps(partner_gap={"units": 29}) == []
    assert gaps(
        partner_gap={"percent": 41},
        rules=[{"skus": ["B"], "horizons": [2], "partner_gap": {"percent": 19}}],
    ) == [("B", week(31))]


@pytest.mark.slow
def test_a_missing_series_is_raised_if_the_partner_is_meant_to_cover_it():
    partner = table({"A": [70]}, 30)
    for covers, expected in [("all", ["B"]), ("some", [])]:
        result = tables(FLAT, partners={"maker": {"path": partner, "covers": covers}})
        assert raised(result, "partner_missing")["sku"].to_list() == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settlement", "expected"),
    [
        ({"rule": "average"}, 150),
        ({"rule": "higher"}, 200),
        ({"rule": "lower"}, 100),
        ({"rule": "partner", "partner": "maker"}, 200),
        ({"rule": "lower", "rules": [{"skus": ["A"], "rule": "higher"}]}, 200),
    ],
)
def test_a_rule_settles_a_gap(settlement, expected):
    partners = {"retailer": table({"A": [100, 70]}, 30), "maker": table({"A": [200, 70]}, 30)}
    result = tables(FLAT, 2, partners=partners, corrections=settlement)
    assert forecasts(result, "A") == pytest.approx([expected, 70])
    assert set(raised(result, "partner_gap")["status"]) == {"resolved"}


@pytest.mark.slow
def test_a_far_partner_counts_as_far_as_another_goes():
    def after(second, **options):
        partners = {"one": table({"A": [300]}, 30), "two": table({"A": [second]}, 30)}
        return forecasts(tables(FLAT, 1, partners=partners, corrections=options), "A")[0]

    assert after(900, rounds=0) > after(900) == pytest.approx(after(300))


@pytest.mark.slow
def test_a_partner_stands_in_for_a_product_that_has_never_sold():
    result = tables(
        table({"A": [70] * 30, "new": [0] * 30}), 1, partners={"maker": table({"new": [500]}, 30)}
    )
    assert forecasts(result, "new") == pytest.approx([500])


@pytest.mark.slow
def test_a_backtest_tells_who_added_value_and_refuses_an_undated_partner(cpfr):
    saved(issued_weekly(knowing), "good.parquet")
    saved(issued_weekly(knowing, 40).drop("issued"), "undated.parquet")
    saved(table({"A00": [999]}, 37, issued=week(36)), "overrides.parquet")
    flags = saved(SALES, "sales.parquet"), "--horizon", 4, "--origins", 1, "--preset", "fast"
    cpfr("backtest", *flags, "--partner", "good=good.parquet", "--overrides", "overrides.parquet")
    value = dict(
        pl.read_parquet("cpfr-out/backtest/value_added.parquet")["member", "value_added"].rows()
    )
    assert value["overrides"] < 0 < value["good"]
    assert '"issued"' in cpfr("backtest", *flags, "--partner", "a=undated.parquet", code=2).err
