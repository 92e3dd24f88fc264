"""Share out a partner's rows for scopes that cross batches, such as a brand or a region."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.findings import Caution, Correction, WithFindings
from cpfr_batch.core.groups import Groups
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import Scopes
from cpfr_batch.planning.partners.rows_to_periods import in_force, on_our_periods
from cpfr_batch.planning.sharing import TRACE, Rates, free_sums, rates_for
from cpfr_batch.reading.rows.repeats import without_repeats


def wide_rates(
    name: str, rows: pl.DataFrame, scopes: Scopes, sums: Groups, timeline: Timeline, origins: Ints
) -> WithFindings[Rates]:
    """Return what each of a partner's scopes multiplies the models' forecasts by, at each origin.

    Args:
        name: The partner's name, for messages.
        rows: Its rows for those `scopes`.
        scopes: Narrowest first.
        sums: The `scope_sums` of all batches, merged.
        timeline: The run's timeline.
        origins: The past origins, and tonight's last.
    """
    table = f"partners.{name}"
    rows, findings = without_repeats(rows, ["item", *scopes.columns[1:], "start"], ["units"], table)
    rows = scopes.numbered(rows).with_columns(series=pl.col("scope").cast(pl.Int64))
    patterns = np.split(free_sums(scopes, sums) + TRACE, len(origins), axis=1)
    by_origin = [
        on_our_periods(in_force(rows, timeline, origin), timeline, origin, pattern)
        for origin, pattern in zip(origins, patterns, strict=True)
    ]
    rates, unmet = rates_for(scopes, sums, np.hstack([units for units, _ in by_origin]))
    _, filled_out = by_origin[-1]
    findings.append(Correction(f"{table}: periods covered in part, filled out", filled_out))
    if count := unmet[:, -timeline.horizon :].sum():
        findings.append(
            Caution(
                f"{table}: {count:,} number(s) for a scope are not met, as its narrower rows give "
                "another sum, or nothing in it is on sale then."
            )
        )
    return WithFindings(rates, findings)
