"""Each way of writing a table gives the readings of its clean twin."""

import gzip
import json
import subprocess
import sys

import pandas as pd
import pytest

from couplingwatch.service.ingest.files import table
from couplingwatch.service.ingest.files.formats import source
from support.histories import (
    CLEAN,
    FRAME,
    GERMAN,
    ISO,
    LONG,
    SPEED,
    TIMES,
    TWIN,
    VT1,
    lines,
    read,
    rows_of,
    workbook,
)
from support.plants import PLANT

PI_TIMES = TIMES.strftime("%d-%b-%y %H:%M:%S")
HEADING, *ROWS = CLEAN.splitlines(keepends=True)
INFLUX = """#group,false,false,true,true,false,false,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string
#default,_result,,,,,,,
,result,table,_start,_stop,_time,_value,_field,_measurement"""
RANGE = "2026-01-01T00:00:00Z,2026-03-01T00:00:00Z"

TEXT = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-16, big end first": CLEAN.encode("utf-16-be"),
    "Windows-1252": lines("time,speed,VT1,Öl (°C)", "{t},{s},{v},40").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "DOS end of file": CLEAN.strip() + "\x1a",
    "bars": CLEAN.replace(",", "|"),
    "blanks": lines("TS    speed   VT1 (mil pp)\n---- ---- ----", "{t}   {s}  {v}", PI_TIMES),
    "blanks, date and time": lines("Date Time speed VT1", "{t} {s} {v}", PI_TIMES),
    "decimal commas": GERMAN,
    "decimal commas in quotes": "\n".join(f'"{row}"'.replace(";", '","') for row in GERMAN.split()),
    "decimal commas with tabs": GERMAN.replace(";", "\t"),
    "a mark for each column": GERMAN.replace("12000,5", "12000.5"),
    "thousands points": GERMAN.replace("12000", "12.000").replace("11000", "11.000"),
    "thousands spaces": GERMAN.replace("12000", "12\u00a0000"),
    "thousands apostrophes": CLEAN.replace("12000", "12'000"),
    "thousands commas": CLEAN.replace("12000.5", '"12,000.5"').replace("11000", '"11,000"'),
    "exponents": CLEAN.replace("11000", "+1.1E+004"),
    "full-width digits": HEADING + "".join(ROWS).translate({n: n + 0xFEE0 for n in b"0123456789.-:"}),
    "blanks and epoch times": lines("time speed VT1", "  {t}   {s} {v} ", TIMES.as_unit("s").asi8),
    "separator line": "sep=;\n" + GERMAN,
    "semicolons within a remark": lines("time,speed,VT1,remark", "{t},{s},{v},checked; fine"),
    "line ends within cells": lines('time,"speed\n(rpm)",VT1,remark', '{t},{s},{v},"one\nand ""two"""'),
    "an inch mark": lines("time,speed,VT1,remark", '{t},{s},{v},6" pipe'),
    "title rows": "Export of unit 3\nMade,2026-02-14 10:00\nRows,3\n\n" + CLEAN,
    "title rows as wide as the table": "Plant,El Dorado,\nMade,2026-02-14 10:00,\n,,\n" + CLEAN,
    "the span as a title": "Start time,End time,Step\n2026-02-12 00:00,2026-02-13 00:00,60\n" + CLEAN,
    "a late start": HEADING + 700 * ",,\n" + "".join(ROWS),
    "a clock that was not yet set": HEADING + 5 * "NULL,1,1\n" + "".join(ROWS),
    "comment rows": "# made by a logger, version 2.1\n# interval: 60 s\n" + CLEAN,
    "units row": CLEAN.replace("VT1\n", "VT1\n,rpm,mil pp\n"),
    "descriptions and units": CLEAN.replace("VT1\n", "VT1\n,Shaft speed,Turbine end\n,[rpm],[mil pp]\n"),
    "tags above descriptions": lines(",speed,VT1\nTimestamp,Shaft,Turbine end", "{t},{s},{v}"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "a footer": CLEAN + "Average,7666.8,0.625\nEnd of report\n",
    "case and spaces": CLEAN.replace("time,speed,VT1", "Time , SPEED , vt1 ").replace(",", " , "),
    "spaces before quotes": lines('"time", "speed", "VT1"', '"{t}", "{s}", "{v}"'),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "an index column": FRAME.to_csv(),
    "a nameless time column": FRAME.set_index("time").rename_axis(None).to_csv(),
    "the time last": lines("speed,VT1,time", "{s},{v},{t}"),
    "other times too": lines("installed,time,speed,VT1", "2020-01-01 10:00,{t},{s},{v}"),
    "newest first": "".join([HEADING, *reversed(ROWS)]),
    "joined exports": HEADING + ROWS[0] + "\ufeff" + CLEAN,
    "tags on rows of their own": lines("time,speed,VT1", "{t},{s},\n{t},,{v}"),
    "paths of PI": lines(r"Timestamp,\\PI1\SPEED,\\PI1\Plant\K-101|VT1", "{t},{s},{v}"),
    "flags beside each value": lines("time,speed,speed quality,VT1.Value,VT1.Status", "{t},{s},192,{v},Good"),
    "gzip": gzip.compress(GERMAN.encode("utf-16")),
}
LONG_TABLES = {
    "by tag": LONG.to_csv(index=False),
    "PI": lines(
        "Tag,Timestamp,Value,Status,Questionable", "speed,{t},{s},0,False\nVT1,{t},{v},0,False", PI_TIMES
    ),
    "PI Web API": lines(
        "Name,Timestamp,Value,UnitsAbbreviation,Good", "speed,{t},{s},rpm,True\nVT1,{t},{v},mil pp,True"
    ),
    "IP.21": lines(
        "NAME\tIP_TREND_TIME\tIP_TREND_VALUE\tIP_TREND_QSTATUS",
        "SPEED \t{t}.0\t{s}\tGood\nVT1   \t{t}.0\t{v}\tGood",
        PI_TIMES.str.upper(),
    ),
    "IP.21 history": lines("NAME,TS,VALUE,STATUS", "SPEED,{t},{s},0\nVT1,{t},{v},0", PI_TIMES),
    "German": lines("Zeit;Größe;Messwert;Qualität", "{t};speed;{s};gut\n{t};VT1;{v};gut").replace(".", ","),
    "Wonderware": lines(
        "DateTime,TagName,Value,Quality,OPCQuality", "{t},speed,{s},0,192\n{t},VT1,{v},133,192"
    ),
    "a unit that is a machine": lines(
        "time,Unit,Größe,value", "{t},K-101,speed,{s}\n{t},K-102,speed,9\n{t},K-101,VT1,{v}"
    ),
    "a tag in two spellings": LONG.to_csv(index=False).replace("VT1", "vt1", 1),
    "with other tags": lines("tag,time,value", "speed,{t},{s}\nPUMP.STATE,{t},Running\nVT1,{t},{v}"),
    "machine and parameter": lines(
        "time,asset,parameter,value", "{t},K-101,speed,{s}\n{t},K-102,speed,9\n{t},K-101,VT1,{v}"
    ),
    "a row for each machine": lines("time,machine,speed,VT1", "{t},K-102,1,1\n{t},K-101,{s},{v}"),
    "InfluxDB": lines(INFLUX, f",,0,{RANGE},{{t}},{{s}},speed,plant\n,,1,{RANGE},{{t}},{{v}},VT1,plant"),
    "InfluxDB, tables that differ": lines(INFLUX, f",,0,{RANGE},{{t}},{{s}},speed,plant")
    + lines(
        "\n#datatype,string,long,string,double,dateTime:RFC3339,string\n#default,_result,,,,,value\n"
        ",result,table,probe,_value,_time,_field",
        ",,1,VT1,{v},{t},",
    ),
    "InfluxDB, pivoted": lines(",result,table,_time,_measurement,speed,VT1", ",_result,0,{t},plant,{s},{v}"),
    "InfluxDB 1": lines("name,tags,time,speed,VT1", "plant,,{t},{s},{v}", TIMES.as_unit("ns").asi8),
}
OTHER_FORMATS = {
    "workbook": workbook(Data=rows_of(FRAME)),
    "workbook with a cover and a title": workbook(
        Cover=[["Report"]], Data=[["Unit 3"], [], *([None, *row] for row in rows_of(FRAME))]
    ),
    "workbook, long": workbook(Data=rows_of(LONG)),
    "workbook with numbers as text": workbook(Data=rows_of(FRAME.assign(VT1=["0,5", "1,250", 0.125]))),
    "workbook with date and time apart": workbook(
        Data=rows_of(FRAME.assign(time=TIMES.time).assign(date=TIMES.date))
    ),
    "Parquet": FRAME.to_parquet(),
    "Parquet, indexed": FRAME.set_index("time").tz_convert("Asia/Tokyo").astype("float32").to_parquet(),
    "Parquet, long": LONG.astype({"tag": "category"}).to_parquet(row_group_size=2),
    "Parquet of text": FRAME.astype(str).to_parquet(),
    "Parquet with epoch times": FRAME.assign(time=TIMES.as_unit("ns").asi8).to_parquet(),
    "Parquet with date and time apart": FRAME.assign(time=TIMES.time, date=TIMES.date).to_parquet(),
    "JSON Lines": FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "JSON Lines, long and packed": gzip.compress(
        LONG.to_json(orient="records", lines=True, date_format="iso").encode()
    ),
    "JSON Lines of messages": "\n".join(
        json.dumps({"train": "K-101", "time": time, "values": {tag: value}})
        for tag, values in (("SPEED", SPEED), ("VT1", VT1))
        for time, value in zip(ISO, values, strict=True)
    ),
    "JSON, one list": FRAME.to_json(orient="records", date_format="iso"),
}
FORMS = TEXT | LONG_TABLES | OTHER_FORMATS


@pytest.mark.parametrize("form", FORMS)
def test_forms_whole_and_in_tiny_chunks(tmp_path, monkeypatch, form):
    assert read(tmp_path, FORMS[form]).readings == TWIN
    monkeypatch.setattr(source, "BLOCK_BYTES", 7)
    monkeypatch.setattr(table, "CHUNK_CELLS", 1)
    assert read(tmp_path, FORMS[form]).readings == TWIN


@pytest.mark.parametrize(
    "heading",
    [
        "time,speed,time,VT1",
        "speed Time,speed ValueY,VT1 Time,VT1 ValueY",
        "speed,,VT1,\nTimestamp,Value,Timestamp,Value",
        "speed,,VT1,",
        ",speed,,VT1",
    ],
)
def test_each_tag_may_have_its_own_times(tmp_path, heading):
    content = f"{heading}\n{ISO[0]},1,{ISO[1]},2\n{ISO[1]},3,{ISO[2]},4\n{ISO[2]},5,,\n"
    first, second, third = TWIN["VT1"]
    expected = {"SPEED": {first: 1, second: 3, third: 5}, "VT1": {second: 2, third: 4}}
    assert read(tmp_path, content).readings == expected


@pytest.mark.parametrize(
    ("page", "tag"), [("cp1250", "Łożysko"), ("cp1251", "Вибрация"), ("cp1253", "Δόνηση")]
)
def test_the_plant_tags_tell_the_code_page(tmp_path, page, tag):
    result = read(tmp_path, CLEAN.replace("VT1", tag).encode(page), plant=PLANT.replace("VT1", tag))
    assert result.readings[tag] == TWIN["VT1"]
    assert f"read as {page}" in result.notes


def test_a_windows_letter_far_down_an_ascii_file(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "HEAD_BYTES", 60)
    content = LONG.to_csv(index=False).replace("VT1", "Lüfter").encode("cp1252")
    assert read(tmp_path, content, plant=PLANT.replace("VT1", "Lüfter")).readings["Lüfter"] == TWIN["VT1"]


def test_sheets_are_read_by_name(tmp_path):
    book = workbook(
        January=rows_of(FRAME[:1]), February=rows_of(FRAME[1:]), Other=rows_of(FRAME.assign(VT1=9))
    )
    assert read(tmp_path, book, sheets=["february", "January"]).readings == TWIN


def test_files_of_different_formats_and_units_join(tmp_path):
    metric = FRAME[["time", "VT1"]].assign(VT1=FRAME.VT1 * 25.4).rename(columns={"VT1": "VT1 [um pp]"})
    result = read(tmp_path, metric.to_parquet(), workbook(Data=rows_of(LONG[:4])))
    assert result.readings == TWIN
    assert "skipped 1 value with the same tag and time as an earlier one" in result.notes
    assert "differs" not in result.notes


def test_a_tag_is_not_taken_from_another_train(tmp_path):
    plant = PLANT + PLANT[PLANT.index("[[train]]") : PLANT.index("[[train.c")].replace("K-101", "K-102")
    content = lines("time,train,speed,VT1", "{t},K-102,{s},{v}")
    assert [read(tmp_path, content, plant=plant, train=n).readings for n in (0, 1)] == [{}, TWIN]


def test_shuffled_overlapping_files_come_out_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 20_000)
    monkeypatch.setattr("couplingwatch.service.ingest.files.history.recording.BATCH_VALUES", 3000)
    times = pd.date_range("2026-01-01", periods=5000, freq="min", tz="UTC", unit="ns")
    frame = pd.DataFrame({"time": times, "SPEED": range(5000)})
    first, second = frame[2000:].sample(frac=1, random_state=1), frame[:3000].assign(VT1=1)
    second.loc[2999, "SPEED"] = 7
    result = read(tmp_path, first.to_csv(index=False), second.to_csv(index=False))
    assert result.readings["SPEED"] == dict(zip(times.asi8, range(5000), strict=True))
    assert list(result.readings["VT1"]) == list(times.asi8[:3000])
    assert "skipped 999 values with the same" in result.notes
    assert "1 value with the same tag and time as an earlier one that differs" in result.notes


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("thread_bytes", [10, 101, 1000])  # the first is shorter than a line
def test_threads_may_cut_a_block_anywhere(tmp_path, monkeypatch, line_end, thread_bytes):
    monkeypatch.setattr("couplingwatch.service.ingest.files.formats.text.THREAD_BYTES", thread_bytes)
    times = pd.date_range("2026-01-01", periods=2000, freq="min", tz="UTC", unit="ns")
    frame = pd.DataFrame({"time": times, "SPEED": [*range(1999), "oops"]})
    result = read(tmp_path, frame.to_csv(index=False, lineterminator=line_end))
    assert result.readings == {"SPEED": dict(zip(times.asi8[:-1], range(1999), strict=True))}
    assert "line 2001" in result.notes.replace(",", "")


def test_a_clean_file_is_read_without_the_heavy_libraries(tmp_path, plant_file):
    (path := tmp_path / "clean.csv").write_text(CLEAN)
    script = f"""
import sys, pathlib
from couplingwatch.service.ingest.files import options
from couplingwatch.service.ingest.files.history import recording
from couplingwatch.service.ingest.files.history.matching import record_for_plant
from couplingwatch.service.config.plant.loading import load_plant
plant, kept = load_plant(pathlib.Path({str(plant_file)!r})), recording.Recording(options.Report())
record_for_plant(plant, [pathlib.Path({str(path)!r})], options.ReadOptions(plant.site.timezone), kept, id)
print(len(next(kept.batches(plant.trains[0]))), {{"pandas", "pint", "pyarrow.compute"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "3 set()\n"
