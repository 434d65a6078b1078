"""A small plant, and simulated readings for it."""

import csv
import tomllib
from datetime import UTC, datetime, timedelta

import numpy as np

from couplingwatch.service.config.plant.plant import Plant

START = datetime(2026, 2, 1, tzinfo=UTC)
DEFAULT_PLANT = """
[plant]
name = "Test plant"
timezone = "America/Chicago"

[[train]]
id = "K-101"
rated_speed = "12000 rpm"
channel = [
  { tag = "SPEED", measures = "speed", unit = "rpm" },
  { tag = "HOURS", measures = "hours", unit = "h" },
  { tag = "VT1", measures = "vibration", unit = "mil pp", bearing = "turbine outboard" },
  { tag = "VT2", measures = "vibration", unit = "mil pp", bearing = "turbine inboard" },
  { tag = "VC1", measures = "vibration", unit = "mil pp", bearing = "compressor inboard" },
]

[[train.coupling]]
id = "CPL"
serial = "A-1001"
material = "maraging-250"
stress = "50000 psi"
scf = 1.333
"""
# So that a few hours of readings are enough for shutdown advice.
PLANT = DEFAULT_PLANT.replace("channel = [", 'detector = { shutdown_after = "1 h" }\nchannel = [')
# A coupling with only an id and a serial, on a train whose torque is measured.
BARE = """
[[train]]
id = "K-101"
rated_speed = "6000 rpm"
channel = [
  { tag = "SPEED", measures = "speed", unit = "rpm" },
  { tag = "TORQUE", measures = "torque", unit = "N*m" },
]
[[train.coupling]]
id = "CPL"
serial = "A-1001"
"""
EL_DORADO_STEP = 288
EL_DORADO_MINUTES = 10


def edited(text=PLANT, **changes):
    """The plant file with other values for keys of the coupling."""
    kept = [line for line in text.splitlines() if line.partition(" = ")[0] not in changes]
    return "\n".join([*kept, *(f"{key} = {value!r}" for key, value in changes.items()), ""])


def plant_of(text=PLANT):
    return Plant.model_validate(tomllib.loads(text))


def at(minutes):
    return (START + timedelta(minutes=minutes)).isoformat().replace("+00:00", "Z")


def message(minutes, train="K-101", **values):
    return {"train": train, "time": at(minutes), "values": values}


def stream(every_minutes=1, noise=0.03, seed=0, **columns):
    """Messages from columns of values; NaN leaves a tag out. Vibration gets noise."""
    random = np.random.default_rng(seed)
    arrays = np.broadcast_arrays(*(np.asarray(column, float) for column in columns.values()))
    noisy = [
        np.round(array * (1 + noise * random.standard_normal(len(array))), 5) if tag[0] == "V" else array
        for tag, array in zip(columns, arrays, strict=True)
    ]
    return [
        message(row * every_minutes, **{t: float(v) for t, v in zip(columns, values, strict=True) if v == v})
        for row, values in enumerate(zip(*noisy, strict=True))
    ]


def runs(*pairs):
    """`runs((3, 0.5), (2, 1.0))` is three readings of 0.5 and two of 1.0."""
    return np.concatenate([np.full(count, float(value)) for count, value in pairs])


def el_dorado(seed=0):
    """Simulated from the paper's figures: a step at 12,000 rpm, hidden at 11,000, and back four days on."""
    lengths = (EL_DORADO_STEP, 36, 540, 288)
    return stream(
        EL_DORADO_MINUTES,
        seed=seed,
        SPEED=runs(*zip(lengths, (12000, 12000, 11000, 11000), strict=True)),
        VT1=runs(*zip(lengths, (0.5, 1.05, 0.5, 1.2), strict=True)),
        VT2=runs(*zip(lengths, (0.5, 1.0, 0.5, 1.0), strict=True)),
        VC1=0.6,
    )


def write_csv(path, messages):
    tags = list(dict.fromkeys(tag for each in messages for tag in each["values"]))
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["time", *tags])
        writer.writeheader()
        writer.writerows({"time": each["time"], **each["values"]} for each in messages)
    return path
