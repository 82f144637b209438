"""The days that a model is estimated on, checked to be enough."""

import numpy as np

from tailwatch.core.days import RETURN, Floats
from tailwatch.core.errors import FitError
from tailwatch.core.models.parts import Sample
from tailwatch.core.models.programs import Programs

_DAYS_PER_PARAMETER = 5
_FEWEST_DAYS, _FEWEST_DAYS_UNESTIMATED = 20, 10


class Window:
    """Raises `FitError`, with the cause and the cure, where no estimate could be trusted."""

    def __init__(self, programs: Programs, days: Floats) -> None:
        specification, count = programs.specification, len(days)
        size = specification.size
        needed = max(_FEWEST_DAYS, _DAYS_PER_PARAMETER * size) if size else _FEWEST_DAYS_UNESTIMATED
        if count < needed:
            raise FitError(f"too few days: it needs at least {needed} returns, and has {count}. Give a longer history.")
        if not np.isfinite(days[:, RETURN]).all():
            raise FitError("a return is missing or infinite. Drop that day.")
        self.days, self.prepared = days, programs.prepare(days)
        returns = self.prepared[:, 0]
        mean = float(returns.sum()) / count
        centred = returns - mean
        variance = float((centred * centred).sum()) / count
        if variance <= 1e-16 * mean**2 + 1e-60:
            raise FitError(f"the series is constant: all {count} returns are the same. Check the prices.")
        self.complete = not self.prepared[:, 1 + len(specification.measurements) :].any()
        self.sample = Sample(mean, variance, {}, {})
        for index, each in enumerate(specification.measurements, start=1):
            values = self.prepared[:, index][self.prepared[:, index + len(specification.measurements)] == 0]
            if len(values) < needed:
                raise FitError(
                    f"it needs `{each.columns[0]}` on at least {needed} days, and has it on {len(values)}. "
                    "Give intraday data or that column, or pick a model of returns alone, such as gjr-skewt."
                )
            level = self.sample.measure_means[each.name] = float(values.sum()) / len(values)
            spread = self.sample.measure_deviations[each.name] = (
                float(((values - level) ** 2).sum()) / len(values)
            ) ** 0.5
            if spread < 1e-2:
                raise FitError(
                    f"`{each.columns[0]}` is all but constant. Check that column, or pick a model without it."
                )
