import numpy as np
import pandas as pd
import pytest
from scipy.io import wavfile

from support.harness import command
from support.servers import shared
from support.signals import RATE_HZ, pulses, shaft_turns, tones

TURNS = shaft_turns(29.7)
TABLE = pd.DataFrame(
    {"time": np.arange(8192) / RATE_HZ, "x (g)": tones(TURNS, {1: (0.5, 30), 2: (0.2, 0)})[0]}
)
FORMS = {
    "heading": (lambda: TABLE.to_csv(index=False), []),
    "no heading": (lambda: TABLE.to_csv(index=False, header=False), []),
    "counter": (lambda: TABLE.iloc[:, 1].to_csv(header=False), ["--rate", RATE_HZ]),
    "one column": (lambda: TABLE.iloc[:, 1].to_csv(index=False, header=False), ["--rate", RATE_HZ]),
    "remarks": (lambda: TABLE.assign(note="ok").to_csv(index=False), []),
    "units row": (lambda: "time,x\nsec,counts\n" + TABLE.to_csv(index=False, header=False), []),
    "blanks": (lambda: TABLE.to_csv(index=False, header=False, sep=" "), []),
    "German": (lambda: "Messung 4\n\n" + TABLE.to_csv(index=False, sep=";", decimal=","), []),
    "milliseconds": (
        lambda: TABLE.assign(time=TABLE.time * 1e3).to_csv(index=False, header=["t [ms]", "x"]),
        [],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    text, options = FORMS[form]
    (tmp_path / "w.csv").write_text(text())
    (channel,) = command("spectrum", tmp_path / "w.csv", *options, "--json").json["channels"]
    assert (channel["speed_rpm"], channel["rms"]) == pytest.approx((1782, (0.29 / 2) ** 0.5), rel=0.005)
    assert channel["orders"]["1"] == pytest.approx({"amplitude": 0.5, "phase_deg": 30}, rel=0.01)


def test_wav_with_a_tachometer_and_a_report(tmp_path):
    stereo = np.array([TABLE["x (g)"], pulses(TURNS - 0.25) / 10]).T
    wavfile.write(tmp_path / "<b>.wav", RATE_HZ, (stereo * 32768).astype(np.int16))
    run = command(
        "spectrum",
        tmp_path / "<b>.wav",
        "--tachometer",
        2,
        "--unit",
        "g",
        "--report",
        tmp_path / "r.html",
        "--json",
    )
    (channel,) = run.json["channels"]
    assert channel["orders"]["1"] == pytest.approx({"amplitude": 0.5, "phase_deg": 300}, rel=0.005)
    assert channel["velocity_mm_per_s"] == pytest.approx(
        9806.65 * np.hypot(0.5, 0.1) / (2 * np.pi * 29.7 * 2**0.5), rel=0.01
    )
    assert "Spectrum: &lt;b&gt;.wav" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rows of plain numbers"),
        (TABLE.iloc[:, 1].to_csv(index=False), "--rate"),
        (TABLE.drop(range(100, 110)).to_csv(index=False), "evenly spaced"),
        (TABLE.head(9).to_csv(index=False), "at least 64"),
        (TABLE.to_csv(index=False) + "0.8,Bad", "line 8194: 'Bad' is not a number"),
        ("RIFF\0\0\0\0WAVE", "cannot be read as WAV"),
    ],
    ids=range(6),
)
def test_refusals(tmp_path, text, words):
    (tmp_path / "w.csv").write_text(text)
    run = command("spectrum", tmp_path / "w.csv")
    assert (run.status, run.out) == (2, "")
    assert words in run.err


def test_imbalance_raises_1x_on_a_real_rig():
    balanced, heavy = (
        command(
            "spectrum",
            shared(f"data/waveforms/adi_rig/1800_GoB_GS_{name}_WA_00lb.Wfm.csv"),
            "--speed",
            "1800 rpm",
            "--json",
        )
        for name in ("BaLo", "HImL")
    )
    sizes = [
        max(each["orders"]["1"]["amplitude"] for each in run.json["channels"]) for run in (balanced, heavy)
    ]
    assert sizes[1] > 3 * sizes[0]
    assert heavy.json["channels"][0]["speed_rpm"] == pytest.approx(1800, rel=0.01)
    assert "no phase reference" in heavy.err


def test_levels_agree_with_those_published_for_a_real_snapshot():
    trend = pd.read_csv(shared("data/run_to_failure/femto/Bearing1_1.csv")).iloc[0]
    result = command("spectrum", shared("data/waveforms/femto/Bearing1_1/acc_00001.csv"), "--json").json
    horizontal, _ = result["channels"]
    assert result["rate_hz"] == pytest.approx(25_600, rel=1e-3)
    assert [horizontal[k] for k in ("rms", "peak", "kurtosis")] == pytest.approx(
        [trend.rms_h, trend.peak_h, trend.kurtosis_h], rel=1e-4
    )
