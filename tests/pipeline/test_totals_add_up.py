"""`forecast` is expected demand, so that it can be summed over many slow movers."""

import numpy as np
import polars as pl
import pytest

from tests.chains import SEED, Night, weeks

SERIES, WEEKS = 1200, weeks(104)
# The chance of a sale in a week, and the spread of its size on a log scale.
MOVERS = {"slow": (0.1, 0.0), "spiky": (0.15, 1.2), "rare lumps": (0.05, 0.8), "wild": (0.9, 1.3)}


@pytest.mark.parametrize("kind", MOVERS)
def test_the_total_of_many_series_is_unbiased(kind):
    (chance, spread), random = MOVERS[kind], np.random.default_rng(SEED)
    sizes = np.ceil(4 * random.lognormal(0, spread, (SERIES, len(WEEKS))))
    units = sizes * (random.random(sizes.shape) < chance)
    skus = np.repeat([f"K{number}" for number in range(SERIES)], len(WEEKS))
    sales = pl.DataFrame({"sku": skus, "date": WEEKS * SERIES, "units": units.ravel()})
    ahead = Night(sales, 4)["consensus"]["forecast"].mean()
    assert ahead == pytest.approx(units.mean(), rel=0.08)
