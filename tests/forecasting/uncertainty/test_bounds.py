"""No quantile and no order may be more than its own mean allows, whatever the sales were."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cpfr_batch.forecasting.uncertainty.correlation import evenly_spread
from cpfr_batch.forecasting.uncertainty.demand import with_deviation
from cpfr_batch.forecasting.uncertainty.shapes import shapes
from tests.support import day, table, tables, week

LEVELS = {"p10": 0.1, "p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99, "p99.9": 0.999}
SCORES = evenly_spread(np.arange(20_000.0)[None])


def one(mean, chance, deviation, counts=False):
    cells = (np.array([[value]], float) for value in (mean, chance, deviation))
    return with_deviation(*cells, np.array([counts]), shapes())


@given(st.floats(0.05, 1e6), st.floats(0.05, 1), st.floats(0, 3), st.booleans())
def test_the_forecast_is_the_mean_and_quantiles_rise_from_zero(mean, chance, noise, counts):
    draws = one(mean, chance, noise * mean, counts).at_scores(SCORES, rounded=False)[0, 0]
    assert draws.mean() == pytest.approx(mean, rel=0.02)
    assert draws[0] >= -1e-9 * mean and (np.diff(draws) >= 0).all()


@pytest.mark.parametrize("noise", [0.1, 0.4, 1.0])
def test_a_sale_that_is_certain_is_close_to_a_gamma(noise):
    gamma = stats.gamma(1 / noise**2, scale=100 * noise**2)
    levels = [0.5, 0.9, 0.99]
    assert one(100, 1, 100 * noise).quantiles(levels)[0, 0] == pytest.approx(
        gamma.ppf(levels), rel=0.05
    )


def test_a_day_of_a_week_sells_as_a_poisson_count_would():
    weekly = one(700, 0.9999, 700**0.5, True), one(0.7, 1 - np.exp(-0.7), 0.7**0.5, True)
    fast, slow = (each.part(np.array([[1 / 7]]), np.array([[1 / 7]])) for each in weekly)
    assert fast.chance.item() > 0.999 and fast.deviation.item() == pytest.approx(10)
    assert slow.chance.item() == pytest.approx(1 - np.exp(-0.1), rel=0.01)


def awkward_sales(random, periods):
    """Steady, slow, lumpy, dead, waking, falling and seasonal series, some sold by weight."""
    time = np.arange(periods)
    shapes_of_demand = [
        lambda: np.ones(periods),
        lambda: random.random(periods) < 0.1,
        lambda: random.lognormal(0, 2, periods),
        lambda: time < random.integers(5, periods),
        lambda: (time < 10) | (time > periods - random.integers(2, 12)),
        lambda: np.interp(time, [periods - 30, periods - random.integers(10)], [1, 0.02]),
        lambda: np.exp(-(((time - random.integers(periods)) / 3) ** 2)) * 20,
    ]
    return {
        (f"K{sku}", store): random.poisson(shape() * random.lognormal(1.5, 2))
        * (1 if sku % 3 else 0.37)
        for sku, shape in enumerate(shapes_of_demand * 3)
        for store in "12"
    }


@pytest.mark.parametrize("seed", range(4))
def test_every_published_quantile_and_order_is_within_markovs_bound(seed):
    random, date = np.random.default_rng(seed), day if seed % 2 else week
    sales = table(awkward_sales(random, 90), date=date)
    series = sales.select("sku", "store").unique().sort("sku", "store")
    targets = random.choice([0.8, 0.95, 0.99, 0.999], series.height)
    stock = series.with_columns(on_hand=0, lead_time=0, review_period=4, service_level=targets)
    result = tables(
        sales,
        8,
        quantiles=[0.95, 0.99, 0.999],
        inventory=stock,
        overrides=table({"K0": [0.2, 0, 5000], "K3": [40], "K1": [0.01]}, 90, date=date),
        partners={"maker": table({f"K{sku}": [30] * 8 for sku in range(7)}, 90, date=date)},
    )
    for name in ("consensus", "totals", "levels"):
        quantiles = result[name].select(*LEVELS).to_numpy()
        bounds = result[name]["forecast"].to_numpy()[:, None] / (1 - np.array([*LEVELS.values()]))
        assert (quantiles >= 0).all() and (np.diff(quantiles) >= 0).all()
        assert (quantiles <= bounds * (1 + 1e-9)).all()
    orders = result["orders"].join(stock, ["sku", "store"])
    bound = pl.col("expected_demand") / (1 - pl.col("service_level"))
    assert orders.height == 42 and orders.filter(pl.col("quantity") > bound + 1).is_empty()


def test_one_dead_series_that_wakes_does_not_set_the_tails_of_others():
    random = np.random.default_rng(0)
    slow = {f"K{sku}": random.poisson(0.6, 80) for sku in range(40)}
    asleep, awake = ([50] * 20 + [0] * 54 + [units] * 6 for units in (0, 5000))
    before, after = (
        tables(table(slow | {"Z": other}), quantiles=[0.99])["consensus"].filter(
            pl.col("sku") != "Z"
        )
        for other in (asleep, awake)
    )
    assert after["p99"].mean() == pytest.approx(before["p99"].mean(), rel=0.15)


@pytest.mark.parametrize("unit", [1, 0.37], ids=["counted", "weighed"])
@pytest.mark.parametrize("target", [0.95, 0.999])
@pytest.mark.parametrize(
    "life",
    [[30] * 30 + [0] * 30, [0] * 36 + [20, 40, 90, 300, 600, 250, 20, 2] + [0] * 16],
    ids=["dead", "a finished season"],
)
def test_what_has_ended_is_not_bought(life, target, unit):
    random = np.random.default_rng(0)
    others = {f"K{sku}": random.poisson(20, 60) * unit for sku in range(8)}
    stock = {"sku": ["X"], "store": "1", "on_hand": 0, "lead_time": 1, "case_pack": 10}
    result = tables(
        table(others | {"X": np.array(life) * unit}),
        inventory=pl.DataFrame(stock | {"service_level": target}),
    )
    assert result["orders"]["quantity"].item() == 0
