"""Compiles kernels, and keeps the machine code on disk for the next start."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba

F = TypeVar("F", bound=Callable[..., Any])

_CORE = Path(__file__).parent / "core"
_CALLS_INTO = {_CORE / "estimation": [_CORE / "formulas"]}  # kernels elsewhere call only their own folder's


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: F | None = None, /, **options: Any) -> F | Callable[[F], F]:
    """`numba.njit` with a disk cache that notices a change to any kernel this one may call."""
    if function is None:
        return lambda function: kernel(function, **options)
    directory = _cache_directory(Path(function.__code__.co_filename).parent)
    # Numba reads the setting only while it decorates, so other code in the process keeps its own.
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = directory
    try:
        settings = {"cache": True, "error_model": "numpy", **options}
        return cast(F, numba.njit(**settings)(function))
    finally:
        numba.config.CACHE_DIR = theirs


@functools.cache
def _cache_directory(folder: Path) -> str:
    """Numba misses a change to a callee in another file, so the name hashes all their source."""
    sources = [path for each in (folder, *_CALLS_INTO.get(folder, ())) for path in each.rglob("*.py")]
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for path in sorted([*sources, _CORE / "days.py", _CORE / "ticks.py"]):
        digest.update(path.read_bytes())
    return str(cache_root() / digest.hexdigest()[:16])


@functools.cache
def cache_root() -> Path:
    """The first of the usual places that can be written, or a private temporary one."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("TAILWATCH_CACHE_DIR") or Path(caches, "tailwatch"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="tailwatch-"))
    return root
