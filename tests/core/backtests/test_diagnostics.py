import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

from tailwatch.core.backtests.diagnostics import diagnose, uniformity

Z = np.random.default_rng(0).standard_t(20, 800)


def test_the_residual_tests_equal_statsmodels_and_scipy():
    ours = diagnose(Z)
    assert ours["ljung_box"][:2] == pytest.approx(tuple(acorr_ljungbox(Z, [10]).iloc[0]))
    assert ours["ljung_box_squares"][:2] == pytest.approx(tuple(acorr_ljungbox(Z**2, [10]).iloc[0]))
    assert ours["arch_lm"][:2] == pytest.approx(tuple(het_arch(Z, nlags=10))[:2])
    assert ours["jarque_bera"][:2] == pytest.approx(tuple(stats.jarque_bera(Z)))
    for name, power, moment in [("mean", 1, 0), ("variance", 2, 1), ("skewness", 3, 0), ("kurtosis", 4, 3)]:
        assert ours[name][:2] == pytest.approx(tuple(stats.ttest_1samp(Z**power, moment)), abs=1e-3)


def test_the_pit_test_equals_scipys():
    pit = stats.norm.cdf(Z)
    expected = stats.kstest(pit, "uniform")
    assert uniformity(pit) == (pytest.approx(expected.statistic), pytest.approx(expected.pvalue, abs=0.01), None)


@pytest.mark.parametrize("z", [np.array([]), Z[:5], np.zeros(100), np.full(100, 0.1)])
def test_too_few_or_constant_residuals_give_reasons(z):
    assert all(outcome.p_value is None and outcome.reason for outcome in diagnose(z).values())
