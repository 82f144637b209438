"""Small files of simulated ticks, and what `replay` makes of a file."""

import json

import numpy as np
import pandas as pd

from tailwatch.connectors.calendars import get_calendar
from tailwatch.core.ticks import MINUTE
from tests.support.command import tailwatch

SYMBOLS = ("AAA", "BBB", "CCC", "DDD", "EEE", "FFF")


def simulated_trades(days, symbols=SYMBOLS, seed=0):
    """A trade just before each ten minutes of New York's sessions from 2023 on, with a `day` column from 0."""
    random, calendar = np.random.default_rng(seed), get_calendar("XNYS")
    sessions = [calendar.session_after(19358)]
    while len(sessions) < days:
        sessions.append(calendar.session_after(sessions[-1].day))
    grids = [np.arange(session.open + 10 * MINUTE, session.close + 1, 10 * MINUTE) for session in sessions]
    grid, day = np.concatenate(grids), np.repeat(np.arange(days), [len(each) for each in grids])
    parts = []
    for symbol in symbols:
        prices = 100 * np.exp(np.cumsum(random.standard_t(5, len(grid)) * 0.0008 * (1 + day / 25)))
        stamps = pd.to_datetime(grid - random.integers(1, 10**9, len(grid)), utc=True)
        parts.append(pd.DataFrame({"symbol": symbol, "timestamp": stamps, "price": prices, "day": day}))
    return pd.concat(parts).sort_values("timestamp", kind="stable")


def write_ticks(path, frame):
    frame.drop(columns="day").to_csv(path, index=False)
    return path


def replayed(path, *flags):
    out = path.with_name(f"{path.name}.events")
    tailwatch("replay", path, "--events", out, *flags)
    return [json.loads(line) for line in out.read_text().splitlines()]
