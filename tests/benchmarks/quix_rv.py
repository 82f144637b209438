"""The peer: Quix Streams keeping each symbol's 5-minute realized variance, and nothing else."""

import datetime
import math
import sys
import tempfile
import time
import uuid

from quixstreams import Application


def main(servers, topic, count):
    times = []

    def realized_variance(tick, state):
        slot = datetime.datetime.fromisoformat(tick["timestamp"]).timestamp() // 300
        last_slot, grid_price, last_price, variance = state.get("rv") or (slot, tick["price"], tick["price"], 0.0)
        if slot != last_slot:
            variance, grid_price = variance + math.log(last_price / grid_price) ** 2, last_price
        state.set("rv", (slot, grid_price, tick["price"], variance))
        times.append(time.perf_counter())

    with tempfile.TemporaryDirectory() as folder:
        app = Application(
            broker_address=servers,
            consumer_group=f"quix-{uuid.uuid4().hex}",
            auto_offset_reset="earliest",
            commit_interval=1,
            state_dir=folder,
            loglevel="ERROR",
        )
        app.dataframe(app.topic(topic, value_deserializer="json")).update(realized_variance, stateful=True)
        app.run(count=count, collect=False)
    warm = len(times) // 10
    print((len(times) - 1 - warm) / (times[-1] - times[warm]))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
