"""The Basel traffic light, its multipliers and the capital charge. Hits are of the one-day VaR."""

import functools
import math

WINDOW = 250  # scored days
LEVEL = 0.99
CAPITAL_DAYS = 60

# By hits, from 4 or fewer to 10 or more.
_MULTIPLIERS = (3.00, 3.40, 3.50, 3.65, 3.75, 3.85, 4.00)
_FRTB_MULTIPLIERS = (1.50, 1.70, 1.76, 1.83, 1.88, 1.92, 2.00)
_DESK_LIMITS = {0.99: 12, 0.975: 30}


def zone(hits: int, days: int, level: float) -> str:
    """Green, amber or red. Fewer than 250 days are judged as 250, and the zone is then provisional."""
    amber, red = thresholds(max(days, WINDOW), level)
    return "green" if hits < amber else "amber" if hits < red else "red"


@functools.lru_cache(maxsize=256)
def thresholds(days: int, level: float) -> tuple[int, int]:
    """The fewest hits that are amber, and red: where the binomial CDF reaches 95%, and 99.99%."""
    log_p, log_q = math.log1p(-level), math.log(level)
    cdf, amber = 0.0, None
    for hits in range(days + 1):
        ways = math.lgamma(days + 1) - math.lgamma(hits + 1) - math.lgamma(days - hits + 1)
        cdf += math.exp(ways + hits * log_p + (days - hits) * log_q)
        if amber is None and cdf >= 0.95:
            amber = hits
        if cdf >= 0.9999:
            break
    # At a level such as 99.99% the rule alone would call a record with no hit amber.
    return max(amber or 0, 1), max(hits, 1)


def multiplier(hits: int) -> float:
    """The 1996 multiplier for this many hits at 99%."""
    return _MULTIPLIERS[min(max(hits, 4), 10) - 4]


def frtb_multiplier(hits: int) -> float:
    """For information only: FRTB applies it to a stressed ES, which is not computed here."""
    return _FRTB_MULTIPLIERS[min(max(hits, 4), 10) - 4]


def desk_limit(level: float) -> int | None:
    """The most hits in 250 days that an FRTB desk may have, at the two levels that have a limit."""
    return _DESK_LIMITS.get(level)


def capital(latest_ten_day_var: float, mean_of_60: float, hits: int) -> float:
    """The 1996 charge, in the units of the VaR."""
    return max(latest_ten_day_var, multiplier(hits) * mean_of_60)
