import contextlib
import json
import subprocess

import httpx

from tests.support.command import TAILWATCH, free_port, tailwatch, wait_for
from tests.support.market import by_id, simulated_ticks

CONFIG = """
models = ["riskmetrics"]
[file]
path = "ticks.csv"
state = "state"
[session]
silence_seconds = {silence}
[http]
port = {port}
"""


def tick_lines(days):
    ticks = simulated_ticks(days)
    rows = zip(ticks.times.tolist(), ticks.codes.tolist(), ticks.prices.tolist(), strict=True)
    return ["timestamp,symbol,price\n", *(f"{time},{ticks.symbols[code]},{price}\n" for time, code, price in rows)]


@contextlib.contextmanager
def daemon(folder, silence):
    port = free_port()
    (folder / "tailwatch.toml").write_text(CONFIG.format(port=port, silence=silence))
    with (folder / "log").open("w") as log:
        process = subprocess.Popen([*TAILWATCH, "run", "-c", folder / "tailwatch.toml"], stderr=log)
    try:
        yield f"http://127.0.0.1:{port}"
        process.terminate()
        assert process.wait(30) == 0, (folder / "log").read_text()
    finally:
        process.kill()


def page(address):
    with contextlib.suppress(httpx.TransportError):
        return httpx.get(address, trust_env=False).text
    return ""


def stored_events(folder):
    tailwatch("status", "--state", folder / "state", "--events", folder / "events.jsonl")
    return [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]


def test_it_follows_a_growing_file_across_a_restart_and_closes_a_quiet_day(tmp_path):
    lines, path = tick_lines(30), tmp_path / "ticks.csv"
    path.write_text("".join(lines))
    tailwatch("replay", path, "--model", "riskmetrics", "--events", tmp_path / "events.jsonl")
    expected = by_id([json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()])

    path.write_text("".join(lines[:5000]))
    with daemon(tmp_path, silence=600) as address:
        wait_for(lambda: "tailwatch_ticks_total 4999" in page(f"{address}/metrics"), "the file to be read")
        with path.open("a") as growing:
            growing.writelines(lines[5000:9000])
        wait_for(lambda: "tailwatch_ticks_total 8999" in page(f"{address}/metrics"), "the new lines to be read")
        assert "in use" in tailwatch("replay", path, "--state", tmp_path / "state", code=2).stderr

    path.write_text("".join(lines))
    with daemon(tmp_path, silence=1):
        wait_for(lambda: by_id(stored_events(tmp_path)) == expected, "the last day to close")
        date = max(event["date"] for event in expected.values() if event["kind"] == "close")
        correction = ("--symbol", "SIM-OIL", "--date", date, "--return", -0.01)
        assert "running daemon" in tailwatch("correct", "-c", tmp_path / "tailwatch.toml", *correction).stderr
        wait_for(lambda: stored_events(tmp_path)[-1]["kind"] == "correction", "the correction")
    assert len(stored_events(tmp_path)) == len(expected) + 1


def test_it_follows_a_daily_file_too(tmp_path):
    rows = [f"2024-01-{day},{100 + day % 3}\n" for day in range(22, 27)]
    (tmp_path / "ticks.csv").write_text("".join(["date,close\n", *rows[:3]]))
    with daemon(tmp_path, silence=600) as address:
        wait_for(lambda: "2024-01-24" in page(f"{address}/api/v1/instrument?symbol=ticks"), "the first rows")
        with (tmp_path / "ticks.csv").open("a") as growing:
            growing.writelines(rows[3:])
        wait_for(lambda: len(stored_events(tmp_path)) == 5, "the new rows")
