"""What all the routes of alarms share: which alarms they take, and their address."""

from collections.abc import Iterable
from datetime import tzinfo

import msgspec

from ..errors import InputError
from ..pipeline.train import Outcome
from ..plant.connections import Notify
from ..plant.fields import secret
from ..results import Alarm
from ..timestamps import local_text


class Notifier:
    most_entries = 1

    def __init__(self, name: str, settings: Notify) -> None:
        self.name, self.settings = name, settings

    def takes(self, alarm: Alarm) -> bool:
        rules = self.settings
        return (
            alarm.severity.rank >= rules.min_severity.rank
            and (rules.trains is None or alarm.train in rules.trains)
            and alarm.escalation >= rules.from_escalation
        )

    def payloads(self, outcome: Outcome) -> Iterable[bytes]:
        return [msgspec.json.encode(alarm) for alarm in outcome.alarms if self.takes(alarm)]

    def address(self, written: str | None, variable: str | None) -> str:
        if address := written or secret(variable, f"[[notify]] {self.name}"):
            return address
        raise InputError(f"[[notify]] {self.name} has no address")


def title_and_text(alarm: Alarm, zone: tzinfo) -> tuple[str, str]:
    """For people: what changed, since when, how sure we are and what to do."""
    seen = " ".join(alarm.reasons) if alarm.active else alarm.message
    lines = [
        f"What changed: {alarm.change}. {seen}",
        f"Since: {local_text(alarm.onset, zone)}",
        f"How sure: {alarm.confidence}",
        f"What to do: {alarm.action}",
        f"Notification {alarm.notification_id}",
    ]
    return f"{alarm.severity.upper()} {alarm.train}, {alarm.kind}: {alarm.change}", "\n".join(lines)
