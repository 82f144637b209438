import numpy as np
import pytest

from tailwatch.core.formulas.derivatives import Derivatives
from tailwatch.core.formulas.loops import Program, column, each_day, parameter
from tailwatch.core.formulas.machine_code import compile_program, run
from tailwatch.core.formulas.symbols import exp, log


def recorded(loop, values, parameters=(), *, fast=True):
    paths = np.empty((len(loop.recorded), len(values)))
    address = compile_program(Program(1, [loop], [], fast))
    run(address, np.array(parameters, dtype=float), np.array(values, dtype=float)[:, None].copy(), np.empty(0), paths)
    return paths


def test_the_inline_logarithm_and_exponential_match_numpy():
    loop = each_day((), lambda _: ((), (log(column(0)), exp(column(0)))))
    random = np.random.default_rng(0)
    positive = np.concatenate((10.0 ** random.uniform(-300, 300, 5000), 1 + random.normal(0, 1e-6, 99)))
    exponents = random.uniform(-690, 690, 5003)
    np.testing.assert_allclose(recorded(loop, positive)[0], np.log(positive), rtol=1e-15)
    np.testing.assert_allclose(recorded(loop, exponents)[1], np.exp(exponents), rtol=1e-13)
    assert np.isnan(recorded(loop, [0.0, -1.0, np.inf, np.nan])[0]).all()


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize("count", [0, 1, 64, 131])
def test_derivatives_are_carried_from_day_to_day(fast, count):
    start, rate = parameter(0), parameter(1)
    loop = each_day((start,), lambda state: ((state[0] * rate,), state))
    value, by_start, by_rate = recorded(Derivatives([start, rate]).through(loop), np.zeros(count), (3, 0.9), fast=fast)
    day = np.arange(count)
    np.testing.assert_allclose(value, 3 * 0.9**day)
    np.testing.assert_allclose(by_start, 0.9**day)
    np.testing.assert_allclose(by_rate, 3 * day * 0.9 ** (day - 1.0))


def test_a_changed_formula_is_never_served_from_the_cache():
    for weight in (2.0, 2.0 + 1e-15, 3.0):
        loop = each_day((), lambda _, weight=weight: ((), (column(0) * weight,)))
        assert recorded(loop, [1.0])[0, 0] == weight


def test_a_formula_that_branches_is_told_what_to_use():
    with pytest.raises(TypeError, match="where"):
        max(parameter(0), 1.0)
