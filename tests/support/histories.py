"""Small history files in every format, and what the reader makes of them."""

import io
from contextlib import closing
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import xlsxwriter

from couplingwatch.service.ingest.files.history.matching import record_for_plant
from couplingwatch.service.ingest.files.history.recording import Recording
from couplingwatch.service.ingest.files.options import ReadOptions, Report
from couplingwatch.service.ingest.readings.batch import Batch

from .plants import PLANT, plant_of

TIMES = pd.DatetimeIndex(["2026-02-12 09:30:00", "2026-02-12 15:00:00", "2026-02-13 00:00:00"], tz="UTC")
SPEED, VT1 = [12000.5, 11000, 0], [0.5, 1.25, 0.125]
FRAME = pd.DataFrame({"time": TIMES, "speed": SPEED, "VT1": VT1})
LONG = FRAME.melt("time", var_name="tag")
CLEAN = """time,speed,VT1
2026-02-12T09:30:00Z,12000.5,0.5
2026-02-12T15:00:00Z,11000,1.25
2026-02-13T00:00:00Z,0,0.125
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
ISO = list(TIMES.strftime("%Y-%m-%dT%H:%M:%SZ"))
TWIN = {
    tag: dict(zip(TIMES.as_unit("ns").asi8.tolist(), values, strict=True))
    for tag, values in (("SPEED", SPEED), ("VT1", VT1))
}


@dataclass
class Read:
    readings: dict  # by tag and time, in the plant file's units
    notes: str
    rows: int


def read(tmp_path, *contents, zone="UTC", plant=PLANT, train=0, **options):
    paths = [tmp_path / f"history{n}" for n in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    plant = plant_of(plant)
    train = plant.trains[train]
    with closing(Recording(Report())) as recording:
        record_for_plant(plant, paths, ReadOptions(ZoneInfo(zone), **options), recording, lambda _: None)
        batches = [Batch.empty(train.tags), *recording.batches(train)]
    times = np.concatenate([batch.time_ns for batch in batches])
    assert (np.diff(times) > 0).all()
    readings = {}
    for channel, si in zip(train.channels, np.hstack([batch.values for batch in batches]), strict=True):
        if (kept := ~np.isnan(si)).any():
            values = [float(f"{value:.12g}") for value in channel.unit.from_si(si[kept])]
            readings[channel.tag] = dict(zip(times[kept].tolist(), values, strict=True))
    return Read(readings, "\n".join(recording.report.lines()), recording.report.rows)


def lines(heading, row, times=ISO):
    """The twin's readings, with `row` as the pattern of each time's line or lines."""
    rows = (row.format(t=t, s=s, v=v) for t, s, v in zip(times, SPEED, VT1, strict=True))
    return "\n".join([heading, *rows, ""])


def workbook(**sheets):
    """Written by another library than the one that reads it."""
    file = io.BytesIO()
    options = {"default_date_format": "dd/mm/yyyy hh:mm", "remove_timezone": True, "in_memory": True}
    with xlsxwriter.Workbook(file, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


def rows_of(frame):
    return [list(frame), *frame.astype(object).to_numpy().tolist()]
