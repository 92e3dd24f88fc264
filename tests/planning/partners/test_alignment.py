"""From partners' rows to arrays. The history is ten weeks, so the horizon starts on 11 March."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from cpfr_batch.planning.partners.forecasts import (
    forecasts_at_past_origins,
    forecasts_tonight,
    record_rows,
    recorded_forecasts,
)
from cpfr_batch.planning.partners.rows_to_periods import align, in_force, issue_cutoff, located
from cpfr_batch.reading.tables.partners import ROW_COLUMNS
from tests.support import cells, day, grid_of, listed, panel_of, week

MARCH, APRIL = dt.date(2024, 3, 1), dt.date(2024, 4, 1)


def said(units, start, days=7, issued=None, sku="A", store="1", partner="maker"):
    end = start + dt.timedelta(days - 1)
    return sku, store, partner, sku, start, end, issued or week(10), units


def frame(rows):
    return pl.DataFrame(rows, schema=ROW_COLUMNS, orient="row")


def aligned(rows, grid, statistical=None):
    sku = np.unique(grid.series["sku"], return_inverse=True)[1]
    pattern = np.ones(grid.shape) if statistical is None else statistical
    values, partial = align(located(frame(rows), grid), grid, sku, grid.timeline.origin, pattern)
    return listed(values), partial


def test_months_are_shared_among_weeks_by_their_days():
    rows = [said(310, MARCH, 31), said(600, APRIL, 30)]
    # The weeks start on 19 and 26 February, and the second has three days of March.
    assert aligned([said(580, dt.date(2024, 2, 1), 29), *rows], grid_of(periods=7)) == (
        [[140, 110]],
        0,
    )
    assert aligned(rows, grid_of(periods=12)) == ([[70, 140]], 0)


@pytest.mark.parametrize(("days", "expected"), [(4, ([[70, None]], 1)), (3, ([[None, None]], 0))])
def test_a_week_is_filled_out_only_if_half_of_it_is_covered(days, expected):
    assert aligned([said(10 * days, week(10), days)], grid_of()) == expected


def test_a_week_is_shared_among_days_by_the_statistical_forecast():
    grid, pattern = grid_of(horizon=7, periods=7, period="day"), cells([1, 1, 1, 1, 2, 4, 0])
    assert aligned([said(100, week(1))], grid, pattern)[0] == [[10, 10, 10, 10, 20, 40, 0]]


def test_a_total_is_split_over_its_own_stores_by_the_statistical_forecast():
    rows = [said(200, week(10), store=None), said(200, week(11), store=None)]
    values, _ = aligned(rows, grid_of(["A", ("A", "2"), "B"]), cells([10, 0], [30, 0], [5, 5]))
    assert values == [[50, 100], [150, 100], [None, None]]


def test_rows_for_other_series_are_left_out():
    rows = [said(1, week(10), sku="Z"), said(2, week(10), store="9"), said(3, week(10), sku="B")]
    assert located(frame(rows), grid_of("AB"))["series", "units"].rows() == [(1, 3)]


@pytest.mark.parametrize(("origin", "units"), [(6, []), (7, []), (8, [2]), (9, [4])])
def test_an_origin_sees_the_latest_issue_by_its_own_morning(origin, units):
    issues = [week(7), week(9), week(9) + dt.timedelta(1), week(10)]
    rows = frame([said(n, week(10), issued=issued) for n, issued in enumerate(issues, 1)])
    assert in_force(rows, grid_of().timeline, origin)["units"].to_list() == units


def test_a_midweek_run_looks_back_to_the_same_weekday():
    assert issue_cutoff(grid_of(days_late=2).timeline, 0) == day(9)


def heard(rows):
    """One series that the models forecast at 10, from two origins."""
    return frame(rows), grid_of(), panel_of([10] * 10, 2, origins=[8, 9]), np.full((1, 2, 2), 10.0)


def test_snapshots_give_a_partners_past():
    snapshots, *rest = heard([said(7, week(9), issued=week(9)), said(8, week(10), issued=week(9))])
    assert listed(forecasts_at_past_origins(frame([said(12, week(10))]), snapshots, *rest)) == [
        [[7, 8]]
    ]


def test_only_the_rows_in_force_are_kept():
    rows = [said(1, week(10), issued=week(9)), said(2, week(9)), said(3, week(10))]
    assert forecasts_tonight(*heard([*rows, said(4, week(12))])).rows["units"].to_list() == [3]


def test_periods_that_were_filled_out_are_counted():
    assert forecasts_tonight(*heard([said(5, week(10), days=5)])).filled_out == 1


def test_a_longer_row_follows_the_forecast_and_what_has_been_sold():
    grid, sku = grid_of(), np.zeros(1, int)
    rows = located(frame([said(600, week(9), days=21)]), grid)
    values, _ = align(rows, grid, sku, 9, cells([10, 30]), cells([5] * 9 + [20]))
    assert listed(values) == [[100, 300]]


def test_a_stored_record_is_recalled_at_later_origins():
    grid, values = grid_of(), np.array([[[1.0, 2], [3, np.nan]]])
    rows = record_rows("maker", values, grid, np.array([5, 7]))
    assert listed(recorded_forecasts(rows, grid, np.array([4, 6, 7]))) == [
        [[None] * 2, [2, None], [3, None]]
    ]
