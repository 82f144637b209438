"""How long commands take to start, the first time and after, beside Python importing pandas."""

import os
import subprocess
import sys
import tempfile
import time

from tests.support.command import TAILWATCH


def seconds(command, environment, runs):
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        subprocess.run(command, env=environment, check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return min(times)


def main():
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"TAILWATCH_CACHE_DIR": cache}
        rows = {
            "`tailwatch --help`": ([*TAILWATCH, "--help"], 5),
            "`python -c 'import pandas'`": ([sys.executable, "-c", "import pandas"], 5),
            "`tailwatch demo --exit`, first start": ([*TAILWATCH, "demo", "--exit"], 1),
            "`tailwatch demo --exit`, second start": ([*TAILWATCH, "demo", "--exit"], 1),
        }
        print("| | Seconds |\n|---|---|")
        for name, (command, runs) in rows.items():
            print(f"| {name} | {seconds(command, environment, runs):.2f} |")
