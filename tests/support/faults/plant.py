"""The story's plant with its servers, and the comparison with a clean run."""

import itertools
import time
from collections import defaultdict
from contextlib import ExitStack, closing, nullcontext
from dataclasses import dataclass

from ..servers import eventually
from ..webhook import Webhook
from .gateways import TOPIC, HttpGateway, KafkaGateway
from .story import MESSAGES, PLANT, reading_count
from .workers import Worker

TOTALS = ("operating_hours", "unobserved_hours", "cycles", "starts", "damage", "failure_probability")


@dataclass
class Results:
    totals: dict
    events: list
    alarms: list
    notifications: dict

    @classmethod
    def of(cls, worker, webhook):
        return cls(
            {each["id"]: {name: each[name] for name in TOTALS} for each in worker.get("couplings")},
            sorted(worker.get("events?limit=10000"), key=lambda e: (e["train"], e["time"], e["channel"])),
            worker.get("alarms"),
            {each["notification_id"]: each for each in webhook.received},
        )


class Plant(ExitStack):
    """Ends all that it has started."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.workers, self.environment = folder, [], {}
        self.webhook = self.enter_context(Webhook())
        self.environment["WEBHOOK"] = self.webhook.url
        self.text = f'{PLANT}[[notify]]\nwebhook_env = "WEBHOOK"\ntoken_env = "LIFE"\n'
        self.cut_off = []  # lives, once for each time that one may have missed the webhook's answer
        self._postgresql = self.store_url = self.database = self.broker = None
        self._numbers = itertools.count()

    def use_postgresql(self, server, takeover_s=6):
        self._postgresql, self.store_url = server, server.new_database()
        self.text += f'[store]\nurl_env = "STORE_URL"\ntakeover_after = "{takeover_s} s"\n'
        self.environment["STORE_URL"] = self.store_url
        self.database = self.store_url.rpartition("/")[2]

    def use_influxdb(self, influx):
        self.text += f'[influxdb]\nurl = "{influx.url}"\nbucket = "plant"\napi = "v1"\n'

    def kafka_gateway(self, kind):
        self.broker = broker = kind(self.folder / "broker").start()
        self.callback(broker.kill)
        self.text += f'[kafka]\nbootstrap = "{broker.bootstrap}"\ntopic = "{TOPIC}"\n'
        return self.enter_context(closing(KafkaGateway(broker)))

    def http_gateway(self, worker):
        return self.enter_context(closing(HttpGateway(worker)))

    def worker(self):
        """One that is not started yet."""
        worker = Worker(self.folder / f"worker{next(self._numbers)}", self.text, **self.environment)
        self.workers.append(worker)
        return self.push(worker)

    def kill(self, worker):
        self.cut_off.append(worker.life)
        worker.kill()

    def freeze_in_a_transaction(self, gateway, workers, delay_s=0.0):
        """Send more of the story until one of them is stopped with a batch not yet committed. Return it."""
        with self._postgresql.connect(self.store_url) if self._postgresql else nullcontext() as connection:

            def is_writing(worker):
                return worker.is_writing_postgresql(connection) if connection else worker.is_writing_sqlite()

            while True:
                gateway.send_next(2)
                deadline_s = time.monotonic() + 90
                while not gateway.is_taken_by(workers[0]):
                    assert time.monotonic() < deadline_s, "gave up waiting"
                    for worker in workers * 20:
                        time.sleep(0.002)
                        if is_writing(worker):
                            time.sleep(delay_s)
                            worker.freeze()
                            if is_writing(worker):
                                return worker
                            worker.thaw()
                delay_s /= 2

    def settle(self, gateway, worker):
        """Wait until all that was sent is stored, and its alarms have gone out."""
        eventually(lambda: gateway.is_taken_by(worker))
        eventually(lambda: not worker.link("webhook")["waiting"])

    def finish(self, gateway, worker):
        gateway.send_until(1)
        self.settle(gateway, worker)
        return Results.of(worker, self.webhook)

    def assert_ends_as(self, clean, gateway, worker, repeats_per_cut=1):
        results = self.finish(gateway, worker)
        assert results.totals == clean.totals
        for event, expected in zip(results.events, clean.events, strict=True):
            assert event == expected
        assert results.alarms == clean.alarms
        assert results.notifications == clean.notifications
        assert worker.counts["accepted"] == reading_count(MESSAGES)
        self._assert_only_forced_repeats(repeats_per_cut)
        self.assert_no_traceback()

    def assert_no_traceback(self):
        for each in self.workers:
            assert "Traceback" not in each.log, each.log

    def _assert_only_forced_repeats(self, repeats_per_cut):
        senders, revisions, bodies = defaultdict(list), defaultdict(list), {}
        for sender, body in self.webhook.receipts:
            if body["notification_id"] not in bodies:
                revisions[body["id"]].append(body["revision"])
            assert bodies.setdefault(body["notification_id"], body) == body
            senders[body["notification_id"]].append(sender)
        assert all(each == sorted(each) for each in revisions.values()), revisions
        for lives in senders.values():
            assert sum(life not in self.cut_off for life in lives) <= 1, (lives, self.cut_off)
        assert len(self.webhook.receipts) - len(bodies) <= repeats_per_cut * len(self.cut_off), senders
