"""`measures` on a clean CSV beside pandas, and its memory as the file grows. Each run is a whole process."""

import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailwatch.connectors.calendars import get_calendar
from tests.support.command import TAILWATCH

SYMBOLS = 20
TICKS_A_DAY = 1_000_000
HEADER = b"timestamp,symbol,price,size\n"

PANDAS = """
import sys
import numpy as np
import pandas as pd

ticks = pd.read_csv(sys.argv[1], parse_dates=["timestamp"], date_format="ISO8601", index_col="timestamp")
grid = ticks.groupby("symbol")["price"].resample("5min", closed="right", label="right").last().dropna()
days = [grid.index.get_level_values(0), grid.index.get_level_values(1).date]
(np.log(grid).groupby(days).diff() ** 2).groupby(days).sum().rename("rv").to_csv(sys.stdout)
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: pd.DataFrame


def simulated_days(count):
    """The same day of ticks, 15:00 to 20:00 UTC, under each session's date. Each price ends near where it began."""
    random = np.random.default_rng(1)
    stamps = np.datetime64("2000-01-01T15:00", "ms") + np.sort(random.integers(1, 5 * 3_600_000, TICKS_A_DAY))
    steps = random.normal(0, 4e-5, (TICKS_A_DAY // SYMBOLS, SYMBOLS))
    prices = 100 * np.exp((steps - steps.mean(axis=0)).cumsum(axis=0)).ravel()
    rows = zip(
        stamps.astype(str).tolist(), prices.tolist(), random.integers(1, 1000, TICKS_A_DAY).tolist(), strict=True
    )
    text = "".join(
        f"{t}Z,S{row % SYMBOLS:02},{price:.3f},{size}\n" for row, (t, price, size) in enumerate(rows)
    ).encode()
    day = 18_630
    for _ in range(count):
        day = get_calendar("XNYS").session_after(day).day
        yield text.replace(b"2000-01-01", str(np.datetime64(day, "D")).encode())


# A child inherits its parent's peak memory, so a small process in between starts the command and reports on it.
METER = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stderr=subprocess.DEVNULL).pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def run(command, blocks=()):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, "-c", METER, *map(os.fspath, command)], **pipes) as process:
        process.stdin.writelines(blocks)
        output, usage = process.communicate()
    seconds = time.perf_counter() - start
    assert process.returncode == 0, command
    cpu_seconds, peak = map(float, usage.split())
    return Run(
        seconds, cpu_seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), pd.read_csv(io.BytesIO(output))
    )


def piped(days):
    yield HEADER
    yield from simulated_days(days)


def race(days, rounds):
    """Our best run and pandas', on one file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ticks.csv")
        with path.open("wb") as file:
            file.writelines(piped(days))
        commands = [[*TAILWATCH, "measures", path], [sys.executable, "-c", PANDAS, path]]
        runs = [[run(command) for command in commands] for _ in range(rounds)]
    ours, theirs = (min(each, key=lambda one: one.seconds) for each in zip(*runs, strict=True))
    # pandas' grid lacks each day's first return, so the two agree only nearly.
    np.testing.assert_allclose(ours.output["rv"], theirs.output["rv"], rtol=0.25)
    return ours, theirs


def main():
    print("| Ticks in a CSV file | `measures`, s (CPU s) | pandas, s (CPU s) | Times faster (target: 5) | Peak MB |")
    print("|---|---|---|---|---|")
    for days, rounds in [(10, 2), (50, 1)]:
        ours, theirs = race(days, rounds)
        times = " | ".join(f"{each.seconds:.1f} ({each.cpu_seconds:.1f})" for each in (ours, theirs))
        ratio = f"{theirs.seconds / ours.seconds:.1f} ({theirs.cpu_seconds / ours.cpu_seconds:.1f})"
        memory = f"{ours.megabytes:,.0f} against {theirs.megabytes:,.0f}"
        print(f"| {days * TICKS_A_DAY:,} | {times} | {ratio} | {memory} |", flush=True)

    print("\n| Ticks through a pipe | Peak MB |\n|---|---|")
    for days in (10, 100):
        streamed = run([*TAILWATCH, "measures", "-"], piped(days))
        assert len(streamed.output) == days * SYMBOLS
        print(f"| {days * TICKS_A_DAY:,} | {streamed.megabytes:,.0f} |", flush=True)
