"""Blocks of text parsed by Arrow, checked against Python's own parsers."""

from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from couplingwatch.service.ingest.files.formats import source, text
from couplingwatch.service.ingest.files.options import DecimalMark, ReadOptions, Report
from support.histories import CLEAN, GERMAN, TWIN, read

EXPECTED = {0: "utc time", 1: DecimalMark.POINT}
DECIMALS = st.from_regex(r"-?([0-9]{1,7}(\.[0-9]{0,8})?|\.[0-9]{1,15})|", fullmatch=True)
MOMENTS = st.builds(
    "{:%Y-%m-%dT%H:%M:%S}{}{}".format,
    st.datetimes(datetime(1970, 1, 1), datetime(2199, 12, 31)),  # noqa: DTZ001
    st.sampled_from(["", ".5", ".012", ".123456789"]),
    st.sampled_from(["Z", "+05:45", "-11:00"]),
)


def parsed(block):
    with TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        path.write_bytes(f"time,VT1,note\n{block}".encode())
        table = text.open_text(source.Source(path, ReadOptions(ZoneInfo("UTC"))))
        (chunk,) = table.read(EXPECTED, Report())
    cells = chunk.cells
    return list(zip(cells[0].cast("int64").to_pylist(), cells[1].to_pylist(), strict=True))


def by_python(time, number):
    return pd.Timestamp(time).as_unit("ns").value, float(number) if number else None


@given(st.lists(st.tuples(MOMENTS, DECIMALS), min_size=1), st.sampled_from(["\n", "\r\n"]))
def test_it_gives_the_same_bits_as_python(rows, end):
    block = "".join(f"{time},{number},remark{end}" for time, number in rows)
    assert parsed(block) == [by_python(*row) for row in rows]


@pytest.mark.parametrize(
    "content", [CLEAN, GERMAN.replace("Z", ""), CLEAN + "2026-02-14T00:00:00Z,Bad,Bad\n"]
)
def test_files_read_in_small_blocks(tmp_path, monkeypatch, content):
    monkeypatch.setattr(source, "BLOCK_BYTES", 40)
    assert read(tmp_path, content).readings == TWIN
