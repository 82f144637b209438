"""Finds the ends of a partition, and reads what lies between."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.protocol.consumer import OffsetSpec

from tailwatch.connectors.kafka.clients import REQUEST_SECONDS


def end_offsets(admin: KafkaAdminClient, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
    """Open transactions included: a dead worker's would hide committed records that lie beyond it."""
    return _offsets(admin, partitions, OffsetSpec.LATEST)


def first_offsets(admin: KafkaAdminClient, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
    return _offsets(admin, partitions, OffsetSpec.EARLIEST)


def _offsets(admin: KafkaAdminClient, partitions: list[TopicPartition], which: Any) -> dict[TopicPartition, int]:
    found = admin.list_partition_offsets(dict.fromkeys(partitions, which), timeout_ms=3000)
    return {partition: found[partition].offset for partition in partitions}


def read_range(
    consumer: KafkaConsumer,
    partition: TopicPartition,
    start: int,
    end: int,
    on_turn: Callable[[], object] = lambda: None,
) -> Iterator[Any]:
    """Committed records from `start` to at least `end`. Waits for an open transaction to end."""
    if start >= end:
        return
    consumer.assign([partition])
    consumer.seek(partition, start)
    position, checked = start, time.monotonic()
    while position < end:
        on_turn()
        yield from consumer.poll(timeout_ms=20).get(partition, ())
        previous, position = position, consumer.position(partition, timeout_ms=1000) or position
        if position > previous:
            checked = time.monotonic()
        elif time.monotonic() - checked > 2:
            # `poll` is as silent about a dead broker as about an open transaction; this raises on the first.
            consumer.end_offsets([partition], timeout_ms=REQUEST_SECONDS * 1000)
            checked = time.monotonic()
    consumer.unsubscribe()
