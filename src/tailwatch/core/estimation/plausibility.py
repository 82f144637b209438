"""Refuses an estimate that is a maximum of the likelihood, but no account of the market."""

import math

import numpy as np

from tailwatch.core.days import RETURN
from tailwatch.core.errors import FitError
from tailwatch.core.estimation.search import Estimate
from tailwatch.core.estimation.window import Window
from tailwatch.core.models.specification import PERCENT

_COLLAPSED = 0.05  # of the usual move
_EXPLODED = 5.0  # times the largest move


def check_plausible(estimate: Estimate, window: Window) -> None:
    returns, scales = window.days[:, RETURN], estimate.filtered.predictions[1]
    deviation, tomorrow = math.sqrt(window.sample.variance) / PERCENT, float(estimate.filtered.state[1])
    if scales.min() < _COLLAPSED * deviation:
        # Returns that repeat have unbounded likelihood, which a model gains by shrinking its variance to nothing.
        repeats = np.flatnonzero(returns[1:] == returns[:-1]) + 1
        if len(repeats) and scales[repeats].min() < _COLLAPSED * np.median(abs(np.delete(returns, repeats))):
            raise FitError(
                f"its variance collapses on a run of unchanged prices ({len(repeats)} of {len(returns)} returns "
                "repeat the one before). Drop the stale days, or use hs or riskmetrics."
            )
    if not tomorrow < _EXPLODED * deviation and not tomorrow < _EXPLODED * abs(returns).max():
        raise FitError(
            f"its volatility for the next day explodes to {tomorrow:.0%}. "
            "Check the last few days, or use a model that is steadier after a crash, such as gjr-skewt."
        )
