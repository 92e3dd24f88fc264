import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cpfr_batch
from tests.support import noisy, table

SALES = table(noisy(3))


@pytest.fixture(scope="module")
def expected():
    return cpfr_batch.forecast(SALES, horizon=2, preset="fast")


@pytest.mark.slow
@pytest.mark.parametrize(
    "convert",
    [
        pl.DataFrame.lazy,
        pl.DataFrame.to_arrow,
        pl.DataFrame.to_pandas,
        lambda frame: frame.to_pandas().set_index(["sku", "date"]),
    ],
)
def test_every_kind_of_frame_gives_the_same_forecast(convert, expected):
    assert expected.height == 6
    assert_frame_equal(cpfr_batch.forecast(convert(SALES), horizon=2, preset="fast"), expected)


def test_rejected_rows_warn_and_bad_input_raises():
    sales = SALES.with_columns(date=pl.when(pl.int_range(pl.len()) != 4).then("date"))
    with pytest.warns(UserWarning, match="1 input rows were rejected. The first is sales row 5"):
        cpfr_batch.forecast(sales, preset="fast")
    with pytest.raises(cpfr_batch.InputError, match=r'^sales has no column "units"'):
        cpfr_batch.forecast(SALES.drop("units"))


@pytest.mark.slow
def test_forecasting_frames_needs_no_prefect_and_leaves_no_files(tmp_path):
    script = (
        "import sys, cpfr_batch\n"
        "from cpfr_batch.synthetic import simulate\n"
        "cpfr_batch.forecast(simulate(stores=1).sales(), preset='fast')\n"
        "assert 'prefect' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert not list(tmp_path.iterdir())
