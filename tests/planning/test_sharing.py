"""Sharing units among the series of scopes, against a cell-by-cell reference."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpfr_batch.core.groups import merged
from cpfr_batch.core.scopes import scopes_of
from cpfr_batch.planning.sharing import rates_for, scope_sums

SERIES = pl.DataFrame(
    [(f"K{k}", f"S{s}", "AAB"[k], "NNSS"[s]) for k in range(3) for s in range(4)],
    schema=["sku", "store", "brand", "region"],
    orient="row",
)
SCOPE = st.tuples(
    *(st.sampled_from([None, None, *SERIES[c].unique().sort()]) for c in SERIES.columns)
)


@pytest.mark.slow
@given(st.lists(SCOPE, min_size=1, max_size=6), st.integers(0, 999), st.integers(1, 11))
def test_rates_give_what_sharing_cell_by_cell_does_however_the_batches_fall(wanted, seed, cut):
    random = np.random.default_rng(seed)
    scopes = scopes_of(pl.DataFrame(wanted, schema=SERIES.schema, orient="row"), SERIES)
    pattern, count = random.uniform(1, 9, (12, 1)), scopes.rows.height
    fixed = np.where(random.random((12, 1)) < 0.2, 3.0, np.nan)
    units = np.where(random.random((count, 1)) < 0.6, random.uniform(0, 90, (count, 1)), np.nan)
    factors = np.where(np.isnan(units), 1.5, np.nan)

    expected = fixed[:, 0].copy()
    for scope, total in zip(scopes.rows.drop("reach").rows(), units[:, 0], strict=True):
        inside = np.array(
            [all(a in (None, b) for a, b in zip(scope, s, strict=True)) for s in SERIES.rows()]
        )
        free = inside & np.isnan(expected)
        left = max(total - np.nansum(expected[inside]), 0)
        base = pattern[free, 0]
        expected[free] = 1.5 * base if np.isnan(total) else left * base / base.sum()

    batches = slice(cut), slice(cut, None)
    whole = merged(scope_sums(scopes, SERIES[b], pattern[b], fixed[b]) for b in batches)
    rates, _ = rates_for(scopes, whole, units, factors)
    shared = np.vstack([rates.applied(SERIES[b], pattern[b]) for b in batches])
    assert np.where(np.isnan(fixed), shared, fixed)[:, 0] == pytest.approx(expected, nan_ok=True)
    assert scopes.rows["reach"].is_sorted()
