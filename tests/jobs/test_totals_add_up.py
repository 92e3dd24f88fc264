"""`forecast` is expected demand, so that it can be summed over many slow movers."""

import numpy as np
import polars as pl
import pytest

from tests.chains import SEED, Night, weeks

pytestmark = pytest.mark.slow
SERIES, WEEKS = 1200, weeks(104)
# The chance of a sale in a week, and the spread of its size on a log scale.
MOVERS = {"slow": (0.1, 0.0), "spiky": (0.15, 1.2), "rare lumps": (0.05, 0.8), "wild": (0.9, 1.3)}


def movers(kind, seed):
    (chance, spread), random = MOVERS[kind], np.random.default_rng(seed)
    sizes = np.ceil(4 * random.lognormal(0, spread, (SERIES, len(WEEKS))))
    units = sizes * (random.random(sizes.shape) < chance)
    skus = np.repeat([f"K{number}" for number in range(SERIES)], len(WEEKS))
    return pl.DataFrame({"sku": skus, "date": WEEKS * SERIES, "units": units.ravel()})


@pytest.mark.parametrize("kind", MOVERS)
def test_the_total_of_many_series_is_unbiased(kind):
    sales = movers(kind, SEED)
    ahead = Night(sales, 4)["consensus"]["forecast"].mean()
    assert ahead == pytest.approx(sales["units"].mean(), rel=0.08)


@pytest.mark.parametrize("seed", range(1, 4))
def test_lumps_by_chance_make_neither_a_season_nor_a_pattern_of_the_month(seed):
    sales = movers("rare lumps", seed)
    rows = Night(sales, 8, preset="fast")["consensus"]
    by_week = rows.group_by("date").agg(pl.mean("forecast"))["forecast"].to_numpy()
    assert by_week == pytest.approx(sales["units"].mean(), rel=0.2)
