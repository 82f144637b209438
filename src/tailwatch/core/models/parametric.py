"""A model estimated by maximum likelihood.

A filter's parameters are the point, then, for a fixed shape, z's skewness and kurtosis and its VaR
and ES at each level. Its state is the live state of `programs`.
"""

import functools
import math

import numpy as np

from tailwatch.core.days import COLUMNS, RETURN, Floats
from tailwatch.core.distributions.gram_charlier import GramCharlier
from tailwatch.core.errors import FitError
from tailwatch.core.estimation.search import Search, Summit
from tailwatch.core.estimation.window import Window
from tailwatch.core.formulas.machine_code import run_one_day
from tailwatch.core.formulas.symbols import Numbers
from tailwatch.core.models.horizons import simulated_risk
from tailwatch.core.models.interface import Filter, Outlook
from tailwatch.core.models.programs import Programs
from tailwatch.core.models.specification import Specification
from tailwatch.core.options import ModelOptions

LAYOUT_VERSION = 1


class ParametricModel:
    def __init__(
        self, name: str, specification: Specification, options: ModelOptions, stage: "ParametricModel | None" = None
    ) -> None:
        """`stage` is a simpler model, whose estimate the search starts from."""
        self.name, self.specification, self.options, self._stage = name, specification, options, stage
        self.needs = tuple(each.columns[0] for each in specification.measurements)
        self.signature = " ".join(
            map(str, (LAYOUT_VERSION, name, *self.needs, *specification.labels, options.side, *options.levels))
        )
        self._distribution, self._moves = specification.shape.distribution, specification.shape.moves
        self._tails = 1 - np.array(options.levels)
        self._sign = 1.0 if options.side == "long" else -1.0
        self._extras = specification.size + 1

    @functools.cached_property
    def programs(self) -> Programs:
        return Programs(self.specification)

    def estimate(self, days: Floats, previous: Filter | None = None) -> Filter:
        window = Window(self.programs, days)
        return self.filter_at(self.maximise(window, None if previous is None else previous.parameters).point, days)

    def maximise(self, window: Window, warm: Floats | None = None) -> Summit:
        specification = self.specification
        if not specification.size:
            return Summit(0.0, np.array([window.sample.variance]), 0.0)
        search = Search(self.programs, window)
        if warm is not None and (summit := search.from_point(warm)).converged:
            return summit
        if self._stage:
            stage = self._stage
            settled = stage.specification.guess(stage.maximise(Window(stage.programs, window.days)).point)
            settled = {k: v for k, v in settled.items() if not k.endswith(("_weight", "_memory"))}
            sample = window.sample
            summit = search.from_guesses(
                (each | settled) if i == 0 else (settled | each)
                for i, each in enumerate(specification.shape.guesses(sample))
            )
        else:
            summit = search.from_guesses(search.guesses())
        if not summit.converged:
            raise FitError("the likelihood has no maximum that the optimiser could reach. Try a simpler model.")
        return summit

    def filter_at(self, point: Floats, days: Floats) -> Filter:
        filtered = self.programs.filter(point, days)
        if self._moves:
            return Filter(point, filtered.state)
        shape = self.specification.shape.today(self.specification.values(point.tolist()), ())
        return Filter(np.concatenate((point, self._figures(shape))), filtered.state)

    @functools.lru_cache(maxsize=1)
    def _figures(self, shape):
        return np.concatenate((self._distribution.moments(shape)[2:], self.standard_risk(shape).ravel()))

    def refilter(self, fitted: Filter, days: Floats) -> Filter:
        return Filter(fitted.parameters, self.programs.filter(fitted.parameters, days).state)

    def step(self, fitted: Filter, day: Floats) -> None:
        programs = self.programs
        if len(fitted.state) != programs.state_size or len(day) != len(COLUMNS):
            raise ValueError(f"the day or the state is not laid out as {self.name} expects")
        run_one_day(programs.step, fitted.parameters, np.ascontiguousarray(day), fitted.state)

    def forecast(self, fitted: Filter, horizon: int = 1) -> Floats:
        state = fitted.state
        if horizon > 1:
            return self._longer_forecast(fitted, horizon)
        if self._moves:
            standard = self.standard_risk(self._shape(fitted))
        else:
            standard = fitted.parameters[self._extras + 2 :].reshape(-1, 2)
        return standard * state[1] - self._sign * state[0]

    def _longer_forecast(self, fitted: Filter, horizon: int) -> Floats:
        if self.options.scaling == "simulation":
            state = tuple(fitted.state[self.programs.head :])
            return simulated_risk(self.specification, fitted.parameters, state, horizon, self.options)
        if self.options.scaling == "moments" and self.name == "ewma-sk":
            location, scale, skew, kurtosis = fitted.state[:4]
            standard = self.standard_risk((skew / math.sqrt(horizon), 3 + (kurtosis - 3) / horizon))
            return standard * scale * math.sqrt(horizon) - self._sign * location * horizon
        return self.forecast(fitted) * math.sqrt(horizon)

    def standard_risk(self, shape: Numbers) -> Floats:
        """VaR and ES of z, on our side."""
        return -self._distribution.tail(self._tails, shape if self._sign > 0 else self._distribution.mirrored(shape))

    def outlook(self, fitted: Filter) -> Outlook:
        location, scale = fitted.state[:2].tolist()
        if not self._moves:
            return Outlook(location, scale, *fitted.parameters[self._extras : self._extras + 2].tolist())
        mean, deviation, skewness, kurtosis = self._distribution.moments(self._shape(fitted))
        return Outlook(location + scale * mean, scale * deviation, float(skewness), float(kurtosis))

    def cdf(self, fitted: Filter, value: float) -> float:
        location, scale = fitted.state[:2].tolist()
        z = min(max((value - location) / scale, -1e6), 1e6)
        return float(self._distribution.cdf(z, self._shape(fitted)))

    def residuals(self, fitted: Filter, days: Floats) -> Floats:
        location, scale, *shape = self.programs.filter(fitted.parameters, days).predictions
        z = (days[:, RETURN] - location) / scale
        if not isinstance(self._distribution, GramCharlier):
            return z
        moments = self._distribution.moments(tuple(shape))
        return (z - moments.mean) / moments.deviation

    def _shape(self, fitted: Filter) -> Numbers:
        if self._moves:
            return tuple(fitted.state[2 : self.programs.head].tolist())
        parameters = self.specification.shape.parameters
        numbers = fitted.parameters[self._extras - 1 - len(parameters) : self._extras - 1].tolist()
        return tuple(
            1 / number if each.reciprocal else number for each, number in zip(parameters, numbers, strict=True)
        )
