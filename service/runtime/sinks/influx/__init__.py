"""The InfluxDB sink. The names of its series are public, and the dashboards depend on them."""

from .sink import InfluxSink as InfluxSink
