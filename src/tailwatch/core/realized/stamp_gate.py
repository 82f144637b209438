"""Holds back a tick stamped beyond the open session, until enough others agree that it is over."""

from tailwatch.core.realized.layout import FOREVER, NEVER, Record
from tailwatch.core.realized.slots import notify, tick_kernel
from tailwatch.core.ticks import DAY, MINUTE, Reason

NEAR_THE_CLOSE = 5 * MINUTE
FAR = 10 * DAY  # longer than any run of holidays

# How many ticks it takes to end a session. One bar is two ticks.
TO_END_A_FINISHED_SESSION = 2
TO_END_A_SESSION = 3
TO_JUMP_FAR = 7
WILD_STAMP = int(Reason.WILD_STAMP)


@tick_kernel
def hold(head: Record, time: int, price: float, spread: float) -> None:
    for index in range(head.aheads):
        if head.ahead_times[index] == time and head.ahead_prices[index] == price:
            return  # a repeat is no witness
    at = head.aheads
    head.ahead_times[at], head.ahead_prices[at], head.ahead_spreads[at] = time, price, spread
    head.aheads += 1


@tick_kernel
def refute_outside(head: Record, gate: Record, earliest: int, latest: int) -> None:
    kept = 0
    for index in range(head.aheads):
        time, price = head.ahead_times[index], head.ahead_prices[index]
        if earliest <= time <= latest:
            head.ahead_times[kept], head.ahead_prices[kept] = time, price
            head.ahead_spreads[kept] = head.ahead_spreads[index]
            kept += 1
        else:
            notify(gate, WILD_STAMP, time, price)
    head.aheads = kept


@tick_kernel
def earliest_held(head: Record) -> int:
    earliest = head.ahead_times[0]
    for index in range(1, head.aheads):
        earliest = min(earliest, head.ahead_times[index])
    return earliest


@tick_kernel
def is_session_over(head: Record, gate: Record) -> bool:
    if head.aheads < TO_END_A_FINISHED_SESSION:
        return False
    earliest = earliest_held(head)
    if head.day != NEVER:
        if earliest - head.deadline > FAR:
            return head.aheads >= TO_JUMP_FAR
        return head.aheads >= TO_END_A_SESSION or head.last_time >= head.close - NEAR_THE_CLOSE
    if head.aheads < TO_END_A_SESSION:
        return False
    # The very first ticks have only each other to go by: one far before all the rest is wrong.
    near = 0
    for index in range(head.aheads):
        near += head.ahead_times[index] - earliest <= FAR
    if near == 1:
        refute_outside(head, gate, earliest + 1, FOREVER)
    return near > 1
