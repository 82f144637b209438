"""Maximum likelihood: where to start the climbs, and when one is not enough."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tailwatch.core.days import Floats
from tailwatch.core.estimation.optimiser import climb
from tailwatch.core.estimation.window import Window
from tailwatch.core.models.parts import Guess
from tailwatch.core.models.programs import Programs

_MOST_STEPS = 400
_SMOOTH = 1e-4  # a summit with more gain than this in sight is a kink


class Summit(NamedTuple):
    loglik: float
    point: Floats
    gain: float  # what the slopes still promise; infinite if the climb ran out of steps

    @property
    def converged(self) -> bool:
        return math.isfinite(self.loglik) and math.isfinite(self.gain)


class Search:
    def __init__(self, programs: Programs, window: Window) -> None:
        self._programs, self._window = programs, window
        self._specification = programs.specification
        self.low, self.high = self._specification.bounds(window.sample.variance)
        self.evaluations = 0

    def from_point(self, start: Floats) -> Summit:
        summit = self._climb(start, self.low, self.high)
        for _ in range(3):
            if summit.gain < _SMOOTH or not math.isfinite(summit.loglik):
                break
            before, summit = summit, self._past_kink(summit)
            if summit.loglik < before.loglik + _SMOOTH:
                return summit._replace(gain=min(summit.gain, 1.0))
        return summit

    def from_guesses(self, guesses: Iterable[Guess]) -> Summit:
        variance = self._window.sample.variance
        return highest(self.from_point(self._specification.point(each, variance)) for each in guesses)

    def guesses(self, settled: Guess | None = None) -> Iterator[Guess]:
        """Every part's first guess together, then each part's other guesses in turn."""
        choices = [list(part.guesses(self._window.sample)) for part in self._specification.parts]
        first = {label: value for each in choices for label, value in each[0].items()}
        for other in itertools.chain([{}], *(each[1:] for each in choices)):
            yield first | (settled or {}) | other

    def on_bounds(self, point: Floats) -> Sequence[bool]:
        margin = 1e-9 * np.minimum(self.high - self.low, 1.0)
        return ((point[:-1] <= self.low + margin) | (point[:-1] >= self.high - margin)).tolist()

    def _past_kink(self, summit: Summit) -> Summit:
        """|z| has a kink wherever the mean equals a return. Holding the mean lets the rest move on."""
        low, high, held = self.low.copy(), self.high.copy(), len(self._specification.mean.parameters)
        low[:held] = high[:held] = summit.point[:held]
        rest = self._climb(summit.point, low, high)
        return highest([self._climb(rest.point, self.low, self.high), summit])

    def _climb(self, start: Floats, low: Floats, high: Floats) -> Summit:
        point = np.empty(len(low) + 1)
        point[:-1], point[-1] = np.minimum(np.maximum(start[: len(low)], low), high), self._window.sample.variance
        programs = self._programs
        loglik, gain, evaluations = climb(
            programs.scores, point, low, high, self._window.prepared, len(programs.limits), _MOST_STEPS
        )
        self.evaluations += evaluations
        return Summit(loglik, point, gain)


def highest(summits: Iterable[Summit]) -> Summit:
    """A climb that finished beats one that did not; of near equals, the first."""
    best, *others = summits
    for each in others:
        if (each.converged, each.loglik - 1e-7) > (best.converged, best.loglik):
            best = each
    return best
