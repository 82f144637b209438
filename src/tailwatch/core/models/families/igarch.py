"""Integrated GARCH (Engle and Bollerslev 1986)."""

from collections.abc import Iterable

from tailwatch.core.formulas.symbols import Number, Numbers
from tailwatch.core.models.families.garch import OMEGA
from tailwatch.core.models.parts import (
    Day,
    Family,
    Guess,
    Parameter,
    Sample,
    Values,
)


class Igarch(Family):
    summary = "h = ω + α ε² + (1 − α) h"
    parameters = (OMEGA, Parameter("alpha", 0, 1))
    nests = ("ewma",)

    def guesses(self, sample: Sample) -> Iterable[Guess]:
        return [{"omega": sample.variance * alpha**2, "alpha": alpha} for alpha in (0.08, 0.02, 0.3, 0.003)]

    def step(self, p: Values, state: Numbers, day: Day) -> Numbers:
        return (p.omega + p.alpha * day.shock**2 + (1 - p.alpha) * state[0],)

    def implied(self, estimate: Guess) -> Guess:
        return {"beta": 1 - estimate["alpha"]}

    def persistence(self, p: Values) -> Number:
        return 1.0
