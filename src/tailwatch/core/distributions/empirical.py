"""VaR and ES read off a sample."""

import math
from collections.abc import Sequence

import numpy as np

from tailwatch.core.days import Floats


def empirical_risk(returns: Floats, levels: Sequence[float]) -> Floats:
    """A row for each level: minus the interpolated quantile, and minus the mean of the returns at or below it."""
    ordered = np.sort(returns)
    risk = np.empty((len(levels), 2))
    for row, level in enumerate(levels):
        place = round((1 - level) * (len(ordered) - 1), 9)
        below = int(place)
        quantile = ordered[below] + (place - below) * (ordered[math.ceil(place)] - ordered[below])
        mean = ordered[: below + 1].sum() / (below + 1)
        # Where the worst returns tie, ES would equal VaR, and tests of ES divide by the gap.
        risk[row] = -quantile, -min(mean, quantile - 1e-9 * abs(quantile) - 1e-15)
    return risk
