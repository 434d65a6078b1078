import ast
import math
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from couplingwatch.service.common import units
from couplingwatch.service.store.codec_v1 import packed
from couplingwatch.service.store.codec_v1.packed import Packed
from support.readings import MINUTE_NS, START_NS, float32

ROWS = 4000
UNITS = [
    units.parse_unit(spellings.split()[0], dimension)
    for dimension, usual in units._USUAL_UNITS.items()
    for spellings in usual
    if dimension.name not in ("DENSITY", "INERTIA", "STIFFNESS")  # no channel measures these
]


def stored_bytes(values, time_ns=None):
    """Check the round trip through the stored form, and give its size."""
    values = np.atleast_2d(values)
    time_ns = START_NS + MINUTE_NS * np.arange(values.shape[1]) if time_ns is None else time_ns
    tags = ("\0hidden", *(f"Δ{number}" for number in range(1, len(values))))
    body = msgspec.msgpack.encode(Packed.of(tags, time_ns, values))
    found_tags, found_ns, found = msgspec.msgpack.decode(body, type=Packed).unpack()
    assert (found_tags, found_ns.tolist()) == (tags, time_ns.tolist())
    assert found.tobytes() == np.where(np.isnan(values), np.nan, values).tobytes()
    return len(body)


def noise(mean, deviation):
    return np.random.default_rng(0).normal(mean, deviation, ROWS)


def entropy_bytes(deviation, step):
    """Of a normal variable that is rounded to a step."""
    return math.log2(deviation / step * math.sqrt(2 * math.pi * math.e)) / 8


@st.composite
def series(draw, row_count):
    """Numbers of some kind in some unit, of which a few are replaced by any double at all."""
    kind = draw(
        st.sampled_from(
            [
                st.floats(),
                st.floats(width=32),
                st.integers(-(10**7), 10**7).map(lambda digits: digits / 1000),
                st.sampled_from([0.0, -0.0, 1.0, math.nan, math.inf, 5e-324]),
            ]
        )
    )
    unit = draw(
        st.sampled_from(UNITS) | st.builds(units.Unit, st.just(""), st.floats(1e-9, 1e9), st.floats(-9, 9))
    )
    with np.errstate(all="ignore"):
        values = unit.to_si(draw(arrays(float, row_count, elements=kind)))
    for row, value in draw(st.lists(st.tuples(st.integers(0, row_count - 1), st.floats()), max_size=3)):
        values[row] = value
    return values


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.data(), st.sets(st.integers(-(2**63), 2**63 - 1), min_size=1, max_size=30))
def test_any_times_and_values_come_back_bit_for_bit(data, times):
    values = np.array(data.draw(st.lists(series(len(times)), min_size=1, max_size=4)))
    if np.isnan(values).all():
        values[-1, -1] = -0.0
    stored_bytes(values, np.array(sorted(times), np.int64))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(5))
def test_random_bits_come_back_and_take_little_more_than_they_are(seed):
    values = np.random.default_rng(seed).integers(2**64, size=(3, ROWS), dtype=np.uint64).view(float)
    assert stored_bytes(values) < 8.1 * values.size


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.text)
def test_numbers_in_every_usual_unit_take_about_their_entropy(unit):
    numbers = noise(24, 0.7)
    assert stored_bytes(unit.to_si(numbers.round(2))) / ROWS < entropy_bytes(0.7, 0.01) + 0.4
    assert stored_bytes(unit.to_si(float32(numbers))) / ROWS < entropy_bytes(0.7, 2**-19) + 0.4


@pytest.mark.parametrize("deviation", [30, 30_000])
def test_counts_with_any_scale_and_offset_take_about_their_entropy(deviation):
    values = noise(14_000, deviation).round() * (250e-6 / 27_648) - 3.3e-5
    assert stored_bytes(values) / ROWS < entropy_bytes(deviation, 1) + 0.8


def test_doubles_take_about_their_entropy():
    assert stored_bytes(noise(24, 0.7)) / ROWS < entropy_bytes(0.7, 2**-48) + 0.4


def test_a_long_standstill_does_not_hide_the_unit():
    speeds_hz = np.append(np.zeros(20 * ROWS), float32(noise(6000, 3)) * (1 / 60))
    assert stored_bytes(speeds_hz) / ROWS < entropy_bytes(3, 2**-11) + 0.6


def test_a_few_odd_values_cost_only_themselves():
    values = noise(24, 0.7).round(2) * 1e-6
    clean_bytes = stored_bytes(values)
    values[[0, 1234, -1]] = math.pi * 1e-5, 1e300, -math.e * 1e-7
    assert stored_bytes(values) < clean_bytes + 800


def test_the_released_format_is_still_read():
    """Never write this block again. It holds each kind of number, corrections and gaps."""
    body = bytes.fromhex(Path(__file__).with_name("codec_v1.hex").read_text())
    tags, time_ns, values = msgspec.msgpack.decode(body, type=Packed).unpack()
    rows = np.arange(12)
    assert tags == ("decimal", "none", "float32", "counts", "double")
    assert time_ns.tolist() == (START_NS + 1000 * rows**3).tolist()
    np.testing.assert_array_equal(
        values,
        [
            np.where(rows == 5, np.nan, (rows - 3) / 10 + 273.15),
            np.full(12, np.nan),
            float32(1 / (rows + 7)) * (1 / 60),
            rows**2 * (1 / 27_648) + 1 / 7,
            np.sqrt(rows + 0.3),
        ],
    )


def test_the_format_that_a_migration_writes_imports_nothing_else_of_the_project():
    for path in Path(packed.__file__).parent.glob("*.py"):
        source = path.read_text()
        assert "couplingwatch" not in source
        assert all(node.level < 2 for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom))
