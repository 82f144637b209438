"""Holds back a tick stamped beyond the open session, until enough others agree that it is over."""

from tailwatch.core.days import LONGEST_SPAN
from tailwatch.core.realized.layout import FOREVER, NEVER, Record
from tailwatch.core.realized.slots import notify, tick_kernel
from tailwatch.core.ticks import DAY, MINUTE, Reason

NEAR_THE_CLOSE = 5 * MINUTE
FAR = LONGEST_SPAN * DAY

# How many ticks it takes to end a session. Waiting costs only time, and a day closed in error stays closed.
AS_EXPECTED = 2  # the session has run to its close, and they are no later than the next
TO_END_A_SESSION = 9
TO_JUMP_FAR = 15
TO_BEGIN = 5  # the first session; one bar is two ticks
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
def refute_far_before_most(head: Record, gate: Record) -> None:
    """The very first ticks have only each other to go by."""
    for index in range(head.aheads):
        time, near = head.ahead_times[index], 0
        for other in range(head.aheads):
            near += time - DAY <= head.ahead_times[other] <= time + DAY
        if 2 * near > head.aheads:
            refute_outside(head, gate, time - FAR, FOREVER)
            return


@tick_kernel
def is_session_over(head: Record, gate: Record) -> bool:
    if head.aheads < AS_EXPECTED:
        return False
    if head.day == NEVER:
        if head.aheads < TO_BEGIN:
            return False
        refute_far_before_most(head, gate)
        return True
    earliest = earliest_held(head)
    if earliest - head.deadline > FAR:
        return head.aheads >= TO_JUMP_FAR
    is_finished = head.last_time >= head.close - NEAR_THE_CLOSE
    return head.aheads >= TO_END_A_SESSION or (is_finished and earliest <= head.next_open + DAY)
