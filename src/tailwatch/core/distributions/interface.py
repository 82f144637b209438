"""What a model asks of the distribution of its shocks. `shape` holds its parameters, in order."""

from typing import NamedTuple, Protocol

import numpy as np

from tailwatch.core.days import Floats
from tailwatch.core.formulas.symbols import Number, Numbers


class Moments(NamedTuple):
    """A moment that does not exist is NaN."""

    mean: Number
    deviation: Number
    skewness: Number
    kurtosis: Number


class Distribution(Protocol):
    def log_density(self, z: Number, shape: Numbers) -> Number:
        """A formula, so that it can be compiled into a likelihood."""

    def cdf(self, z: Number, shape: Numbers) -> Number: ...

    def quantile(self, p: Number, shape: Numbers) -> Number: ...

    def tail(self, p: Floats, shape: Numbers) -> Floats:
        """For each p, the quantile and the mean below it, along a last axis."""

    def mirrored(self, shape: Numbers) -> Numbers:
        """The shape of −z, whose lower tail is z's upper one."""

    def moments(self, shape: Numbers) -> Moments: ...

    def draw(self, random: np.random.Generator, size: int, shape: Numbers) -> Floats: ...
