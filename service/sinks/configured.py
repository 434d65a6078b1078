"""The sinks that a plant file asks for."""

from ..plant.plant import Plant
from .delivery import Sink
from .webhook import WebhookSink


def sinks_of(plant: Plant) -> list[Sink]:
    sinks: list[Sink] = [
        WebhookSink(f"webhook {name}", route)
        for name, route in zip(plant.notify_names, plant.notify, strict=True)
    ]
    if plant.influxdb:
        from .influx import InfluxSink  # slow to import

        sinks.append(InfluxSink(plant.influxdb))
    return sinks
