"""The days that a model is estimated on, checked to be enough."""

import numpy as np

from tailwatch.core.days import RETURN, Floats
from tailwatch.core.errors import FitError
from tailwatch.core.models.parts import Measurement, Sample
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
        mean, variance = _mean_and_variance(self.prepared[:, 0])
        if variance <= 1e-16 * mean**2 + 1e-60:
            raise FitError(f"the series is constant: all {count} returns are the same. Check the prices.")
        self.sample, self.complete = Sample(mean, variance, {}, {}), True
        readings = self.prepared.T[1:]
        missing = readings[len(specification.measurements) :]
        for each, values, absent in zip(specification.measurements, readings, missing, strict=False):
            self._take_measure(each, values[absent == 0], needed)

    def _take_measure(self, measurement: Measurement, values: Floats, needed: int) -> None:
        column = measurement.columns[0]
        if len(values) < needed:
            raise FitError(
                f"it needs `{column}` on at least {needed} days, and has it on {len(values)}. "
                "Give intraday data or that column, or pick a model of returns alone, such as gjr-skewt."
            )
        mean, variance = _mean_and_variance(values)
        if variance < 1e-4:
            raise FitError(f"`{column}` is all but constant. Check that column, or pick a model without it.")
        self.sample.measure_means[measurement.name] = mean
        self.sample.measure_deviations[measurement.name] = variance**0.5
        self.complete &= len(values) == len(self.days)


def _mean_and_variance(values: Floats) -> tuple[float, float]:
    """NumPy's own methods cost as much as a step of the optimiser."""
    mean = float(values.sum()) / len(values)
    centred = values - mean
    return mean, float((centred * centred).sum()) / len(values)
