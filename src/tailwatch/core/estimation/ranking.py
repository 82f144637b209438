"""Compares models that were fitted to the same days."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy import special

from tailwatch.core.estimation.analysis import Analysis
from tailwatch.core.models.bayesian import BayesianModel
from tailwatch.core.models.interface import Model
from tailwatch.core.models.parametric import ParametricModel
from tailwatch.core.models.parts import Family
from tailwatch.core.models.registry import FAMILIES


class RatioTest(NamedTuple):
    """Of a model against a simpler one that it nests. A small p-value favours the larger."""

    against: str
    statistic: float
    df: int
    p_value: float


def ranked(analyses: Sequence[Analysis]) -> list[Analysis]:
    """Those with a likelihood, lowest BIC first: of the returns alone, unless all measure the same things."""
    scored = [each for each in analyses if math.isfinite(each.loglik)]
    return sorted(scored, key=lambda each: each.bic if share_measures(scored) else each.returns_bic)


def share_measures(analyses: Sequence[Analysis]) -> bool:
    return len({each.model.needs for each in analyses}) <= 1


def ratio_tests(larger: Analysis, others: Sequence[Analysis]) -> list[RatioTest]:
    tests = []
    for simpler in others:
        df = len(larger.params) - len(simpler.params)
        if df > 0 and nests(larger.model, simpler.model):
            statistic = max(2 * (larger.loglik - simpler.loglik), 0.0)
            tests.append(RatioTest(simpler.model.name, statistic, df, float(special.chdtrc(df, statistic))))
    return tests


def nests(larger: Model, simpler: Model) -> bool:
    """Whether `simpler` is `larger` with some parameters fixed. Both were built from the same options."""
    larger, simpler = (each.plain if isinstance(each, BayesianModel) else each for each in (larger, simpler))
    if not (isinstance(larger, ParametricModel) and isinstance(simpler, ParametricModel)):
        return False
    if larger.needs != simpler.needs:
        return False
    big, small = larger.specification, simpler.specification
    if big.shape.moves and type(big.shape) is not type(small.shape):
        return larger.stage is not None and nests(larger.stage, simpler)
    shapes = {each.name for each in small.shape.parameters} <= {each.name for each in big.shape.parameters}
    return shapes and small.shape.moves == big.shape.moves and _holds(type(big.family), type(small.family))


def _holds(larger: type[Family], simpler: type[Family]) -> bool:
    return larger is simpler or any(_holds(FAMILIES[name], simpler) for name in larger.nests)
