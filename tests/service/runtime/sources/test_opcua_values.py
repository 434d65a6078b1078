"""Hours of a simulated server that reports only changes, through the real pipeline."""

import numpy as np
import pytest

from couplingwatch.service.common.timestamps import NS_PER_S, to_ns
from couplingwatch.service.runtime.sources.opcua_values import Sample, as_messages, tags_of
from support.harness import Bench
from support.plants import PLANT, START

TEXT = f"""{PLANT}
[[opcua]]
url = "opc.tcp://127.0.0.1"
nodes.K-101 = {{ SPEED = "i=1", VT1 = "i=2", VT2 = "i=3", VC1 = "i=4" }}
"""
START_NS = to_ns(START)
HOUR_S = 3600


def follow(hours, lag_s=0, repeats=True, **signals):
    """Each signal gives a tag's value at a second. The devices' clock is `lag_s` behind the server's."""
    bench = Bench(TEXT)
    plant = bench.pipeline.plant
    tags = [tag for tag in tags_of(plant.opcua[0], plant) if tag.name in signals]
    readings = []
    for second in range(0, hours * HOUR_S + 1, 5):
        now_ns = START_NS + second * NS_PER_S
        for tag in tags:
            sample = Sample(float(signals[tag.name](second)), now_ns - lag_s * NS_PER_S)
            if sample.value != tag.value:
                readings += tag.take(sample, now_ns)
            elif repeats and tag.is_due(now_ns):
                readings += tag.confirm(sample, now_ns)
        if second % 1800 == 0:
            bench.intake.take_stream(as_messages(readings, "test"))
            readings = []
    return bench


def noisy(level, seed, every_s=30, deadband=0.0):
    """`level` is a function of the second."""
    noise = 1 + 0.02 * np.random.default_rng(seed).standard_normal(10_000)

    def signal(second):
        value = level(second - second % every_s) * noise[second // every_s]
        return round(value / deadband) * deadband if deadband else value

    return signal


def test_steady_values_are_neither_a_gap_nor_a_dead_probe():
    signals = {
        "SPEED": lambda _: 12000,
        "VT1": noisy(lambda _: 0.5, 1),
        "VT2": lambda second: 0.5 if second < 600 else 0.51,
    }
    bench = follow(4, **signals)
    assert bench.coupling.operating_hours == pytest.approx(4, abs=15 / HOUR_S)
    assert (bench.coupling.unobserved_hours, bench.events) == (0, [])
    unrepeated = follow(4, repeats=False, **signals)
    assert unrepeated.coupling.unobserved_hours == pytest.approx(4, abs=15 / HOUR_S)
    assert [(each.kind, each.channel) for each in unrepeated.events] == [("sensor", "VT2")]


def test_a_step_that_a_deadband_reports_once_is_confirmed():
    def level(second):
        return 0.5 if second < HOUR_S else 1.0

    bench = follow(
        2, SPEED=lambda _: 12000, VT1=noisy(level, 1, deadband=0.25), VT2=noisy(level, 2, deadband=0.25)
    )
    (alarm,) = bench.alarms
    assert (alarm.severity, to_ns(alarm.onset)) == ("shutdown", START_NS + HOUR_S * NS_PER_S)


def test_repeats_of_one_wild_sample_of_a_slow_sensor_advise_no_shutdown():
    def level(second):
        return 1.0 if second == 5 * HOUR_S else 0.5

    bench = follow(6, SPEED=lambda _: 12000, VT1=noisy(level, 1, 600), VT2=noisy(level, 2, 600))
    assert bench.alarms == []


@pytest.mark.parametrize("lag_s", [0, 300, -300])
def test_a_repeat_never_overtakes_a_change_whatever_the_devices_clock(lag_s):
    def speed(second):
        return 0 if second < 5 or second >= HOUR_S + 5 else 12000

    assert follow(2, lag_s, SPEED=speed).coupling.cycles == pytest.approx(200 * HOUR_S)


def test_times_that_say_nothing_give_way_to_the_servers_clock():
    plant = Bench(TEXT).pipeline.plant
    tag = tags_of(plant.opcua[0], plant)[0]

    def times(value, source_s, now_s):
        sample = Sample(value, None if source_s is None else START_NS + source_s * NS_PER_S)
        readings = tag.take(sample, START_NS + now_s * NS_PER_S)
        return [(each.time_ns - START_NS) / NS_PER_S for each in readings]

    assert times(1.0, -30 * 86400, 0) == [0]  # unchanged for a month
    assert times(2.0, 9, 10) == [9]
    assert times(2.0, 9, 11) == []  # told twice
    assert times(3.0, 9, 20) == [20]  # the device's clock stands
    assert times(4.0, None, 30) == [30]
