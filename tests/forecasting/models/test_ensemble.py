import numpy as np
import pytest

from cpfr_batch.forecasting.decomposition.decompose import decompose
from cpfr_batch.forecasting.models.catalogue import PRESETS, build_model
from cpfr_batch.forecasting.models.ensemble import fit_models, run_models
from cpfr_batch.models import Model
from tests.support import forecasts, history_of, panel_of, raised, table, tables


class Fussy(Model):
    """Raises on a series that sells 13, and has no answer for one that sells 14."""

    def forecast(self, history):
        if (history.units == 13).any():
            raise RuntimeError("unlucky")
        return history.restore(np.where(history.units[:, history.origins] == 14, np.nan, 12.0))


def test_a_failure_leaves_the_model_out_of_that_series_alone():
    name = f"{__name__}:Fussy"
    sales = table({"A": [12] * 20, "B": [13] * 20, "C": [14] * 20})
    result = tables(sales, models={"members": [name, "moving_average"]})
    assert raised(result, "model_failed").select("sku", "member").rows() == [
        ("B", name),
        ("C", name),
    ]
    assert result["weights"].filter(member=name)["sku"].to_list() == ["A"]
    assert forecasts(result, "B") == pytest.approx(13)


class NeedsVolume(Model):
    """Raises on any series that sells less than `least`, and counts its calls."""

    def __init__(self, least):
        self.least, self.calls = least, 0

    def forecast(self, history):
        self.calls += 1
        if (history.units < self.least).any():
            raise RuntimeError("too small")
        return history.restore(history.baseline[:, history.origins])


def test_a_model_that_fails_on_every_series_is_given_up_after_a_few_calls():
    model = NeedsVolume(1000)
    result = run_models({"mine": model}, history_of(np.full((200, 20), 5)))
    assert result.failed.all() and result.errors == {"mine": "RuntimeError('too small')"}
    assert model.calls == 9


def test_a_model_that_fails_on_nearly_every_series_keeps_the_rest():
    units = np.full((200, 20), 5)
    units[[17, 130]] = 50
    result = run_models({"mine": NeedsVolume(10)}, history_of(units))
    assert np.flatnonzero(~result.failed).tolist() == [17, 130]


@pytest.mark.slow
@pytest.mark.parametrize(("horizon", "periods"), [(4, 130), (40, 190), (60, 230)])
def test_no_model_sees_data_from_after_its_origin(horizon, periods):
    random = np.random.default_rng(0)
    promo = (random.random((12, periods + horizon)) < 0.2).astype(float)
    season = 1.5 + np.sin(np.arange(periods) / 8.3)
    units = random.poisson(20 * season * (1 + promo[:, :periods])).astype(float)
    units[random.random(units.shape) < 0.05] = np.nan
    units[0, :-10] = np.nan

    def forecast(values):
        panel = panel_of(values, horizon, drivers={"promo": promo}, sku=np.arange(12) // 3)
        history = decompose(panel)[0]
        models, left_out = fit_models({n: build_model(n, {}) for n in PRESETS["best"]}, history)
        assert not left_out
        return run_models(models, history).values, panel.origins

    before, origins = forecast(units)
    for index in (0, len(origins) - 2):
        changed = units.copy()
        later = changed[:, origins[index] + 1 :]
        later[:] = random.poisson(300, later.shape)
        after, _ = forecast(changed)
        np.testing.assert_allclose(after[:, : index + 1], before[:, : index + 1], rtol=1e-9)
        assert np.nanmean(after[:, -1]) > 1.05 * np.nanmean(before[:, -1])


def test_a_series_that_no_chosen_model_can_forecast_gets_its_recent_mean():
    sales = table({"old": [50] * 30, "young": [None] * 25 + [100] * 5})
    result = tables(sales, models={"members": ["arima"]})
    assert forecasts(result, "young") == pytest.approx(100)
    assert result["weights"].filter(sku="young")["member", "weight"].rows() == [("fallback", 1)]
    assert raised(result, "model_failed")["sku", "member"].rows() == [("young", "fallback")]


def test_settings_that_name_a_model_of_an_earlier_preset_bring_it_back():
    sales = table({"A": [50] * 30})
    assert "arima" not in tables(sales)["weights"]["member"]
    named = tables(sales, combination={"prior_weights": {"arima": 2}})
    assert "arima" in named["weights"]["member"]
