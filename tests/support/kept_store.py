"""Writes a store to keep for all later versions: `python -m support.kept_store FILE.db.gz`, from tests/."""

import gzip
import json
import sqlite3
import sys
import tempfile
from pathlib import Path

from .harness import Served
from .plants import PLANT, at, edited, el_dorado, message
from .servers import Tansu, eventually, free_port, local
from .signals import RATE_HZ, pulses, shaft_turns, tones

STORED_MESSAGES = 320  # of El Dorado: past its first step, and before it slows down
# At 110,000 psi the median life is 1e7 cycles.
KEPT_PLANT = (
    edited(PLANT, stress="110000 psi", scf=1)
    + """
[[train]]
id = "P-2"
rated_speed = "6000 rpm"
channel = [
  { tag = "SPEED", measures = "speed", unit = "rpm" },
  { tag = "VP", measures = "vibration", unit = "um pp", waveform = true },
]
coupling = [{ id = "PUMP", serial = "OLD", material = "titanium-annealed", stress = "100 MPa" }]
"""
)


def _fill(service, broker):
    def post(route, **body):
        local.post(f"{service.url}/api/v1/{route}", json={"who": "shift A", **body}).raise_for_status()

    service.post(el_dorado()[: STORED_MESSAGES - 1])
    broker.produce("readings", [(b"K-101", json.dumps(el_dorado()[STORED_MESSAGES - 1]).encode())])
    eventually(lambda: service.get("status")["readings"]["accepted"] == 4 * STORED_MESSAGES)
    service.post([message(-20_000, SPEED=0), message(1, NOPE=1)])
    turns = shaft_turns(100, 1024) + 0.4
    samples = {"VP": tones(turns, {1: (10, 40)})[0].tolist()}
    block = {"rate_hz": RATE_HZ, "samples": samples, "tachometer": pulses(turns).tolist()}
    service.post([message(0, "P-2", SPEED=6000), {"train": "P-2", "time": at(30), "waveform": block}])
    post("maintenance", kind="replaced", coupling="PUMP", serial="NEW", hours_before=100, why="überholt")
    (vibration,) = (each for each in service.get("alarms") if each["kind"] == "vibration")
    post(f"alarms/{vibration['id']}/acknowledge")


def write(path, **environment):
    with tempfile.TemporaryDirectory() as folder, Tansu(Path(folder, "broker")) as broker:
        broker.create_topic("readings")
        down = f"http://127.0.0.1:{free_port()}"
        servers = (
            f'[kafka]\nbootstrap = "{broker.bootstrap}"\ntopic = "readings"\n[[notify]]\nwebhook = "{down}"\n'
            f'[influxdb]\nurl = "{down}"\nbucket = "plant"\napi = "v1"\n'
        )
        with Served(Path(folder, "service"), KEPT_PLANT + servers, **environment) as service:
            _fill(service, broker)
        compact = Path(folder, "compact.db")
        sqlite3.connect(service.folder / "data" / "couplingwatch.db").execute("VACUUM INTO ?", [str(compact)])
        Path(path).write_bytes(gzip.compress(compact.read_bytes(), mtime=0))


if __name__ == "__main__":
    write(sys.argv[1])
