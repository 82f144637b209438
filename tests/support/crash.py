"""A small dated market: four old exceedances in SPY, then the crash that makes the fifth, then a morning."""

import datetime

import numpy as np

from tailwatch.connectors.calendars import get_calendar
from tailwatch.core.days import date_of, day_label, day_of
from tailwatch.core.ticks import MINUTE

SYMBOLS = ("SPY", "BOND")
CRASH_DATE = datetime.date(2024, 3, 4)
_FALLS = {-13: 0.04, -10: 0.05, -7: 0.06, -4: 0.08, -2: 0.12}  # by session, from the end


def write_market(folder):
    """Writes history.csv and ticks.csv. Returns config, under which only the crash is recent enough to be sent."""
    dice, calendar = np.random.default_rng(6), get_calendar("XNYS")
    sessions = [calendar.session_after(day_of(datetime.date(2022, 6, 1)))]
    while date_of(sessions[-1].day) <= CRASH_DATE:
        sessions.append(calendar.session_after(sessions[-1].day))

    days = ["date,symbol,close"]
    for symbol in SYMBOLS:
        path = np.cumsum(dice.normal(0, 0.01, len(sessions) - 14))
        closes = 100 * np.exp(path - path[-1])
        days += [f"{day_label(each.day)},{symbol},{close}" for each, close in zip(sessions, closes, strict=False)]
    (folder / "history.csv").write_text("\n".join(days) + "\n")

    ticks, prices = ["timestamp,symbol,price"], dict.fromkeys(SYMBOLS, 100.0)
    for index in range(-14, 0):
        for step in range(1, 79 if index < -1 else 20):
            for symbol in SYMBOLS:
                fall = _FALLS.get(index, 0) if symbol == "SPY" else 0
                prices[symbol] *= np.exp(dice.normal(0, 0.0002) - fall / 78)
                ticks.append(f"{sessions[index].open + 5 * step * MINUTE},{symbol},{prices[symbol]}")
    (folder / "ticks.csv").write_text("\n".join(ticks) + "\n")

    age = (datetime.datetime.now(datetime.UTC).date() - CRASH_DATE).days + 1
    return f"""
        models = ["riskmetrics", "hs"]
        history = "history.csv"
        session.silence_seconds = 3600
        instruments.SPY.position = 1_000_000
        alerts.max_age_days = {age}
        alerts.feed_silent_seconds = 3600
    """
