"""The commands that run the service."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from .arguments import PlantFile, Port

log = logging.getLogger("couplingwatch")


def serve(
    plant_file: PlantFile,
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="The store. Default: couplingwatch-data, beside the plant file."),
    ] = None,
    port: Port = None,
    host: Annotated[str | None, Option(help="The address to listen on. Default: 127.0.0.1.")] = None,
) -> None:
    """Watch a plant: take readings from HTTP, Kafka, MQTT and OPC UA, and send out figures and alarms."""
    from ..live.stopping import StopSignal

    stop = StopSignal()

    from ..live.runtime import running
    from ..plant.loading import load_plant
    from ..store.database import FOLDER_NAME
    from ..web.access import Keys
    from ..web.server import address_of, create_app, listen, serving

    _start_logging(logging.INFO)
    plant = load_plant(plant_file)
    keys = Keys(plant.http)
    data = data or plant_file.parent / FOLDER_NAME
    with (
        listen(host or plant.http.host, plant.http.port if port is None else port, keys) as listener,
        running(plant, data) as service,
        serving(create_app(service, keys), listener),
    ):
        log.info("watching %s at %s, with the store in %s", plant.site.name, address_of(listener), data)
        stop.wait()
    log.info("stopped")


def demo(
    port: Port = None,
    stay: Annotated[
        bool | None,
        Option("--stay/--exit", help="Keep serving afterwards. Default: stay on a terminal, or with --port."),
    ] = None,
) -> None:
    """Stream a simulated plant through the service, and print its alerts."""
    from .demo_run import run_demo

    _start_logging(logging.WARNING)
    on_terminal = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
    has_screen = sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
    run_demo(
        port or 0,
        stay=(on_terminal or port is not None) if stay is None else stay,
        browse=on_terminal and has_screen,
    )


def _start_logging(level: int) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("kafka").setLevel(logging.CRITICAL)  # a line for every retry; we log the cause once
    log.setLevel(level)
