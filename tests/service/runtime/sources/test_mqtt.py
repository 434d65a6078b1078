import json
import ssl
from contextlib import ExitStack
from functools import partial

import pytest

from couplingwatch.service.runtime.live import leader_election
from couplingwatch.service.runtime.sources import mqtt, mqtt_client, stream
from couplingwatch.service.runtime.sources.mqtt import MqttSource
from support.harness import Served, command
from support.mosquitto import Mosquitto, password_file
from support.plants import EL_DORADO_MINUTES, EL_DORADO_STEP, PLANT, at, el_dorado, message
from support.postgresql import STORE_TABLE
from support.secure_relay import make_certificate
from support.servers import eventually, free_port
from support.sources import source_bench, working


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    for module in (mqtt, stream):
        monkeypatch.setattr(module, "RETRY_S", 0.05)


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


def with_mqtt(port, more="", scheme="mqtt", topic="plant/+"):
    return f'{PLANT}\n[mqtt]\nurl = "{scheme}://127.0.0.1:{port}"\ntopic = "{topic}"\n{more}\n'


def source_of(bench):
    return working(MqttSource(bench.pipeline.plant.mqtt, bench.intake))


def subscribed(source):
    eventually(lambda: not source.trouble)


def speeds(first, count):
    return [message(minute, SPEED=12000) for minute in range(first, first + count)]


def test_a_killed_service_loses_nothing(tmp_path, mosquitto):
    messages = el_dorado()
    with Served(tmp_path / "service", with_mqtt(mosquitto.port)) as service:
        eventually(lambda: service.get("status")["sources"][0]["connected"])
        mosquitto.publish(messages[:600])
        service.kill()
        mosquitto.publish(messages[600:])
        service.start()
        eventually(lambda: service.get("status")["readings"]["accepted"] == 4 * len(messages))
        (coupling,), (alarm,) = service.get("couplings"), service.get("alarms")
        (state,) = service.get("status")["sources"]
        assert service.stop() == 0
    assert coupling["cycles"] == pytest.approx(10 * (324 * 12000 + 827 * 11000))
    assert (alarm["severity"], alarm["onset"]) == ("shutdown", at(EL_DORADO_STEP * EL_DORADO_MINUTES))
    assert (state["name"], state["trouble"], state["connected"]) == ("mqtt", None, True)


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_nothing_is_acknowledged_while_the_store_fails(tmp_path, mosquitto, version):
    with source_bench(tmp_path, with_mqtt(mosquitto.port, f'version = "{version}"')) as bench:
        with bench.failing_store(), source_of(bench) as source:
            subscribed(source)
            mosquitto.publish(speeds(0, 50))
            eventually(lambda: "disk is full" in source.trouble)
        assert bench.totals.accepted == 0
        with source_of(bench) as source:  # as when another worker takes over
            eventually(lambda: bench.totals.accepted == 50)
            with bench.failing_store():
                mosquitto.publish(speeds(50, 50))
                eventually(lambda: "disk is full" in source.trouble)
            eventually(lambda: source.details()["messages"] == 100 and not source.trouble)
        with source_of(bench):
            mosquitto.publish(speeds(100, 1))
            eventually(lambda: bench.totals.accepted == 101)
        assert bench.totals.duplicates == 0  # so the rest were acknowledged


def test_one_of_two_workers_reads_and_the_other_takes_over(tmp_path, mosquitto, store_url, monkeypatch):
    monkeypatch.setattr(leader_election, "POLL_EVERY_S", 0.05)
    text = with_mqtt(mosquitto.port) + STORE_TABLE

    def standing_by(bench):
        make = partial(MqttSource, bench.pipeline.plant.mqtt, bench.intake)
        return working(leader_election.LeaderElection(bench.pipeline).source(make))

    with source_bench(tmp_path, text) as second, ExitStack() as first_worker:
        first = first_worker.enter_context(source_bench(tmp_path, text))
        reading = first_worker.enter_context(standing_by(first))
        eventually(lambda: reading.details().get("connected"))
        with standing_by(second) as waiting:
            mosquitto.publish(speeds(0, 20))
            eventually(lambda: reading.details()["messages"] == 20)
            assert waiting.details() == {}
            first_worker.close()
            mosquitto.publish(speeds(20, 20))
            eventually(lambda: second.totals.accepted == 40)


def test_a_backlog_comes_in_few_transactions_of_bounded_size(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(mqtt_client, "MOST_BYTES", 100_000)
    with source_bench(tmp_path, with_mqtt(mosquitto.port)) as bench:
        with source_of(bench) as source:
            subscribed(source)
        padded = [json.dumps(each).encode().ljust(10_000) for each in speeds(2500, 50)]
        mosquitto.publish([*speeds(0, 2500), *padded])
        taken, take = [], bench.intake.take_stream
        bench.intake.take_stream = lambda messages: (taken.append(messages), take(messages))
        with source_of(bench):
            eventually(lambda: bench.totals.accepted == 2550)
    assert len(taken) < 255
    assert max(map(len, taken)) <= mqtt_client.MOST_MESSAGES
    assert max(sum(len(each.payload) for each in batch) for batch in taken) <= 110_000


@pytest.mark.parametrize("persistence", [True, False])
def test_a_restarted_broker(tmp_path, persistence):
    broker = Mosquitto(
        tmp_path / "mosquitto", f"allow_anonymous true\npersistence {str(persistence).lower()}"
    )
    with source_bench(tmp_path, with_mqtt(broker.port)) as bench, source_of(bench) as source:
        eventually(lambda: "cannot be reached" in source.trouble)
        with broker:
            subscribed(source)
            broker.publish(speeds(0, 10))
            eventually(lambda: source.details()["messages"] == 10)
        eventually(lambda: not source.details()["connected"])
        with broker:
            if not persistence:
                subscribed(source)
            broker.publish(speeds(10, 10))
            eventually(lambda: bench.totals.accepted == 20)
            assert source.details()["sessions_lost"] == (not persistence)


def test_poison_is_set_aside_and_a_dropped_topic_is_no_longer_read(tmp_path, mosquitto):
    with source_bench(tmp_path, with_mqtt(mosquitto.port, topic="old")) as bench:
        with source_of(bench) as source:
            subscribed(source)
        with source_of(bench.restart(with_mqtt(mosquitto.port))) as source:
            subscribed(source)
            mosquitto.publish(speeds(5, 1), topic="old")
            mosquitto.publish([b"\xff{", b"", b" " * (16 * 2**20 + 1), *speeds(0, 1)])
            mosquitto.publish(speeds(1, 1), qos=0)
            eventually(lambda: source.details()["messages"] == 5)
        assert (bench.totals.accepted, bench.totals.rejected) == (2, 3)
        assert (source.details()["off_topic"], source.details()["at_qos_0"]) == (1, 1)
        assert {each.origin for each in bench.set_aside} == {"mqtt plant/K-101"}
        assert "over 16 MB" in bench.set_aside[0].reasons[0]


def test_check_leaves_the_services_session_alone(tmp_path, mosquitto, plant_file):
    plant_file.write_text(with_mqtt(mosquitto.port))
    with source_bench(tmp_path, plant_file.read_text()) as bench:
        with source_of(bench) as source:
            subscribed(source)
        mosquitto.publish(speeds(0, 3))
        assert "ok     mqtt: " in command("check", plant_file).out
        with source_of(bench):
            eventually(lambda: bench.totals.accepted == 3)


def test_check_names_a_broker_that_is_down_or_can_lose_readings(tmp_path, plant_file):
    plant_file.write_text(with_mqtt(free_port()))
    run = command("check", plant_file)
    assert (run.status, "cannot be reached" in run.out) == (1, True)
    with Mosquitto(tmp_path / "mosquitto", "allow_anonymous true\nmax_qos 0") as broker:
        plant_file.write_text(with_mqtt(broker.port))
        assert "only at QoS 0" in command("check", plant_file).out


def test_tls_with_a_client_certificate_and_a_password(tmp_path, plant_file, monkeypatch):
    certificate, key = make_certificate(tmp_path)
    settings = f"cafile {certificate}\ncertfile {certificate}\nkeyfile {key}\nrequire_certificate true\n"
    settings += f"password_file {password_file(tmp_path, 'watcher', 'opensesame')}"
    tls = ssl.create_default_context(cafile=certificate)
    tls.load_cert_chain(certificate, key)
    login = 'username = "watcher"\npassword_env = "PASSWORD"\n'
    trust, own = f"ca_file = '{certificate}'\n", f"certificate_file = '{certificate}'\nkey_file = '{key}'\n"

    def check(more, scheme="mqtts"):
        plant_file.write_text(with_mqtt(broker.port, more, scheme))
        run = command("check", plant_file)
        assert "opensesame" not in run.out + run.err
        return run.out + run.err

    auth = {"username": "watcher", "password": "opensesame"}
    with Mosquitto(tmp_path / "mosquitto", settings, tls=tls, auth=auth) as broker:
        assert "PASSWORD, which is not set" in check(login + trust + own)
        monkeypatch.setenv("PASSWORD", "wrong")
        assert "check username" in check(login + trust + own)
        assert "check username" in check(login + trust + own + 'version = "3.1.1"')
        monkeypatch.setenv("PASSWORD", "opensesame")
        assert "not trusted" in check(login + own)
        assert "a client certificate" in check(login + trust)
        assert "mqtts://" in check(login, "mqtt")
        assert "ok     mqtt" in check(login + trust + own)
        with source_bench(tmp_path, plant_file.read_text()) as bench, source_of(bench) as source:
            subscribed(source)
            broker.publish(speeds(0, 300))
            eventually(lambda: bench.totals.accepted == 300)
