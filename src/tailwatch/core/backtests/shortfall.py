"""Tests of Expected Shortfall. They need only returns, VaR and a positive ES, so they fit any system's forecasts.

Each is one-sided: it looks for an ES that is too small.
"""

import functools
import math

import numpy as np
from scipy import special

from tailwatch.core.backtests.outcome import Outcome, undefined
from tailwatch.core.days import Floats

NO_ES = "no scored day has an ES above zero"

_RESAMPLES = 1999
_FEWEST_HITS = 3
_HITS_FOR_NORMAL_LIMIT = 5000
_BLOCK = 100_000  # resampled values held at once


def mcneil_frey(returns: Floats, var: Floats, es: Floats) -> Outcome:
    """On hit days, is the loss the ES on average? A seeded bootstrap of the t-ratio. (McNeil and Frey 2000)"""
    if not len(returns):
        return undefined(NO_ES)
    hit = returns < -var
    residuals = -returns[hit] / es[hit] - 1
    count = len(residuals)
    if count < _FEWEST_HITS:
        return undefined(f"it needs {_FEWEST_HITS} hits")
    if np.ptp(residuals) < 1e-12:
        return undefined("every hit is the same multiple of its ES")
    statistic = float(_t_ratio(residuals))
    if count > _HITS_FOR_NORMAL_LIMIT:
        return Outcome(statistic, float(special.ndtr(-statistic)))
    centred, random, rows = residuals - residuals.mean(), np.random.default_rng(0), _BLOCK // count
    as_large = 0
    for done in range(0, _RESAMPLES, rows):
        resampled = random.choice(centred, (min(rows, _RESAMPLES - done), count))
        as_large += int(np.sum(_t_ratio(resampled) >= statistic))
    return Outcome(statistic, (as_large + 1) / (_RESAMPLES + 1))


def _t_ratio(samples: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return samples.mean(axis=-1) / samples.std(axis=-1, ddof=1) * math.sqrt(samples.shape[-1])


def acerbi_szekely(returns: Floats, var: Floats, es: Floats, p: float) -> Outcome:
    """Z₂, which is below zero when hits are too many or too deep. (Acerbi and Székely 2014)

    The paper simulates the model for a p-value. Here hits are binomial and the loss beyond VaR is
    exponential with mean ES − VaR, which has a closed form; Z₂ hardly depends on the tail's shape.
    """
    days = len(returns)
    if not days:
        return undefined(NO_ES)
    depth = float(np.sum(-returns / es, where=returns < -var))
    statistic = 1 - depth / (days * p)
    if depth <= 0:
        return Outcome(statistic, 1.0)
    floor = min(float(np.mean(var / es)), 1 - 1e-9)
    hits = np.arange(1, days + 1)
    ways = special.gammaln(days + 1) - special.gammaln(hits + 1) - special.gammaln(days - hits + 1)
    chances = np.exp(ways + hits * math.log(p) + (days - hits) * math.log1p(-p))
    hits, chances = hits[chances > 0], chances[chances > 0]
    as_deep = special.gammaincc(hits, np.maximum(depth - hits * floor, 0) / (1 - floor))
    return Outcome(statistic, min(float(chances @ as_deep), 1.0))


def es_ratio(returns: Floats, var: Floats, es: Floats, p: float) -> float | None:
    """Days beyond ES, over the number expected. (Contino and Gerlach)"""
    if not len(returns):
        return None
    return float(np.sum(returns < -es) / chance_beyond_es(var, es, p).sum())


def chance_beyond_es(var: Floats, es: Floats, p: float) -> Floats:
    """Each day's chance of a loss beyond ES, under the Student t whose ES is the same multiple of its VaR."""
    multiples, chances = _student_tails(p)
    return np.interp(es / np.where(var > 0, var, es), multiples, chances)


@functools.lru_cache(maxsize=64)
def _student_tails(p: float) -> tuple[Floats, Floats]:
    nu = 1 / np.linspace(1e-4, 0.5, 100)
    var = -special.stdtrit(nu, p)
    density = (1 + var**2 / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(0.5, nu / 2))
    es = density * (nu + var**2) / ((nu - 1) * p)
    return es / var, special.stdtr(nu, -es)
