"""Forecasts whose truth is known: a simulated GARCH market, with its exact VaR and ES."""

import numpy as np
import pandas as pd
from scipy import stats

NU = 6


def garch_markets(markets, days, seed, alpha=0.1, beta=0.88):
    """Returns and their true volatility, a row for each market. Shocks are t(6), and volatility is about 1%."""
    shocks = np.random.default_rng(seed).standard_t(NU, (markets, days)) * np.sqrt((NU - 2) / NU)
    variance = np.full((markets, days), 1e-4)
    for day in range(1, days):
        variance[:, day] = 1e-4 * (1 - alpha - beta) + (alpha * shocks[:, day - 1] ** 2 + beta) * variance[:, day - 1]
    return shocks * np.sqrt(variance), np.sqrt(variance)


def tail(level, nu=NU):
    """VaR and ES of a t with variance 1, by numerical integration."""
    law = stats.t(nu, scale=np.sqrt((nu - 2) / nu))
    var = law.ppf(level)
    return var, law.expect(lb=var, conditional=True)


def true_forecasts(days=1000, level=0.99, seed=0, scale=1.0, **names):
    """A frame for `evaluate`. `scale` makes the forecasts wrong; `names` are more columns."""
    (returns,), (volatility,) = garch_markets(1, days, seed)
    var, es = (scale * each * volatility for each in tail(level))
    dates = np.busday_offset("1995-01-02", np.arange(days)).astype(str)
    return pd.DataFrame({"date": dates, "level": level, "return": returns, "var": var, "es": es, **names})


def with_hits(days, hit_days, level=0.99, **names):
    """A constant VaR of 2%, breached on these rows (from 0) and no others."""
    returns = np.where(np.isin(np.arange(days), list(hit_days)), -0.03, 0.005)
    return pd.DataFrame({"level": level, "return": returns, "var": 0.02, "es": 0.028, **names})
