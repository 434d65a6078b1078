"""Stores that earlier versions wrote. Never write one again: add a new one with each new format."""

import gzip
from pathlib import Path

import pytest

from couplingwatch.service.store import migrations
from couplingwatch.service.store.database import FILE_NAME
from support.harness import Served, command
from support.kept_store import KEPT_PLANT, STORED_MESSAGES
from support.plants import EL_DORADO_STEP, at, el_dorado, message
from support.postgresql import STORE_TABLE
from support.servers import eventually, local

KEPT = sorted(Path(__file__).with_name("kept").glob("*.db.gz"))


def test_one_is_kept_of_every_schema():
    assert sorted({path.name[:4] for path in KEPT}) == migrations.VERSIONS


@pytest.mark.parametrize(("kept", "table"), [*((each, "") for each in KEPT), (KEPT[0], STORE_TABLE)])
def test_it_opens_whole_and_goes_on(tmp_path, kept, table, store_url, webhook, influx):
    sinks = f'[[notify]]\nwebhook = "{webhook.url}"\n'
    sinks += f'[influxdb]\nurl = "{influx.url}"\nbucket = "plant"\napi = "v1"\n'
    service = Served(tmp_path / "service", KEPT_PLANT + sinks + table)
    (folder := service.folder / "data").mkdir()
    (folder / FILE_NAME).write_bytes(gzip.decompress(kept.read_bytes()))
    if table:
        assert command("restore", service.plant_file, folder / FILE_NAME).status == 0
    with service:
        turbine, pump = service.get("couplings")
        cycles = (STORED_MESSAGES - 1) * 10 * 12000
        assert (turbine["cycles"], turbine["damage"]) == pytest.approx((cycles, cycles / 1e7))
        assert (pump["serial"], pump["operating_hours"]) == ("NEW", 100)
        assert [(each["serial"], each["operating_hours"]) for each in service.get("couplings/removed")] == [
            ("OLD", 0.5)
        ]
        alarms = {each["kind"]: each for each in service.get("alarms")}
        assert (alarms["fatigue"]["severity"], alarms["vibration"]["acknowledged_by"]) == (
            "shutdown",
            "shift A",
        )
        assert alarms["vibration"]["onset"] == at(10 * EL_DORADO_STEP)
        assert {"fatigue", "step"} == {each["kind"] for each in service.get("events")}
        assert "überholt" in [each["why"] for each in service.get("audit")]
        assert "NOPE" in service.get("rejects")[0]["payload"]
        assert service.get("status")["readings"]["too_old"] == 1
        (block,) = service.get("waveforms")
        assert len(local.get(f"{service.url}/api/v1/waveforms/{block['id']}.csv").text.splitlines()) > 1024
        assert service.get("trains")[0]["channels"][0]["baseline"] == pytest.approx(0.5, rel=0.02)

        # What waited in the outbox goes out.
        eventually(lambda: "acknowledged by shift A" in [each["change"] for each in webhook.received])
        query = "SELECT count(value) FROM level WHERE channel = 'VT1'"
        eventually(lambda: [each["count"] for each in influx.query(query)] == [STORED_MESSAGES])

        # A late reading needs the old checkpoints and history; a repeat needs the history too.
        assert service.post(message(1005, SPEED=0))["accepted"] == 1
        assert service.post(el_dorado())["duplicates"] == 4 * STORED_MESSAGES
        assert service.get("couplings")[0]["cycles"] == pytest.approx(
            10 * (324 * 12000 + 827 * 11000) - 5 * 12000
        )
