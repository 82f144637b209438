"""Workers on a real broker. One file, so that its tests share one broker under pytest-xdist."""

import json
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from kafka import TopicPartition

from tailwatch.connectors.kafka.clients import open_admin, open_producer
from tailwatch.connectors.kafka.feed import send_instruction
from tailwatch.connectors.kafka.topics import own_topics
from tailwatch.core.errors import InputError
from tailwatch.core.instructions import Split
from tests.support.command import tailwatch
from tests.support.daemon_process import as_toml
from tests.support.kafka_worker import Worker
from tests.support.needs import program, shared_file
from tests.support.tick_files import SYMBOLS, replayed, simulated_trades, write_ticks
from tests.support.topics import by_id, create_topic, dead_letters, fresh_settings, produce, published

CLOSE = pd.Timestamp("2024-03-04T21:00Z").value
SOON = {"silence_seconds": 0.5}


def tick(at="15:00:00", price=100.0, symbol="SPY", day="04"):
    return {"symbol": symbol, "timestamp": f"2024-03-{day}T{at}Z", "price": price}


def morning(price=100.0, day="04"):
    """Enough ticks for the gate to believe."""
    return [tick(f"15:0{minute}:00", price, day=day) for minute in range(9)]


def feed(path, settings, *flags):
    return tailwatch("feed", path, "--bootstrap", settings.bootstrap_servers, "--topic", settings.topic, *flags)


def wait_for_events(worker, expected):
    settings = worker.book.config.kafka
    worker.wait_for(lambda: len(published(settings)) >= len(expected), "the events")
    worker.wait_until_committed()
    assert by_id(published(settings)) == by_id(expected)


@pytest.fixture
def settings(broker):
    return fresh_settings(broker, commit_seconds=0.2)


@pytest.mark.parametrize("flags", [[], ["--packed"]], ids=["json", "packed"])
def test_a_fed_file_gives_the_events_of_its_replay(settings, tmp_path, flags):
    path = write_ticks(tmp_path / "trades.csv", simulated_trades(50))
    expected = replayed(path, "--model", "garch-normal", "--window", 30, "--refit-every", 10)
    assert {"close", "forecast", "exceedance", "intraday_breach"} <= {event["kind"] for event in expected}
    feed(path, settings, "--partitions", 3, *flags)
    with Worker(settings, models=["garch-normal"], window=30, refit_every=10, session=SOON) as worker:
        wait_for_events(worker, expected)


@pytest.mark.parametrize("name", ["ticks/nyse_quotes_raw.csv.gz", "ticks/nyse_trades_raw.csv.gz"])
def test_real_raw_ticks_give_the_events_of_their_replay(settings, tmp_path, name):
    path = tmp_path / "XXX.csv.gz"
    path.symlink_to(shared_file(name))
    feed(path, settings)
    with Worker(settings, session=SOON) as worker:
        wait_for_events(worker, replayed(path, "--model", "riskmetrics"))


def test_workers_share_partitions_and_state_moves_with_them_in_mid_session(settings, tmp_path):
    trades = simulated_trades(45)
    expected = replayed(write_ticks(tmp_path / "all.csv", trades), "--model", "riskmetrics")
    thirds = [
        write_ticks(tmp_path / f"{number}.csv", trades.iloc[rows])
        for number, rows in enumerate(np.array_split(np.arange(len(trades)), [3001, 7003]))
    ]
    patient = {"session": {"silence_seconds": 3600}}

    def symbols(worker):
        return {view.symbol for view in worker.book.views()}

    feed(thirds[0], settings, "--partitions", 4)
    with Worker(settings, **patient) as first:
        first.wait_until_committed()
        assert symbols(first) == set(SYMBOLS)
        with Worker(settings, **patient) as second:
            second.wait_for(lambda: len(first.health.lag) == len(second.health.lag) == 2, "an even share")
            assert symbols(first) and symbols(second)
            assert sorted([*symbols(first), *symbols(second)]) == sorted(SYMBOLS)
            feed(thirds[1], settings)
            second.wait_until_committed()
            first.stop()
            assert not symbols(first)
            second.wait_for(lambda: symbols(second) == set(SYMBOLS), "the other's partitions")
    feed(thirds[2], settings)
    with Worker(settings, session=SOON) as third:
        wait_for_events(third, expected)


def test_two_workers_give_the_portfolio_events_of_a_replay(settings, tmp_path):
    books = {
        name: {"positions": dict(zip(SYMBOLS[n:], (1e6, -4e5, 3e5, 2e5), strict=False))} for n, name in enumerate("xyz")
    }
    (tmp_path / "replay.toml").write_text(as_toml({"models": ["riskmetrics"], "portfolios": books}))
    trades = simulated_trades(45)
    expected = replayed(write_ticks(tmp_path / "all.csv", trades), "-c", tmp_path / "replay.toml")
    assert {event["symbol"] for event in expected if event["kind"] == "portfolio"} == set("xyz")
    create_topic(settings, settings.topic, 4)
    config = {"portfolios": books, "session": {"silence_seconds": 3600}}
    with Worker(settings, **config) as one, Worker(settings, **config) as other:
        one.wait_for(lambda: len(one.health.lag) == len(other.health.lag) == 2, "an even share")
        feed(tmp_path / "all.csv", settings)
        one.wait_until_committed()
        assert one.health.ticks and other.health.ticks
    with Worker(settings, portfolios=books, session=SOON) as last:
        wait_for_events(last, expected)


def test_a_portfolio_names_a_member_that_never_reports(settings, tmp_path):
    feed(write_ticks(tmp_path / "one.csv", simulated_trades(25, ["AAA"])), settings)
    books = {"book": {"positions": {"AAA": 1e6, "GONE": 1e6}}}
    with Worker(settings, portfolios=books, portfolio_wait_seconds=1, session=SOON) as worker:
        events = worker.wait_for(lambda: published(settings, "portfolio"), "the portfolio")
    assert events[-1]["missing"] == ["GONE"]


def test_with_one_partition_a_history_gives_a_forecast_before_any_tick(settings, tmp_path):
    days = pd.bdate_range(end="2024-03-01", periods=60).strftime("%Y-%m-%d")
    returns = np.random.default_rng(0).normal(0, 0.01, 60)
    pd.DataFrame({"date": days, "return": returns}).to_csv(tmp_path / "spy.csv", index=False)
    with Worker(settings, instruments={"SPY": {"history": tmp_path / "spy.csv"}}) as worker:
        forecasts = worker.wait_for(lambda: published(settings, "forecast"), "a forecast")
    assert {(event["symbol"], event["date"]) for event in forecasts} == {("SPY", "2024-03-04")}


def test_a_quiet_topic_closes_the_day_on_time_and_not_before(settings):
    now = [CLOSE - 10**9]
    create_topic(settings, settings.topic)
    produce(settings, [tick(f"{hour}:{minute}0:00") for hour in range(15, 21) for minute in range(6)])
    with Worker(settings, lambda: now[0], session={"grace_seconds": 5, "silence_seconds": 3600}) as worker:
        worker.wait_until_committed()
        now[0] = CLOSE + 4 * 10**9
        time.sleep(1)
        assert not published(settings)
        now[0] = CLOSE + 6 * 10**9
        [close] = worker.wait_for(lambda: published(settings, "close"), "the close", seconds=30)
        assert close["date"] == "2024-03-04"


def test_an_open_transaction_upstream_holds_the_close_and_an_aborted_one_is_not_read(settings):
    create_topic(settings, settings.topic)
    produce(settings, [morning()])
    with open_producer(settings, transactional_id=settings.topic) as upstream:
        upstream.init_transactions()
        for price, end in [(100.5, upstream.abort_transaction), (101, upstream.flush)]:
            upstream.begin_transaction()
            upstream.send(settings.topic, json.dumps(tick("20:59:00" if price == 101 else "20:59:30", price)).encode())
            upstream.flush()
            end()
        with Worker(settings, session={"silence_seconds": 0}) as worker:
            worker.wait_for(lambda: worker.health.ticks, "the first tick")
            time.sleep(1)
            assert not published(settings)
            upstream.commit_transaction()
            [close] = worker.wait_for(lambda: published(settings, "close"), "the close")
    assert (close["close"], worker.health.ticks) == (101, 10)


def test_bad_and_late_records_go_to_the_dead_letters_with_bytes_origin_and_reason(settings):
    create_topic(settings, settings.topic, max_message_bytes=5_000_000)
    late = [tick("15:10:00", day="05"), tick("16:00:00")]
    values = [morning(), b"\xffnot json", b" " * 2_000_000, morning(day="05"), late, tick("23:00:00", day="05")]
    produce(settings, values)
    with Worker(settings) as worker:
        worker.wait_until_committed()
    letters = dead_letters(settings)
    assert [(headers["reason"], headers["offset"], headers.get("ticks")) for _, headers in letters] == [
        ("malformed", "1", None),
        ("oversized", "2", None),
        ("late", "4", "1"),
    ]
    assert [value for value, _ in letters] == [values[1], values[2], json.dumps(late).encode()]
    assert {(headers["topic"], headers["partition"]) for _, headers in letters} == {(settings.topic, "0")}
    assert worker.health.ticks == 23
    assert (worker.health.rejected["malformed"], worker.health.rejected["late"]) == (1, 1)


def test_a_dead_letter_too_large_for_its_topic_is_cut_and_stops_nothing(settings):
    create_topic(settings, settings.topic)
    create_topic(settings, settings.dead_letter_topic, max_message_bytes=20_000)
    junk = [b"x" + np.random.default_rng(seed).bytes(50_000) for seed in range(5)]
    produce(settings, junk)
    with Worker(settings) as worker:
        worker.wait_until_committed()
    letters = dead_letters(settings)
    assert [headers["truncated_from"] for _, headers in letters] == ["50001"] * 5
    assert all(whole.startswith(value) for whole, (value, _) in zip(junk, letters, strict=True))


def test_kcat_can_send_ticks_with_other_field_names_under_every_codec(broker):
    settings = fresh_settings(broker, fields={"timestamp": "T", "price": "p"})
    create_topic(settings, settings.topic, 3)
    for number, codec in enumerate(["none", "gzip", "snappy", "lz4", "zstd"]):
        start = CLOSE // 10**6 - (5 - number) * 3_600_000
        lines = [f"SPY|{json.dumps({'T': start + step * 60_000, 'p': f'100.{number}'})}\n" for step in range(60)]
        command = [
            program("kcat"),
            "-P",
            "-b",
            broker.bootstrap,
            "-t",
            settings.topic,
            "-K|",
            f"-Xcompression.codec={codec}",
        ]
        subprocess.run(command, input="".join(lines), text=True, check=True)
    with Worker(settings, session=SOON) as worker:
        [close] = worker.wait_for(lambda: published(settings, "close"), "the close")
    assert (close["symbol"], close["open"], close["close"], worker.health.ticks) == ("SPY", 100.0, 100.4, 300)


def test_a_symbol_on_a_second_partition_is_reported_even_by_another_worker(settings):
    create_topic(settings, settings.topic, 2)
    with Worker(settings) as one, Worker(settings) as other:
        one.wait_for(lambda: len(one.health.lag) == len(other.health.lag) == 1, "a partition each")
        produce(settings, [tick()], partition=1)
        one.wait_until_committed()
        produce(settings, [tick("15:01:00"), tick(symbol="QQQ"), tick("15:02:00")], partition=0)
        one.wait_until_committed()
        assert sorted(view.symbol for worker in (one, other) for view in worker.book.views()) == ["QQQ", "SPY"]
    assert [headers["reason"] for _, headers in dead_letters(settings)] == ["wrong_partition"] * 2
    [alert] = published(settings, "data_alert")
    assert (alert["symbol"], alert["cause"]) == ("SPY", "wrong_partition")


@pytest.mark.parametrize("home", [0, 1])
def test_an_instruction_reaches_the_partition_where_its_symbol_lives(settings, home):
    create_topic(settings, settings.topic, 2)
    produce(settings, [morning()], partition=home)
    with Worker(settings, session=SOON) as worker:
        worker.wait_until_committed()
        send_instruction(settings, Split(symbol="SPY", date="2024-03-05", ratio=2))
        produce(settings, [morning(50, day="05")], partition=home)
        worker.wait_for(lambda: len(published(settings, "close")) == 2, "two closes")
    assert published(settings, "close")[1]["return"] == pytest.approx(0)
    with pytest.raises(InputError, match="no tick of 'SYP'"):
        send_instruction(settings, Split(symbol="SYP", date="2024-03-05", ratio=2))


def test_ticks_deleted_before_they_were_read_are_reported_once(settings):
    create_topic(settings, settings.topic)
    produce(settings, [tick()])
    with Worker(settings) as worker:
        worker.wait_until_committed()
    produce(settings, [tick(f"15:0{minute}:00") for minute in range(1, 10)])
    with open_admin(settings) as admin:
        admin.delete_records({TopicPartition(settings.topic, 0): 8})
    with Worker(settings) as worker:
        worker.wait_until_committed()
    assert (worker.health.lost_records, worker.health.ticks) == (7, 2)
    with Worker(settings) as worker:
        worker.wait_until_ready()
    assert [alert["cause"] for alert in published(settings, "data_alert")] == ["records_deleted"]


def test_a_topic_that_was_made_again_is_read_from_its_start(settings):
    create_topic(settings, settings.topic)
    produce(settings, [tick()] * 2)
    with Worker(settings) as worker:
        worker.wait_until_committed()
    with open_admin(settings) as admin:
        admin.delete_topics([settings.topic])
    create_topic(settings, settings.topic)
    produce(settings, [tick("16:00:00")] * 3)
    with Worker(settings) as worker:
        [alert] = worker.wait_for(lambda: published(settings, "data_alert"), "the alert")
        worker.wait_until_committed()
    assert (alert["cause"], worker.health.ticks) == ("topic_replaced", 3)


@pytest.mark.parametrize(
    ("which", "config", "cure"),
    [
        ("state", {"cleanup_policy": "delete"}, "Set cleanup.policy=compact"),
        ("state", {"cleanup_policy": "compact,delete"}, "Set cleanup.policy=compact"),
        ("state", {"cleanup_policy": "compact", "unclean_leader_election_enable": "true"}, "unclean"),
        ("state", {"cleanup_policy": "compact", "max_message_bytes": 10_000}, "too little"),
        ("state", {"cleanup_policy": "compact", "partitions": 2}, "tailwatch export"),
        ("ticks", {"cleanup_policy": "compact"}, "Set cleanup.policy=delete"),
    ],
)
def test_a_topic_that_would_lose_ticks_or_state_is_refused(settings, which, config, cure):
    name = own_topics(settings).state if which == "state" else settings.topic
    create_topic(settings, name, **config)
    with pytest.raises(InputError, match=f"{name}.*{cure}"):
        Worker(settings).wait_until_it_ends()


def test_a_group_whose_state_was_deleted_does_not_start_afresh_in_silence(settings):
    create_topic(settings, settings.topic)
    produce(settings, [tick()])
    with Worker(settings) as worker:
        worker.wait_until_committed()
    with open_admin(settings) as admin:
        admin.delete_topics([own_topics(settings).state])
    with pytest.raises(InputError, match="state is gone"):
        Worker(settings).wait_until_it_ends()


def test_a_long_refit_keeps_the_worker_in_its_group(broker, monkeypatch):
    from tailwatch.monitor.shard import Shard

    settings, ingest = fresh_settings(broker, session_timeout_seconds=4), Shard.ingest
    monkeypatch.setattr(Shard, "ingest", lambda shard, ticks: time.sleep(7) or ingest(shard, ticks))
    create_topic(settings, settings.topic)
    with Worker(settings) as worker:
        worker.wait_until_ready()
        rebalances = worker.health.rebalances
        produce(settings, [tick()])
        worker.wait_until_committed()
    assert (worker.health.rebalances, worker.health.ticks) == (rebalances, 1)
