"""Gathers events into standing alarms."""

import hashlib
from datetime import datetime, timedelta

from msgspec.structs import replace
from sqlalchemy import Connection

from ..plant.train import Train
from ..results import Alarm, AlarmKind, Event, Severity
from ..store import journal
from ..timestamps import to_ns
from .evidence import diagnose

RETELL_AFTER = timedelta(days=1)


def end_alarm(connection: Connection, alarm: Alarm, message: str, time: datetime | None = None) -> Alarm:
    ended = replace(
        alarm, state="normal", message=message, time=time or alarm.time, revision=alarm.revision + 1
    )
    journal.save_alarm(connection, ended)
    return ended


class AlarmBoard:
    """A train's alarms within one transaction: one for its vibration, and one for each coupling and sensor.

    Vibration and fatigue alarms latch. `changes` holds what people are to be told of.
    """

    def __init__(self, connection: Connection, train: Train) -> None:
        self._connection, self._train = connection, train
        self._standing = {
            (alarm.kind, alarm.subject): alarm for alarm in journal.standing_alarms(connection, train.id)
        }
        self.changes: list[Alarm] = []

    def stands(self, kind: AlarmKind, subject: str) -> bool:
        return (kind, subject) in self._standing

    def take(self, event: Event, *, starts_anew: bool = False) -> None:
        """An event that `starts_anew` is told even under a standing alarm, which may be long forgotten."""
        kind, subject = self._subject(event)
        if kind == "vibration" and event.severity is Severity.ADVISORY:
            return  # nobody needs to act on it, so it stays an event
        alarm = self._standing.get((kind, subject))
        if alarm is None:
            self._save(self._raise(kind, subject, event))
        elif event.severity.rank > alarm.severity.rank or (
            starts_anew and event.time - alarm.time > RETELL_AFTER
        ):
            severity = max(event.severity, alarm.severity, key=lambda each: each.rank)
            standing = "" if severity is event.severity else f" Earlier {severity} advice still stands."
            news = {"message": event.message + standing, "reasons": event.reasons, "time": event.time}
            if severity is alarm.severity:
                news["onset"] = event.onset
            self._save(replace(alarm, severity=severity, revision=alarm.revision + 1, **news))

    def end(self, kind: AlarmKind, subject: str, time: datetime | None, message: str) -> None:
        if alarm := self._standing.pop((kind, subject), None):
            self.changes.append(end_alarm(self._connection, alarm, message, time))

    def end_orphans(self) -> None:
        """End the alarms of couplings and sensors that the plant file no longer puts on this train."""
        present = {("fatigue", coupling.serial) for coupling in self._train.couplings}
        present |= {("sensor", channel.tag) for channel in self._train.channels}
        for kind, subject in list(self._standing):
            if kind != "vibration" and (kind, subject) not in present:
                self.end(kind, subject, None, f"{subject} is no longer on train {self._train.id}.")

    def _subject(self, event: Event) -> tuple[AlarmKind, str]:
        if event.kind == "fatigue":
            return "fatigue", next(each.serial for each in self._train.couplings if each.id == event.channel)
        return ("sensor", event.channel) if event.kind == "sensor" else ("vibration", event.train)

    def _raise(self, kind: AlarmKind, subject: str, event: Event) -> Alarm:
        # From the data alone, so that the same stream gives the same id wherever it is run.
        identity = "\0".join([event.train, kind, subject, event.time.isoformat()])
        return Alarm(
            id=hashlib.sha256(identity.encode()).hexdigest()[:16],
            train=event.train,
            kind=kind,
            subject=subject,
            severity=event.severity,
            state="unacknowledged",
            message=event.message,
            reasons=event.reasons,
            onset=event.onset,
            raised=event.time,
            time=event.time,
            revision=1,
        )

    def _save(self, alarm: Alarm) -> None:
        if alarm.kind == "vibration":
            diagnoses = diagnose(self._connection, self._train, to_ns(alarm.onset), to_ns(alarm.time))
            alarm = replace(alarm, diagnoses=tuple(diagnoses))
        self._standing[alarm.kind, alarm.subject] = alarm
        journal.save_alarm(self._connection, alarm)
        self.changes.append(alarm)
