"""Awkward data gives a sound fit or a clear message."""

import numpy as np
import pytest

from tailwatch.core.days import OVERNIGHT, RETURN, RV
from tailwatch.core.errors import FitError
from tailwatch.core.estimation.analysis import analyse
from tests.support.days import days_of, market, model_named

MODELS = ["garch-normal", "gjr-skewt", "egarch-t", "tgarch-ged", "realgarch-skewt", "realgarch-rsrk", "ewma-sk", "fhs"]


@pytest.mark.parametrize("name", [*MODELS, "riskmetrics", "hs"])
@pytest.mark.parametrize("scale", [0.01, 10])
def test_results_do_not_depend_on_the_datas_scale(name, scale):
    model, scaled = model_named(name), market()
    scaled[:, [RETURN, OVERNIGHT]] *= scale
    scaled[:, RV] *= scale**2
    expected = scale * model.forecast(model.estimate(market()))
    np.testing.assert_allclose(model.forecast(model.estimate(scaled)), expected, rtol=1e-4)


@pytest.mark.parametrize("name", [*MODELS, "riskmetrics", "hs"])
@pytest.mark.parametrize(
    ("returns", "message"),
    [([0.0] * 300, "constant"), ([0.001] * 300, "constant"), ([0.01, -0.02, 0.0], "too few"), ([], "too few")],
)
def test_a_constant_or_short_series_is_refused_with_the_cause(name, returns, message):
    with pytest.raises(FitError, match=message):
        model_named(name).estimate(days_of(returns))


def test_a_realized_model_without_its_measure_names_the_column():
    with pytest.raises(FitError, match="`rv` on at least 55 days, and has it on 0"):
        model_named("realgarch-skewt").estimate(days_of(market()[:, RETURN]))


def test_missing_measures_barely_move_the_forecast():
    model, days = model_named("realgarch-rsrk"), market(1500)
    complete = model.forecast(model.estimate(days))
    days[:-20:5, RV:], days[100:130, RV:], days[200, RV] = np.nan, np.nan, 0.0
    np.testing.assert_allclose(model.forecast(model.estimate(days)), complete, rtol=0.1)


def with_zeros(days, where):
    days[where, RETURN], days[where, RV:] = 0.0, np.nan
    return days


def with_crash(days, day):
    days[day, [RETURN, RV]] = -0.94, 0.3
    return days


AWKWARD = {
    "10 zeros": lambda: with_zeros(market(), slice(300, 310)),
    "150 zeros": lambda: with_zeros(market(), slice(200, 350)),
    "zeros at the start": lambda: with_zeros(market(), slice(0, 100)),
    "zeros at the end": lambda: with_zeros(market(), slice(-100, None)),
    "every other day zero": lambda: with_zeros(market(), slice(0, None, 2)),
    "a crash": lambda: with_crash(market(), 300),
    "a crash on the first day": lambda: with_crash(market(), 0),
    "a crash on the last day": lambda: with_crash(market(), -1),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("case", AWKWARD)
def test_zeros_and_crashes_give_a_sound_fit_or_name_the_cause(name, case):
    model, days = model_named(name), AWKWARD[case]()
    try:
        fit = analyse(model, days)
    except FitError as error:
        assert case not in ("10 zeros", "a crash")
        assert ("unchanged prices" if "zero" in case else "explodes") in str(error)
        return
    var, es = model.forecast(fit.fitted)[0]
    assert fit.converged and np.isfinite(list(fit.params.values())).all()
    assert 3e-4 < var < es < 20


def test_a_refit_leaves_out_stale_days_that_would_collapse_the_variance():
    model, days = model_named("gjr-skewt"), AWKWARD["150 zeros"]()
    with pytest.raises(FitError, match="unchanged prices"):
        analyse(model, days)
    np.testing.assert_allclose(
        model.forecast(model.estimate(days)), model.forecast(model.estimate(market())), rtol=0.15
    )


def test_a_crash_is_pointed_out():
    (note, *_) = analyse(model_named("gjr-skewt"), AWKWARD["a crash"]()).notes
    assert "-94.0%" in note


def test_a_warm_start_in_the_wrong_place_ends_where_a_cold_one_does():
    model, days = model_named("gjr-skewt", refit_every=20), market(1500)
    elsewhere = model.estimate(days_of(np.random.default_rng(0).normal(0, 1e-4, 300)))
    np.testing.assert_allclose(
        model.forecast(model.estimate(days, elsewhere)), model.forecast(model.estimate(days)), rtol=1e-4
    )
