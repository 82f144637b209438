import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tailwatch.core.backtests.dynamic_quantile import dynamic_quantile
from tests.support.forecasts import true_forecasts

FRAME = true_forecasts(2000, 0.95)
VAR = FRAME["var"].to_numpy()
HITS = FRAME["return"].to_numpy() < -VAR


@pytest.mark.parametrize("lags", [3, 4])
def test_it_is_the_explained_sum_of_squares_that_statsmodels_finds(lags):
    earlier, today = sm.tsa.lagmat(HITS - 0.05, lags, trim="both", original="sep")
    fit = sm.OLS(today, sm.add_constant(np.column_stack([earlier, VAR[lags:]]))).fit()
    expected = np.sum(fit.fittedvalues**2) / (0.05 * 0.95)
    assert dynamic_quantile(HITS, VAR, 0.05, lags)[:2] == pytest.approx((expected, stats.chi2.sf(expected, lags + 2)))


def test_the_unit_of_the_var_does_not_matter():
    assert dynamic_quantile(HITS, VAR * 1e14, 0.05)[:2] == pytest.approx(dynamic_quantile(HITS, VAR, 0.05)[:2])


def test_a_constant_var_costs_a_degree_of_freedom():
    outcome = dynamic_quantile(HITS, np.full(2000, 0.02), 0.05)
    assert outcome.p_value == pytest.approx(stats.chi2.sf(outcome.statistic, 5))


def test_with_no_hit_only_the_constant_explains():
    outcome = dynamic_quantile(np.zeros(2000, bool), VAR, 0.01)
    assert outcome.statistic == pytest.approx(1996 * 0.01 / 0.99)
    assert outcome.p_value == pytest.approx(stats.chi2.sf(outcome.statistic, 2))
