import sys
import time
from datetime import UTC, datetime, timedelta

import pytest

from couplingwatch.service.common.timestamps import to_ns
from couplingwatch.service.runtime.live import leader_election
from couplingwatch.service.runtime.sources import opcua, stream
from couplingwatch.service.runtime.sources.opcua import OpcUaSource
from support.harness import command
from support.opcua_server import NAMESPACE, OpcUaServer, make_identity
from support.plants import PLANT
from support.postgresql import STORE_TABLE
from support.servers import eventually, free_port
from support.sources import source_bench, working


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    for module in (opcua, stream):
        monkeypatch.setattr(module, "RETRY_S", 0.05)
    monkeypatch.setattr(opcua, "ASK_AGAIN_S", 0.05)


@pytest.fixture(scope="module")
def server():
    with OpcUaServer() as started:
        yield started


def with_opcua(url, more="", **nodes):
    lines = "\n".join(f'{tag} = "nsu={NAMESPACE};s={name}"' for tag, name in nodes.items())
    return f'{PLANT}\n[[opcua]]\nurl = "{url}"\ninterval = "0.05 s"\n{more}\n[opcua.nodes.K-101]\n{lines}\n'


def source_of(bench):
    return working(OpcUaSource(bench.pipeline.plant.opcua[0], bench.intake))


def ago(seconds):
    return datetime.now(UTC) - timedelta(seconds=seconds)


def test_changes_keep_their_source_times_and_bad_ones_are_gaps(tmp_path, server):
    times = [ago(50 - second) for second in range(6)]
    server.write("a;1", 0.5, times[0])
    with source_bench(tmp_path, with_opcua(server.url, VT1="a;1")) as bench, source_of(bench) as source:
        eventually(lambda: bench.stored("VT1"))
        server.write("a;1", 0.6, times[1])
        server.write("a;1", 0.0, times[2], "BadSensorFailure")
        server.write("a;1", 9.0, times[3], "UncertainSensorNotAccurate")
        server.write("a;1", float("nan"), times[4])
        eventually(lambda: bench.totals.rejected == 3)
        assert [each["status"] for each in source.details()["bad_nodes"]] == ["not a number: nan"]
        server.write("a;1", 0.7, times[5])
        eventually(lambda: bench.totals.accepted == 3)
        assert bench.stored("VT1") == {to_ns(times[0]): 0.5, to_ns(times[1]): 0.6, to_ns(times[5]): 0.7}
        assert "VT1: 'BadSensorFailure'" in bench.set_aside[-1].reasons[0]
        assert (source.details()["bad"], source.details()["bad_nodes"], source.trouble) == (3, [], "")


def test_a_steady_speed_counts_as_running_until_it_turns_bad(tmp_path, server):
    server.write("b1", 12000, ago(1))
    server.write("b2", 0.5, ago(1))
    text = with_opcua(server.url, 'repeat_after = "0.1 s"', SPEED="b1", VT1="b2")
    with source_bench(tmp_path, text) as bench, source_of(bench):
        eventually(lambda: len(bench.stored("SPEED")) >= 5)
        server.write("b1", 0, status="BadNoCommunication")
        eventually(lambda: bench.totals.rejected)
        speeds, levels = bench.stored("SPEED"), len(bench.stored("VT1"))
        eventually(lambda: len(bench.stored("VT1")) >= levels + 3)
        assert bench.stored("SPEED") == speeds
        assert set(speeds.values()) == {12000}
        assert bench.coupling.cycles == pytest.approx(200 * (max(speeds) - min(speeds)) / 1e9)


def test_it_outlasts_a_restart_and_a_node_that_comes_late(tmp_path):
    server = OpcUaServer()
    server.write("speed", 12000.0)
    text = with_opcua(server.url, 'repeat_after = "0.1 s"', SPEED="speed", VT1="late")
    with source_bench(tmp_path, text) as bench, source_of(bench) as source:
        eventually(lambda: "cannot be reached" in source.trouble)
        server.start()
        eventually(lambda: "VT1 at nsu=urn:test:plant;s=late (BadNodeIdUnknown)" in source.trouble)
        server.write("late", 0.5)
        eventually(lambda: bench.stored("VT1") and not source.trouble)
        server.stop()
        down_ns = time.time_ns()
        eventually(lambda: source.trouble and not source.details()["connected"])
        server.write("speed", 0.0, stopped := datetime.now(UTC))
        with server:
            eventually(lambda: list(bench.stored("SPEED").values()).count(0) > 1 and not source.trouble)
    after = {time_ns: value for time_ns, value in bench.stored("SPEED").items() if time_ns > down_ns}
    assert (min(after), set(after.values())) == (to_ns(stopped), {0})


def test_while_the_store_fails_the_newest_readings_wait(tmp_path, server, monkeypatch):
    monkeypatch.setattr(opcua, "MOST_WAITING", 5)
    server.write("c", 1.0)
    with source_bench(tmp_path, with_opcua(server.url, VT1="c")) as bench:
        with source_of(bench) as source:
            eventually(lambda: bench.stored("VT1"))
            with bench.failing_store():
                server.write("c", 2.0)
                eventually(lambda: "disk is full" in source.trouble)
                for value in range(3, 11):
                    server.write("c", float(value))
                eventually(lambda: source.details()["changes"] == 10)
            eventually(lambda: bench.totals.accepted == 7 and not source.trouble)
        assert list(bench.stored("VT1").values()) == [1, 2, 6, 7, 8, 9, 10]
        assert (source.details()["dropped"], source.details()["waiting"]) == (3, 0)


@pytest.mark.parametrize("is_taken_over", [False, True])
def test_readings_wait_while_a_shared_store_is_out_of_reach(
    tmp_path, server, postgresql, store_url, monkeypatch, is_taken_over
):
    monkeypatch.setattr(leader_election, "POLL_EVERY_S", 0.05)
    node, database = f"d{is_taken_over}", store_url.rpartition("/")[2]
    server.write(node, 1.0)
    with (
        source_bench(tmp_path, with_opcua(server.url, VT1=node) + STORE_TABLE) as bench,
        postgresql.connect() as admin,
        postgresql.connect(store_url) as rival,
    ):
        settings = bench.pipeline.plant.opcua[0]
        standby = leader_election.LeaderElection(bench.pipeline).source(
            lambda: OpcUaSource(settings, bench.intake)
        )
        with working(standby):
            eventually(lambda: bench.stored("VT1"))
            admin.execute(f"ALTER DATABASE {database} ALLOW_CONNECTIONS false")
            rival.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )
            eventually(lambda: "the store failed" in standby.trouble)
            server.write(node, 2.0)
            server.write(node, 3.0)
            eventually(lambda: standby.details().get("changes") == 3)
            if is_taken_over:
                lock = "SELECT pg_advisory_lock(hashtext(current_schema()), hashtext(%s))"
                rival.execute(lock, (f"source {standby.name}",))
            admin.execute(f"ALTER DATABASE {database} ALLOW_CONNECTIONS true")
            eventually(lambda: list(bench.stored("VT1").values()) == [1, 2, 3])
            eventually(lambda: not standby.trouble and bool(standby.details()) != is_taken_over)


def test_check_names_each_fault(plant_file, server):
    def check(url=server.url, **nodes):
        plant_file.write_text(with_opcua(url, **nodes))
        return command("check", plant_file)

    server.write("d1", 1.0)
    server.write("d2", "running")
    run = check(SPEED="d1", VT1="d2", VT2="d1")
    assert run.status == 0
    assert "good values for 2 of 3 nodes, but not for VT1" in run.out
    for run, cause in [
        (check(VT1="d2"), "not a number: 'running'"),
        (check(SPEED="d1", VT1="typo"), "s=typo (BadNodeIdUnknown)"),
        (check(f"opc.tcp://127.0.0.1:{free_port()}", SPEED="d1"), "cannot be reached"),
    ]:
        assert (run.status, cause in run.out) == (1, True)
    plant_file.write_text(with_opcua(server.url, SPEED="d1").replace(NAMESPACE, "urn:other"))
    assert (
        f"no such namespace among urn:freeopcua:python:server, {NAMESPACE}"
        in command("check", plant_file).out
    )


def test_security_and_credentials(tmp_path, plant_file, monkeypatch):
    theirs, (certificate, key) = make_identity(tmp_path, "server"), make_identity(tmp_path, "couplingwatch")
    policies = (
        "Basic256Sha256_SignAndEncrypt",
        "Aes128Sha256RsaOaep_Sign",
        "Aes256Sha256RsaPss_SignAndEncrypt",
    )
    login = 'username = "watcher"\npassword_env = "PASSWORD"\n'

    def check(policy="Basic256Sha256", more=login, trusted=theirs[0], key=key):
        files = (
            f"certificate_file = '{certificate}'\nkey_file = '{key}'\nserver_certificate_file = '{trusted}'"
        )
        security = f'security_policy = "{policy}"\n{files}\n' if policy else ""
        plant_file.write_text(with_opcua(server.url, security + more, SPEED="speed"))
        run = command("check", plant_file)
        return run.out + run.err

    with OpcUaServer(theirs, ("watcher", "opensesame"), policies) as server:
        server.write("speed", 12000.0)
        monkeypatch.setenv("PASSWORD", "wrong")
        assert "check username and password_env" in check()
        monkeypatch.setenv("PASSWORD", "opensesame")
        assert "offers only Basic256Sha256 with SignAndEncrypt, " in check(None)
        assert "another certificate" in check(trusted=certificate)
        assert "is not the key of certificate_file" in check(key=theirs[1])
        assert "give a certificate in PEM or DER form" in check(trusted=key)
        assert "ok     opcua" in check("Aes128_Sha256_RsaOaep", login + 'security_mode = "Sign"')
        assert "ok     opcua" in check("Aes256-Sha256-RsaPss")
        assert "ok     opcua" in check()
        with source_bench(tmp_path, plant_file.read_text()) as bench, source_of(bench):
            assert set(eventually(lambda: bench.stored("SPEED")).values()) == {12000}


@pytest.mark.parametrize("verb", [["check"], ["serve", "--port", "0"]])
def test_without_the_extra_it_says_how_to_get_it(plant_file, monkeypatch, verb):
    monkeypatch.setitem(sys.modules, "asyncua", None)
    plant_file.write_text(with_opcua(f"opc.tcp://127.0.0.1:{free_port()}", SPEED="speed"))
    run = command(*verb, plant_file)
    assert (run.status, "pip install '.[opcua]'" in run.err) == (2, True)
