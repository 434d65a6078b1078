"""Six simulated days of six trains, each with a stop, a gap, a probe that fails, and a crack."""

import numpy as np

from ..plants import stream

TRAINS = [f"T{number}" for number in range(6)]
ROWS, MINUTES, PART_ROWS = 864, 10, 6
STOP_ROWS, GAP_ROWS = 18, 15
RATED_RPM = 3600


def stress_psi(number):
    """Just over the endurance limit, so that every revolution does damage."""
    return 107_700 + 100 * number


def train_table(number, train):
    meter = '{ tag = "HOURS", measures = "hours", unit = "h" },' if number % 2 else ""
    return f"""
[[train]]
id = "{train}"
rated_speed = "{RATED_RPM} rpm"
detector = {{ shutdown_after = "6 h" }}
channel = [
  {{ tag = "SPEED", measures = "speed", unit = "rpm" }}, {meter}
  {{ tag = "V1", measures = "vibration", unit = "mil pp", bearing = "turbine outboard" }},
  {{ tag = "V2", measures = "vibration", unit = "mil pp", bearing = "turbine inboard" }},
  {{ tag = "V3", measures = "vibration", unit = "mil pp", bearing = "compressor inboard" }},
]
[[train.coupling]]
id = "{train}-CPL"
serial = "S-{number}"
material = "maraging-250"
stress = "{stress_psi(number)} psi"
scf = 1
"""


PLANT = '[plant]\nname = "Simulated plant"\n[http]\npublic_url = "https://plant.example"\n' + "".join(
    train_table(*each) for each in enumerate(TRAINS)
)


def _messages(number, train):
    row = np.arange(ROWS)

    def during(start, length):
        return (row >= start) & (row < start + length)

    crack, stop, gap, dead = ((start + 130 * number) % 760 + 70 for start in (0, 200, 330, 470))
    is_running = ~during(stop, STOP_ROWS)
    columns = {
        "SPEED": (RATED_RPM + row % 7) * is_running,
        "V1": np.where(row >= crack, 1.1, 0.5) * is_running + 0.01,
        "V2": np.where(row >= crack + 40, 1.0, 0.5) * is_running + 0.01,
        "V3": (0.6 * is_running + 0.01) * ~during(dead, 30),
    }
    if number % 2:
        columns["HOURS"] = 1000 + (np.cumsum(is_running) - is_running) * MINUTES / 60
    messages = stream(MINUTES, seed=number, **columns)
    return [
        None if is_lost else each | {"train": train}
        for each, is_lost in zip(messages, during(gap, GAP_ROWS), strict=True)
    ]


_BY_TRAIN = [_messages(*each) for each in enumerate(TRAINS)]

# Each part is an hour of all trains, as a gateway would send it.
PARTS = [
    [each for messages in _BY_TRAIN for each in messages[start : start + PART_ROWS] if each]
    for start in range(0, ROWS, PART_ROWS)
]
MESSAGES = [each for part in PARTS for each in part]

POISON = [
    b"",
    b"\xff{",
    b"\x93\x01",
    b"[" * 100_000,
    b'{"train": "T0", "time": "2026-02-01T00:0',
    b'{"train": "\\u0000", "time": "2026-02-01T00:05:00Z", "values": {"SPEED": 1}}',
    b'{"train": "T0", "time": "2026-02-01T00:05:00Z", "values": {"SPEED": 1e999}}',
    b'{"train": "T0", "time": "2026-02-01T00:05:00Z", "values": {"SPEED": -5000}}',
    b'{"train": "T0", "time": "2026-02-01T00:05:00Z", "values": {"\\ud800": 1}}',
    b'{"train": "T0", "time": "0001-01-01T00:00:00+23:00", "values": {"SPEED": 1}}',
    b'{"train": "T0", "time": "2026-02-01T00:05:00Z", "values": {"V1": 1' + b"0" * 400 + b"}}",
]


def reading_count(messages):
    return sum(len(each["values"]) for each in messages)
