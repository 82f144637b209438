"""A JSON tick's stamp as nanoseconds: ISO 8601 text, or a count since 1970 whose size tells its unit."""

import contextlib
import datetime
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tailwatch.core.ticks import SECOND

UNREADABLE = np.iinfo(np.int64).min

_LARGEST = np.iinfo(np.int64).max
_UNIT_CHANGES_AT = (10**11, 10**14, 10**17)
_UNITS = (10**9, 10**6, 10**3, 1)
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_NUMBER = re.compile(r"\d{1,19}(\.\d{1,20})?", re.ASCII)
_ISO = re.compile(r"(\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d)(?:(:?\d\d)(?:[.,](\d{1,20}))?)? ?(Z|[+-][\d:]{2,5})?", re.ASCII)

Stamp = str | int | float


def read_stamps(stamps: Sequence[Stamp], zone_of_row: Callable[[int], str]) -> NDArray[np.int64]:
    """`zone_of_row` gives the time zone for a stamp that names none."""
    with contextlib.suppress(pa.ArrowException, OverflowError):
        column = pa.array(stamps)
        if pa.types.is_string(column.type):
            return column.cast(pa.timestamp("ns", "UTC")).cast(pa.int64()).to_numpy(writable=True, zero_copy_only=False)
        if pa.types.is_integer(column.type):
            return _from_counts(column.to_numpy())
    return np.array([_read_one(stamp, row, zone_of_row) for row, stamp in enumerate(stamps)], np.int64)


def write_stamps(times: NDArray[np.int64]) -> list[str]:
    """In the coarsest unit that loses nothing."""
    moments = times.view("datetime64[ns]")
    if (times % 1_000_000).any():
        return np.datetime_as_string(moments, "ns", "UTC").tolist()
    return np.datetime_as_string(moments, "ms", "UTC").tolist()


def _from_counts(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    units = np.array(_UNITS)[np.searchsorted(_UNIT_CHANGES_AT, counts, side="right")]
    return np.where((counts >= 0) & (counts <= _LARGEST // units), counts * units, UNREADABLE)


def _read_one(stamp: Stamp, row: int, zone_of_row: Callable[[int], str]) -> int:
    text = str(stamp).strip().upper()
    if _NUMBER.fullmatch(text) or (isinstance(stamp, float) and 0 <= stamp < 1e19):
        count = Decimal(text)  # the digits as they were written, which a product of floats would blur
        time = int(count * _UNITS[sum(count >= limit for limit in _UNIT_CHANGES_AT)])
    elif found := _ISO.fullmatch(text):
        minute, second, fraction, offset = found.groups("")
        try:
            moment = datetime.datetime.fromisoformat(minute + second + offset)
        except ValueError:
            return UNREADABLE
        if not offset:
            moment = moment.replace(tzinfo=ZoneInfo(zone_of_row(row)))
        time = (moment - _EPOCH) // datetime.timedelta(seconds=1) * SECOND + int(fraction[:9].ljust(9, "0"))
    else:
        return UNREADABLE
    return time if abs(time) <= _LARGEST else UNREADABLE
