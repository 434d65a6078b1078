"""The detectors' speed, side by side with river and with a bare FFT. Best of several runs, in CPU time."""

import time
import timeit

import msgspec
import numpy as np
from river.drift import PageHinkley
from scipy.fft import rfft
from sizes import sized

from couplingwatch.detectors.channel import VibrationChannel
from couplingwatch.detectors.interface import Readings
from couplingwatch.detectors.levels.detector import LevelDetector
from couplingwatch.detectors.settings import Settings
from couplingwatch.detectors.waveforms.features import analyse

READINGS = sized(1_051_200, tiny=2880)  # two years, at one a minute
BATCH = 1440
RATE_HZ = 10_240
CALLS = sized(200, tiny=1)  # for each timing of a waveform


def best_s(work, number=1):
    work()
    return min(timeit.repeat(work, timer=time.process_time, number=number, repeat=sized(7, tiny=1))) / number


def levels():
    random = np.random.default_rng(0)
    time_ns = np.arange(READINGS) * 60 * 10**9
    weekly = random.uniform(0.9, 1.1, READINGS // 10_080 + 1).repeat(10_080)[:READINGS]
    daily_load = (
        0.75 + 0.2 * np.sin(np.arange(READINGS) * 2 * np.pi / 1440) + random.normal(0, 0.01, READINGS)
    )
    for name, share, load in (
        ("one speed", np.ones(READINGS), None),
        ("weekly speed changes", weekly, None),
        ("the same, with a noisy daily load", weekly, daily_load),
    ):
        values = share**2 * random.lognormal(0, 0.05, READINGS) * (1 if load is None else 0.5 + load)
        readings, sizes = Readings(("v",), time_ns, values[np.newaxis], 200 * share, load), []

        def ours(readings=readings, sizes=sizes):
            detector = LevelDetector([VibrationChannel("v")], Settings())
            for start in range(0, READINGS, BATCH):
                detector.update(readings.rows(slice(start, start + BATCH)))
                if start in (0, READINGS - BATCH):
                    sizes.append(len(msgspec.msgpack.encode(detector.state())))

        def theirs(values=values.tolist()):  # noqa: B008
            update = PageHinkley().update
            for value in values:
                update(value)

        rounds = [[best_s(work) / READINGS * 1e9 for work in (ours, theirs)] for _ in range(3)]
        ours_ns, theirs_ns = np.min(rounds, axis=0)  # in turns, as a shared machine's speed drifts
        print(
            f"Levels, {name}: {ours_ns:.0f} ns a reading, PageHinkley {theirs_ns:.0f}: "
            f"{theirs_ns / ours_ns:.1f} times as fast (target 5). State {sizes[0]:,} to {sizes[1]:,} bytes."
        )


def waveforms():
    random = np.random.default_rng(0)
    for channels, count in ((8, 8192), (4, 16_384), (3, 40_000), (8, 2048), (1, 8192), (1, 2048)):
        turns = 49.7 * np.arange(count) / RATE_HZ + 0.3
        samples = np.cos(2 * np.pi * turns) + random.normal(0, 0.2, (channels, count))
        pulse = np.interp(turns % 1, [0, 0.04, 0.1, 0.14], [0, 1, 1, 0])
        bare_s = best_s(lambda samples=samples: rfft(samples), CALLS)
        ratios = [
            best_s(lambda samples=samples, given=given: analyse(samples, RATE_HZ, **given), CALLS) / bare_s
            for given in ({"speed_hz": 49.7}, {"tachometer": pulse})
        ]
        print(
            f"Waveforms, {channels} x {count:,}: rfft {bare_s * 1e6:.0f} us; all features "
            f"{ratios[0]:.1f} times "
            f"that with a speed, {ratios[1]:.1f} with a tachometer (target 4)."
        )


if __name__ == "__main__":
    levels()
    waveforms()
