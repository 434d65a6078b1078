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


def test_levels_and_orders_without_any_option(tmp_path):
    TABLE.to_csv(tmp_path / "w.csv", index=False)
    (channel,) = command("spectrum", tmp_path / "w.csv", "--json").json["channels"]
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
