import itertools

import numpy as np
import pytest
from arch.univariate import GeneralizedError, SkewStudent
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from tailwatch.core.distributions.empirical import empirical_risk
from tailwatch.core.distributions.gram_charlier import GramCharlier
from tailwatch.core.distributions.two_piece import DISTRIBUTIONS

ALL = {**DISTRIBUTIONS, "gram-charlier": GramCharlier()}
STANDARDISED = [
    ("normal", ()),
    ("t", (5.0,)),
    ("skewt", (6.0, -0.1)),
    ("skewt", (7.0, 0.7)),
    ("ged", (0.8,)),
    ("sged", (1.3, -0.3)),
    ("sgt", (1.5, 8.0, 0.25)),
    ("sgt", (3.0, 1e6, -0.5)),
]
CASES = [*STANDARDISED, ("gram-charlier", (-0.2, 3.5)), ("gram-charlier", (1.2, 2.0)), ("gram-charlier", (0.0, 8.0))]
ONE_PERCENT = np.array([0.01])


def expectation(name, shape, function, low=-np.inf, high=np.inf):
    def integrand(z):
        return function(z) * np.exp(ALL[name].log_density(z, shape))

    cuts = [low, *(each for each in np.arange(-4, 4.1, 0.5) if low < each < high), high]
    return sum(integrate.quad(integrand, a, b, epsabs=1e-11)[0] for a, b in itertools.pairwise(cuts))


@pytest.mark.parametrize(("name", "shape"), CASES)
def test_moments_match_numerical_integration(name, shape):
    mean, deviation, skewness, kurtosis = ALL[name].moments(shape)
    found = [expectation(name, shape, lambda z, n=n: ((z - mean) / deviation) ** n) for n in range(5)]
    assert found == pytest.approx([1, 0, 1, skewness, kurtosis], abs=1e-6)


@pytest.mark.parametrize(("name", "shape"), CASES)
def test_both_tails_match_numerical_integration(name, shape):
    distribution, tails = ALL[name], np.array([0.001, 0.025, 0.45])
    lower, upper = distribution.tail(tails, shape), -distribution.tail(tails, distribution.mirrored(shape))
    for p, (low, below), (high, above) in zip(tails, lower, upper, strict=True):
        assert expectation(name, shape, lambda z: 1, high=low) == pytest.approx(p, rel=1e-6)
        assert expectation(name, shape, lambda z: z, high=low) / p == pytest.approx(below, rel=1e-6)
        assert expectation(name, shape, lambda z: z, low=high) / p == pytest.approx(above, rel=1e-6)
        assert [distribution.cdf(low, shape), distribution.cdf(high, shape)] == pytest.approx([p, 1 - p])
        assert distribution.quantile(1 - p, shape) == pytest.approx(high)


@pytest.mark.parametrize(("name", "shape"), STANDARDISED)
@pytest.mark.parametrize("point", [0.0, -0.4, 2.0])
def test_the_mean_distance_matches_numerical_integration(name, shape, point):
    expected = expectation(name, shape, lambda z: abs(z - point))
    assert ALL[name].mean_distance(point, shape) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("name", "shape"), CASES)
def test_draws_follow_the_distribution(name, shape):
    draws = ALL[name].draw(np.random.default_rng(3), 5000, shape)
    assert stats.kstest(draws, np.vectorize(lambda z: ALL[name].cdf(z, shape))).pvalue > 0.001


def test_the_skewed_t_gives_its_check_values():
    assert ALL["skewt"].tail(ONE_PERCENT, (6.0, -0.1))[0] == pytest.approx([-2.7300586, -3.5351635], abs=1e-7)


def test_gram_charlier_gives_its_check_values():
    assert GramCharlier().tail(ONE_PERCENT, (-0.2, 3.5))[0] == pytest.approx([-3.2252408, -3.6927039], abs=1e-7)
    assert GramCharlier(True).tail(ONE_PERCENT, (-0.2, 3.5))[0, 0] == pytest.approx(-3.2985868, abs=1e-7)


def test_cornish_fisher_es_is_the_mean_of_its_quantiles_over_the_tail():
    expansion = GramCharlier(cornish_fisher=True)
    total, _ = integrate.quad(lambda p: expansion.tail(np.array([p]), (-0.2, 3.5))[0, 0], 0, 0.01)
    assert expansion.tail(ONE_PERCENT, (-0.2, 3.5))[0, 1] == pytest.approx(total / 0.01, rel=1e-6)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.floats(-3, 3), st.floats(0.5, 15), st.floats(1e-6, 0.49))
def test_gram_charlier_has_a_sound_tail_at_any_shape(s, k, p):
    for cornish_fisher in (True, False):
        quantile, below = GramCharlier(cornish_fisher).tail(np.array([p]), (s, k))[0]
        assert -np.inf < below < quantile
    assert GramCharlier().cdf(quantile, (s, k)) == pytest.approx(p, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "peer", "shape"), [("skewt", SkewStudent, (5.0, -0.3)), ("ged", GeneralizedError, (1.3,))]
)
def test_densities_agree_with_arch(name, peer, shape):
    z = np.linspace(-6, 6, 25)
    expected = peer().loglikelihood(np.array(shape), z, np.ones_like(z), individual=True)
    np.testing.assert_allclose(ALL[name].log_density(z, shape), expected)


def test_a_moment_that_does_not_exist_is_nan():
    assert np.isnan(ALL["skewt"].moments((3.5, 0.2))).tolist() == [False, False, False, True]


def test_empirical_risk_is_numpys_quantile_and_the_mean_below_it():
    returns = np.random.default_rng(0).standard_t(4, 1001)
    for level, (var, es) in zip((0.99, 0.9755), empirical_risk(returns, (0.99, 0.9755)), strict=True):
        quantile = np.quantile(returns, round(1 - level, 9))
        assert [var, es] == pytest.approx([-quantile, -returns[returns <= quantile].mean()])


def test_es_stays_above_var_when_the_worst_returns_tie():
    ((var, es),) = empirical_risk(np.array([-0.1] * 5 + [0.0] * 95), [0.99])
    assert var == 0.1 < es
