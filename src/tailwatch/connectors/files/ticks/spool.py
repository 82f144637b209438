"""Reverses a stream of batches through a temporary file, so that memory does not grow with it."""

import tempfile
from collections.abc import Iterator

import numpy as np

from tailwatch.core.ticks import Ticks


def last_to_first(batches: Iterator[Ticks | None]) -> Iterator[Ticks | None]:
    with tempfile.TemporaryFile() as spool:
        kept = []
        for batch in filter(None, batches):
            columns = [batch.codes, batch.times, batch.prices, *([] if batch.spreads is None else [batch.spreads])]
            kept.append((spool.tell(), batch.symbols, len(columns)))
            for column in columns:
                np.save(spool, np.asarray(column))
        for offset, symbols, count in reversed(kept):
            spool.seek(offset)
            yield Ticks(symbols, *(np.load(spool) for _ in range(count)))
