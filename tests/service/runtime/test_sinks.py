import json

import pytest

from couplingwatch.service.runtime.clients import http
from couplingwatch.service.runtime.clients.errors import TryLaterError
from support.harness import Served, command
from support.plants import PLANT, at, el_dorado, message, runs, stream
from support.servers import Influx, VictoriaMetrics, eventually, free_port, local
from support.webhook import Webhook


def influx_table(url, api="v1", bucket="plant"):
    return f'[influxdb]\nurl = "{url}"\nbucket = "{bucket}"\napi = "{api}"\n'


def sink(service, name):
    return next(each for each in service.get("status")["sinks"] if each["name"].startswith(name))


def test_a_dead_influxdb_delays_no_alarm_and_gets_everything_later(tmp_path, webhook):
    influx = Influx(tmp_path / "influx")
    influx.command()  # skips now, if it is not installed
    text = f'{PLANT}{influx_table(influx.url)}[[notify]]\nwebhook = "{webhook.url}"\ntoken_env = "TOKEN"'
    webhook.answers = [503, 404]
    with Served(tmp_path / "service", text, TOKEN="abc") as service:
        service.post(el_dorado())
        eventually(lambda: webhook.received)
        assert [status for status, _ in webhook.attempts] == [503, 404, 200]
        assert webhook.attempts[0][1]["Authorization"] == "Bearer abc"
        assert "cannot be reached" in sink(service, "influxdb")["trouble"]
        with influx:
            eventually(lambda: sink(service, "influxdb")["waiting"] == 0)
            assert influx.query("SELECT count(value) FROM level")[0]["count"] == 4 * 1152


def test_an_alarm_outlives_a_kill_and_a_mended_address(tmp_path):
    wrong = f"http://127.0.0.1:{free_port()}/alerts"
    with Served(tmp_path, f'{PLANT}[[notify]]\nwebhook = "{wrong}"') as service, Webhook() as webhook:
        service.post(el_dorado())
        service.kill()
        service.plant_file.write_text(f'{PLANT}[[notify]]\nwebhook = "{webhook.url}"')
        service.start()
        assert eventually(lambda: webhook.received)[0]["id"] == service.get("alarms")[0]["id"]


def test_a_refused_alarm_is_kept_and_does_not_block_the_next(tmp_path, webhook):
    webhook.answers = [400]
    with Served(tmp_path, f'{PLANT}[[notify]]\nwebhook = "{webhook.url}"') as service:
        service.post(stream(SPEED=12000, VT1=runs((100, 0.5), (50, 1)), VT2=runs((120, 0.5), (30, 1))))
        eventually(lambda: sink(service, "webhook")["waiting"] == 0)
        assert sink(service, "webhook")["parked"] == 1
        service.stop()
        service.start()
        eventually(lambda: len(webhook.received) == 2)
    assert [(each["severity"], each["revision"]) for each in webhook.received] == [
        ("shutdown", 2),
        ("warning", 1),
    ]


def test_awkward_names_survive_and_late_totals_rewrite_no_point(tmp_path, influx):
    name = 'a b,c=d"e\\f é'
    with Served(
        tmp_path / "service", PLANT.replace('"K-101"', json.dumps(name)) + influx_table(influx.url)
    ) as service:
        service.post([message(0, name, SPEED=12000), message(60, name, SPEED=12000)])
        service.post(message(30, name, SPEED=0))
        eventually(lambda: sink(service, "influxdb")["waiting"] == 0)
        assert sink(service, "influxdb")["parked"] == 0
    points = influx.query("SELECT * FROM coupling")
    assert [(each["train"], each["operating_hours"]) for each in points] == [(name, 1), (name, 0.5)]
    assert points[0]["time"] == at(60)
    assert {each["fieldType"] for each in influx.query("SHOW FIELD KEYS FROM coupling")} == {"float"}


def test_check_tells_a_missing_database_and_the_wrong_api(plant_file, influx):
    for table, words in [
        (influx_table(influx.url, bucket="typo"), "not found"),
        (influx_table(influx.url, "v2"), "api = 'v1'"),
    ]:
        plant_file.write_text(PLANT + table)
        run = command("check", plant_file)
        assert run.status == 1
        assert words in run.out


def test_the_version_2_api(tmp_path):
    with (
        VictoriaMetrics(tmp_path / "victoria") as server,
        Served(tmp_path / "service", PLANT + influx_table(server.url, "v2")) as service,
    ):
        assert command("check", service.plant_file).status == 0
        service.post([message(0, SPEED=12000), message(60, SPEED=12000)])
        exported = eventually(lambda: local.get(f"{server.url}/api/v1/export?match[]=coupling_cycles").text)
    series = json.loads(exported)
    assert (series["metric"]["serial"], series["values"]) == ("A-1001", [720_000])


def test_retry_after_is_honoured_and_secrets_stay_out_of_messages():
    with pytest.raises(TryLaterError) as error:
        http.raise_for(429, {"Retry-After": "7"}, "", "http://user:hidden@127.0.0.1:1/hidden")
    assert error.value.wait_s == 7
    assert "hidden" not in str(error.value)
