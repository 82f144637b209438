"""The best step under a quadratic model and linear limits. Plain loops, which compile quickly."""

import math

import numpy as np

from tailwatch.core.days import Floats
from tailwatch.jit import kernel

# For kernels that only other kernels call: the wrappers for Python take as long to compile as they do.
inner_kernel = kernel(no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"reassoc", "contract"})


@inner_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@inner_kernel
def _factor(matrix: Floats, size: int) -> None:
    """Cholesky, in place, of the leading block. A pivot that rounding has eaten is kept positive."""
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= matrix[row, inner] * matrix[column, inner]
            if column < row:
                matrix[row, column] = rest / matrix[column, column]
            else:
                least = 1e-13 * matrix[row, row] + 1e-300
                matrix[row, row] = math.sqrt(rest if rest > least else least)


@inner_kernel
def _solve(factor: Floats, size: int, vector: Floats) -> None:
    for row in range(size):
        for column in range(row):
            vector[row] -= factor[row, column] * vector[column]
        vector[row] /= factor[row, row]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            vector[row] -= factor[column, row] * vector[column]
        vector[row] /= factor[row, row]


@inner_kernel
def best_step(
    curvature: Floats, gradient: Floats, slack: Floats, normals: Floats, step: Floats, prices: Floats
) -> None:
    """Maximise g·d − d·H·d / 2 subject to slack + normals·d ≥ 0. Fills `step` with d and `prices` with multipliers.

    An active-set method on the dual: take in the most broken limit, and let go of any whose price falls to zero.
    """
    size, limits = len(gradient), len(slack)
    factor, pushes, gram = np.empty((size, size)), np.empty((limits + 1, size)), np.empty((limits, limits))
    wanted, active = np.empty(limits), np.empty(limits, np.int64)
    free = pushes[limits]
    for row in range(size):
        free[row] = gradient[row]
        for column in range(size):
            factor[row, column] = curvature[row, column]
    _factor(factor, size)
    _solve(factor, size, free)
    for limit in range(limits):
        prices[limit] = 0.0
    count, settled = len(active[:0]), True  # not a literal 0, for which Numba would compile the callees again
    for _ in range(4 * limits + 1):
        if settled:
            for row in range(size):
                step[row] = free[row]
                for place in range(count):
                    step[row] += prices[active[place]] * pushes[active[place], row]
            broken, worst = -1, -1e-13
            for limit in range(limits):
                room = slack[limit] + dot(normals[limit], step)
                if room < worst and prices[limit] == 0:
                    broken, worst = limit, room
            if broken < 0:
                return
            for row in range(size):
                pushes[broken, row] = normals[broken, row]
            _solve(factor, size, pushes[broken])
            active[count] = broken
            count += 1

        for place in range(count):
            wanted[place] = -slack[active[place]] - dot(normals[active[place]], free)
            for other in range(place + 1):
                gram[place, other] = dot(normals[active[place]], pushes[active[other]])
        _factor(gram, count)
        _solve(gram, count, wanted)
        share, leaving = 1.0, -1
        for place in range(count):
            price = prices[active[place]]
            if wanted[place] <= 0 and price <= share * (price - wanted[place]):
                share, leaving = price / (price - wanted[place] + 1e-300), place
        for place in range(count):
            prices[active[place]] += share * (wanted[place] - prices[active[place]])
        settled = leaving < 0
        if not settled:
            prices[active[leaving]] = 0.0
            count -= 1
            active[leaving] = active[count]
