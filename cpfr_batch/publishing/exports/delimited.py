"""CSV: a row for each series and period, as `--partner` reads it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.publishing.exports.quantities import COMMITMENTS, Quantities

CHUNK_ROWS = 100_000
# A spreadsheet would run a cell that starts like this as a formula, so it gets a leading
# apostrophe. One that has apostrophes there already gets another, so that
# reading/formats/conversion.py can always take one off.
FORMULA = r"^('*[=+\-@\t\r\n])"


def csv_chunks(quantities: Quantities) -> Iterator[bytes]:
    """Yield the CSV file in chunks of about CHUNK_ROWS rows. An unknown quantity gets no row."""
    codes = quantities.codes.select(pl.all().str.replace(FORMULA, "'$1"))
    dates = pl.Series(quantities.dates)
    step = max(CHUNK_ROWS // len(dates), 1)
    for start in range(0, codes.height, step):
        units = quantities.units[start : start + step]
        series, period = np.nonzero(~np.isnan(units))
        rows = codes[start + series].with_columns(
            date=dates[period], units=units[series, period], issued=quantities.issued
        )
        if quantities.fixed:
            commitment = quantities.fixed.commitment[start + series, period]
            rows = rows.with_columns(commitment=pl.Series(COMMITMENTS).gather(commitment))
        text = rows.write_csv(
            include_header=start == 0, quote_style="non_numeric", float_scientific=False
        )
        yield text.encode()
