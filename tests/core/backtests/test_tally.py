import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tailwatch.core.backtests import coverage
from tailwatch.core.backtests.scores import fz0_losses, quantile_losses
from tailwatch.core.backtests.tally import Tally
from tests.support.forecasts import true_forecasts


def tally_of(days, level=0.99):
    tally = Tally()
    for day in days:
        tally = tally.after(level, *day)
    return tally


def tally_of_hits(hits, level=0.99):
    return tally_of(((-0.03 if hit else 0.01, 0.02, 0.025) for hit in hits), level)


@pytest.mark.parametrize(
    ("days", "hits", "p", "printed"),
    [
        *[(500, hits, 0.01, lr) for hits, lr in [(6, 0.190), (7, 0.719), (9, 2.613), (11, 5.419), (14, 10.994)]],
        *[(491, hits, 0.01, lr) for hits, lr in [(13, 9.271), (16, 15.877), (18, 20.943)]],
        (500, 15, 0.01, 13.162),
    ],
)
def test_kupiec_gives_gabrielsens_statistics(days, hits, p, printed):
    assert coverage.kupiec(days, hits, p).statistic == pytest.approx(printed, abs=0.002)


@pytest.mark.parametrize(
    ("hits", "p", "printed"), [(5, 0.1, 0.072), (18, 0.1, 0.014), (9, 0.05, 0.092), (2, 0.01, 0.370), (1, 0.01, 0.992)]
)
def test_kupiec_gives_shih_and_duans_p_values(hits, p, printed):
    assert coverage.kupiec(99, hits, p).p_value == pytest.approx(printed, abs=0.001)


@pytest.mark.parametrize(("hits", "printed"), [(14, 0.710), (11, 1.429), (9, 2.126), (8, 2.566)])
def test_independence_gives_gabrielsens_statistics_for_one_pair_of_hits(hits, printed):
    days = {10, 11, *range(30, 30 * (hits - 1), 30)}
    tally = tally_of_hits(day in days for day in range(500))
    assert tally.independence().statistic == pytest.approx(printed, abs=0.005)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.booleans(), min_size=2, max_size=60))
def test_independence_is_the_g_test_of_the_transition_table(hits):
    table = np.zeros((2, 2))
    np.add.at(table, (np.array(hits[:-1], int), np.array(hits[1:], int)), 1)
    varies = table.sum(axis=0).all() and table.sum(axis=1).all()
    expected = stats.chi2_contingency(table, correction=False, lambda_=0).statistic if varies else 0
    tally = tally_of_hits(hits)
    assert tally.independence().statistic == pytest.approx(expected, abs=1e-9)
    both = tally.conditional_coverage()
    assert both.p_value == pytest.approx(stats.chi2.sf(expected + tally.kupiec().statistic, 2))


@pytest.mark.parametrize(
    ("day", "rejects"), [(1, True), (6, True), (7, False), (100, False), (438, False), (439, True)]
)
def test_the_first_failure_is_accepted_from_day_7_to_438_as_kupiec_found(day, rejects):
    outcome = tally_of_hits([False] * (day - 1) + [True, False, True]).time_until_first_failure()
    assert outcome.statistic == pytest.approx(2 * (stats.geom.logpmf(day, 1 / day) - stats.geom.logpmf(day, 0.01)))
    assert outcome.rejects() is rejects


def test_a_loss_equal_to_the_var_is_not_a_hit():
    assert tally_of([(-0.02, 0.02, 0.03)]).hits == 0
    assert tally_of([(math.nextafter(-0.02, -1), 0.02, 0.03)]).hits == 1


@pytest.mark.parametrize(("hit", "chance"), [(False, 0.99), (True, 0.01)])
def test_100000_days_alike_stay_finite(hit, chance):
    tally = tally_of_hits([hit] * 100_000)
    assert tally.kupiec().statistic == pytest.approx(-200_000 * math.log(chance))
    assert tally.sequential_var().alarmed is tally.sequential_es().alarmed is hit
    assert json.dumps([tally, tally.sequential_var(), tally.sequential_es()], allow_nan=False)


def test_an_empty_tally_gives_reasons():
    empty = Tally()
    outcomes = [empty.kupiec(), empty.independence(), empty.conditional_coverage(), empty.time_until_first_failure()]
    assert all(each.statistic is None and each.reason for each in outcomes)
    assert empty.mean_fz0() is empty.mean_quantile_loss() is None


def test_a_stored_tally_carries_on_where_it_stopped():
    tally = tally_of_hits([True, False, True])
    assert Tally(*json.loads(json.dumps(tally))).after(0.99, -0.03, 0.02, 0.025) == tally_of_hits([1, 0, 1, 1])


def test_the_scores_match_a_worked_example():
    tally = tally_of([(-0.03, 0.02, 0.025), (0.01, 0.02, 0.025)])
    assert tally.quantile_loss == pytest.approx(0.99 + 0.03)
    assert tally.mean_fz0() == pytest.approx(40 / 2 + 0.8 + math.log(2.5) - 1)


def test_the_live_scores_equal_a_backtests():
    days = true_forecasts()[["return", "var", "es"]].to_numpy()
    returns, var, es = 100 * days.T
    tally = tally_of(days)
    assert tally.mean_quantile_loss() == pytest.approx(quantile_losses(returns, var, 0.01).mean())
    assert tally.mean_fz0() == pytest.approx(fz0_losses(returns, var, es, 0.01).mean())


def test_the_sequential_tests_bet_on_earlier_days_only():
    days = true_forecasts(scale=0.7)[["return", "var", "es"]].to_numpy()
    returns, var, es = days.T
    tally = tally_of(days)
    e_values = [(returns < -var) / 0.01, np.maximum(-returns - var, 0) / (0.01 * (es - var))]
    for e, result in zip(e_values, [tally.sequential_var(), tally.sequential_es()], strict=True):
        stakes = np.r_[0, np.clip(np.cumsum(e - 1) / np.cumsum((e - 1) ** 2), 0, 0.5)[:-1]]
        path = np.cumprod(1 - stakes + stakes * e)
        assert result == (pytest.approx(path[-1]), pytest.approx(path.max()), True)


@pytest.mark.parametrize("es", [math.nan, 0.02, 0.0])
def test_an_es_that_is_missing_or_no_more_than_the_var_places_no_bet(es):
    tally = tally_of([(-0.05, 0.02, es)] * 5)
    assert tally.sequential_es() == (1, 1, False)
    assert np.isfinite(tally).all()
