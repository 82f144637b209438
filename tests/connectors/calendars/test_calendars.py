import datetime

import exchange_calendars
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.connectors.calendars import exchange, get_calendar
from tailwatch.core.days import day_label, day_of
from tailwatch.core.errors import InputError
from tailwatch.core.ticks import DAY, HOUR, MINUTE

FUTURES = "17:00-16:00 America/Chicago"
NIGHT_AND_DAY = "21:00-02:30,09:00-15:00 Asia/Shanghai"


def first_from(name, date):
    return get_calendar(name).session_after(day_of(datetime.date.fromisoformat(date)) - 1)


def utc(stamp):
    return pd.Timestamp(stamp, tz="UTC").as_unit("ns").value


@pytest.mark.parametrize(
    ("name", "date", "opens", "closes"),
    [
        ("XNYS", "2021-03-12", "2021-03-12 14:30", "2021-03-12 21:00"),
        ("nyse", "2021-03-15", "2021-03-15 13:30", "2021-03-15 20:00"),
        ("XNYS", "2023-11-24", "2023-11-24 14:30", "2023-11-24 18:00"),
        ("XNYS", "1987-10-19", "1987-10-19 13:30", "1987-10-19 20:00"),
        ("24/7", "2021-03-14", "2021-03-14 00:00", "2021-03-15 00:00"),
        ("FX", "2021-03-12", "2021-03-11 22:00", "2021-03-12 22:00"),
        ("fx", "2021-03-15", "2021-03-14 21:00", "2021-03-15 21:00"),
        (FUTURES, "2021-03-15", "2021-03-14 22:00", "2021-03-15 21:00"),
        (NIGHT_AND_DAY, "2021-03-16", "2021-03-15 13:00", "2021-03-16 07:00"),
        ("10:00-15:00 UTC+3 Sun-Thu", "2021-03-14", "2021-03-14 07:00", "2021-03-14 12:00"),
        ("00:00-24:00 Europe/Berlin Mon-Sun", "2021-10-31", "2021-10-30 22:00", "2021-10-31 23:00"),
    ],
)
def test_a_session_has_its_markets_hours(name, date, opens, closes):
    session = first_from(name, date)
    assert (day_label(session.day), session.open, session.close) == (date, utc(opens), utc(closes))


@pytest.mark.parametrize(
    ("name", "shut", "reopens"),
    [
        ("XNYS", "2001-09-11", "2001-09-17"),
        ("XNYS", "1987-11-26", "1987-11-27"),
        ("XNYS", "1965-07-05", "1965-07-06"),
        ("XNYS", "2090-12-25", "2090-12-26"),
        ("XSHG", "2021-10-01", "2021-10-08"),
        ("FX", "2021-03-13", "2021-03-15"),
    ],
)
def test_holidays_have_no_session(name, shut, reopens):
    assert day_label(first_from(name, shut).day) == reopens


@pytest.mark.parametrize("name", ["XSHG", "09:30-11:30,13:00-15:00 Asia/Shanghai"])
def test_shanghai_breaks_for_lunch(name):
    session = first_from(name, "2021-03-15")
    assert (session.break_start, session.break_end) == (utc("2021-03-15 03:30"), utc("2021-03-15 05:00"))


def test_past_the_known_holidays_weekdays_are_assumed():
    calendar = get_calendar("XSHG")
    assert not calendar.session_after(calendar.known_until - 10).assumed
    session = first_from("XSHG", "2150-01-03")  # a Saturday
    assert day_label(session.day) == "2150-01-05"
    assert session.assumed
    assert (session.open, session.break_start) == (utc("2150-01-05 01:30"), utc("2150-01-05 03:30"))
    assert get_calendar("XNYS").known_until is None


def test_a_tick_on_a_shared_boundary_belongs_to_the_session_that_it_ends():
    calendar, midnight = get_calendar("24/7"), utc("2021-03-15")
    assert day_label(calendar.session_at(midnight).day) == "2021-03-14"
    assert day_label(calendar.session_at(midnight + 1).day) == "2021-03-15"


def test_sessions_are_those_of_exchange_calendars():
    theirs = exchange_calendars.get_calendar("XHKG", start="2019-01-01", end="2020-12-31").schedule
    session = first_from("XHKG", "2019-01-01")
    for date, row in theirs.iterrows():
        assert (day_label(session.day), session.close) == (str(date.date()), row["close"].value)
        assert bool(session.break_start) == pd.notna(row["break_start"])
        session = get_calendar("XHKG").session_after(session.day)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(
    st.sampled_from(["XNYS", "XSHG", "CMES", "FX", "24/7", FUTURES, NIGHT_AND_DAY, "02:00-02:30 Europe/Berlin Sun"]),
    st.integers(utc("1900-01-01"), utc("2200-12-31")),
)
def test_any_time_has_a_first_session_to_close_after_it(name, time):
    calendar = get_calendar(name)
    session = calendar.session_at(time)
    assert session.close >= time
    assert 0 < session.close - session.open <= 25 * HOUR
    assert session.open % MINUTE == session.close % MINUTE == 0
    assert calendar.session_after(session.day).open >= session.close
    earlier = calendar.session_after(time // DAY - 20)
    while earlier.close < time:
        earlier = calendar.session_after(earlier.day)
    assert earlier == session


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("XNYZ", "XNYS"),
        ("../XNYS", "exchange's code"),
        ("", "exchange's code"),
        ("09:00-17:00", "Europe/Berlin"),
        ("09:00-17:00 Europe/Berln", "Europe/Berlin"),
        ("09:00-25:00 UTC", "24:00"),
        ("09:00-13:00,12:00-17:00 UTC", "in order"),
    ],
)
def test_a_bad_calendar_is_refused_with_a_cure(name, cure):
    with pytest.raises(InputError, match=cure):
        get_calendar(name)


def test_a_schedule_is_built_once_and_again_if_its_copy_is_damaged(tmp_path, monkeypatch):
    builds, build = [], exchange._build_schedule
    monkeypatch.setattr(exchange, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(exchange, "_build_schedule", lambda name: builds.append(name) or build(name))
    first = exchange.exchange_calendar("XSHG").session_after(18_000)
    assert exchange.exchange_calendar("XSHG").session_after(18_000) == first
    assert len(builds) == 1
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[:1000])
    assert exchange.exchange_calendar("XSHG").session_after(18_000) == first
    assert len(builds) == 2
