import json
from contextlib import closing

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from couplingwatch.service.runtime.clients.kafka_client import CountedSockets
from couplingwatch.service.runtime.sources.kafka_partitions import Partitions
from couplingwatch.service.runtime.sources.kafka_shares import GroupShare, WholeTopic
from couplingwatch.service.store.database import Store
from support.harness import Served, command
from support.plants import (
    EL_DORADO_MINUTES,
    EL_DORADO_STEP,
    PLANT,
    at,
    el_dorado,
    message,
    plant_of,
    write_csv,
)
from support.postgresql import STORE_TABLE
from support.secure_relay import SecureRelay, make_certificate
from support.servers import Noida, Tansu, eventually, free_port


def with_kafka(bootstrap, more=""):
    return f'{PLANT}\n[kafka]\nbootstrap = "{bootstrap}"\ntopic = "readings"\n{more}\n'


def records(messages):
    return [(b"K-101", json.dumps(each).encode()) for each in messages]


def accepted(service):
    return service.get("status")["readings"]["accepted"]


def test_el_dorado_from_kafka_to_influxdb_and_a_webhook(tmp_path, broker, influx, webhook):
    sinks = f'[influxdb]\nurl = "{influx.url}"\nbucket = "plant"\napi = "v1"\n'
    sinks += f'[[notify]]\nwebhook = "{webhook.url}"'
    messages = el_dorado()
    broker.create_topic("readings", 3)
    broker.produce("readings", records(messages[:EL_DORADO_STEP]))  # before the group exists
    with Served(tmp_path / "service", with_kafka(broker.bootstrap, sinks)) as service:
        assert command("check", service.plant_file).status == 0
        eventually(lambda: accepted(service) == 4 * EL_DORADO_STEP)
        assert (service.get("events"), webhook.received) == ([], [])

        broker.produce("readings", records(messages[EL_DORADO_STEP : EL_DORADO_STEP + 6]))
        (alert,) = eventually(lambda: webhook.received)
        assert (alert["train"], alert["severity"]) == ("K-101", "shutdown")
        assert alert["onset"] == at(EL_DORADO_STEP * EL_DORADO_MINUTES)
        assert alert["onset"] <= alert["time"] <= at((EL_DORADO_STEP + 5) * EL_DORADO_MINUTES)

        rest = write_csv(tmp_path / "rest.csv", messages[EL_DORADO_STEP:])
        assert command("publish", service.plant_file, rest).status == 0
        last = f"SELECT * FROM coupling WHERE time = '{messages[-1]['time']}'"
        (figures,) = eventually(lambda: influx.query(last))
        assert service.stop() == 0
    assert (figures["train"], figures["coupling"], figures["serial"]) == ("K-101", "CPL", "A-1001")
    assert figures["operating_hours"] == pytest.approx(1151 / 6)
    assert figures["cycles"] == pytest.approx(10 * (324 * 12000 + 827 * 11000))
    assert (figures["damage"], figures["mtbf_hours"]) == (0, pytest.approx(1e7, rel=1e-4))
    levels = influx.query("SELECT value FROM level WHERE channel = 'VT1'")
    assert [each["value"] for each in levels] == [each["values"]["VT1"] for each in messages]
    assert influx.query("SELECT * FROM event LIMIT 1")[0]["severity"] == "shutdown"
    assert len(webhook.received) == 1


def test_poison_never_blocks_and_a_restart_goes_on_from_the_committed_offset(tmp_path, broker):
    broker.create_topic("readings")
    broker.produce("readings", [(b"K-101", b"\xff{"), (b"K-101", None), *records([message(0, SPEED=12000)])])
    with Served(tmp_path / "service", with_kafka(broker.bootstrap)) as service:
        eventually(lambda: accepted(service) == 1)
        assert service.stop() == 0
        broker.produce("readings", records([message(60, SPEED=12000)]), compression_type="gzip")
        service.start()
        eventually(lambda: accepted(service) == 2)
        counts = service.get("status")["readings"]
        assert (counts["rejected"], counts["duplicates"]) == (2, 0)
        assert service.get("rejects")[-1]["origin"] == "kafka readings/0/0"
        with KafkaConsumer(bootstrap_servers=broker.bootstrap, group_id="couplingwatch") as onlooker:
            eventually(lambda: onlooker.committed(TopicPartition("readings", 0)) == 4)


def test_a_restart_within_a_producers_batch_reads_nothing_twice(tmp_path, broker):
    """Tansu gives the start of the last batch as a partition's end."""
    broker.create_topic("readings")
    with closing(
        KafkaProducer(bootstrap_servers=broker.bootstrap, enable_idempotence=False, linger_ms=500)
    ) as producer:
        for key, value in records(message(minute, SPEED=12000) for minute in range(50)):
            producer.send("readings", value, key=key)
        producer.flush()
    with Served(tmp_path / "service", with_kafka(broker.bootstrap)) as service:
        eventually(lambda: accepted(service) == 50)
        service.stop()
        service.start()
        eventually(lambda: not service.get("status")["sources"][0]["trouble"])
        broker.produce("readings", records([message(60, SPEED=12000)]))
        eventually(lambda: accepted(service) == 51)
        assert service.get("status")["readings"]["duplicates"] == 0


def test_the_lag_is_unknown_until_the_partitions_are_read(tmp_path, broker, store_url):
    broker.create_topic("readings", 3)  # two stay empty
    broker.produce("readings", records([message(row, SPEED=12000) for row in range(5)]))
    plant = plant_of(with_kafka(broker.bootstrap) + STORE_TABLE)
    options = {"bootstrap_servers": broker.bootstrap, "group_id": "g", "socket_options": CountedSockets()}
    with closing(Store.open(tmp_path, plant.store)) as store, closing(KafkaConsumer(**options)) as consumer:
        share = GroupShare(consumer, plant.kafka, store.leader_locks, takeover_s=15)
        partitions = Partitions(consumer, store, plant.kafka, share)
        assert partitions.lag() is None
        eventually(lambda: partitions.fetch(100))
        assert partitions.lag() in (None, 5)
        partitions.mark_stored()
        eventually(lambda: not partitions.fetch(100) and partitions.lag() == 0)


def test_a_partition_that_a_full_fetch_left_out_is_not_taken_for_stuck(tmp_path, monkeypatch):
    """A broker leaves partitions out at random. Here one is paused, so that it always is."""
    monkeypatch.setattr("couplingwatch.service.runtime.sources.kafka_partitions.CROWDED_BYTES", 1000)
    busy, left_out = (TopicPartition("readings", each) for each in (0, 1))
    with Tansu(tmp_path / "broker") as broker, closing(Store.scratch()) as store:
        broker.create_topic("readings", 2)
        with closing(KafkaProducer(bootstrap_servers=broker.bootstrap)) as producer:
            for each in (busy, left_out):
                producer.send("readings", b" " * 1000, partition=each.partition).get(30)
        settings = plant_of(with_kafka(broker.bootstrap)).kafka
        options = {"bootstrap_servers": broker.bootstrap, "socket_options": CountedSockets()}
        with closing(KafkaConsumer(**options)) as consumer:
            (share := WholeTopic(consumer, settings)).review()
            consumer.pause(left_out)
            partitions, ends = Partitions(consumer, store, settings, share), {busy: 1, left_out: 1}
            eventually(lambda: partitions.fetch(100))
            assert partitions.check(ends).behind == set()
            assert not partitions.fetch(100)
            assert partitions.check(ends).behind == {left_out}


def test_it_waits_for_a_broker_that_is_down_and_takes_http_meanwhile(tmp_path):
    broker = Noida(tmp_path / "broker")
    with Served(tmp_path / "service", with_kafka(broker.bootstrap)) as service:
        assert service.post(message(0, SPEED=12000))["accepted"] == 1
        eventually(lambda: "check the address" in service.get("status")["sources"][0]["trouble"])
        with broker:
            broker.produce("readings", records([message(60, SPEED=12000)]))
            eventually(lambda: accepted(service) == 2)
            eventually(lambda: not service.get("status")["sources"][0]["trouble"])
        eventually(lambda: service.get("status")["sources"][0]["trouble"])
        assert service.stop() == 0


def test_check_names_what_is_down(plant_file):
    closed = f"127.0.0.1:{free_port()}"
    sinks = (
        f'[influxdb]\nurl = "http://{closed}"\nbucket = "b"\n[[notify]]\nwebhook = "http://{closed}/secret"'
    )
    plant_file.write_text(with_kafka(closed, sinks))
    run = command("check", plant_file)
    assert (run.status, run.out.count("FAILED")) == (1, 3)
    assert "secret" not in run.out + run.err


def test_tls_and_sasl(tmp_path, monkeypatch, caplog):
    caplog.set_level("CRITICAL", "kafka")  # as `serve` leaves it
    certificate, key = make_certificate(tmp_path)
    broker = Tansu(tmp_path / "broker")
    with SecureRelay(broker.port, certificate, key, "watcher", "opensesame") as relay:
        broker.advertised_port = relay.port
        security = 'security_protocol = "SASL_SSL"\nusername = "watcher"\npassword_env = "PASSWORD"\n'
        text = with_kafka(f"127.0.0.1:{relay.port}", f'{security}ca_file = "../{certificate.name}"')
        with broker, Served(tmp_path / "service", text, PASSWORD="opensesame") as service:
            history = write_csv(tmp_path / "h.csv", [message(0, SPEED=12000)])
            assert "PASSWORD, which is not set" in command("check", service.plant_file).err
            monkeypatch.setenv("PASSWORD", "wrong")
            run = command("check", service.plant_file)
            assert (run.status, "SaslAuthenticationFailed" in run.out) == (1, True)
            monkeypatch.setenv("PASSWORD", "opensesame")
            assert command("publish", service.plant_file, history).status == 0
            eventually(lambda: accepted(service) == 1)
            service.plant_file.write_text(with_kafka(f"127.0.0.1:{relay.port}", security))
            run = command("check", service.plant_file)
            assert (run.status, "certificate verify failed" in run.out) == (1, True)
