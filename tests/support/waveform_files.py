"""One made-up record, and ways to write it as each kind of file."""

import struct
import wave

import hdf5storage
import numpy as np
import pandas as pd
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from .signals import RATE_HZ, shaft_turns, tones

COUNT = 2048
SECONDS = np.arange(COUNT) / RATE_HZ
X = tones(shaft_turns(59.4, COUNT), {1: (0.5, 30), 2: (0.2, 0)})[0].round(5)
Y = tones(shaft_turns(59.4, COUNT), {1: (0.25, 120)})[0].round(5)
TABLE = pd.DataFrame({"time (s)": SECONDS, "x (g)": X, "y (g)": Y})


def uff_dataset(name, samples, *, order=None, double=False, times=None, **head):
    """Dataset 58 by its published layout, or 58b in the byte order `<` or `>`."""
    head = {
        "function": 1,
        "interval": 1 / RATE_HZ,
        "unit": "g",
        "count": len(samples),
        "time_unit": "s",
    } | head
    values = np.asarray(samples) if times is None else np.column_stack([times, samples]).ravel()
    if order:
        body = values.astype(f"{order}f{8 if double else 4}").tobytes()
        kind = f"    58b{'<>'.index(order) + 1:6}{2:6}{11:12}{len(body):12}{0:6}{0:6}{0:12}{0:12}"
    else:
        form, across = ("20.12E", 4) if double else ("13.5E", 6)
        rows = (values[start : start + across] for start in range(0, len(values), across))
        kind, body = "    58", "".join("".join(format(v, form) for v in row) + "\n" for row in rows).encode()
    axes = [(17, head["time_unit"]), (12, head["unit"]), (0, "NONE"), (0, "NONE")]
    lines = [
        *("    -1", kind, name, "NONE", "NONE", "NONE", "NONE"),
        f"{head['function']:5}{0:10}{0:5}{0:10} {'NONE':10}{head.get('node', 0):10}{3:4}"
        f" {'NONE':10}{0:10}{0:4}",
        f"{4 if double else 2:10}{head['count']:10}{int(times is None):10}"
        f"{0:13.5E}{head['interval']:13.5E}{0:13.5E}",
        *(f"{axis:10}{0:5}{0:5}{0:5} {'NONE':20} {unit:20}" for axis, unit in axes),
    ]
    return "".join(f"{line}\n" for line in lines).encode("cp1252") + body + b"    -1\n"


def uff(**options):
    return uff_dataset("x", X, **options) + uff_dataset("y", Y, **options)


def write_tdms(path, channels, segments=1):
    """`channels` has the samples and the properties by `group/name`."""
    with TdmsWriter(path) as writer:
        for part in range(segments):
            writer.write_segment(
                [
                    ChannelObject(*name.split("/"), np.array_split(samples, segments)[part], properties)
                    for name, (samples, properties) in channels.items()
                ]
            )


def write_mat(path, variables, version):
    if version == "7.3":
        hdf5storage.savemat(str(path), variables, appendmat=False, store_python_metadata=False)
    else:
        savemat(path, variables, appendmat=False, do_compression=version == "7")


def write_pcm(path, bytes_each):
    """With the standard library, so that SciPy does not check itself."""
    counts = np.round(np.column_stack([X, Y]).ravel() * 2 ** (8 * bytes_each - 1)).astype(int)
    frames = (struct.pack("<i", each + 128 * (bytes_each == 1))[:bytes_each] for each in counts)
    with wave.open(str(path), "wb") as file:
        file.setparams((2, bytes_each, RATE_HZ, COUNT, "NONE", ""))
        file.writeframes(b"".join(frames))
