"""Real files, against what their sources say and what plainer readers find in them."""

import numpy as np
import pytest

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.ingest.files.signals import SignalOptions, read_signals
from support.servers import shared


@pytest.mark.parametrize(
    ("pattern", "rate_hz", "separator", "columns"),
    [
        ("adi_rig/*.csv", 20_000, ";", (1, 2, 3)),
        ("femto/*/*.csv", 25_600, ",", (4, 5)),
        ("ims_test1/*", None, "\t", range(8)),
    ],
)
def test_every_text_record(pattern, rate_hz, separator, columns):
    paths = sorted(shared("data/waveforms").glob(pattern))
    assert paths
    for path in paths:
        file = read_signals(path, SignalOptions(rate_hz=None if rate_hz else 20_000))
        expected = np.loadtxt(path, delimiter=separator, usecols=columns, unpack=True)
        np.testing.assert_array_equal([each.samples for each in file.signals], expected, path.name)
        assert file.rate_hz == pytest.approx(rate_hz or 20_000, rel=1e-3), path.name


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz", "unit"),
    [
        ("uff/MPSTD#Set001_2024_10_08_10_27_07.uff", (4, 222_400), 3200, "m/s2"),
        ("uff/Sample_UFF58_ascii.uff", (1, 79_292), 65_536, "Pa"),
        ("tdms/raw1.tdms", (7, 2000), 50_000, "Volts"),
        ("tdms/raw_timestamps.tdms", (1, 128), 1000, ""),
        ("tdms/Digital_Input.tdms", (1, 20_000), 2000, ""),
        ("mat_noncommercial/OuterRaceFault_vload_1.mat", (1, 146_484), 48_828, "g"),
        ("wav/test-44100Hz-2ch-32bit-float-le.wav", (2, 441), 44_100, ""),
        ("wav/test-44100Hz-le-1ch-4bytes.wav", (1, 4410), 44_100, ""),
    ],
)
def test_other_formats(name, shape, rate_hz, unit):
    file = read_signals(shared(f"data/formats/{name}"))
    samples = np.array([each.samples for each in file.signals])
    assert (samples.shape, file.rate_hz, file.signals[0].unit) == (
        shape,
        pytest.approx(rate_hz, rel=1e-5),
        unit,
    )
    assert np.abs(samples).max() < 100  # so raw1's counts were scaled


def test_binary_uff_agrees_with_its_text_twin():
    text, binary = (
        read_signals(shared(f"data/formats/uff/Sample_UFF58{n}.uff")) for n in ("_ascii", "b_bin")
    )
    np.testing.assert_allclose(binary.signals[0].samples, text.signals[0].samples, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formats/uff/dataset_milestone_in_header.uff", "declares 2,508,876 samples but has 42"),
        ("formats/uff/non_ascii_header.uff", "no time history.*a frequency response"),
        ("formats/uff/sample_dataset58_psd.uff", "no time history.*a power spectral density"),
        ("formats/wav/test-8000Hz-le-3ch-5S-24bit.wav", "5 samples at 8,000 Hz"),
        ("waveforms/ims_test1/2003.10.22.12.06.24", "--rate"),
    ],
)
def test_refusals(name, cause):
    with pytest.raises(InputError, match=cause):
        read_signals(shared(f"data/{name}"))
