import numpy as np
import pytest
from scipy import stats

from tailwatch.core.backtests import shortfall
from tests.support.forecasts import tail


def days_with(losses, days, var=2.0, es=2.5):
    return np.r_[-np.array(losses, float), np.zeros(days - len(losses))], np.full(days, var), np.full(days, es)


def test_z2_matches_a_worked_example():
    assert shortfall.acerbi_szekely(*days_with([3, 4.5], 100), 0.025).statistic == pytest.approx(1 - 3 / 2.5)
    assert shortfall.acerbi_szekely(*days_with([], 100), 0.025)[:2] == (1, 1)


@pytest.mark.parametrize("nu", [4, 10, 1000])
def test_z2s_p_value_is_close_to_the_one_that_simulating_the_model_gives(nu):
    var, es = tail(0.975, nu)
    returns = np.random.default_rng(1).standard_t(nu, (20_000, 250)) * np.sqrt((nu - 2) / nu)
    simulated = 1 + np.sum(returns * (returns < -var), axis=1) / (250 * 0.025 * es)
    at_five_percent = returns[np.argsort(simulated)[1000]]
    outcome = shortfall.acerbi_szekely(at_five_percent, np.full(250, var), np.full(250, es), 0.025)
    assert outcome.p_value == pytest.approx(0.05, abs=0.006)


@pytest.mark.parametrize("hits", [400, 6000])
def test_mcneil_frey_nears_a_one_sided_t_test(hits):
    noise = np.random.default_rng(2).uniform(-0.4, 0.4, hits)
    losses = 2.5 + noise - noise.mean() + 1.5 * noise.std() / np.sqrt(hits)
    expected = stats.ttest_1samp(losses, 2.5, alternative="greater")
    outcome = shortfall.mcneil_frey(*days_with(losses, 10_000))
    assert outcome.statistic == pytest.approx(expected.statistic)
    assert outcome.p_value == pytest.approx(expected.pvalue, abs=0.02)
    assert outcome == shortfall.mcneil_frey(*days_with(losses, 10_000))


@pytest.mark.parametrize(("losses", "reason"), [([], "3 hits"), ([3, 4], "3 hits"), ([3, 3, 3], "same multiple")])
def test_mcneil_frey_says_why_it_has_nothing_to_resample(losses, reason):
    assert reason in shortfall.mcneil_frey(*days_with(losses, 100)).reason


@pytest.mark.parametrize("nu", [3, 6, 30])
@pytest.mark.parametrize("level", [0.95, 0.99])
def test_the_days_due_beyond_es_are_exact_for_a_student_t(nu, level):
    var, es = tail(level, nu)
    chance = stats.t.sf(es, nu, scale=np.sqrt((nu - 2) / nu))
    ratio = shortfall.es_ratio(*days_with([es + 1] * 7 + [es - 0.01], 1000, var, es), 1 - level)
    assert ratio == pytest.approx(7 / (1000 * chance), rel=1e-3)


def test_the_chance_beyond_es_is_the_one_contino_and_gerlach_print():
    var, es = (np.array([each]) for each in tail(0.99, 9))
    assert shortfall.chance_beyond_es(var, es, 0.01)[0] == pytest.approx(0.0036, abs=5e-5)
