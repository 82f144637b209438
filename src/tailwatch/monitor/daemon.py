"""Runs a source of ticks until the process is told to stop."""

import signal
import threading
from collections.abc import Callable

import structlog

from tailwatch.core.errors import InputError
from tailwatch.monitor.book import Book

Work = Callable[[Book, threading.Event], None]

log = structlog.get_logger()


def configured_work(book: Book) -> Work:
    if book.config.kafka:
        from tailwatch.monitor.kafka.worker import run_worker

        return run_worker
    if book.config.file:
        from tailwatch.monitor.embedded import follow_file

        return follow_file
    raise InputError("the config names no source of ticks. Add a [kafka] table, or a [file] with `path` and `state`.")


def serve(book: Book, work: Work) -> None:
    """`work` commits and returns soon after its event is set."""
    stop = threading.Event()
    previous = {each: signal.signal(each, lambda *_: stop.set()) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        work(book, stop)
    finally:
        book.close()
        for number, handler in previous.items():
            signal.signal(number, handler)
