"""Runs a server for the length of a test."""

import subprocess
from contextlib import contextmanager, suppress

import httpx

from tests.support.command import wait_for


@contextmanager
def running(log, ready_url, *command):
    """A server, once `ready_url` answers. Its output goes to `log`."""

    def ready():
        assert process.poll() is None, log.read_text()
        with suppress(httpx.TransportError):
            return httpx.get(ready_url).is_success

    with log.open("a") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output)
    try:
        wait_for(ready, ready_url, 300)
        yield process
    finally:
        process.kill()
        process.wait()
