"""Likelihood-ratio tests on counts of hits. `p` is the chance of a hit, 1 − level."""

import math

from tailwatch.core.backtests.outcome import Outcome, chi_squared, undefined

NO_DAYS = "no day was scored"
NO_HITS = "there is no hit"


def kupiec(days: int, hits: int, p: float) -> Outcome:
    """Is the share of hits p? (Kupiec 1995)"""
    if not days:
        return undefined(NO_DAYS)
    return chi_squared(2 * (_term(hits, days * p) + _term(days - hits, days * (1 - p))), 1)


def time_until_first_failure(first_hit: int, p: float) -> Outcome:
    """Did the first hit come too soon or too late? Days count from 1; 0 is never. (Kupiec 1995)"""
    return kupiec(first_hit, 1, p) if first_hit else undefined(NO_HITS)


def independence(n00: int, n01: int, n10: int, n11: int) -> Outcome:
    """Is a hit as likely after a hit as after a quiet day? `nij` counts state j after i. (Christoffersen 1998)"""
    pairs = n00 + n01 + n10 + n11
    if not pairs:
        return undefined("it needs two days")
    rate = (n01 + n11) / pairs
    after = ((n00, n01), (n10, n11))
    ratio = sum(_term(hit, (quiet + hit) * rate) + _term(quiet, (quiet + hit) * (1 - rate)) for quiet, hit in after)
    return chi_squared(2 * ratio, 1)


def conditional_coverage(coverage: Outcome, clustering: Outcome) -> Outcome:
    """Kupiec and independence at once. (Christoffersen 1998)"""
    if coverage.statistic is None:
        return coverage
    if clustering.statistic is None:
        return clustering
    return chi_squared(coverage.statistic + clustering.statistic, 2)


def _term(seen: int, expected: float) -> float:
    return seen * math.log(seen / expected) if seen else 0.0
