"""From a log loss to money."""

import math

_LARGEST_EXPONENT = 200.0  # keeps a wild forecast finite


def in_money(position: float, loss: float) -> float:
    """What a position loses when its log return goes `loss` against it. A position below zero is short."""
    against = loss if position < 0 else -loss
    return -position * math.expm1(min(against, _LARGEST_EXPONENT))
