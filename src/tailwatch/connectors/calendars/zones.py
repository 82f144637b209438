"""Time zones, by the names that users give them."""

import datetime
import difflib
import functools
import re
import zoneinfo

from tailwatch.core.errors import InputError
from tailwatch.core.ticks import SECOND

_EPOCH = datetime.datetime(1970, 1, 1)
_FIXED = re.compile(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)


@functools.lru_cache(maxsize=256)
def find_zone(name: str) -> datetime.tzinfo:
    """An IANA zone in any letter case, or a fixed offset such as `+02:00` or `UTC-5`."""
    if fixed := _FIXED.fullmatch(name):
        offset = datetime.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return datetime.timezone(-offset if fixed[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = {each.lower(): each for each in zoneinfo.available_timezones()}
    if name.lower() in known:
        return zoneinfo.ZoneInfo(known[name.lower()])
    close = difflib.get_close_matches(name.lower()[:60], known, n=1, cutoff=0.5)
    example = known[close[0]] if close else "America/New_York"
    raise InputError(f"{name[:60]!r} is not a time zone. Use a name such as {example}, or an offset such as +02:00.")


def offset_at(zone: datetime.tzinfo, wall: int) -> int:
    """Nanoseconds by which the zone's clocks lead UTC when they show `wall`; the first time, if they do twice."""
    offset = zone.utcoffset(_EPOCH + datetime.timedelta(seconds=wall // SECOND))
    return int(offset.total_seconds()) * SECOND if offset else 0
