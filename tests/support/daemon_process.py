"""`tailwatch run` as a process, with a config written from plain values."""

import json
import signal
import subprocess

import httpx

from tests.support.command import TAILWATCH, free_port, wait_for


def as_toml(values):
    return "".join(f"{json.dumps(key)} = {_inline(value)}\n" for key, value in values.items())


def _inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(as_toml(value).splitlines()) + "}"
    return json.dumps(value if isinstance(value, bool | int | float | list | tuple) else str(value))


class DaemonProcess:
    def __init__(self, folder, config, program=TAILWATCH, env=None):
        self.port = free_port()
        path, self._log = folder / f"{self.port}.toml", folder / f"{self.port}.log"
        path.write_text(as_toml(config | {"http": {"host": "127.0.0.1", "port": self.port}}))
        with self._log.open("a") as log:
            self.process = subprocess.Popen([*program, "run", "-c", path], stdout=log, stderr=log, env=env)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def get(self, route):
        """None if it does not answer."""
        try:
            return httpx.get(f"http://127.0.0.1:{self.port}{route}", timeout=10, trust_env=False)
        except httpx.TransportError:
            return None

    def status(self, route):
        assert self.process.poll() is None, f"it ended with code {self.process.returncode}:\n{self.log[-3000:]}"
        response = self.get(route)
        return response and response.status_code

    def wait_until_ready(self):
        wait_for(lambda: self.status("/readyz") == 200, "the daemon to be ready", 300)

    def terminate(self, seconds=60):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(seconds)

    def kill(self):
        self.process.kill()
        self.process.wait()
