"""Small market files, and what the readers make of them."""

import numpy as np
import pandas as pd
import pytest

from tailwatch.connectors.calendars import get_calendar
from tailwatch.connectors.files.market import DailyFile, open_market_file
from tailwatch.connectors.files.options import FileOptions
from tailwatch.core.errors import InputError


def saved(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def opened(path, calendar="XNYS", *, follow=False, position=None, check_hours=True, **options):
    calendar, options = get_calendar(calendar), FileOptions(**options)
    return open_market_file(path, options, calendar, follow=follow, position=position, check_hours=check_hours)


def listed(batches):
    """Each tick as (symbol, nanoseconds, price)."""
    return [
        (batch.symbols[code], time, price)
        for batch in batches
        for code, time, price in zip(batch.codes.tolist(), batch.times.tolist(), batch.prices.tolist(), strict=True)
    ]


def ticks_in(path, *arguments, **options):
    return listed(opened(path, *arguments, **options).batches())


def series_in(path, **options):
    (series,) = opened(path, **options).series
    return series


def refusal(path, *arguments, **options):
    with pytest.raises(InputError) as refused:
        file = opened(path, *arguments, **options)
        if not isinstance(file, DailyFile):
            list(file.batches())
    assert path.name in str(refused.value)
    return str(refused.value)


def nanoseconds(stamp):
    return pd.Timestamp(stamp).as_unit("ns").value


def dates_of(series):
    return series.days.astype("M8[D]").astype(str).tolist()


def trades(count=60, days=("2021-03-12", "2021-03-15"), seed=1):
    """Two symbols through New York's sessions, by default on either side of the change to summer time."""
    random = np.random.default_rng(seed)
    opens = pd.DatetimeIndex([f"{day} 09:30" for day in days], tz="America/New_York").repeat(count // len(days))
    stamps = (opens + pd.to_timedelta(random.integers(0, 23_400_000, len(opens)), "ms")).sort_values()
    return pd.DataFrame(
        {
            "timestamp": stamps.tz_convert("UTC").as_unit("ns"),
            "symbol": random.choice(["AAA", "NESTLÉ"], len(stamps)),
            "price": (1234 + random.normal(0, 0.5, len(stamps)).cumsum()).round(2),
            "size": random.integers(1, 5000, len(stamps)),
        }
    )


def as_ticks(frame):
    return list(zip(frame["symbol"], frame["timestamp"].astype("int64"), frame["price"], strict=True))
