"""Each limit of docs/reference/sources.md, from just within it and from past it."""

import json

import msgspec
import pytest

from couplingwatch.service.ingest.readings import inbox, messages, waveforms
from support.harness import Bench
from support.plants import PLANT, message

WAVEFORM_PLANT = PLANT.replace('bearing = "turbine', 'waveform = true, bearing = "turbine')
READING = message(0, SPEED=12000)
ENCODINGS = pytest.mark.parametrize("encode", [msgspec.json.encode, msgspec.msgpack.encode])


def refusal(payload):
    bench = Bench(WAVEFORM_PLANT).post(payload)
    assert bench.counts.accepted == 0
    return bench.problems[0]


def nested(depth):
    value = 1
    for _ in range(depth):
        value = [value]
    return value


def block(**samples):
    return message(0) | {"waveform": {"rate_hz": 51200, "samples": samples}}


def test_size():
    largest = json.dumps(READING).encode().ljust(16 * 2**20)
    assert Bench().post(largest).counts.accepted == 1
    assert "over 16 MB; send it in parts" in refusal(largest + b" ")


@ENCODINGS
def test_entries(encode):
    assert Bench().post(encode([READING, *[0] * 249_999])).counts.accepted == 1
    assert "has over 250,000 entries; send it in parts" in refusal(encode([READING, *[0] * 250_000]))


def test_entries_that_are_all_sound(monkeypatch):
    for module in (inbox, messages):
        monkeypatch.setattr(module, "MOST_ENTRIES", 3)
    assert "entries; send it in parts" in refusal([READING] * 4)


@ENCODINGS
def test_nesting(encode):
    assert Bench().post(encode(READING | {"extra": nested(31)})).counts.accepted == 1
    assert Bench().post(encode([READING | {"extra": nested(30)}])).counts.accepted == 1
    for deep in (
        READING | {"extra": nested(32)},
        [READING, READING | {"extra": nested(31)}],
        message(0, SPEED=nested(500)),
        [READING, nested(500)],
    ):
        assert "nested over 32 deep" in refusal(encode(deep))


@pytest.mark.parametrize("payload", [b"[" * 10**6, b'{"a":' * 10**6, b"\x91" * 10**6], ids=range(3))
def test_nesting_that_no_parser_takes(payload):
    assert "nested over 32 deep" in refusal(payload)


def test_samples():
    most = bytes(4 * 2**20)
    assert Bench(WAVEFORM_PLANT).post(msgspec.msgpack.encode(block(VT1=most))).problems == []
    for samples in (most + bytes(4), [0] * (2**20 + 1)):
        assert "has 1,048,577 samples; send 64 to 1,048,576" in refusal(
            msgspec.msgpack.encode(block(VT1=samples))
        )


def test_channels():
    others = {f"other{n}": [] for n in range(255)}
    assert Bench(WAVEFORM_PLANT).post(block(VT1=[0, 1] * 32, **others)).counts.accepted > 0
    assert "has 257 channels; send at most 256" in refusal(block(VT1=[0, 1] * 32, VT2=[0, 1] * 32, **others))


def test_a_flood_of_unknown_names_is_not_searched_for_near_ones(monkeypatch):
    searches = []
    for module in (inbox, waveforms):
        monkeypatch.setattr(module, "suggestion", lambda *arguments: searches.append(arguments))
    for entry in (
        message(0, "K-999", SPEED=1),
        message(0, NEW=1),
        block(NEW=[]),
        READING | {"waveform": {"samples": {"VT1": []}, "rate": 1}},
    ):
        searches.clear()
        assert Bench(WAVEFORM_PLANT).post([entry] * 1000).counts.rejected == 1000
        assert 0 < len(searches) <= messages.MOST_REASONS
