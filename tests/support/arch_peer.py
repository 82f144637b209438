"""The peer to beat: arch's skew-t GJR, rolled as `backtest --refit-lag 0` rolls a model."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model

NAME = "arch"


def roll_arch(returns, window, refit_every, levels):
    """A frame for `evaluate`, from a Series of log returns by date."""
    by_level = np.concatenate(list(_between_refits(100 * returns.to_numpy(), window, refit_every, levels)), axis=2)
    days = {"date": returns.index[window:], "model": NAME, "return": returns.to_numpy()[window:]}
    frames = [
        pd.DataFrame({**days, "level": level, "var": var / 100, "es": es / 100})
        for level, (var, es) in zip(levels, by_level, strict=True)
    ]
    return pd.concat(frames, ignore_index=True)


def _between_refits(percent, window, refit_every, levels):
    """VaR and ES at each level, for the days from one refit to the next."""
    previous = None
    for start in range(window, len(percent), refit_every):
        known = percent[start - window : min(start + refit_every, len(percent)) - 1]
        model = arch_model(known, p=1, o=1, q=1, dist="skewt", rescale=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fitted = model.fit(last_obs=window, starting_values=previous, disp="off", show_warning=False)
        previous = fitted.params.to_numpy() if fitted.convergence_flag == 0 else None
        ahead = fitted.forecast(start=window - 1)
        mean, volatility = ahead.mean.to_numpy()[:, 0], np.sqrt(ahead.variance.to_numpy()[:, 0])
        tails = [_tail(model.distribution, fitted.params.to_numpy()[-2:], 1 - level) for level in levels]
        yield -(mean + np.array(tails)[:, :, None] * volatility)


def _tail(distribution, shape, p):
    quantile = distribution.ppf(p, shape)
    return quantile, distribution.partial_moment(1, quantile, shape) / p
