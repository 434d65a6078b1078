import gzip
import struct
import zlib

import numpy as np
import pytest

from couplingwatch.service.ingest.files.signals import reading, record
from support.harness import command
from support.signals import RATE_HZ
from support.waveform_files import TABLE, X, uff, uff_dataset, write_mat, write_pcm, write_tdms

CLEAN = TABLE.to_csv(index=False)
LINES = CLEAN.splitlines(keepends=True)
TIMED = {"wf_increment": 1 / RATE_HZ}
CLAIM = zlib.compress(struct.pack("<II", 14, 2**31))
REFUSALS = {
    "empty": ("", "no rows of plain numbers"),
    "no time": (TABLE.iloc[:, 1].to_csv(index=False), "give the samples a second with --rate"),
    "lost sample": (TABLE.drop(1000).to_csv(index=False), "not evenly spaced, as at line 1002"),
    "short": (TABLE.head(9).to_csv(index=False), "'x' (9 samples at 10,240 Hz) is too short"),
    "bad cell": (CLEAN + "0.8,Bad,1", "line 2050: 'Bad' is not a number"),
    "bad first cell": ("0,Bad,1\n" + "".join(LINES[2:]), "line 1: 'Bad' is not a number"),
    "bad row": ("".join([*LINES[:9], "NaN,NaN,NaN\n", *LINES[9:]]), "line 10: 'NaN' is not a number"),
    "cut line": (CLEAN + "0.2,0.1", "line 2050: a cell is empty"),
    "shifted": ("".join([*LINES[:900], "0.1,0,5,0.2\n", *LINES[900:]]), "line 901: has more than 3 cells"),
    "bad marker": (CLEAN + "0.2,3.4e38,0", "sample 2,049 of 'x' is 3.4e+38"),
    "one or two": ("12,5\n-3,25\n" * 40, "may be one number or two; give --decimal"),
    "thousands": ("1,234;2,345\n" * 80, "decimals or thousands; give --decimal"),
    "minutes": (CLEAN.replace("(s)", "(min)"), "its times are in 'min'"),
    "spectrum": (CLEAN.replace("time (s)", "Frequency (Hz)"), "is a spectrum"),
    "history": (
        "time,VT1\n" + "".join(f"2026-02-01T{n // 60:02}:{n % 60:02}:00Z,0.{n}\n" for n in range(99)),
        "as in a history for `couplingwatch scan`",
    ),
    "two rates": ("fs: 100\nSample rate: 200\n" + "0.5\n0.7\n" * 40, "--rate"),
    "rate against times": ("fs: 100\n" + CLEAN, "states 100 samples a second, but its times give 10240"),
    "only a pulse": (
        "time,tach\n" + TABLE.iloc[:, :2].to_csv(index=False, header=False),
        "only a tachometer",
    ),
    "wide": (("0.5," * 1025 + "\n") * 3, "over 1,024 channels"),
    "binary": (bytes(range(256)) * 9, "nor WAV, UFF, TDMS or MAT"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-99], "cut off as gzip"),
    "WAV": ("RIFF\0\0\0\0WAVE", "damaged or cut off as WAV"),
    "UFF spectrum": (uff(function=4), "only x (a frequency response), y (a frequency response)"),
    "UFF cut": (uff()[:-999], "its last dataset has no end"),
    "UFF count": (uff(count=5000), "declares 5,000 samples but has 2,048"),
    "UFF uneven": (uff_dataset("x", X, times=np.arange(len(X)) ** 1.1), "not evenly spaced"),
    "UFF huge": (uff(count=2**26), "over 67,108,864 samples in all; choose fewer with --channel"),
    "TDMS index": (b"TDSh" + bytes(99), "give the .tdms file"),
    "TDMS spectrum": (
        lambda path: write_tdms(path, {"a/x": (X, {"wf_increment": 0.1, "wf_xunit_string": "Hz"})}),
        "only x (a spectrum)",
    ),
    "TDMS without timing": (lambda path: write_tdms(path, {"a/x": (X, {"wf_increment": 1.0})}), "--rate"),
    "TDMS scale": (
        lambda path: write_tdms(path, {"a/x": (X, TIMED | {"NI_Scale[0]_Scale_Type": "Reciprocal"})}),
        "needs the scale 'Reciprocal'",
    ),
    "TDMS gap": (
        lambda path: write_tdms(path, {"a/x": (np.append(X, np.nan), TIMED)}),
        "sample 2,049 of 'x' is nan",
    ),
    "MAT bare rate": (lambda path: write_mat(path, {"x": X, "rate": 25}, "5"), "--rate"),
    "MAT complex": (lambda path: write_mat(path, {"x": X * 1j}, "7"), "only x (not a plain vector"),
    "MAT 7.3 complex": (lambda path: write_mat(path, {"x": X * 1j}, "7.3"), "only x (not a plain vector"),
    "MAT huge": (b" " * 124 + b"\0\1IM" + struct.pack("<II", 15, len(CLAIM)) + CLAIM, "unpacks to over 1 GB"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, case):
    (content, words), path = REFUSALS[case], tmp_path / "record"
    if callable(content):
        content(path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    run = command("spectrum", path)
    assert (run.status, run.out) == (2, "")
    assert words in run.err
    assert str(path) in run.err


def test_a_mat_file_that_crashes_its_library_is_refused(tmp_path):
    write_mat(path := tmp_path / "record", {"x": X, "fs": RATE_HZ}, "5")
    as_doubles, of_no_type = (struct.pack("<II", kind, X.nbytes) for kind in (9, 0))
    path.write_bytes(path.read_bytes().replace(as_doubles, of_no_type))
    run = command("spectrum", path)
    assert (run.status, run.out) == (2, "")
    assert "damaged or cut off as MAT" in run.err


def test_the_options_that_refusals_name_settle_them(tmp_path):
    path = tmp_path / "record"
    path.write_text("12,5\n-3,25\n" * 40)
    for mark, peaks in (("comma", [15.75]), ("point", [15, 20])):
        channels = command("spectrum", path, "--rate", 100, "--decimal", mark, "--json").json["channels"]
        assert [each["peak_to_peak"] for each in channels] == peaks
    path.write_text(REFUSALS["lost sample"][0])
    assert "overrules the file: its times are not evenly" in command("spectrum", path, "--rate", RATE_HZ).err


def test_limits(tmp_path, monkeypatch):
    text, packed, sound = (tmp_path / name for name in ("a.csv", "a.gz", "a.wav"))
    text.write_text(CLEAN)
    packed.write_bytes(gzip.compress(CLEAN.encode()))
    write_pcm(sound, 2)
    monkeypatch.setattr(record, "MOST_SAMPLES", len(X))
    assert "over 2,048 samples in all" in command("spectrum", text).err
    assert "choose fewer with --channel" in command("spectrum", sound).err
    assert command("spectrum", sound, "--channel", 1).status == 0
    monkeypatch.setattr(reading, "LARGEST_FILE_BYTES", len(CLEAN) - 1)
    assert "is over" in command("spectrum", text).err
    assert "unpacks to over" in command("spectrum", packed).err
