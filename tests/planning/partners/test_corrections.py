"""Setting aside, settling by rule, and the order in which corrections apply."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpfr_batch.core.settings.partners import Corrections
from cpfr_batch.forecasting.combination.blend import Blend
from cpfr_batch.forecasting.combination.consensus import MemberForecasts
from cpfr_batch.planning.final_forecast import SOURCES, finalise, frozen_values
from cpfr_batch.planning.partners.corrections import combine_and_correct
from cpfr_batch.planning.partners.rules import settle
from tests.support import cells, grid_of, listed


def corrected(models, *sent, earned=0.0, **options):
    """One period's arithmetic mean. Partners weigh 0.2, or as much as the models once earned."""
    forecasts, count = cells(models, *sent).reshape(1, 1, 1, -1), len(sent)
    members = MemberForecasts(forecasts, np.full((1, 1, 1), np.nan), cells(100), cells(10))
    blend = Blend(members, np.eye(count + 1)[None], np.full(count, 0.2), np.full(count, earned), 1)
    result = combine_and_correct(
        blend, Corrections(**options), forecasts[:, 0, :, 1:] >= 2000, np.zeros(count, bool)
    )
    return *listed(np.r_[result.combined[0], result.forecast[0]]), result.set_aside[0, 0].tolist()


def settled(options, gaps=(True, True), **sent):
    sent = {name: cells(values) for name, values in sent.items()}
    options, models = Corrections(**options), cells([100, 100])
    values, words = settle(grid_of(), options, np.array([gaps]), sent, models)
    return listed(values[0]), words[0].tolist()


@pytest.mark.parametrize(
    ("sent", "expected"),
    [(200, (120, 120, [False])), (300, (140, 122, [True])), (10, (82, 89, [True]))],
)
def test_an_unproven_partner_counts_up_to_a_factor_of_two(sent, expected):
    assert corrected(100, sent) == expected


def test_a_trusted_partner_is_never_set_aside():
    assert corrected(100, 300, earned=1.0) == (200, 200, [False])


def test_a_partner_with_no_models_beside_it_is_never_set_aside():
    assert corrected(None, 900) == (900, 900, [False])


@pytest.mark.parametrize(
    ("rounds", "expected"), [(0, (460, [False, False])), (3, (220, [False, True]))]
)
def test_a_partner_counts_as_far_as_another_goes(rounds, expected):
    assert corrected(100, 400, 1600, rounds=rounds)[1:] == expected


def test_a_trusted_partners_absurd_number_is_left_out_unless_another_shares_it():
    assert corrected(100, 2000, earned=1.0) == (100, 100, [True])
    assert corrected(100, 2000, 1900, earned=1.0)[1] > 1000


@given(
    st.lists(st.tuples(st.floats(0, 900), st.floats(0, 900)), min_size=1, max_size=3),
    st.sampled_from([0, 0.4, 1]),
)
def test_the_consensus_never_falls_as_the_partners_rise(steps, earned):
    before = corrected(100, *(sent for sent, _ in steps), earned=earned)[1]
    assert corrected(100, *(sent + rise for sent, rise in steps), earned=earned)[1] >= before - 1e-6


@pytest.mark.parametrize(
    ("options", "values", "what"),
    [
        ({"rule": "average"}, [250, 70], "the average"),
        ({"rule": "higher"}, [300, 100], "the higher forecast"),
        ({"rule": "lower"}, [200, 40], "the lower forecast"),
        ({"rule": "partner", "partner": "maker"}, [200, 40], "maker's forecast"),
    ],
)
def test_a_rule_settles_between_partners_or_a_lone_one_and_the_models(options, values, what):
    result = settled(options, maker=[200, 40], retailer=[300, None])
    assert result == (values, [f"Settled by rule on {what}."] * 2)


def test_nothing_is_settled_by_default_without_a_gap_or_on_a_silent_partner():
    nothing = [None, None], [None, None]
    assert settled({}, maker=[200, 40]) == nothing
    assert settled({"rule": "higher"}, (False, False), maker=[200, 40]) == nothing
    silent = {"rule": "partner", "partner": "retailer"}
    assert settled(silent, maker=[200, 40], retailer=[None, None]) == nothing


@pytest.mark.parametrize(("rule", "second"), [("lower", 100), ("set_aside", None)])
def test_a_later_rule_wins_within_its_scope(rule, second):
    rules = [{"rule": "higher"}, {"horizons": [2], "rule": rule}, {"skus": ["Z"], "rule": "lower"}]
    assert settled({"rule": "average", "rules": rules}, maker=[200, 200])[0] == [200, second]


def test_an_override_beats_the_freeze_which_beats_a_rule_which_beats_setting_aside():
    changes = {
        "override": cells([None, None, None, None, 0]),
        "frozen": cells([None, None, None, 4, 4]),
        "rule": cells([None, None, 3, 3, 3]),
        "set_aside": cells([None, 2, 2, 2, 2]),
    }
    final = finalise(cells([1] * 5), changes)
    assert listed(final.forecast) == [[1, 2, 3, 4, 0]]
    sources = [SOURCES[place] for place in final.source[0]]
    assert sources == ["combined", "set_aside", "rule", "frozen", "override"]
    assert listed(final.before("frozen")) == [[1, 2, 3, 3, 3]]


def test_only_published_values_within_the_frozen_horizon_are_held():
    held = frozen_values(cells([5, None, 7]), 2)
    assert listed(finalise(cells([1, 1, 1]), {"frozen": held}).forecast) == [[5, 1, 1]]
