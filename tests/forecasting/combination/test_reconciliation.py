import numpy as np
import pytest

from cpfr_batch.forecasting.combination.reconciliation import learn_correction, room_to_move

EQUAL = np.array([0.5, 0.5])


def moved(members, consensus):
    values = np.array(members, float)[:, None, None]
    consensus = np.array(consensus, float)[:, None, None]
    room = room_to_move(consensus, values, EQUAL)
    return (consensus + learn_correction(consensus, values @ EQUAL, room) * room).ravel()


def test_many_series_get_the_total_back_and_one_with_no_doubt_stays():
    forecasts = moved([[80, 120]] * 500 + [[70, 70]], [95] * 500 + [70])
    assert forecasts[0] == pytest.approx(100, abs=0.1) and forecasts[-1] == 70


def test_one_huge_series_moves_neither_itself_nor_the_others():
    forecasts = moved([[8e5, 12e5]] + [[8, 12]] * 50, [9e5] + [10] * 50)
    assert forecasts == pytest.approx([9e5] + [10] * 50, rel=1e-3)
