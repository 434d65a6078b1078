"""Formats InfluxDB line protocol. Every number is a float, because a field may not change its type."""

from collections.abc import Mapping
from functools import lru_cache

import msgspec
from influxdb_client import Point


def line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, object], time_ns: int) -> str:
    """Format one point without its None, NaN and infinite fields. Return "" if no field is left."""
    floats = {name: float(value) if isinstance(value, int) else value for name, value in fields.items()}
    point = {"measurement": measurement, "tags": tags, "fields": floats, "time": time_ns}
    return str(Point.from_dict(point).to_line_protocol())


@lru_cache(maxsize=2**16)
def series_key(measurement: str, **tags: str) -> str:
    """Format a line's measurement and tags, with a cache, because a Point for every reading is too slow."""
    return line(measurement, tags, {"value": 0.0}, 0).rpartition(" value=")[0]


def numbers_of(row: msgspec.Struct) -> dict[str, float]:
    fields = msgspec.structs.asdict(row)
    return {name: float(value) for name, value in fields.items() if isinstance(value, int | float)}
