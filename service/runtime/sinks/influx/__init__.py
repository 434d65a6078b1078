"""The series in InfluxDB. Their names are public, and the dashboards rest on them."""

from .sink import InfluxSink as InfluxSink
