"""Each way of writing a table gives the readings of its clean twin."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from couplingwatch.service.files import delimited
from couplingwatch.service.files.options import DateOrder, ReadOptions, Report
from couplingwatch.service.files.reader import HistoryFile

TIMES = pd.DatetimeIndex(["2026-02-12 09:30:00", "2026-02-12 15:00:00", "2026-02-13 00:00:00"], tz="UTC")
VALUES = [[12000.5, 11000, 0], [0.5, 1.25, 0.125]]
CLEAN = """time,speed,VT1
2026-02-12T09:30:00Z,12000.5,0.5
2026-02-12T15:00:00Z,11000,1.25
2026-02-13T00:00:00Z,0,0.125
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, zone="UTC", **options):
    (path := tmp_path / "history.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    file = HistoryFile(path, ReadOptions(ZoneInfo(zone), **options), Report())
    times, values = zip(*file.read([file.table.require("speed"), file.table.require("VT1")]), strict=True)
    return np.concatenate(times).tolist(), np.concatenate(values, axis=1).tolist()


def with_times(cells, header="time"):
    return "\n".join(
        [f"{header},speed,VT1", *(f"{cell},{s},{v}" for cell, s, v in zip(cells, *VALUES, strict=True))]
    )


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.replace("VT1", "VT1 (µm)").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("12000", "12.000").replace("11000", "11.000"),
    "thousands spaces": GERMAN.replace("12000", "12\u00a0000"),
    "thousands commas": CLEAN.replace("12000.5", '"12,000.5"').replace("11000", '"11,000"'),
    "separator line": "sep=;\n" + GERMAN,
    "title rows": "Export of unit 3\nMade,2026-02-14 10:00\nRows,3\n\n" + CLEAN,
    "title rows from a spreadsheet": "Export,,\nMade,2026-02-14 10:00,\n,,\n" + CLEAN,
    "units row": CLEAN.replace("VT1\n", "VT1\n,rpm,mil pp\n"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "case and spaces": CLEAN.replace("time,speed,VT1", "Time , SPEED , vt1 ").replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "mixed offsets": with_times(
        ["2026-02-12T15:00:00+05:30", "2026-02-12 10:00-0500", "2026-02-13T00:00:00"]
    ),
    "American": with_times(["2/12/2026 9:30 AM", "2/12/2026 3:00:00 PM", "2/13/2026 12:00 AM"]),
    "British": with_times(TIMES.strftime("%d/%m/%y %H:%M")),
    "German": with_times(["12.02.2026 09:30", "12.02.2026 15:00", "12.02.2026 24:00"]),
    "month names": with_times(TIMES.strftime("%d-%b-%y %H:%M:%S")),
    "long month names": with_times(TIMES.strftime('"%A, %B %d, %Y %H:%M"')),
    "French": with_times(TIMES.strftime("%d févr. %Y %H:%M")),
    "date and time apart": with_times(TIMES.strftime("%d.%m.%Y,%H:%M:%S"), "Date,Time"),
    "Excel days": with_times(["46065.39583", "46065.625", "46066"]),
    **{f"epoch {unit}": with_times(TIMES.as_unit(unit).asi8) for unit in ("s", "ms", "us", "ns")},
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == (TIMES.as_unit("ns").asi8.tolist(), VALUES)


def test_an_option_settles_the_date_order(tmp_path):
    content = "time,speed,VT1\n02/12/2026 09:30,1,1\n"
    assert read(tmp_path, content, date_order=DateOrder.MDY)[0] == [TIMES[0].value]


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("every", ["10min", "1h"])
@pytest.mark.parametrize("direction", [1, -1])
def test_days_of_23_and_25_hours(tmp_path, monkeypatch, day, every, direction):
    monkeypatch.setattr(delimited, "CHUNK_CELLS", 20)
    times = pd.date_range(f"{day} 00:00", f"{day} 23:00", freq=every, tz="Europe/Berlin")[::direction]
    content = "time,speed,VT1\n" + "".join(times.strftime("%Y-%m-%d %H:%M,1,1\n"))
    assert read(tmp_path, content, "Europe/Berlin")[0] == times.as_unit("ns").asi8.tolist()
