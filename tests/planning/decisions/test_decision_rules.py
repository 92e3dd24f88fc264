"""Which decisions stand, and what they resolve. The horizon starts in week 10."""

import polars as pl
import pytest

from cpfr_batch.planning.decisions.closing import close_exceptions
from cpfr_batch.planning.decisions.record import STORED_COLUMNS, from_stored
from cpfr_batch.planning.decisions.resolver import resolve
from tests.support import grid_of, week


def decided(action, date=10, issued=9, **columns):
    row = {"sku": "A", "store": "1", "date": week(date), "action": action, "issued": week(issued)}
    return from_stored(pl.DataFrame([row | columns], schema=STORED_COLUMNS))


def standing(stored, given=None):
    if given is not None:
        given = given.with_columns(pl.lit(False).alias("given before"))
    return resolve(stored, given, grid_of().timeline).value["action", "units"].rows()


def applied(decisions, impact=100.0):
    """Exceptions X1 and X2 are about week 10, and X3 about week 11."""
    exceptions = pl.DataFrame(
        {"sku": "A", "store": "1", "date": [week(10), week(10), week(11)], "id": ["X1", "X2", "X3"]}
    ).with_columns(
        impact=impact,
        resolution=pl.lit(None, pl.String),
        message=pl.lit("Look."),
        kind=pl.lit("partner_gap"),
        against=pl.lit("statistical"),
        value=2.0,
        reference=1.0,
    )
    rows, kept = close_exceptions(
        exceptions, decisions, exceptions, exceptions.clear(), grid_of().timeline
    )
    return rows.sort("id"), kept.sort("id")


@pytest.mark.parametrize(("issued", "units"), [(8, 5), (9, 7), (10, 7)])
def test_the_latest_override_stands_and_todays_file_wins_a_tie(issued, units):
    stored, given = decided("override", units=5), decided("override", issued=issued, units=7)
    assert standing(stored, given) == [("override", units)]


def test_an_override_lapses_with_its_period():
    assert standing(decided("override", date=9, units=5)) == []


@pytest.mark.parametrize(
    "stored",
    [decided("override", units=5), decided("accept", id="X2"), decided("accept", 8, id="X1")],
    ids=["override", "acceptance in its period", "acceptance of its exception"],
)
def test_a_withdrawal_undoes_what_came_before(stored):
    assert standing(stored, decided("withdraw", issued=10, id="X1")) == [("withdraw", None)]


def test_an_acceptance_after_a_withdrawal_stands():
    assert ("accept", None) in standing(decided("withdraw"), decided("accept", issued=10))


def test_an_override_resolves_its_periods_exceptions_and_is_signed():
    rows, _ = applied(decided("override", units=250, author="Ann", reason="campaign"))
    resolved = "resolved", "Overridden to 250 by Ann: campaign"
    assert rows["status", "resolution"].rows() == [resolved, resolved, ("open", None)]


def test_an_override_also_resolves_the_exception_that_it_names():
    rows, _ = applied(decided("override", date=11, units=2.5, id="X1"))
    assert rows["resolution"].to_list() == ["Overridden to 2.5", None, "Overridden to 2.5"]


def test_an_acceptance_with_no_id_is_pinned_to_its_periods_exceptions():
    rows, kept = applied(decided("accept"))
    assert rows["resolution"].to_list() == ["Accepted", "Accepted", None]
    assert kept["id", "impact"].rows() == [("X1", 100), ("X2", 100)]


@pytest.mark.parametrize(
    ("impact", "expected"),
    [
        (125.0, ("resolved", "Look.")),
        (126.0, ("open", "Look. It has grown since it was accepted.")),
    ],
)
def test_an_accepted_exception_opens_again_when_it_grows_by_over_a_quarter(impact, expected):
    rows, kept = applied(decided("accept", id="X1", impact=100), impact)
    assert rows["status", "message"].row(0) == expected
    assert kept["impact"].to_list() == [100]


@pytest.mark.parametrize(("id", "count"), [("X1", 1), ("gone", 0)])
def test_an_acceptance_outlasts_its_period_only_while_its_exception_does(id, count):
    assert applied(decided("accept", date=9, id=id, impact=100))[1].height == count
