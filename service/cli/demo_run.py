"""Runs the demo: the real service, fed over HTTP, with the terminal as one of its sinks."""

import tempfile
import threading
import time
import webbrowser
from collections.abc import Iterable, Sequence
from contextlib import closing
from datetime import UTC
from pathlib import Path

import msgspec

from ..demo import simulation
from ..live.runtime import Service, running
from ..live.stopping import StopSignal
from ..pipeline.status import current_diagnoses
from ..pipeline.train import Outcome
from ..plant.connections import Http
from ..plant.loading import load_plant
from ..results import Alarm
from ..sources.publish import HttpPublisher
from ..store import journal, outbox
from ..timestamps import NS_PER_S
from ..web.access import Keys
from ..web.server import address_of, create_app, listen, serving
from . import output

ROWS_PER_POST = 12


class TerminalSink:
    name = "terminal"
    most_entries = 1

    def payloads(self, outcome: Outcome) -> Iterable[bytes]:
        return map(msgspec.json.encode, outcome.alarms)

    def send(self, payloads: Sequence[bytes]) -> None:
        for payload in payloads:
            output.print_alarm(msgspec.json.decode(payload, type=Alarm), UTC)

    def probe(self) -> str:
        return "standard output"


def run_demo(port: int, *, stay: bool, browse: bool) -> None:
    stop, keys = StopSignal(), Keys(Http())
    output.console.print(
        f"A SIMULATED plant: {simulation.DAYS} days of made-up readings, through the real service."
    )
    for train, story in simulation.STORIES.items():
        output.console.print(f"  {train}  {story}")
    with (
        tempfile.TemporaryDirectory(prefix="couplingwatch-demo-") as folder,
        listen("127.0.0.1", port, keys) as listener,
        running(load_plant(simulation.PLANT_FILE), Path(folder), [TerminalSink()]) as service,
        serving(create_app(service, keys), listener),
    ):
        address = address_of(listener)
        output.console.print(f"Serving at {address}. Alerts, as they fire:\n")
        _stream(address, stop)
        _print_summary(service)
        if stay and not stop.received:
            output.console.print(f"\nThe fleet page is at {address}. Press Ctrl+C to stop.")
            if browse:  # in a thread, as some browsers do not return
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            stop.wait()


def _stream(address: str, stop: StopSignal) -> None:
    interval_ns = simulation.INTERVAL_S * NS_PER_S
    rows = list(simulation.simulate(time.time_ns() // interval_ns * interval_ns))
    with closing(HttpPublisher(address)) as publisher:
        for start in range(0, len(rows), ROWS_PER_POST):
            if stop.received:
                return
            publisher.send("", [message for row in rows[start : start + ROWS_PER_POST] for message in row])


def _print_summary(service: Service) -> None:
    for _ in range(100):  # let the last alerts be printed first
        with service.pipeline.store.read() as connection:
            waiting, alarms = outbox.backlogs(connection), journal.standing_alarms(connection)
        if not waiting:
            break
        time.sleep(0.02)
    output.print_diagnoses(current_diagnoses(service.pipeline))
    output.print_couplings(service.pipeline.couplings(), alarms)
