"""Line protocol. Every number is a float, as a server refuses a field that changes its type."""

from collections.abc import Mapping
from functools import lru_cache

import msgspec
from influxdb_client import Point


def line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, object], time_ns: int) -> str:
    """Fields that are None, NaN or infinite are left out. With none left, the line is empty."""
    floats = {name: float(value) if isinstance(value, int) else value for name, value in fields.items()}
    point = {"measurement": measurement, "tags": tags, "fields": floats, "time": time_ns}
    return str(Point.from_dict(point).to_line_protocol())


@lru_cache(maxsize=2**16)
def series_key(measurement: str, **tags: str) -> str:
    """A line up to its fields. The library is too slow to build a point for every reading."""
    return line(measurement, tags, {"value": 0.0}, 0).rpartition(" value=")[0]


def numbers_of(row: msgspec.Struct) -> dict[str, float]:
    fields = msgspec.structs.asdict(row)
    return {name: float(value) for name, value in fields.items() if isinstance(value, int | float)}
