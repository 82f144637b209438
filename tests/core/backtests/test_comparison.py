import numpy as np
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS

from tailwatch.core.backtests.comparison import confidence_set_p_values, diebold_mariano


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def test_diebold_mariano_is_statsmodels_newey_west_t_ratio():
    a, b = noise(2, 1000) + np.array([[0.1], [0]])
    fit = sm.OLS(a - b, np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 6, "use_correction": False})
    assert diebold_mariano(a, b)[:2] == pytest.approx((fit.tvalues[0], fit.pvalues[0]))
    assert diebold_mariano(list(a), list(b)).statistic > 0


@pytest.mark.parametrize(("horizon", "most"), [(1, 0.075), (10, 0.10)])
def test_diebold_mariano_seldom_parts_equal_models_even_when_windows_overlap(horizon, most):
    gaps = [np.convolve(row, np.ones(horizon), "valid") for row in noise(1000, 1500)]
    assert 0.03 < np.mean([diebold_mariano(each, 0 * each, horizon).rejects() for each in gaps]) < most


def test_diebold_mariano_has_no_answer_for_twins_or_a_few_days():
    assert "same amount" in diebold_mariano(noise(100), noise(100)).reason
    assert "20 shared days" in diebold_mariano([1, 2], [2, 1]).reason


def test_the_confidence_set_agrees_with_arch():
    losses = noise(900, 5, seed=3) + np.array([0, 0.1, -0.03, 0, 0.3])
    theirs = MCS(losses, size=0.1, reps=4000, block_size=30, bootstrap="circular", seed=1)
    theirs.compute()
    expected = theirs.pvalues.sort_index()["Pvalue"].to_numpy()
    assert confidence_set_p_values(losses) == pytest.approx(expected, abs=0.035)
    assert expected.min() < 0.01 < np.median(expected)


def test_the_confidence_set_keeps_equal_models_about_nine_times_in_ten():
    kept = [(confidence_set_p_values(losses) > 0.1).all() for losses in noise(200, 1000, 3)]
    assert 0.82 < np.mean(kept) < 0.95


def test_twins_both_stay_in_the_confidence_set():
    losses = noise(500, 1)
    assert confidence_set_p_values(np.hstack([losses, losses, losses + 1])).tolist() == [1, 1, 0]
