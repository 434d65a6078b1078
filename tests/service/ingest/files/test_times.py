from datetime import UTC, datetime, timedelta, timezone

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.ingest.files.formats import source
from couplingwatch.service.ingest.files.options import DateOrder
from support.histories import FRAME, TIMES, TWIN, lines, read, rows_of, workbook

TOKYO = TIMES.tz_convert("Asia/Tokyo")
SPELLINGS = {
    "mixed offsets": ["2026-02-12T15:00:00+05:30", "2026-02-12 10:00-0500", "2026-02-13T00:00:00"],
    "seven decimals": TIMES.strftime("%Y-%m-%dT%H:%M:%S.0000000Z"),
    "American": ["2/12/2026 9:30 AM", "2/12/2026 3:00:00 PM", "2/13/2026 12:00 AM"],
    "narrow space before PM": TIMES.strftime("%m/%d/%Y %I:%M\u202f%p"),
    "midnight as a bare date": ["2/12/2026 9:30", "2/12/2026 15:00", "2/13/2026"],
    "British": TIMES.strftime("%d/%m/%y %H:%M"),
    "German": ["12.02.2026 09:30", "12.02.2026 15:00 Uhr", "12.02.2026 24:00"],
    "German with a weekday": [
        "Do 12. Februar 2026 09:30",
        "Do 12. Februar 2026 15:00",
        "Fr 13. Februar 2026 0:00",
    ],
    "Finnish": TIMES.strftime("%d.%m.%Y %H.%M.%S"),
    "Czech": TIMES.strftime("%d. %m. %Y %H:%M"),
    "Dutch": TIMES.strftime("%d-%m-%Y %H:%M"),
    "Japanese": TIMES.strftime("%Y/%m/%d %H:%M"),
    "Spanish": TIMES.strftime("%d de febrero de %Y %I:%M %p").str.replace("PM", "p. m."),
    "French": TIMES.strftime("%d févr. %Y à %Hh%M"),
    "month names": TIMES.strftime("%d-%b-%y %H:%M:%S"),
    "long month names": TIMES.strftime('"%A, %B %dth, %Y %H:%M"'),
    "Oracle": TIMES.strftime("%d-%b-%y %I.%M.%S.000000 %p").str.upper(),
    "SAS": TIMES.strftime("%d%b%Y:%H:%M:%S").str.upper(),
    "mail": TOKYO.strftime('"%a, %d %b %Y %H:%M:%S %z"'),
    "Unix date": TIMES.strftime("%a %b %d %H:%M:%S UTC %Y"),
    "time of day first": TIMES.strftime("%H:%M:%S %d/%m/%Y"),
    "compact": TIMES.strftime("%Y%m%dT%H%M%SZ"),
    "digits alone": TIMES.strftime("%Y%m%d%H%M%S"),
    "a zone's letters": TIMES.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M %Z"),
    "Excel days": ["46065.39583", "46065.625", "46066"],
    "Excel days with commas": ['"46065,39583"', '"46065,625"', "46066"],
    "epoch with decimals": [f"{each}.000" for each in TIMES.as_unit("s").asi8],
    **{f"epoch {unit}": TIMES.as_unit(unit).asi8 for unit in ("s", "ms", "us", "ns")},
}
HEADINGS = {
    "Date,Time": TIMES.strftime("%d.%m.%Y,%H:%M:%S"),
    "Uhrzeit,Datum": TIMES.strftime("%I:%M %p,%Y%m%d"),
    "date,time": ["46065,0.39583", "46065,0.625", "46066,0"],
    "DATE,TIME": TIMES.strftime("%Y-%m-%d 00:00:00,1899-12-30 %H:%M:%S"),
    "Time (UTC+9)": TOKYO.strftime("%Y-%m-%d %H:%M"),
    "Time [Asia/Tokyo]": TOKYO.strftime("%Y-%m-%d %H:%M"),
    "Time zone: Asia/Tokyo\nTime": TOKYO.strftime("%Y-%m-%d %H:%M"),
    "Date,Time,AM/PM": TIMES.strftime("%m/%d/%Y,%I:%M,%p"),
    "time,UTC offset": TOKYO.strftime("%Y-%m-%d %H:%M,%z"),
    "time,Time zone": TOKYO.strftime("%Y-%m-%d %H:%M,Asia/Tokyo"),
    "t_stamp": TIMES.as_unit("ms").asi8,
    "unix_ms": TIMES.as_unit("ms").asi8,
}


def table(times, heading="time"):
    return lines(f"{heading},speed,VT1", "{t},{s},{v}", times)


def times_read(tmp_path, cells, **options):
    """By row, as each row's speed is its number."""
    content = "time,speed\n" + "".join(f"{cell},{n}\n" for n, cell in enumerate(cells))
    speeds = read(tmp_path, content, **options).readings["SPEED"]
    return sorted(speeds, key=speeds.get)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(tmp_path, spelling):
    assert read(tmp_path, table(SPELLINGS[spelling])).readings == TWIN


@pytest.mark.parametrize("heading", HEADINGS)
def test_headings(tmp_path, heading):
    assert read(tmp_path, table(HEADINGS[heading], heading)).readings == TWIN


def test_the_zone_is_for_times_that_state_none(tmp_path):
    local, utc = (each.tz_localize(None) for each in (TOKYO, TIMES))
    for content in (
        table(local),
        table(utc, "time_utc"),
        table(local, "Time (UTC+01:00) Amsterdam"),  # with or without summer time, it does not say
        table(TOKYO.strftime("%Y-%m-%d %H:%M JST")),
        table(TIMES.as_unit("s").asi8),
        FRAME.assign(time=local).to_parquet(),
        workbook(Data=rows_of(FRAME.assign(time=local))),
    ):
        assert read(tmp_path, content, zone="Asia/Tokyo").readings == TWIN


def test_a_date_far_down_the_file_settles_the_order(tmp_path):
    times = pd.date_range("2026-02-01", "2026-02-13", freq="20min", tz="UTC", unit="ns")
    for spelling in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        assert times_read(tmp_path, times.strftime(spelling)) == list(times.asi8)


@pytest.mark.parametrize(
    ("cell", "order"),
    [("02/12/2026", DateOrder.MDY), ("12/02/2026", DateOrder.DMY), ("26-02-12", DateOrder.YMD)],
)
def test_an_option_settles_the_order(tmp_path, cell, order):
    assert times_read(tmp_path, [f"{cell} 09:30"], date_order=order) == [TIMES[0].value]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["01/02/2026 00:00", "02/02/2026 00:00"], "--date-order dmy or --date-order mdy"),
        (["26/02/12 00:00", "26/02/13 00:00"], "--date-order dmy or --date-order ymd"),
        (["13/02/2026 00:00", "02/14/2026 00:00"], "dates in two orders"),
        (["2026-11-02 08:00", "2026-12-02 08:00", "13/02/2026 08:00"], "swapped day and month"),
        (["1.77089E+12", "1.77090E+12"], "lost their last digits"),
        (["2026-02-12 11:30", "2026-02-12 12:30", "2026-02-12 01:30"], "12-hour clock without AM and PM"),
        (["08:00:00", "08:01:00"], "not a date and time"),
        (["30:00.0", "31:00.0"], "not a date and time"),
        (["0", "60"], "not a date and time"),
    ],
)
def test_times_that_cannot_be_trusted_are_refused(tmp_path, cells, words):
    with pytest.raises(InputError, match=words):
        times_read(tmp_path, cells)


@pytest.mark.parametrize(
    "cell", ["2026-02-30 08:00", "2026-02-12 25:00", "2026-02-12 08:00 CST", "1970-01-01", ""]
)
def test_an_impossible_time_is_skipped_and_named(tmp_path, cell):
    result = read(tmp_path, table(TIMES) + f"{cell},1,1\n")
    assert result.readings == TWIN
    assert "1 row whose time cannot be read" in result.notes
    assert f"line 5, '{cell}'" in result.notes


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2025-03-30"),
        ("Europe/Berlin", "2025-10-26"),
        ("America/Chicago", "2025-11-02"),
        ("America/Santiago", "2025-04-05"),  # at midnight
        ("Australia/Lord_Howe", "2025-10-05"),  # by half an hour
    ],
)
@pytest.mark.parametrize("every", ["10min", "1h"])
@pytest.mark.parametrize("direction", [1, -1])
def test_days_of_23_and_25_hours(tmp_path, monkeypatch, zone, day, every, direction):
    times = pd.date_range(day, pd.Timestamp(day) + pd.Timedelta(hours=30), freq=every, tz=zone, unit="ns")[
        ::direction
    ]
    for block_bytes in (2**20, 100):
        monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
        assert times_read(tmp_path, times.strftime("%Y-%m-%d %H:%M"), zone=zone) == list(times.asi8)


@pytest.mark.parametrize("order", [["tag", "utc"], ["utc", "tag"], ["time", "tag", "utc"]])
def test_each_tag_of_a_long_table_passes_the_repeated_hour_on_its_own(tmp_path, order):
    times = pd.date_range("2025-10-26", periods=18, freq="20min", tz="Europe/Berlin", unit="ns")
    one = pd.DataFrame({"utc": times.asi8, "time": times.tz_localize(None), "value": range(18)})
    both = pd.concat([one.assign(tag="SPEED"), one.assign(tag="VT1")]).sort_values(order)
    result = read(tmp_path, both.drop(columns="utc").to_csv(index=False), zone="Europe/Berlin")
    expected = dict(zip(times.asi8, range(18), strict=True))
    assert result.readings == {"SPEED": expected, "VT1": expected}


@settings(max_examples=60)
@given(
    st.lists(st.datetimes(datetime(1980, 1, 1), datetime(2025, 12, 1)), min_size=1, max_size=6, unique=True),  # noqa: DTZ001
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%S.%f%z", None),
            ('"%d.%m.%Y %H:%M:%S,%f %z"', None),
            ('"%b %d, %Y %I:%M:%S.%f %p %z"', None),
            ("%m/%d/%y %I:%M:%S.%f %p %z", DateOrder.MDY),
            ("%d-%B-%y %H:%M:%S.%f%z", DateOrder.DMY),
        ]
    ),
    st.integers(-48, 56),
)
def test_any_time_that_python_writes_is_read_back(tmp_path, moments, spelling, quarters):
    zone = timezone(timedelta(minutes=15 * quarters))
    moments = [each.replace(tzinfo=UTC).astimezone(zone) for each in moments]
    cells = [each.strftime(spelling[0]) for each in moments]
    assert times_read(tmp_path, cells, date_order=spelling[1]) == [
        pd.Timestamp(each).value for each in moments
    ]
