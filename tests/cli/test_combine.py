import numpy as np
import polars as pl
import pytest

from cpfr_batch.planning.evaluation.comparison import compare
from tests.support import BISCUIT

PAPER = ["--actual", "actual", "--members", "F1,F2,F4,F5"]


def test_the_papers_table_is_reproduced(cpfr, tmp_path):
    out = cpfr("combine", BISCUIT, *PAPER, "--covariance", "forecasts", "--plot", "curve.png").out
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert set(lines) >= {
        "F1 -0.74033",
        "F2 5.76514",
        "Simple average 26,382.6 2,398.4 0.2589 0.3725",
        "Optimal linear, λ = 1 25,223.4 2,293.0 0.2734 0.3416",
        "λ = 2 28,312.6 2,573.9 0.2921 0.3494",
        "λ = ½ 24,497.7 2,227.1 0.2700 0.3420",
        "λ = -1 23,730.5 2,157.3 0.2739 0.3532",
        "Best real λ, -0.863 23,721.2 2,156.5 0.2726 0.3515",
    }
    assert "in sample" in out
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_weights_from_errors(cpfr):
    out = cpfr("combine", BISCUIT, *PAPER).out
    assert all(figure in out for figure in ("0.60440", "1.25258", "-0.97505", "23,726.1"))


def test_by_default_the_members_are_the_other_numbers_but_not_the_week(cpfr):
    out = cpfr("combine", BISCUIT, "--actual", "actual").out
    assert "26 subsets" in out
    assert "week" not in out


def test_the_papers_best_power_is_not_real():
    rows = pl.read_csv(BISCUIT).drop_nulls()
    forecasts, actuals = rows.select("F1", "F2", "F4", "F5").to_numpy(), rows["actual"].to_numpy()
    comparison = compare(forecasts, actuals, "forecasts")
    assert [comparison.scores(p) is None for p in (-3.43, -3.41, 2.95, 2.97, 7)] == [1, 0, 0, 1, 1]
    sums = forecasts**7 @ comparison.weights
    assert rows["week"].filter(sums < 0).to_list() == [30, 34, 37, 38, 39]
    errors = sums.astype(complex) ** (1 / 7) - actuals
    assert (errors**2).sum().real == pytest.approx(1916, abs=1)
    assert (np.abs(errors) ** 2).sum() == pytest.approx(45212, abs=1)


def test_a_copied_member_is_refused(cpfr):
    pl.read_csv(BISCUIT).with_columns(F6="F1").write_csv("copy.csv")
    assert "singular" in cpfr("combine", "copy.csv", "--actual", "actual", code=2).err
