"""Trading sessions, and what the engine asks of a calendar."""

from typing import NamedTuple, Protocol


class Session(NamedTuple):
    """One trading day. Times are nanoseconds in UTC, on whole minutes."""

    day: int  # the exchange's date, as days since 1970-01-01
    open: int
    close: int
    break_start: int = 0  # both are 0 without a lunch break
    break_end: int = 0
    assumed: bool = False  # beyond the known holidays, so every weekday counts


class Calendar(Protocol):
    """Answers for any date from 1900 to 2200, and never raises."""

    name: str
    zone: str  # the IANA name of the exchange's time zone
    known_until: int | None  # the last day whose holidays are known; None if rules give them all

    def session_at(self, time: int) -> Session:
        """The first session that closes at or after `time`."""

    def session_after(self, day: int) -> Session:
        """The first session dated later than `day`."""
