"""The regular price, and the drivers' values with no promotion."""

from dataclasses import replace

import numpy as np
import pytest

from cpfr_batch.forecasting.decomposition.regular import regular_trading, with_gaps_filled
from tests.support import cells, listed, panel_of


def filled_prices(prices, promo, horizon=1, covered=1.0):
    drivers = {"price": cells(prices)} | ({} if promo is None else {"promo": cells(promo)})
    shares = dict.fromkeys(drivers, np.full((1, horizon), covered))
    return listed(with_gaps_filled(drivers, shares, len(prices) - horizon, "week")["price"])[0]


@pytest.mark.parametrize(
    ("prices", "promo", "regular"),
    [
        ([2.0] * 5 + [1.5] * 20, [0] * 5 + [1] * 20, 2.0),
        ([2.0] * 20 + [1.8], [0] * 21, 1.8),
        ([2.0] * 20 + [20.0], [0] * 21, 2.0),
        ([2.0] * 20 + [1.5, None, None], [0] * 20 + [1, None, None], 2.0),
        ([1.5] * 20, [1] * 20, 1.5),
        ([2.0] * 20 + [1.5] * 2, None, 2.0),
        ([2.0] * 20 + [2.2], None, 2.2),
        ([2.0] * 20 + [1.5] * 20, None, 1.5),
    ],
    ids=[
        "a long promotion",
        "a lasting cut",
        "a mistyped price",
        "no rows since a promotion",
        "always promoted",
        "a cut with no flag",
        "a rise with no flag",
        "a long cut with no flag",
    ],
)
def test_the_regular_price_is_the_last_outside_a_promotion(prices, promo, regular):
    assert filled_prices([*prices, None], promo and [*promo, None])[-1] == regular


def test_days_with_no_planned_price_have_the_regular_one():
    assert filled_prices([2.0, 2.0, 1.0], [0, 0, 1], covered=0.25)[-1] == 1.75


@pytest.mark.parametrize(("named", "feature"), [((), [0, 1, 0, 0, 1]), (("feature",), [0] * 5)])
def test_another_driver_is_promotion_while_promo_is_on_or_if_it_is_named(named, feature):
    drivers = {"promo": cells([0, 0, 0, 1, 0]), "feature": cells([0, 1, 0, 1, 1])}
    panel = panel_of([5, 5, 5], horizon=2, origins=[2], drivers=drivers)
    regular = regular_trading(replace(panel, promotion_drivers=named))
    assert listed(regular.drivers["feature"]) == [feature]
    assert regular.promoted.sum() == (3 if named else 1)
