"""The arithmetic that a formula may use. Each function takes floats, arrays or symbols."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

Number = Any  # a float, an array of them, or a Symbol
Numbers = tuple[Number, ...]


class Symbol:
    """A number not known yet: an input, or an operation on other symbols and floats."""

    __slots__ = ("arguments", "daily", "operation")
    __array_ufunc__ = None  # so that a NumPy float on the left defers to our operators

    def __init__(self, operation: str, *arguments: Any, daily: bool = False) -> None:
        self.operation = operation
        self.arguments = arguments
        self.daily: bool = daily or any(isinstance(each, Symbol) and each.daily for each in arguments)

    def __add__(self, other: Number) -> Number:
        return self if is_constant(other, 0) else Symbol("add", self, other)

    def __sub__(self, other: Number) -> Number:
        return self if is_constant(other, 0) else Symbol("subtract", self, other)

    def __rsub__(self, other: Number) -> Number:
        return Symbol("subtract", other, self)

    def __mul__(self, other: Number) -> Number:
        if is_constant(other, 0):
            return 0.0
        return self if is_constant(other, 1) else Symbol("multiply", self, other)

    def __truediv__(self, other: Number) -> Number:
        # A formula and its derivatives divide by the same few numbers, and so share the reciprocals.
        return self * (1.0 / other)

    def __rtruediv__(self, other: Number) -> Number:
        return Symbol("reciprocal", self) * other

    def __neg__(self) -> Number:
        return self * -1.0

    def __abs__(self) -> Number:
        return Symbol("abs", self)

    def __pow__(self, power: int) -> Number:
        return self if power == 1 else self * self ** (power - 1)

    def __lt__(self, other: Number) -> Number:
        return Symbol("less", self, other)

    def __gt__(self, other: Number) -> Number:
        return Symbol("less", other, self)

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on its numbers: use where()")

    __radd__ = __add__
    __rmul__ = __mul__


def is_constant(number: Number, value: float) -> bool:
    return isinstance(number, int | float) and number == value


def exp(x: Number) -> Number:
    return Symbol("exp", x) if isinstance(x, Symbol) else np.exp(x)


def log(x: Number) -> Number:
    if not isinstance(x, Symbol):
        return np.log(x)
    return x.arguments[0] if x.operation == "exp" else Symbol("log", x)


def log1p(x: Number) -> Number:
    """ln(1 + x), with what the sum rounded away put back."""
    total = 1 + x
    return log(total) + (x - (total - 1)) / total


def sqrt(x: Number) -> Number:
    return Symbol("sqrt", x) if isinstance(x, Symbol) else np.sqrt(x)


def where(condition: Number, then: Number, otherwise: Number) -> Number:
    if isinstance(condition, Symbol):
        return Symbol("where", condition, then, otherwise)
    if isinstance(condition, bool):
        return then if condition else otherwise
    return np.where(condition, then, otherwise)


def rarely(condition: Number, then: Number, otherwise: Number) -> Number:
    """`where`, for a condition that seldom holds: the processor need not wait to learn it."""
    if isinstance(condition, Symbol):
        return Symbol("rarely", condition, then, otherwise)
    return where(condition, then, otherwise)


def clip(x: Number, low: Number, high: Number) -> Number:
    if not isinstance(x, Symbol):
        return np.minimum(np.maximum(x, low), high)
    return rarely(x < low, low, rarely(x > high, high, x))


def in_order(results: Iterable[Number], stop: Callable[[Symbol], bool] = lambda _: False) -> list[Symbol]:
    """The symbols behind `results`, each after its arguments. The walk ends at those that `stop`."""
    order: dict[Symbol, None] = {}
    pending = [(each, False) for each in results]
    while pending:
        symbol, expanded = pending.pop()
        if not isinstance(symbol, Symbol) or symbol in order:
            continue
        if expanded or stop(symbol):
            order[symbol] = None
        else:
            pending.append((symbol, True))
            pending.extend((each, False) for each in symbol.arguments)
    return list(order)
