"""Finds a table's date and time columns, settles how they are written, and reads them."""

import calendar
import contextlib
import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.connectors.calendars.zones import offset_at
from tailwatch.connectors.files.cells.arrays import (
    Integers,
    Mask,
    as_text,
    is_empty,
    joined,
    matches,
    truths,
    values_of,
)
from tailwatch.connectors.files.cells.stamps import EARLIEST, LATEST, DateOrder, Stamps, by_shape, read_stamps
from tailwatch.connectors.files.options import FileOptions
from tailwatch.connectors.files.tables.table import Chunk, Table
from tailwatch.connectors.files.tables.vocabulary import plain
from tailwatch.core.ticks import MINUTE

_TIME_OF_DAY = r"(?i)^\s*(\d\d?[:.]\d\d([:.]\d\d([.,:]\d+)?)?[^\d/]*([-+]\d\d:?\d*)?|\d{1,9}(\.\d+)?|\d{12}|\d{15})\s*$"
_OFFSET_HOLDS_FOR = 15 * MINUTE


@dataclass(frozen=True)
class Clock:
    column: int
    time_column: int | None = None  # where the time of day is apart from the date
    order: DateOrder = "dmy"
    pads_time: bool = False  # the time is HHMMSS as a number, which has lost its leading zeros

    @property
    def columns(self) -> list[int]:
        return [self.column] if self.time_column is None else [self.column, self.time_column]

    def cells(self, chunk: Chunk) -> pa.Array:
        dates = chunk.columns[self.column]
        if self.time_column is None:
            return dates
        times = as_text(chunk.columns[self.time_column])
        dates = pc.replace_substring_regex(as_text(dates), r"[ T]00:00(:00(\.0+)?)?\s*$|\s+$", "")
        times = pc.utf8_trim_whitespace(times)
        return joined(dates, pc.utf8_lpad(times, 6, "0") if self.pads_time else times, " ")

    def stamps(self, chunk: Chunk) -> Stamps:
        return read_stamps(self.cells(chunk), self.order)

    def instants(self, chunk: Chunk, zone: datetime.tzinfo) -> tuple[Integers, Mask]:
        """Nanoseconds in UTC, and which of them could be read. `zone` is for stamps that name none."""
        cells = self.cells(chunk)
        if (typed := _as_iso(cells)) is not None:
            times = values_of(typed, np.int64, EARLIEST - 1)
            is_valid = (times >= EARLIEST) & (times <= LATEST)
            return times if typed.type.tz else _to_utc(np.where(is_valid, times, 0), zone), is_valid
        stamps = read_stamps(cells, self.order)
        times = stamps.wall - stamps.offset
        if not stamps.is_zoned.all():
            times[~stamps.is_zoned] = _to_utc(stamps.wall[~stamps.is_zoned], zone)
        return times, stamps.is_valid


def find_clock(table: Table, roles: Mapping[str, int], options: FileOptions) -> Clock | None:
    """None if the table has neither dates nor times."""
    found = [roles[role] for role in ("timestamp", "time", "date") if role in roles]
    unnamed = [column for column, name in enumerate(table.header.names) if plain(name) in ("", "index", "unnamed0")]
    candidates = found or [column for column in {0, len(table.header.names) - 1} if column in unnamed] or [0]
    if not table.header.names or (not found and candidates == [0] and 0 in roles.values() and 0 not in unnamed):
        return None
    head = table.head(candidates)
    if found:
        clock = _split_clock(head, roles) or Clock(max(found, key=lambda column: _is_dated(head, column)))
    elif dated := [column for column in candidates if _is_dated(head, column, as_words=True)]:
        clock = Clock(dated[0])
    else:
        return None
    return replace(clock, order=_find_order(table, clock, options))


def _is_dated(head: Chunk, column: int, as_words: bool = False) -> bool:
    """Whether most cells are stamps. A column with no name may hold any number, so `as_words` counts none."""
    cells = head.columns[column]
    is_stamp = read_stamps(cells, "dmy").is_valid | read_stamps(cells, "mdy").is_valid
    if as_words:
        is_stamp &= ~matches(cells, r"^[\d\s]*[.,]?\d*$") | matches(cells, r"^(19|20)\d\d[01]\d[0-3]\d$")
    return bool(2 * is_stamp.sum() > (~is_empty(cells)).sum())


def _split_clock(head: Chunk, roles: Mapping[str, int]) -> Clock | None:
    for role in ("timestamp", "time") if "date" in roles else ():
        if role not in roles:
            continue
        times = head.columns[roles[role]]
        filled = (~is_empty(times)).sum()
        is_epoch = matches(times, r"^\d{9}$").sum() == filled and _is_dated(head, roles[role]) and role == "timestamp"
        if not filled and role == "time" and not (~is_empty(head.columns[roles["date"]])).any():
            return Clock(roles["date"], roles[role])
        if 2 * matches(times, _TIME_OF_DAY).sum() > filled and not is_epoch:
            is_number = matches(times, r"^\s*\d{1,6}\s*$").sum() > filled / 2
            pads_time = is_number and matches(times, r"^\s*\d{3,4}\s*$").sum() != filled
            return Clock(roles["date"], roles[role], pads_time=bool(pads_time))
        if _is_dated(head, roles[role]):
            break
    return None


def _find_order(table: Table, clock: Clock, options: FileOptions) -> DateOrder:
    """Whether 03/04/2020 is in April or March. The whole file is searched for a date that settles it."""
    if options.day_first or options.month_first:
        return "dmy" if options.day_first else "mdy"
    doubt: tuple[int, str, int, int] | None = None
    for chunk in table.head_then_all(clock.columns):
        rows, first, middle, last, is_dotted = _open_dates(clock.cells(chunk))
        if not len(rows) and not doubt:
            return "dmy"
        changes = [np.count_nonzero(np.diff(each)) for each in (first, middle, last)]
        if len(rows) and last.max() <= 31 and changes[2] > 2 * max(changes[:2]):
            return "ymd"
        day_firsts = np.count_nonzero((first > 12) & (first <= 31) & (middle <= 12))
        month_firsts = np.count_nonzero((middle > 12) & (middle <= 31) & (first <= 12))
        if day_firsts or month_firsts or is_dotted:
            return "mdy" if month_firsts > day_firsts else "dmy"
        if "closelast" in map(plain, table.header.names):  # Nasdaq's export
            return "mdy"
        if not doubt and len(open_ := np.flatnonzero((first != middle) & (first * middle > 0) & (first + middle < 24))):
            at = open_[0]
            doubt = int(chunk.lines[rows[at]]), chunk.text(clock.column, rows[at]), int(first[at]), int(middle[at])
    if not doubt or max(doubt[2:]) > 12:
        return "dmy"
    line, text, one, other = doubt
    raise table.error(
        f"{text} could be {one} {calendar.month_name[other]} or {other} {calendar.month_name[one]}, "
        "and no row settles it. Pass --day-first or --month-first.",
        line,
    )


def _open_dates(cells: pa.Array) -> tuple[Integers, Integers, Integers, Integers, bool]:
    """Where most dates leave their order open: their rows, their three fields, and whether dots part them."""
    groups = [] if pa.types.is_timestamp(cells.type) else [a for a in by_shape(cells) if "first" in a.spelling.spans]
    parts = [[alike.rows, *map(alike.field, ("first", "middle", "last"))] for alike in groups]
    fields = np.concatenate([np.empty((4, 0), np.int64), *parts], axis=1)
    if 10 * fields.shape[1] < truths(cells.is_valid()).sum():
        fields = fields[:, :0]
    rows, first, middle, last = fields[:, fields[0].argsort()]
    return rows, first, middle, last, bool(groups) and all(alike.spelling.is_dotted for alike in groups)


def _as_iso(cells: pa.Array) -> pa.Array | None:
    """pyarrow's own reading, which is the fastest, but takes only ISO 8601 and gives up at one bad cell."""
    if pa.types.is_timestamp(cells.type):
        types = [pa.timestamp("ns", cells.type.tz)]
    else:
        types = [pa.timestamp("ns", "UTC"), pa.timestamp("ns")] if pa.types.is_string(cells.type) else []
    for each in types:
        with contextlib.suppress(pa.ArrowInvalid):
            cells.slice(0, 10).cast(each)  # failing on every row of a long column is slow
            return cells.cast(each)
    return None


def offsets_near(utc: Integers, zone: datetime.tzinfo) -> Integers:
    """By how much the zone's clocks lead UTC at these instants."""
    return _offsets(utc + _offsets(utc, zone), zone)


def _to_utc(wall: Integers, zone: datetime.tzinfo) -> Integers:
    return wall - _offsets(wall, zone)


def _offsets(wall: Integers, zone: datetime.tzinfo) -> Integers:
    if not len(wall):
        return wall
    periods = wall // _OFFSET_HOLDS_FOR
    starts = np.concatenate([[0], np.flatnonzero(periods[1:] != periods[:-1]) + 1])
    different, runs = np.unique(periods[starts], return_inverse=True)
    offsets = np.array([offset_at(zone, period * _OFFSET_HOLDS_FOR) for period in different.tolist()])
    return np.repeat(offsets[runs], np.diff(starts, append=len(wall)))
