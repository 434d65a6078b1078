"""Seeded properties of the parsers that are our own."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.ingest.files.formats import source
from couplingwatch.service.ingest.files.signals import SignalOptions, read_signals
from couplingwatch.service.ingest.files.signals.clock import rate_of
from couplingwatch.service.ingest.files.signals.facts import Fact, Facts
from support.waveform_files import TABLE, X, uff_dataset

RATES_HZ = st.floats(100, 200_000)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("waveforms") / "record"


@given(
    seed=st.integers(0, 2**32),
    width=st.integers(1, 4),
    rate_hz=RATES_HZ,
    layout=st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("  ", ","), (" ", ".")]
    ),
    number=st.sampled_from(["{:.6f}", "{:.8e}", "{:+.7g}", '"{:.6f}"']),
    title=st.sampled_from([[], ["Pump 7"], ["Recorded: 2026-01-31 08:00", "Gain = 10", ""]]),
    has=st.fixed_dictionaries(dict.fromkeys(["names", "time", "trailing", "empty lines"], st.booleans())),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    block_bytes=st.sampled_from([500, 2**21]),
)
def test_any_table_gives_back_its_samples(
    path, seed, width, rate_hz, layout, number, title, has, line_end, encoding, block_bytes
):
    (separator, mark), samples = layout, np.random.default_rng(seed).standard_normal((70, width))
    rows = [["t"] * has["time"] + [f"Süd{n}" for n in range(width)]] * has["names"]
    for row, values in enumerate(samples):
        cells = [f"{row / rate_hz:.9f}"] * has["time"] + [number.format(each) for each in values]
        rows.append([cell.replace(".", mark) for cell in cells])
    lines = [separator.join(row + [""] * has["trailing"]) for row in rows]
    path.write_bytes((line_end * (1 + has["empty lines"])).join(title + lines).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(source, "BLOCK_BYTES", block_bytes)
        file = read_signals(path, SignalOptions(rate_hz=None if has["time"] else rate_hz))
    np.testing.assert_allclose([each.samples for each in file.signals], samples.T, atol=1e-6)
    assert file.rate_hz == pytest.approx(rate_hz, rel=1e-4)
    if has["names"]:
        assert [each.name for each in file.signals] == [f"Süd{n}" for n in range(width)]


@given(RATES_HZ, st.integers(200, 3000), st.integers(7, 9), st.floats(0, 1))
def test_rounded_times_give_the_rate_but_never_hide_a_lost_sample(rate_hz, count, digits, share):
    times = (12.3 + np.arange(count) / rate_hz).round(digits)
    assert rate_of(times)[0] == pytest.approx(rate_hz, rel=1e-3)
    lost = 1 + int(share * (count - 3))
    assert rate_of(np.delete(times, lost)) == (
        None,
        f"its times are not evenly spaced, as at sample {lost + 1:,}",
    )


@given(RATES_HZ, st.sampled_from(["fs", "Fs", "f_s", "SampleRate", "sampling_frequency", "Abtastrate"]))
def test_a_stated_rate_is_the_same_in_any_unit(rate_hz, name):
    for fact in [
        Fact(name, rate_hz),
        Fact(name, rate_hz / 1e3, "kHz"),
        Fact(f"{name}_kHz", rate_hz / 1e3),
        Fact("dt", 1e6 / rate_hz, "µs"),
        Fact("sample_interval_ms", 1e3 / rate_hz),
    ]:
        assert Facts.of([fact, Fact("rate", 25.0)]).rate_hz == pytest.approx(rate_hz)
    assert Facts.of([Fact(name, rate_hz, "rpm")]).rate_hz is None


@settings(max_examples=150)
@given(
    st.sampled_from(
        [
            b"fs: 10 kHz\n" + TABLE.head(70).to_csv(index=False).encode(),
            uff_dataset("x", X[:70]),
            uff_dataset("x", X[:70], order="<"),
        ]
    ),
    st.lists(
        st.tuples(st.integers(0, 900), st.integers(0, 30), st.binary(max_size=6)), min_size=1, max_size=3
    ),
)
def test_a_damaged_file_is_refused_or_gives_finite_samples(path, content, edits):
    for start, length, new in edits:
        content = content[:start] + new + content[start + length :]
    path.write_bytes(content)
    with suppress(InputError):
        file = read_signals(path)
        assert file.rate_hz > 0
        assert np.isfinite([each.samples for each in file.signals]).all()
