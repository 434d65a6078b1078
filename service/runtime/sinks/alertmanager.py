"""Keeps Prometheus Alertmanager's alerts in step with the alarms."""

import time
from collections.abc import Iterable, Sequence
from datetime import tzinfo

import msgspec
from sqlalchemy import Connection

from couplingwatch.service.common.results import Alarm, Severity
from couplingwatch.service.common.timestamps import DAY_NS, iso, to_ns
from couplingwatch.service.config.plant.connections import Notify
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.pipeline.alarm_board import SUPPRESSED
from couplingwatch.service.store import journal

from .notifier import title_and_text
from .webhook import WebhookSink

LASTS_NS = 3650 * DAY_NS  # without an end, an alert would resolve by itself if this service died


class AlertmanagerSink(WebhookSink):
    every_s = 60.0  # Alertmanager forgets its alerts when it restarts

    def __init__(self, name: str, settings: Notify, zone: tzinfo) -> None:
        super().__init__(name, settings)
        self.url, self._zone = f"{self.url.rstrip('/')}/api/v2/alerts", zone

    def regular_payloads(self, connection: Connection, plant: Plant) -> Iterable[bytes]:
        return [msgspec.json.encode(each) for each in journal.settled_alarms(connection) if self.takes(each)]

    def send(self, payloads: Sequence[bytes]) -> None:
        super().send([self._alerts(msgspec.json.decode(each, type=Alarm)) for each in payloads])

    def _alerts(self, alarm: Alarm) -> bytes:
        """Encode an alarm as alerts. Severity is part of an alert's identity, so lower ones are ended."""
        now_ns, (title, text) = time.time_ns(), title_and_text(alarm, self._zone)
        fires = alarm.active and alarm.state not in SUPPRESSED
        labels = {"alertname": "Couplingwatch", "alarm": alarm.id, "train": alarm.train, "kind": alarm.kind}
        return msgspec.json.encode(
            [
                {
                    "labels": labels | {"severity": severity},
                    "annotations": {"summary": title, "description": text, "state": alarm.state},
                    **({"generatorURL": alarm.link} if alarm.link else {}),
                    "startsAt": iso(min(to_ns(alarm.raised), now_ns)),
                    "endsAt": iso(now_ns + LASTS_NS * (fires and severity is alarm.severity)),
                }
                for severity in Severity
                if severity.rank <= alarm.severity.rank
            ]
        )
