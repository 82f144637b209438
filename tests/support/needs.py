"""What a test needs from outside the project. Without it the test skips, except in CI, where it fails."""

import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]
SHARED_DATA = PROJECT.parent / "shared" / "data"


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared_file(name):
    path = SHARED_DATA / name
    if not path.exists():
        unavailable(f"needs real market data, which the project does not ship: ../shared/data/{name}")
    return path


def program(*names):
    """The path of the first of these names that is installed."""
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        unavailable(f"needs `{names[0]}` on the PATH")
    return found
