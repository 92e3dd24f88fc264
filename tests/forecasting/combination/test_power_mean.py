from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpfr_batch.forecasting.combination.power_mean import is_feasible, power_mean

members = st.lists(
    st.tuples(st.floats(1e-6, 1e9), st.floats(1e-12, 1)), min_size=1, max_size=6
).map(lambda pairs: np.array(pairs).T)
powers = st.one_of(
    st.floats(-500, 500).filter(lambda power: abs(power) > 1e-30),
    st.sampled_from([0.0, 1e-15, -1e-15, 1e-9, -1e-9, 1.0, -1.0]),
)


def slow_power_mean(values, weights, power):
    with localcontext(prec=80):
        total = sum(map(Decimal, weights))
        pairs = [
            (Decimal(v).ln(), Decimal(w) / total) for v, w in zip(values, weights, strict=True)
        ]
        if power == 0:
            return float(sum(w * log for log, w in pairs).exp())
        mean = sum(w * (Decimal(power) * log).exp() for log, w in pairs)
        return float((mean.ln() / Decimal(power)).exp())


@given(members, powers)
def test_matches_an_eighty_digit_reference(pair, power):
    assert power_mean(*pair, power) == pytest.approx(slow_power_mean(*pair, power), rel=1e-10)


@given(members, powers)
def test_is_bounded_by_its_members(pair, power):
    assert pair[0].min() * (1 - 1e-10) <= power_mean(*pair, power) <= pair[0].max() * (1 + 1e-10)


@given(members, powers, powers)
def test_rises_with_the_power(pair, first, second):
    low, high = sorted([first, second])
    assert power_mean(*pair, low) <= power_mean(*pair, high) * (1 + 1e-10)


@given(members, powers, st.randoms(use_true_random=False))
def test_ignores_the_order_of_members(pair, power, random):
    order = random.sample(range(pair.shape[1]), pair.shape[1])
    assert power_mean(*pair[:, order], power) == pytest.approx(power_mean(*pair, power), rel=1e-10)


@given(members, powers, st.floats(1e-6, 1e6))
def test_scales_with_the_data(pair, power, scale):
    scaled = power_mean(scale * pair[0], pair[1], power)
    assert scaled == pytest.approx(scale * power_mean(*pair, power), rel=1e-10)


@given(members, powers)
def test_an_absent_or_weightless_member_changes_nothing(pair, power):
    padded = power_mean(np.r_[pair[0], np.nan, 0.0], np.r_[pair[1], 5.0, 0.0], power)
    assert padded == pytest.approx(power_mean(*pair, power), rel=1e-10)


@pytest.mark.parametrize(("power", "expected"), [(-1, 0), (0, 0), (0.5, 2), (1, 4), (2, 32**0.5)])
def test_a_zero_forecast(power, expected):
    assert power_mean(np.array([0.0, 8.0]), np.ones(2), power) == pytest.approx(expected)


def test_the_shift_keeps_a_zero_from_zeroing_the_mean():
    assert power_mean(np.array([0.0, 8.0]), np.ones(2), 0, shift=1) == pytest.approx(2)


@pytest.mark.parametrize("power", [-300, -1, 0, 1e-200, 1, 300])
def test_all_zero_or_all_absent_gives_zero(power):
    assert power_mean(np.array([[0, 0], [np.nan, np.nan]]), np.ones(2), power).tolist() == [0, 0]


def test_a_negative_sum_is_infeasible_and_never_complex():
    values, weights = np.array([10.0, 12.0]), np.array([2.0, -1.0])
    assert is_feasible(values, weights, 2)
    assert not is_feasible(values, weights, 7)
    assert power_mean(values, weights, 7) == pytest.approx(8)
