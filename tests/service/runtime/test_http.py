"""The service as a process, with nothing else configured."""

import socket

import pytest

from support.harness import Bench, Served, command
from support.plants import EL_DORADO_STEP, PLANT, el_dorado, message, write_csv
from support.servers import free_port, local


def test_it_is_complete_on_its_own_and_survives_a_kill(tmp_path):
    messages = el_dorado()
    with Served(tmp_path, PLANT.replace("Test plant", "<b>Mine</b>")) as service:
        assert "No readings yet" in local.get(service.url).text
        assert service.post(messages[: EL_DORADO_STEP + 2])["accepted"] == 4 * (EL_DORADO_STEP + 2)
        service.kill()
        answer = service.start().post(messages)
        assert (answer["duplicates"], answer["rejected"]) == (4 * (EL_DORADO_STEP + 2), 0)
        expected = Bench().post(messages)
        assert service.get("couplings")[0]["cycles"] == expected.coupling.cycles
        assert [each["id"] for each in service.get("alarms")] == [expected.alarms[0].id]
        assert len(service.get("events")) == len(expected.events)
        assert [each["status"] for each in service.get("trains")[0]["channels"]] == [
            "raised",
            "raised",
            "watching",
        ]
        page = local.get(service.url).text
        assert "second probe confirms" in page
        assert "&lt;b&gt;Mine" in page
        assert service.stop() == 0
    assert "Traceback" not in service.log


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("service")) as served:
        yield served


def test_bad_messages_are_answered_and_kept(service):
    answer = local.post(f"{service.url}/api/v1/readings", content=b"{broken")
    assert (answer.status_code, answer.json()["rejected"]) == (400, 1)
    assert "did you mean 'VT1'" in service.post(message(0, VT_1=1))["problems"][0]
    assert service.get("rejects")[1]["payload"] == "{broken"
    assert service.get("status")["readings"]["rejected"] == 2


def test_an_oversized_body_is_refused_before_it_is_read(service):
    with socket.create_connection(("127.0.0.1", service.port)) as client:
        client.sendall(
            b"POST /api/v1/readings HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999999\r\n\r\n"
        )
        assert client.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize("header", [{"Host": "elsewhere.example"}, {"Origin": "http://elsewhere.example"}])
def test_other_web_sites_cannot_reach_it_through_a_browser(service, header):
    assert local.get(f"{service.url}/api/v1/alarms", headers=header).status_code == 403


def test_publish(service, tmp_path):
    path = write_csv(tmp_path / "history.csv", el_dorado())
    sent = command("publish", service.plant_file, path, "--url", service.url, "--json").json
    assert sent["accepted"] == sent["sent"] == 4 * 1152
    assert "duplicates 4,608" in command("publish", service.plant_file, path, "--url", service.url).out
    assert service.get("couplings")[0]["operating_hours"] == pytest.approx(1151 / 6)
    failed = command("publish", service.plant_file, path, "--url", f"http://127.0.0.1:{free_port()}")
    assert failed.status == 1
    assert "Is `couplingwatch serve` running" in failed.err


def test_what_keeps_it_from_starting_is_explained(service):
    def refusal(*arguments):
        run = command("serve", service.plant_file, "--data", service.folder / "data", *arguments)
        assert run.status == 2
        return run.err

    assert "choose another --port" in refusal("--port", service.port)
    assert "in use by another couplingwatch" in refusal("--port", 0)
    assert "needs tokens" in refusal("--host", "0.0.0.0")


def test_roles(tmp_path):
    roles = ("ingest", "viewer", "operator")
    tokens = {role: f"opensesame-of-the-{role}" for role in roles}
    text = PLANT + "".join(
        f'[[http.token]]\nname = "{r} desk"\nrole = "{r}"\ntoken_env = "{r.upper()}"\n' for r in roles
    )
    (tmp_path / "secret").write_text(tokens["operator"] + "\n")
    secrets = {
        "INGEST": tokens["ingest"],
        "VIEWER": tokens["viewer"],
        "OPERATOR_FILE": str(tmp_path / "secret"),
    }
    record = {"kind": "inspected", "coupling": "CPL", "finding": "sound", "who": "shift A"}
    calls = [("POST", "readings", []), ("GET", "alarms", None), ("POST", "maintenance", record)]
    with Served(tmp_path, text, **secrets) as service:
        statuses = {
            role: [
                local.request(
                    method,
                    f"{service.url}/api/v1/{route}",
                    json=body,
                    headers={"Authorization": f"Bearer {token}"},
                ).status_code
                for method, route, body in calls
            ]
            for role, token in (tokens | {"stranger": "guess"}).items()
        }
        page = local.get(f"{service.url}/train?id=K-101", auth=("me", tokens["viewer"])).text
    assert statuses == {
        "ingest": [200, 403, 403],
        "viewer": [403, 200, 403],
        "operator": [200] * 3,
        "stranger": [401] * 3,
    }
    assert "shift A (as operator desk)" in page
    assert "Record maintenance" not in page
    assert "opensesame" not in service.log
