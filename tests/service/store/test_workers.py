"""Several pipelines on one real PostgreSQL database."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from unittest import mock

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from couplingwatch.service.common.errors import InputError, UnreachableError
from couplingwatch.service.pipeline.actions.maintenance import enter
from couplingwatch.service.pipeline.actions.record import Record
from couplingwatch.service.pipeline.actions.timers import run_timers
from couplingwatch.service.pipeline.plant import OutdatedError
from couplingwatch.service.runtime.background import Source
from couplingwatch.service.runtime.clients.errors import TryLaterError
from couplingwatch.service.runtime.intake import Message
from couplingwatch.service.runtime.live.leader_election import LeaderElection
from couplingwatch.service.runtime.sinks.delivery import Delivery
from couplingwatch.service.store import journal, outbox, positions, rejects, schema
from couplingwatch.service.store.database import Store, StoreError
from couplingwatch.service.store.positions import OffsetCommit, OffsetConflictError, Position
from support.harness import Bench
from support.plants import PLANT, edited, el_dorado, message, plant_of
from support.postgresql import STORE_TABLE
from support.servers import eventually, free_port

SETTINGS = plant_of(PLANT + STORE_TABLE).store


@pytest.fixture
def worker(store_url, tmp_path):
    with ExitStack() as stack:
        yield lambda text=PLANT: Bench(text, stack.enter_context(closing(Store.open(tmp_path, SETTINGS))))


def test_workers_that_start_together_build_one_schema(worker):
    with ThreadPoolExecutor(3) as pool:
        first, *_ = pool.map(lambda _: worker(), range(3))
    with first.store.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_workers_in_turn_give_the_results_of_one_process_on_sqlite(worker):
    workers, messages = [worker(), worker()], el_dorado()
    for turn, start in enumerate(range(0, len(messages), 17)):
        workers[turn % 2].post(messages[start : start + 17])
    assert workers[0].results() == workers[1].results() == Bench().post(messages).results()


def test_workers_that_all_get_every_message_count_each_once(worker):
    messages = el_dorado()[:400]

    def feed(bench):
        for start in range(0, len(messages), 10):
            bench.post(messages[start : start + 10])
        return bench

    with ThreadPoolExecutor(3) as pool:
        first, *_ = pool.map(feed, [worker(), worker(), worker()])
    assert first.results() == Bench().post(messages).results()
    with first.store.read() as connection:
        counts = rejects.read_counts(connection)
    assert (counts.accepted, counts.duplicates) == (1600, 3200)


def test_a_worker_that_lost_its_partition_cannot_write_over_its_successor(worker):
    def take(bench, minute, start, end):
        payload = json.dumps(message(minute, SPEED=12000)).encode()
        bench.intake.take([Message(payload, "test")], [OffsetCommit("partition", start, end)])

    old, successor = worker(), worker()
    take(old, 0, Position(), Position(1, 7))
    take(successor, 30, Position(1, 7), Position(3, 9))
    with pytest.raises(OffsetConflictError):
        take(old, 60, Position(1, 7), Position(2, 8))
    assert old.coupling.operating_hours == 0.5
    take(successor, 90, Position(3, 9), Position(4, 1))
    assert old.coupling.operating_hours == 1.5


@pytest.mark.parametrize("start", [Position(), Position(1, 7)], ids=["new", "known"])
def test_of_two_workers_that_move_a_position_at_once_the_second_fails(worker, postgresql, start):
    def advance(bench, move):
        with bench.store.write() as connection:
            positions.advance(connection, [move])

    first, second, move = worker(), worker(), OffsetCommit("partition", start, Position(2, 8))
    if start.next_offset:
        advance(first, OffsetCommit("partition", Position(), start))
    blocked = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with ThreadPoolExecutor(1) as thread, postgresql.connect() as admin, first.store.write() as connection:
        positions.advance(connection, [move])
        rival = thread.submit(advance, second, move)
        eventually(lambda: rival.done() or admin.execute(blocked).fetchone())
    with pytest.raises(OffsetConflictError):
        rival.result()


def test_one_stale_position_stops_a_batch_from_several_partitions(worker):
    old, successor = worker(), worker()
    successor.intake.take([], [OffsetCommit("lost", Position(), Position(1, 7))])
    with pytest.raises(OffsetConflictError):
        old.intake.take([], [OffsetCommit(each, Position(), Position(2, 8)) for each in ("kept", "lost")])
    with old.store.read() as connection:
        assert positions.read(connection, ["kept", "lost"]) == {"lost": Position(1, 7)}


@pytest.mark.parametrize(
    ("at_sending", "at_removal", "is_handed_over"),
    [
        pytest.param(None, None, True, id="all is sent"),
        pytest.param(TryLaterError("down"), None, True, id="the fault may be its own"),
        pytest.param(TryLaterError("busy", 60), None, False, id="another would not keep the pause"),
        pytest.param(None, StoreError("full"), False, id="another would repeat it"),
    ],
)
def test_when_a_worker_leaves_a_sink_to_the_others(worker, at_sending, at_removal, is_handed_over):
    sender, other = worker(), worker()
    sink = mock.Mock(most_entries=1, send=mock.Mock(side_effect=at_sending))
    sink.name = "pager"
    with sender.store.write() as connection:
        outbox.enqueue(connection, [(sink.name, b"alarm")], 0)
    delivery = Delivery(sender.store, LeaderElection(sender.pipeline), sink)
    delivery.stop()  # so that it tries just once
    with mock.patch.object(outbox, "remove", wraps=outbox.remove, side_effect=at_removal):
        delivery.start()
        delivery.join(90)
    sink.send.assert_called_once_with([b"alarm"])
    assert other.store.leader_locks.take("sink pager") == is_handed_over


def test_a_record_entered_at_one_worker_holds_at_the_others(worker):
    first, second = worker(), worker()
    second.post([message(0, SPEED=12000), message(30, SPEED=12000)])
    enter(first.pipeline, Record(kind="replaced", coupling="CPL", serial="B-2", who="A", why="worn"))
    second.post([message(60, SPEED=12000), message(120, SPEED=12000)])
    fleet = first.pipeline.fleet()
    assert [(each.serial, each.operating_hours) for each in fleet.fitted + fleet.removed] == [
        ("B-2", 1.0),
        ("A-1001", 0.5),
    ]


def test_the_newest_plant_file_wins_and_older_workers_stand_back(worker):
    old = worker()
    assert LeaderElection(old.pipeline).take("timers")
    new = worker(edited(stress="60000 psi"))
    with pytest.raises(OutdatedError, match="restart this one"):
        old.post(message(0, SPEED=12000))
    assert not LeaderElection(old.pipeline).take("timers")
    assert LeaderElection(new.pipeline).take("timers")
    worker(f"# The edit is undone.\n{PLANT}\n[http]\nport = 1")
    assert old.post(message(0, SPEED=12000)).counts.accepted == 1


def test_a_train_that_another_worker_hears_is_not_silent(worker):
    text = PLANT.replace('id = "K-101"', 'id = "K-101"\ndata_timeout = "1 h"')
    timers, reader = worker(text), worker(text)
    almost_ns = time.time_ns() + 3600 * 10**9
    reader.post(message(0, SPEED=12000))
    run_timers(timers.pipeline, almost_ns)
    assert timers.alarms == []
    for each in (timers, reader):
        run_timers(each.pipeline, almost_ns + 600 * 10**9)
    assert [each.kind for each in timers.events] == ["data"]


def test_an_exclusive_source_runs_at_one_worker_and_moves_when_that_one_goes(worker):
    running = []

    def source_at(bench):
        class Lone(Source):
            name, trouble, is_exclusive = "lone", "", True

            def _run(self):
                running.append(bench)
                self._stopping.wait()
                running.remove(bench)

        source = LeaderElection(bench.pipeline).source(lambda: Lone("lone"))
        source.start()
        return source

    first, second = worker(), worker()
    sources = [source_at(first)]
    eventually(lambda: running == [first])
    sources.append(source_at(second))
    assert not second.store.leader_locks.take("source lone")
    first.store.close()
    eventually(lambda: running == [second])
    for source in sources:
        source.stop()


def test_a_worker_frozen_within_a_statement_is_rolled_back(worker, postgresql, store_url):
    bench, done = worker(), threading.Event()
    with closing(postgresql.connect(f"{store_url}?application_name=couplingwatch")) as frozen:
        frozen.execute("BEGIN")
        frozen.execute("UPDATE trains SET state = ''")
        frozen.pgconn.exec_(b"COPY audit FROM STDIN")  # now the server waits for it, with no timeout
        threading.Thread(
            target=lambda: (bench.post(message(0, SPEED=12000)), done.set()), daemon=True
        ).start()
        eventually(done.is_set)
    assert bench.counts.accepted == 1


def test_text_with_a_nul_is_no_fault_of_the_store(worker):
    bench = worker().post(b'{"train": "\\u0000"}\0')
    with bench.store.read() as connection:
        assert journal.read_events(connection, "a\0b") == []
        assert len(rejects.read_rejects(connection, 5)) == 1


@pytest.mark.parametrize(
    ("address", "error", "words"),
    [
        ("postgresql://watcher:hush@127.0.0.1:{port}/plant", UnreachableError, "that the server runs"),
        ("postgresql://watcher:hush%@127.0.0.1:{port}/plant", InputError, "percent-encoded"),
        ("hush", InputError, "must be like"),
    ],
)
def test_a_bad_address_is_explained_without_its_password(tmp_path, monkeypatch, address, error, words):
    monkeypatch.setenv("STORE_URL", address.format(port=free_port()))
    with pytest.raises(error, match=words) as raised:
        Store.open(tmp_path, SETTINGS)
    assert "hush" not in str(raised.value)
