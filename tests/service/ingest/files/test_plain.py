"""The compiled parser against Python's and Arrow's."""

from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from couplingwatch.service.ingest.files.formats import source, text
from couplingwatch.service.ingest.files.formats.plain import parse_plain
from couplingwatch.service.ingest.files.options import DecimalMark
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
    cells = parse_plain(block.encode(), ",", 3, 3, EXPECTED)
    return cells and list(zip(cells[0].cast("int64").to_pylist(), cells[1].to_pylist(), strict=True))


def by_python(time, number):
    return pd.Timestamp(time).as_unit("ns").value, float(number) if number else None


@given(st.lists(st.tuples(MOMENTS, DECIMALS), min_size=1), st.sampled_from(["\n", "\r\n"]))
def test_it_gives_the_same_bits_as_python(rows, end):
    block = "".join(f"{time},{number},remark{end}" for time, number in rows)
    assert parsed(block) == [by_python(*row) for row in rows]


@settings(max_examples=400)
@given(st.integers(0, 42), st.integers(0, 3), st.text('0139-+.:,"TZe \r\n', max_size=2))
def test_a_changed_line_is_declined_or_read_right(at, length, added):
    line = "2024-02-29T23:59:59.5+01:00,-12345678.9,x\n"
    line = line[:at] + added + line[at + length :]
    if rows := parsed(line):
        time, number, _ = line.split(",")
        assert rows == [by_python(time, number)]


@pytest.mark.parametrize(
    "content", [CLEAN, GERMAN.replace("Z", ""), CLEAN + "2026-02-14T00:00:00Z,Bad,Bad\n"]
)
def test_files_that_it_reads_in_part(tmp_path, monkeypatch, content):
    monkeypatch.setattr(text, "COMPILED_FROM_BYTES", 0)
    monkeypatch.setattr(source, "BLOCK_BYTES", 40)
    assert read(tmp_path, content).readings == TWIN
