"""The product, as tests drive it: in this process, as a command, or as a server."""

import contextlib
import io
import json
import sys
from dataclasses import dataclass
from unittest import mock

import msgspec

from couplingwatch.service.pipeline.plant import Pipeline
from couplingwatch.service.pipeline.status import train_reports
from couplingwatch.service.runtime.intake import Intake, Message
from couplingwatch.service.store import journal
from couplingwatch.service.store.database import Store
from couplingwatch.service.ui import cli

from .plants import PLANT, plant_of
from .servers import Process, local

COMMAND = [sys.executable, "-m", "couplingwatch.service"]


class Bench:
    """The pipeline and its store, without servers."""

    def __init__(self, text=PLANT, store=None, routes=()):
        self.store = store or Store.scratch()
        self.restart(text, routes)

    def restart(self, text=PLANT, routes=()):
        self.pipeline = Pipeline(plant_of(text), self.store, routes)
        self.intake = Intake(self.pipeline, lambda: None)
        return self

    def post(self, messages):
        payload = messages if isinstance(messages, bytes) else json.dumps(messages).encode()
        self.counts, refused = self.intake.take([Message(payload, "test")])
        self.problems = [reason for reject in refused for reason in reject.reasons]
        return self

    @property
    def coupling(self):
        return self.pipeline.couplings()[0]

    @property
    def events(self):
        with self.store.read() as connection:
            return journal.read_events(connection)

    @property
    def alarms(self):
        with self.store.read() as connection:
            return journal.standing_alarms(connection)

    def results(self):
        everything = [self.pipeline.couplings(), self.events, self.alarms, train_reports(self.pipeline)]
        return msgspec.to_builtins(everything)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def command(*arguments):
    """Run the command line in this process. An error that would be a traceback fails the test."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["couplingwatch", *map(str, arguments)]),
        mock.patch("signal.signal"),  # or `serve` would take Ctrl+C away from pytest
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            cli.main()
        except SystemExit as stop:
            status = stop.code or 0
    return Run(status, out.buffer.getvalue().decode(), err.getvalue())


class Served(Process):
    """`couplingwatch serve`, as its own process."""

    def __init__(self, folder, text=PLANT, **environment):
        super().__init__(folder)
        self.environment = environment
        self.plant_file = self.folder / "plant.toml"
        self.plant_file.write_text(text)

    def command(self):
        return [*COMMAND, "serve", self.plant_file, "--data", self.folder / "data", "--port", self.port]

    def ready(self):
        local.get(f"{self.url}/healthz").raise_for_status()

    def get(self, route):
        return local.get(f"{self.url}/api/v1/{route}").raise_for_status().json()

    def post(self, messages):
        return local.post(f"{self.url}/api/v1/readings", json=messages).raise_for_status().json()
