"""The loops over a specification's step. Each is compiled when first used.

A live state is tomorrow's prediction (location and scale in fractions, then a shape that moves),
followed by the recursions' own numbers.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailwatch.core.days import COLUMNS, Floats
from tailwatch.core.formulas.derivatives import Derivatives
from tailwatch.core.formulas.loops import DAY_COUNT, Loop, Program, column, each_day, parameter, stored
from tailwatch.core.formulas.machine_code import compile_program, run
from tailwatch.core.formulas.symbols import Number, Numbers, Symbol, where
from tailwatch.core.models.parts import Day
from tailwatch.core.models.specification import PERCENT, Observation, Outcome, Prediction, Specification

Record = Callable[[Prediction, Observation, Outcome], Numbers]


class Filtered(NamedTuple):
    state: Floats  # live, after the last day
    predictions: Floats  # a column for each day, laid out as the head of a live state


class Programs:
    def __init__(self, specification: Specification) -> None:
        self.specification = specification
        self._point = [parameter(index) for index in range(specification.size + 1)]
        self._p = specification.values(self._point)
        count = len(specification.measurements)
        columns = [column(index) for index in range(max(len(COLUMNS), 1 + 2 * count))]
        self._raw = specification.observe(columns)
        self._prepared = Observation(
            columns[0], tuple(columns[1 : 1 + count]), tuple(columns[1 + count : 1 + 2 * count])
        )
        self._prepared_columns = 1 + 2 * count
        self.head = len(self._head(specification.predict(self._p, specification.start(self._p, self._point[-1]))))
        self.state_size = self.head + sum(specification.state_sizes)

    def prepare(self, days: Floats) -> Floats:
        """The days as the likelihoods read them, so that logs are taken once and not at every evaluation."""
        seen = self.specification.observe(days.T)
        return np.array([seen.value, *seen.measures, *seen.missing]).T.copy()

    def filter(self, point: Floats, days: Floats) -> Filtered:
        if days.ndim != 2 or days.shape[1] != len(COLUMNS) or len(point) <= self.specification.size:
            raise ValueError("the days or the parameters are not laid out as this model expects")
        filtered = Filtered(np.empty(self.state_size), np.empty((self.head, len(days))))
        run(self._filter, point, np.ascontiguousarray(days, dtype=float), *filtered)
        return filtered

    @functools.cached_property
    def _filter(self) -> int:
        loops = self._loops(self._raw, lambda today, seen, outcome: self._head(today))
        return compile_program(Program(len(COLUMNS), loops, self._live(loops[-1].last)))

    @functools.cached_property
    def step(self) -> int:
        """Moves a live state on through raw days."""
        state = tuple(stored(index) for index in range(self.head, self.state_size))
        loop = self._main_loop(state, self._raw, lambda *_: ())
        return compile_program(Program(len(COLUMNS), [loop], self._live(loop.last)))

    @functools.cached_property
    def limits(self) -> list[Symbol]:
        return [each for each in self.specification.limits(self._p) if isinstance(each, Symbol)]

    @functools.cached_property
    def scores(self) -> int:
        """For the optimiser: records each prepared day's log-likelihood and gradient, and gives the limits' too."""
        derivatives = Derivatives(self._point[:-1])
        loops = self._loops(self._prepared, lambda *day: (sum(self.specification.log_likelihoods(self._p, *day)),))
        loops = [derivatives.through(loop) for loop in loops]
        limits = [each for limit in self.limits for each in derivatives.with_gradient(limit)]
        return compile_program(Program(self._prepared_columns, loops, limits))

    @functools.cached_property
    def likelihood(self) -> int:
        """Gives the returns' log-likelihood over the prepared days, the measurements', and the limits."""
        first, main = self._loops(self._prepared, lambda *day: self.specification.log_likelihoods(self._p, *day))
        totals = each_day((0.0, 0.0), lambda sums: ([a + b for a, b in zip(sums, main.recorded, strict=True)], ()))
        loops = [first, Loop([*main.carried, *totals.carried], ())]
        return compile_program(Program(self._prepared_columns, loops, [*totals.last, *self.limits]))

    def _loops(self, seen: Observation, record: Record) -> list[Loop]:
        """One pass finds the mean squared shock, which the variance starts from. The second is the model."""
        mean, p = self.specification.mean, self._p

        def add_square(state: Numbers) -> tuple[Numbers, Numbers]:
            shock = seen.value - mean.today(p, state[1:])
            return (state[0] + shock**2, *mean.step(p, state[1:], Day(shock, None, None, {}))), ()

        squares = each_day((0.0, *mean.start(p, None)), add_square)
        variance = where(DAY_COUNT > 0, squares.last[0] / DAY_COUNT, p.sample_variance)
        return [squares, self._main_loop(self.specification.start(p, variance), seen, record)]

    def _main_loop(self, first: Numbers, seen: Observation, record: Record) -> Loop:
        def step(state: Numbers) -> tuple[Numbers, Numbers]:
            today = self.specification.predict(self._p, state)
            outcome = self.specification.step(self._p, state, today, seen)
            return outcome.state, record(today, seen, outcome)

        return each_day(first, step)

    def _head(self, today: Prediction) -> Numbers:
        return today.location / PERCENT, today.scale / PERCENT, *(today.shape if self.specification.shape.moves else ())

    def _live(self, state: Numbers) -> list[Number]:
        return [*self._head(self.specification.predict(self._p, state)), *state]
