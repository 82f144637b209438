"""What splits and dividends do to a return, and how an unannounced split shows itself."""

import math
from collections.abc import Mapping
from typing import NamedTuple

# (day, kind) to a split's ratio or a dividend's amount. On one day, a split comes first.
Actions = Mapping[tuple[int, str], float]

_USUAL_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100)
_NEAR = 0.05
# A fall of a third is within a real crash's reach, so it must match more closely.
_NEAR_THREE_FOR_TWO = 0.02


class Holding(NamedTuple):
    """What one share, held since the last close, has become."""

    shares: float = 1.0
    cash: float = 0.0

    def value(self, price: float) -> float:
        return price * self.shares + self.cash

    def price(self, value: float) -> float:
        return (value - self.cash) / self.shares


UNCHANGED = Holding()


def holding(actions: Actions, after: int, through: int) -> Holding:
    if not actions:
        return UNCHANGED
    shares, cash = UNCHANGED
    for day, kind in sorted(actions, key=lambda key: (key[0], key[1] != "split")):
        if after < day <= through:
            if kind == "split":
                shares *= actions[day, kind]
            else:
                cash += actions[day, kind] * shares
    return Holding(shares, cash)


def likely_split(overnight: float) -> float | None:
    """The ratio of the split that this log move resembles; below 1 for a reverse split."""
    size = abs(overnight)
    if not size > 0.3:
        return None
    ratio = min((1.5, *_USUAL_RATIOS), key=lambda ratio: abs(size - math.log(ratio)))
    if abs(size - math.log(ratio)) > (_NEAR_THREE_FOR_TWO if ratio == 1.5 else _NEAR):
        return None
    return ratio if overnight < 0 else 1 / ratio
