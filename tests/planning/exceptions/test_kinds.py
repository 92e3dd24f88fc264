"""Each kind, the standard and the ranking, on evidence that is written out by hand."""

import numpy as np
import polars as pl
import pytest

from cpfr_batch.core.settings.standard import Standard
from cpfr_batch.planning.exceptions.evidence import Evidence, PartnerEvidence, Revision
from cpfr_batch.planning.exceptions.priority import default_high_impact, priority
from cpfr_batch.planning.exceptions.raising import raise_exceptions, thresholds_of
from cpfr_batch.planning.partners.gaps import Grain, UsualGap
from tests.support import cells, grid_of, panel_of, week

STEADY = [100] * 20


def exceptions(units=STEADY, forecast=100, past=6, price=np.nan, standard=None, **evidence):
    """One series, with the same forecast for two weeks from each of `past` origins and tonight."""
    periods = len(units)
    panel = panel_of(units, horizon=2, origins=range(periods - 1 - past, periods))
    found = Evidence(panel, np.full((1, past + 1, 2), float(forecast)), **evidence)
    grid, prices = grid_of(periods=periods), np.full((1, 2), price)
    return raise_exceptions(found, grid, Standard(**standard or {}), prices, 100)


def partners(statistical=100, aside=False, expected=True, settled=None, **sent):
    return PartnerEvidence(
        sent={name: cells(values) for name, values in sent.items()},
        adjusted={name: cells(values) for name, values in sent.items()},
        grains=dict.fromkeys(sent, Grain(np.zeros(1, bool), cells([None, None]), np.arange(2))),
        usual_gaps=dict.fromkeys(sent, UsualGap(0, 0)),
        set_aside=dict.fromkeys(sent, np.full((1, 2), aside)),
        expected=dict.fromkeys(sent, np.array([expected])),
        statistical=cells([statistical] * 2),
        forecast=cells([statistical] * 2),
        settled=settled,
    )


def revision(proposed, published, overrides=(None, None), frozen=0):
    return Revision(cells(proposed), cells(published), cells(overrides), frozen)


def test_a_steady_series_raises_nothing():
    assert exceptions().is_empty()


@pytest.mark.parametrize(
    ("models", "sent", "count"),
    [(100, 130, 0), (100, 131, 1), (100, 69, 1), (10, 19, 0), (10, 20, 1), (0, 10, 1)],
)
def test_a_partner_gap_must_pass_30_percent_and_reach_10_units(models, sent, count):
    rows = exceptions(partners=partners(models, maker=[models, sent]))
    assert rows["kind", "date"].rows() == [("partner_gap", week(21))] * count


def test_a_gap_between_partners_is_a_percentage_of_the_lower():
    rows = exceptions(partners=partners(maker=[90, 90], retailer=[120, 117]))
    assert rows["date", "member", "against"].rows() == [(week(20), "maker", "retailer")]


def test_a_gap_says_that_it_was_set_aside_and_how_it_was_settled():
    settled = np.array([["Settled.", None]], dtype=object)
    rows = exceptions(partners=partners(maker=[1500, 100], aside=True, settled=settled))
    message = (
        "maker forecasts 1,500 for 2024-05-20, against 100 from the models. It counts only in part."
    )
    assert rows["message", "resolution"].rows() == [(message, "Settled.")]


def test_a_missing_partner_puts_half_a_periods_forecast_at_stake():
    rows = exceptions(partners=partners(maker=[None, None]))
    assert rows["kind", "member", "impact"].rows() == [("partner_missing", "maker", 50)]


@pytest.mark.parametrize(
    "options", [{"maker": [None, 100]}, {"expected": False}, {"statistical": 4}], ids=str
)
def test_a_partner_is_not_missing_if_it_sent_some_or_is_not_needed(options):
    assert exceptions(partners=partners(**{"maker": [None, None]} | options)).is_empty()


def test_a_change_of_over_30_percent_is_raised():
    rows = exceptions(revision=revision([130, 131], [100, 100]))
    assert rows["kind", "date", "impact"].rows() == [("forecast_change", week(21), 31)]


def test_a_new_period_or_a_standing_override_is_no_change():
    assert exceptions(revision=revision([100, 100], [300, None], [300, None])).is_empty()


def test_a_change_within_the_frozen_horizon_is_resolved():
    rows = exceptions(revision=revision([200, 200], [100, 100], frozen=1))
    assert rows["resolution"].to_list() == ["Held at the last value by the frozen horizon.", None]


@pytest.mark.parametrize(("sold", "impacts"), [(150, []), (151, [51]), (49, [51]), (None, [])])
def test_a_miss_is_over_half_the_forecast(sold, impacts):
    rows = exceptions([*STEADY, sold])
    assert rows["kind", "impact"].rows() == [("forecast_miss", impact) for impact in impacts]


def test_a_bias_is_told_over_its_periods_and_ranked_by_one():
    assert exceptions(forecast=130)["kind", "impact", "message"].rows() == [
        ("bias", 30, "Forecasts ran high in 6 of the last 6 weeks: 780 against sales of 600.")
    ]


@pytest.mark.parametrize(
    "options",
    [{"forecast": 125}, {"forecast": 130, "past": 5}, {"units": STEADY + [10, 10, 110] * 2}],
    ids=["small", "brief", "both ways"],
)
def test_errors_that_are_small_brief_or_both_ways_are_no_bias(options):
    assert exceptions(**options).is_empty()


def test_three_weeks_without_a_sale_are_a_stop_and_two_are_not():
    assert exceptions([*STEADY, 0, 0], past=0).is_empty()
    rows = exceptions([*STEADY, 0, 0, 0], past=0)
    assert rows["kind", "impact"].rows() == [("stopped_selling", 100)]
    assert rows["message"][0].startswith("No sales for 3 weeks, after about 100 a week.")


def test_zeros_that_are_usual_are_no_stop():
    assert exceptions([0, 0, 9] * 7 + [0] * 4, past=0).is_empty()


def test_a_stop_explains_the_miss_and_the_bias():
    stopped, no_stops = STEADY + [0] * 6, {"stopped_selling": {"units": 1000}}
    assert exceptions(stopped)["kind"].to_list() == ["stopped_selling"]
    assert exceptions(stopped, standard=no_stops)["kind"].to_list() == ["bias", "forecast_miss"]


def test_a_stop_explains_nothing_about_another_series():
    panel = panel_of([[*STEADY, 0, 0, 0], [*STEADY, 100, 100, 0]], horizon=2, origins=[21, 22])
    evidence, grid = Evidence(panel, np.full((2, 2, 2), 100.0)), grid_of("AB", periods=23)
    rows = raise_exceptions(evidence, grid, Standard(), np.ones((2, 2)), 100)
    assert rows["sku", "kind"].rows() == [("A", "stopped_selling"), ("B", "forecast_miss")]


@pytest.mark.parametrize(
    ("weeks", "forecast", "messages"),
    [
        (8, 100, []),
        (7, 100, ["The forecast rests on only 7 week(s) of sales."]),
        (0, 100, ["It has not sold here yet, so the forecast rests on other sources."]),
        (0, 0, ["It has never sold, so the forecast is zero."]),
    ],
)
def test_a_history_is_short_under_eight_weeks(weeks, forecast, messages):
    rows = exceptions([None] * 5 + [100] * weeks, forecast, past=0)
    assert rows["kind", "message"].rows() == [("short_history", text) for text in messages]


@pytest.mark.parametrize(
    ("failures", "expected"),
    [
        ([False, False], []),
        ([True, False], [("arima", 0)]),
        ([True, True], [("arima", 0), ("fallback", 100), ("seasonal", 0)]),
    ],
)
def test_a_failed_model_has_an_impact_only_if_none_is_left(failures, expected):
    failed = dict(zip(["arima", "seasonal"], np.c_[failures], strict=True))
    rows = exceptions(failed=failed, fallback=np.array([all(failures)]))
    assert rows["kind", "member", "impact"].rows() == [("model_failed", *row) for row in expected]


def test_limits_are_the_defaults_then_the_standard_then_each_rule_in_its_scope():
    standard = Standard(
        partner_gap={"percent": 40},
        rules=[
            {"skus": ["A"], "partner_gap": {"percent": 50, "units": 0}},
            {"stores": ["2"], "horizons": [2], "partner_gap": {"percent": 60}},
            {"bias": {"percent": 99}},
        ],
    )
    limits = thresholds_of("partner_gap", standard, grid_of(["A", ("A", "2"), "B"]))
    assert limits.percent.tolist() == [[50, 50], [50, 60], [40, 40]]
    assert limits.units.tolist() == [[0, 0], [0, 0], [10, 10]]


def test_medium_priority_starts_at_a_fifth_of_high():
    ranks = pl.DataFrame({"impact": [19.9, 20, 99.9, 100]}).select(priority(pl.col("impact"), 100))
    assert ranks.to_series().to_list() == ["low", "medium", "medium", "high"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (60, "units", "medium")),
        ({"price": 2.0}, (120, "money", "high")),
        ({"standard": {"high_impact": 1000}}, (60, "units", "low")),
    ],
)
def test_priority_follows_the_price_and_the_standard(options, expected):
    rows = exceptions([*STEADY, 160], **options)
    assert rows["impact", "impact_unit", "priority"].rows() == [expected]


@pytest.mark.parametrize(("sold", "expected"), [(10, 60), (50, 150)])
def test_high_impact_defaults_to_twice_the_mean_forecast_or_a_large_sale(sold, expected):
    assert default_high_impact(cells([10, 10]), cells([sold] * 2), cells([3, 3])) == expected


def test_an_exception_about_a_series_keeps_its_id_as_its_date_moves():
    tonight, later = (exceptions([100] * weeks, past=0) for weeks in (3, 4))
    assert (tonight["date"].item(), later["date"].item()) == (week(3), week(4))
    assert tonight["id"].item() == later["id"].item()


def test_an_exception_about_a_period_keeps_its_id_as_the_period_nears():
    tonight = exceptions(partners=partners(maker=[200, 200]))
    later = exceptions([*STEADY, 100], partners=partners(maker=[300, 300]))
    assert tonight["id"][1] == later["id"][0]
    assert len({*tonight["id"], *later["id"]}) == 3
