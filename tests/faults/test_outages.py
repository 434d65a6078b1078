"""Each server down, slow and refusing, and then back."""

import socket
import threading
from contextlib import closing, contextmanager, suppress

import pytest
from kafka import KafkaAdminClient, TopicPartition

from support.faults.gateways import TOPIC, KafkaGateway
from support.faults.story import MESSAGES, PARTS, reading_count
from support.faults.workers import frozen
from support.harness import command
from support.postgresql import Postgresql
from support.servers import Influx, Noida, Tansu, eventually, local


def complains(worker, name, words=""):
    return (trouble := worker.link(name)["trouble"]) and words in trouble


@contextmanager
def hanging_up(port):
    """Takes connections and closes them, as a proxy does whose server is gone."""
    callers = []

    def refuse():
        with suppress(OSError):
            while True:
                callers.append(listener.accept()[0].close())

    with socket.create_server(("127.0.0.1", port)) as listener:
        threading.Thread(target=refuse, daemon=True).start()
        yield callers
        listener.shutdown(socket.SHUT_RDWR)


@contextmanager
def never_answering(connection):
    """Keeps a request from timing out, so that whatever waits behind it waits for ever."""
    done = threading.Event()

    def stall():
        while not done.wait(0.5):
            connection.sendall(b"HTTP/1.1 102 Processing\r\n\r\n")

    (thread := threading.Thread(target=stall, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_alarms_go_out_while_a_write_to_influxdb_hangs(plant, clean):
    influx = Influx(plant.folder / "never started")
    plant.use_influxdb(influx)
    with socket.create_server(("127.0.0.1", influx.port)) as listener:
        listener.settimeout(90)
        worker = plant.worker().start()
        gateway = plant.http_gateway(worker)
        gateway.send_next()
        with listener.accept()[0] as write, never_answering(write):
            plant.assert_ends_as(clean, gateway, worker)
            assert worker.link("influxdb")["waiting"]
            assert not complains(worker, "influxdb")  # so it is still within its first write


def test_influxdb_the_webhook_and_the_broker(plant, clean):
    influx, webhook = plant.push(Influx(plant.folder / "influx")), plant.webhook
    influx.command()  # skips now, if it is not installed
    plant.use_influxdb(influx)
    gateway = plant.kafka_gateway(Noida)
    broker = plant.broker
    worker = plant.worker().start()

    # Down, and then refusing.
    webhook.answers, webhook.retry_after = [503, 429], "1"
    gateway.send_until(0.2)
    plant.settle(gateway, worker)
    assert complains(worker, "influxdb", "cannot be reached")
    influx.start().query('DROP DATABASE "plant"')
    webhook.stop()
    gateway.send_until(0.4)
    eventually(lambda: complains(worker, "webhook", "cannot be reached"))
    webhook.start()
    eventually(lambda: complains(worker, "influxdb", "404"))
    influx.ready()
    plant.settle(gateway, worker)

    # Too slow: each stays silent until the worker has given up on it.
    with frozen(influx):
        gateway.send_until(0.5)
        plant.settle(gateway, worker)
        assert worker.link("influxdb")["waiting"]
        answer = threading.Event()
        webhook.on_receipt = lambda life: (plant.cut_off.append(life), answer.wait())
        gateway.send_until(0.6)
        eventually(lambda: plant.cut_off)
        webhook.on_receipt = None
        with frozen(broker):
            eventually(lambda: complains(worker, "kafka"))
            eventually(lambda: complains(worker, "influxdb", "timed out"))
            eventually(lambda: f"{webhook.port} cannot be reached (timed out)" in worker.log)
        answer.set()
        influx.process.kill()  # or it would wake, and take the write that timed out after all
    influx.process.wait()
    influx.start()

    # The broker goes down with messages unread, and at first hangs up when it is back.
    worker.freeze()
    gateway.send_until(0.8)
    gateway.close()
    broker.stop()
    worker.thaw()
    with hanging_up(broker.port) as callers:
        eventually(lambda: callers)
    broker.start()

    plant.assert_ends_as(clean, gateway, worker)
    assert worker.counts["duplicates"] == 0
    eventually(lambda: not worker.link("influxdb")["waiting"])
    assert influx.query("SELECT count(value) FROM level")[0]["count"] == reading_count(MESSAGES)
    assert influx.query("SELECT count(message) FROM event")[0]["count"] == len(clean.events)
    newest = influx.query("SELECT last(damage) AS damage FROM coupling GROUP BY coupling")
    assert {e["coupling"]: e["damage"] for e in newest} == {k: v["damage"] for k, v in clean.totals.items()}


def test_a_broker_that_comes_back_empty_and_is_sent_everything_again(plant, clean):
    gateway = plant.kafka_gateway(Tansu)
    broker = plant.broker
    worker = plant.worker().start()
    gateway.send_until(0.25)
    plant.settle(gateway, worker)
    gateway.close()
    worker.freeze()  # until the new topic has grown past its old position, which is the hard case
    broker.kill()
    gateway = plant.enter_context(closing(KafkaGateway(broker.start())))
    gateway.send_until(1, parts_at_once=36)
    worker.thaw()
    plant.assert_ends_as(clean, gateway, worker)
    assert "read from its start" in worker.log


def test_messages_that_kafka_deleted_unread_are_told_of(plant):
    gateway = plant.kafka_gateway(Noida)
    worker = plant.worker().start()
    gateway.send_next()
    plant.settle(gateway, worker)
    worker.freeze()
    gateway.send_until(0.1, parts_at_once=1)
    with closing(KafkaAdminClient(bootstrap_servers=plant.broker.bootstrap)) as admin:
        admin.delete_records({TopicPartition(TOPIC, 0): 12})
    worker.thaw()
    eventually(lambda: "messages before they were read" in worker.log)


def test_postgresql(plant, clean):
    server = Postgresql()
    plant.use_postgresql(plant.enter_context(server))
    gateway = plant.kafka_gateway(Noida)
    repeat = {"json": PARTS[0][:1]}

    # Down at the start.
    server.stop()
    worker, other, impatient = (plant.worker().launch() for _ in range(3))
    eventually(lambda: all("waiting for the store" in each.log for each in plant.workers))
    assert worker.health == 503
    assert impatient.stop() == 0
    server.start()
    gateway.send_until(0.2)
    plant.settle(gateway, worker.when_ready())
    other.when_ready()

    # A crash in the middle of a batch.
    writer = plant.freeze_in_a_transaction(gateway, [worker, other])
    plant.cut_off += [worker.life, other.life]
    server.kill()
    writer.thaw()
    gateway.send_until(0.5)
    refusal = local.post(f"{worker.url}/api/v1/readings", **repeat)
    assert (refusal.status_code, refusal.headers["Retry-After"], other.health) == (503, "5", 503)
    server.start()
    eventually(lambda: worker.health == other.health == 200)
    plant.settle(gateway, worker)

    # Too slow.
    with frozen(server):
        gateway.send_until(0.65)
        assert worker.health == 503
    eventually(lambda: worker.health == 200)
    plant.settle(gateway, worker)

    # Refusing to write, as a standby does.
    with server.connect() as admin:

        def set_read_only(value):
            admin.execute(f"ALTER DATABASE {plant.database} SET default_transaction_read_only = {value}")
            admin.execute(
                f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{plant.database}'"
            )

        set_read_only("on")
        gateway.send_until(0.85)
        eventually(lambda: "read-only" in local.post(f"{worker.url}/api/v1/readings", **repeat).text)
        assert not gateway.is_taken_by(worker)
        set_read_only("off")
    eventually(lambda: worker.health == other.health == 200)
    plant.assert_ends_as(clean, gateway, other)
    assert worker.counts["duplicates"] == 0


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ("/plant -> /typo", "does not exist"),
        ("watcher@ -> guest@", "may not write there"),
        ("watcher@ -> typo@", 'role "typo" does not exist'),
        ("watcher@ -> guarded:typo@", "password authentication failed"),
    ],
)
def test_a_server_that_answers_but_refuses_is_not_waited_for(plant, postgresql, monkeypatch, mistake, words):
    with postgresql.connect() as admin:
        admin.execute("DROP ROLE IF EXISTS guest, guarded; CREATE ROLE guest LOGIN")
        admin.execute("CREATE ROLE guarded LOGIN PASSWORD 'right'")
    plant.use_postgresql(postgresql)
    worker = plant.worker()
    monkeypatch.setenv("LIFE", "check")
    monkeypatch.setenv("WEBHOOK", plant.webhook.url)
    monkeypatch.setenv("STORE_URL", plant.store_url)
    assert "ok     store: PostgreSQL" in command("check", worker.plant_file).out

    worker.environment["STORE_URL"] = wrong = plant.store_url.replace(*mistake.split(" -> "))
    monkeypatch.setenv("STORE_URL", wrong)
    checked = command("check", worker.plant_file)
    worker.launch()  # in this process, a `serve` that waits would hang the test for ever
    eventually(lambda: worker.process.poll() is not None or "waiting for the store" in worker.log)
    assert (checked.status, worker.process.returncode) == (1, 1)
    assert words in checked.out
    assert words in worker.log
    plant.assert_no_traceback()
