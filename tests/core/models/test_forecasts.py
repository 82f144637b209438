import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

from tailwatch.core.days import RETURN
from tailwatch.core.distributions.gram_charlier import GramCharlier
from tests.support.days import days_of, market, model_named, real_days


def forecast(name, days, horizon=1, **options):
    model = model_named(name, **options)
    return model.forecast(model.estimate(days), horizon)


def test_riskmetrics_is_pandas_weighted_variance_times_the_normal_quantile():
    days = market()
    volatility = pd.Series(days[:, RETURN] ** 2).ewm(alpha=0.06, adjust=False).mean().iloc[-1] ** 0.5
    quantile = stats.norm.ppf(0.99)
    expected = volatility * np.array([quantile, stats.norm.pdf(quantile) / 0.01])
    assert forecast("riskmetrics", days, mean="ar1", method="mcmc", order=(2, 2))[0] == pytest.approx(expected)


def test_hs_is_the_quantile_of_a_window_that_rolls_between_refits():
    days, model = market(), model_named("hs")
    fitted = model.estimate(days[:250])
    for day in days[250:]:
        model.step(fitted, day)
    window = days[-250:, RETURN]
    quantile = np.quantile(window, 0.025)
    assert model.forecast(fitted)[1] == pytest.approx([-quantile, -window[window <= quantile].mean()])


def test_fhs_is_archs_residuals_times_its_volatility():
    days = market(1000)
    peer = arch_model(100 * days[:, RETURN]).fit(disp="off", backcast=np.var(100 * days[:, RETURN]))
    volatility = peer.forecast().variance.iloc[-1, 0] ** 0.5
    expected = -(peer.params["mu"] + volatility * np.quantile(peer.std_resid, [0.01, 0.025])) / 100
    assert forecast("fhs", days)[:, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", ["gjr-skewt", "ewma-sk", "fhs"])
@pytest.mark.parametrize(("horizon", "tolerance"), [(1, 1e-4), (10, 0.08)])
def test_a_short_position_is_a_long_one_in_the_opposite_returns(name, horizon, tolerance):
    returns = market()[:, RETURN]
    short, mirrored = (
        forecast(name, days_of(returns), horizon, side="short"),
        forecast(name, days_of(-returns), horizon),
    )
    np.testing.assert_allclose(short, mirrored, rtol=tolerance)


def test_ten_simulated_days_of_a_constant_normal_give_the_exact_answer():
    returns = market()[:, RETURN]
    expected = -stats.norm.ppf([0.01, 0.025], 10 * returns.mean(), 10**0.5 * returns.std())
    assert forecast("constant-normal", market(), 10)[:, 0] == pytest.approx(expected, rel=2e-3)


def test_ten_simulated_days_agree_with_archs_simulation():
    days = market(1000)
    peer = arch_model(100 * days[:, RETURN], o=1, dist="skewt")
    peer.distribution = type(peer.distribution)(seed=1)
    paths = peer.fit(disp="off").forecast(horizon=10, method="simulation", simulations=100_000).simulations.values[-1]
    expected = -np.quantile(paths.sum(axis=1), [0.01, 0.025]) / 100
    assert forecast("gjr-skewt", days, 10)[:, 0] == pytest.approx(expected, rel=0.04)


def test_square_root_scaling_multiplies_the_one_day_figures():
    one = forecast("gjr-skewt", market())
    np.testing.assert_allclose(forecast("gjr-skewt", market(), 10, scaling="sqrt"), one * 10**0.5)


def test_scaling_by_moments_follows_gabrielsens_rule():
    model = model_named("ewma-sk", scaling="moments")
    fitted = model.estimate(market())
    fitted.state[:4] = 0.001, 0.02, -0.3, 4.0
    tail = GramCharlier().tail(np.array([0.01, 0.025]), (-0.3 / 10**0.5, 3.1))
    np.testing.assert_allclose(model.forecast(fitted, 10), -(0.01 + 10**0.5 * 0.02 * tail))


@pytest.mark.parametrize(
    ("name", "hits", "score"),
    [("gjr-skewt", 40, 0.809), ("realgarch-normal", 95, 0.832), ("realgarch-skewt", 45, 0.777)],
)
def test_a_warm_started_roll_over_the_sp500_matches_an_independent_reference(name, hits, score):
    days, model = real_days("spx_oxford_man.csv"), model_named(name, refit_every=20)
    fitted, risks = None, []
    for today in range(1000, len(days)):
        if today % 20 == 0:
            fitted = model.estimate(days[today - 1000 : today], fitted)
        risks.append(100 * model.forecast(fitted))
        model.step(fitted, days[today])
    (var99, _), (var, es) = np.transpose(risks, (1, 2, 0))
    losses = -100 * days[1000:, RETURN]
    assert (losses > var99).sum() == hits
    assert np.mean(np.maximum(losses - var, 0) / (0.025 * es) + var / es + np.log(es) - 1) == pytest.approx(
        score, abs=0.003
    )
