"""Daily observations for tests of models: real ones, and ones simulated from a model."""

import functools

import numpy as np
import pandas as pd

from tailwatch.core.days import COLUMNS, OVERNIGHT, RETURN, RK, RS, RV
from tailwatch.core.models.horizons import simulate
from tailwatch.core.models.parts import Past
from tailwatch.core.models.registry import build_model
from tailwatch.core.options import ModelOptions
from tests.support.needs import shared_file

_MEASUREMENT = {"xi": -0.2, "phi": 1.0, "tau1": -0.08, "tau2": 0.06, "sigma_u": 0.4}
_REALGARCH = {"omega": 0.08, "beta": 0.55, "gamma": 0.4, **_MEASUREMENT}
_REALEGARCH = {**_REALGARCH, "delta1": -0.08, "delta2": 0.02}
FAMILY_TRUTH = {
    "constant": {"omega": 1.5},
    "riskmetrics": {},
    "ewma": {"decay": 0.97},
    "igarch": {"omega": 0.02, "alpha": 0.08},
    "garch": {"omega": 0.03, "alpha": 0.1, "beta": 0.87},
    "gjr": {"omega": 0.03, "alpha": 0.04, "gamma": 0.12, "beta": 0.87},
    "egarch": {"omega": 0.01, "alpha": 0.18, "gamma": -0.09, "beta": 0.96},
    "nagarch": {"omega": 0.03, "alpha": 0.08, "eta2": 0.7, "beta": 0.85},
    "tgarch": {"omega": 0.03, "alpha": 0.1, "eta1": 0.5, "beta": 0.89},
    "avgarch": {"omega": 0.04, "alpha": 0.14, "eta1": 0.2, "eta2": 0.4, "beta": 0.83},
    "realgarch": _REALGARCH,
    "realegarch": _REALEGARCH,
    "overnight": {**_REALEGARCH, "gamma_n": 0.3, "xi_n": 1.0, "sigma_n": 0.2},
}
_SHAPE_TRUTH = {
    "mu": 0.04,
    "nu": 7.0,
    "lambda": -0.15,
    "kappa": 1.5,
    "nu_u": 8.0,
    "s_mean": -0.1,
    "s_memory": 0.6,
    "s_weight": 0.08,
    "k_mean": 1.2,
    "k_memory": 0.7,
    "k_weight": 0.06,
    "rs_mean": 0.0,
    "rs_slope": 0.1,
    "rs_z": 0.4,
    "sigma_rs": 0.7,
    "rk_mean": 1.5,
    "rk_slope": 0.15,
    "rk_z": 0.1,
    "sigma_rk": 0.4,
    "lambda_a1": 0.2,
    "lambda_a2": 0.2,
    "lambda_b": 0.6,
    "s_decay": 0.998,
    "k_decay": 0.999,
}


@functools.cache
def model_named(name, **options):
    return build_model(name, ModelOptions(**options))


def true_point(model, **changes):
    family = model.name.partition("-")[0].replace("acd", "garch")
    return model.specification.point(_SHAPE_TRUTH | FAMILY_TRUTH[family] | changes, 1.0)


def simulated_days(model, point, count, seed=1):
    specification = model.specification
    past = Past(1.0, {each.name: 0.0 for each in specification.measurements})
    state = specification.start(specification.values(point), past)
    normals = np.random.default_rng(seed).standard_normal((count, 1))
    days = np.full((count, len(COLUMNS)), np.nan)
    for row, (value, measures) in zip(days, simulate(specification, point, state, normals, seed), strict=True):
        x, rs, rk, night = (np.ravel(measures.get(name, np.nan))[0] for name in ("x", "rs", "rk", "night"))
        row[[RETURN, RV, RS, RK]] = value[0] / 100, np.exp(x) / 1e4, rs, np.exp(rk)
        row[OVERNIGHT] = np.sqrt(np.expm1(night) * row[RV])
    return days


@functools.cache
def _market():
    model = model_named("realgarch-rsrk")
    days = simulated_days(model, true_point(model), 1500)
    days[:, OVERNIGHT] = 0.4 * np.sqrt(days[:, RV]) * np.random.default_rng(2).standard_normal(len(days))
    return days


def market(count=600):
    """Simulated days with every measure that a model needs."""
    return _market()[:count].copy()


def days_of(returns):
    days = np.full((len(returns), len(COLUMNS)), np.nan)
    days[:, RETURN] = returns
    return days


def real_days(name):
    return np.array(pd.read_csv(shared_file(f"daily/{name}")).reindex(columns=COLUMNS), order="C")


@functools.cache
def dow_stocks():
    frame = pd.read_csv(shared_file("daily/dow30_returns.csv.gz"), index_col=0)
    return {symbol: days_of(returns) for symbol, returns in frame.items()}
