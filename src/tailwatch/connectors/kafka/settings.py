"""The `[kafka]` table of the config."""

from tailwatch.core.options import Settings


class KafkaSettings(Settings):
    bootstrap_servers: str = "127.0.0.1:9092"
    topic: str = "ticks"
