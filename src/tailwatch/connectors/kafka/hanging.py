"""Finds transactions that a partition holds open although their coordinator has ended them.

Kafka can lose a transaction's closing marker in an unclean restart. No read_committed consumer gets past it then.
"""

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import AbortTransactionSpec

_UNDER_WAY = ["Ongoing", "PrepareCommit", "PrepareAbort", "PrepareEpochFence"]


def hanging_transactions(admin: KafkaAdminClient, partitions: list[TopicPartition]) -> dict[AbortTransactionSpec, int]:
    """Each with its first offset. It must be open both before and after the coordinator disowns it."""
    before = _open_transactions(admin, partitions)
    if not before:
        return {}
    listed = admin.list_transactions(state_filters=_UNDER_WAY).values()
    under_way = {each.producer_id for of_one_broker in listed for each in of_one_broker}
    after = _open_transactions(admin, partitions)
    return {each: start for each, start in before.items() & after.items() if each.producer_id not in under_way}


def _open_transactions(admin: KafkaAdminClient, partitions: list[TopicPartition]) -> dict[AbortTransactionSpec, int]:
    return {
        AbortTransactionSpec(partition, each.producer_id, each.producer_epoch, max(each.coordinator_epoch, 0)): start
        for partition, state in admin.describe_producers(partitions).items()
        for each in state.active_producers
        if (start := each.current_transaction_start_offset) >= 0
    }
