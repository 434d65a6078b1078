"""Wrote the kept store of the first detectors, with the code of commit fe3306a. Never run it again."""

import gzip
import sqlite3
import sys
import tempfile
from pathlib import Path
from unittest import mock

from couplingwatch.service.pipeline.actions.maintenance import enter
from couplingwatch.service.pipeline.actions.record import Record
from couplingwatch.service.store.database import FILE_NAME, Store

from .harness import Bench
from .plants import START, runs, stream

ROWS, REPAIR_ROW = 600, 200
# For each train, the levels of its two turbine probes and of its compressor probe. The last one holds.
LEVELS = {
    "steady": ([(1, 0.5)], [(1, 0.6)]),
    "repaired": ([(REPAIR_ROW, 1.5), (1, 0.5)], [(1, 0.6)]),
    "no speed": ([(1, 0.5)], [(1, 0.6)]),
    "stepping": ([(ROWS - 3, 0.5), (1, 1.1)], [(1, 0.6)]),
    "cracked": ([(300, 0.5), (1, 1.1)], [(560, 0.6), (1, 0.8)]),
}
_SPEED = '{ tag = "SPEED", measures = "speed", unit = "rpm" },'
PLANT = "".join(
    f"""
[[train]]
id = "{train}"
rated_speed = "12000 rpm"
channel = [{_SPEED * (train != "no speed")}
  {{ tag = "V1", measures = "vibration", unit = "mil pp" }},
  {{ tag = "V2", measures = "vibration", unit = "mil pp" }},
  {{ tag = "V3", measures = "vibration", unit = "mil pp" }},
]
coupling = [{{ id = "{train} CPL", serial = "{train}", material = "maraging-250", stress = "50000 psi" }}]
"""
    for train in LEVELS
)


def readings(train, factor):
    """Simulated, every ten minutes. The turbine's levels are multiplied by `factor`."""
    turbine, compressor = (runs(*each, (len(factor), each[-1][1]))[: len(factor)] for each in LEVELS[train])
    speed = {} if train == "no speed" else {"SPEED": 12000}
    messages = stream(10, **speed, V1=turbine * factor, V2=turbine * factor, V3=compressor)
    return [each | {"train": train} for each in messages]


def write(path):
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(PLANT, Store.open(Path(folder)))
        bench.post(readings("repaired", runs((ROWS, 1)))[:REPAIR_ROW])
        with mock.patch("time.time_ns", return_value=int(START.timestamp() + REPAIR_ROW * 600 - 1) * 10**9):
            enter(bench.pipeline, Record(who="A", kind="baseline-accepted", coupling="repaired"))
        for train in LEVELS:
            bench.post(readings(train, runs((ROWS, 1))))
        compact = Path(folder, "compact.db")
        sqlite3.connect(Path(folder, FILE_NAME)).execute("VACUUM INTO ?", [str(compact)])
        Path(path).write_bytes(gzip.compress(compact.read_bytes(), mtime=0))


if __name__ == "__main__":
    write(sys.argv[1])
