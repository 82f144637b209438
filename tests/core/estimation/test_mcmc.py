import numpy as np
import pytest
from scipy import signal, stats

from tailwatch.core.days import RETURN
from tailwatch.core.estimation.analysis import analyse
from tailwatch.core.estimation.convergence import diagnose_chains
from tests.support.days import days_of, market, model_named, real_days


def test_the_posterior_of_a_normal_sample_is_the_textbook_one():
    days = market(30)
    returns, model = 100 * days[:, RETURN], model_named("constant-normal", method="mcmc", mean="zero")
    exact = stats.invgamma(len(returns) / 2 - 1, scale=(returns**2).sum() / 2)
    fit = analyse(model, days)
    assert fit.params["omega"] == pytest.approx(exact.mean(), rel=0.03)
    assert fit.std_errors["omega"] == pytest.approx(exact.std(), rel=0.1)
    band = stats.norm.ppf(0.99) * exact.ppf([0.025, 0.975]) ** 0.5 / 100
    assert model.forecast(fit.fitted)[0, 2:4] == pytest.approx(band, rel=0.06)


def test_the_prior_on_the_degrees_of_freedom_is_one_over_nu():
    returns = np.random.default_rng(4).standard_t(8, 100)
    nu, variance = np.meshgrid(np.geomspace(2.05, 200, 400), np.geomspace(0.3, 100, 300))
    scale = np.sqrt(variance * (nu - 2) / nu)
    logs = sum(stats.t.logpdf(each, nu, scale=scale) for each in returns) + np.log(variance)  # the grid is in logs
    expected = np.average(nu, weights=np.exp(logs - logs.max()))
    fit = analyse(model_named("constant-t", method="mcmc", mean="zero"), days_of(returns / 100))
    assert abs(fit.params["nu"] - expected) < 3 * fit.std_errors["nu"] / fit.effective_sample["nu"] ** 0.5


def test_bayesian_realized_garch_converges_on_the_sp500_and_agrees_with_maximum_likelihood():
    days = real_days("spx_oxford_man.csv")[:2600]
    bayes, plain = (analyse(model_named("realgarch-skewt", method=each), days) for each in ("mcmc", "mle"))
    assert min(bayes.effective_sample.values()) >= 400 and max(bayes.r_hat.values()) < 1.01
    for name, estimate in plain.params.items():
        assert abs(bayes.params[name] - estimate) < 0.5 * bayes.std_errors[name], name
    var, es, var_low, var_high, es_low, es_high = bayes.model.forecast(bayes.fitted)[0]
    assert var_low < var < var_high and es_low < es < es_high
    assert [var, es] == pytest.approx(plain.model.forecast(plain.fitted)[0], rel=0.02)


def test_another_seed_gives_other_draws_and_much_the_same_forecast():
    models = [model_named("garch-t", method="mcmc", seed=seed) for seed in (0, 1)]
    first, second = (model.forecast(model.estimate(market()))[0, 0] for model in models)
    assert first != second and first == pytest.approx(second, rel=0.02)


def test_the_effective_sample_of_an_autoregression_is_the_known_one():
    chains = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4, 20_000, 1)), axis=1)
    r_hat, effective = diagnose_chains(chains)
    assert r_hat[0] < 1.005
    assert effective[0] == pytest.approx(80_000 * 0.2 / 1.8, rel=0.1)


def test_chains_that_disagree_or_drift_are_caught():
    noise = np.random.default_rng(0).standard_normal((4, 1000, 2))
    noise[0, :, 0] += 1
    noise[:, :, 1] += np.linspace(0, 1.5, 1000)
    assert (diagnose_chains(noise)[0] > 1.03).all()
