"""Time and memory of `backtest` and `evaluate`, at one and ten times the days."""

import os
import subprocess
import tempfile
from pathlib import Path

from tests.support.command import TAILWATCH
from tests.support.forecasts import true_forecasts

WINDOW, DAYS, REPEATS = 1000, 10_000, 2
START_UP_DAYS = 50


def cost(*arguments):
    """CPU seconds and peak megabytes of a command: the least of a few runs."""
    runs = []
    for _ in range(REPEATS):
        child = subprocess.Popen(
            [*TAILWATCH, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        assert child.returncode == 0, arguments
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024))
    return min(seconds for seconds, _ in runs), min(megabytes for _, megabytes in runs)


def costs_at(days, folder):
    returns, forecasts, report = (Path(folder, name) for name in ("returns.csv", "forecasts.csv", "report.html"))
    true_forecasts(WINDOW + days)[["return"]].to_csv(returns, index=False)
    model = ("--model", "gjr-skewt", "--window", WINDOW, "--refit-every", 20)
    return {
        "`backtest`, `gjr-skewt` refitted every 20 days": cost("backtest", returns, *model, "--forecasts", forecasts),
        "`evaluate`": cost("evaluate", forecasts),
        "`evaluate --report`": cost("evaluate", forecasts, "--report", report),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        start_up, short, long = (costs_at(days, folder) for days in (START_UP_DAYS, DAYS, 10 * DAYS))
    print(f"Two levels. Start-up is the same command on {START_UP_DAYS} days; the last two columns leave it out.\n")
    print(f"| Command | Start-up | {DAYS:,} days | {10 * DAYS:,} days | Time ratio | Memory for each forecast |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for name, (base_time, base_memory) in start_up.items():
        cells = " | ".join("{:.2f} s, {:.0f} MB".format(*each[name]) for each in (start_up, short, long))
        ratio = (long[name][0] - base_time) / max(short[name][0] - base_time, 0.01)
        each_forecast = (long[name][1] - base_memory) * 2**20 / (2 * 10 * DAYS)
        print(f"| {name} | {cells} | {ratio:.1f} | {each_forecast:.0f} bytes |")
