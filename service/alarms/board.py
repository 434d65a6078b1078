"""A train's alarms within one transaction."""

import hashlib
import time
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection

from ..pipeline.vibration.evidence import diagnose
from ..plant.alarm_rules import AlarmRules
from ..plant.machine.train import Train
from ..results import Alarm, AlarmKind, AlarmState, Event, Severity
from ..store import journal
from ..timestamps import NS_PER_S, to_ns

RETELL_AFTER = timedelta(days=1)
MOST_EVIDENCE = 20
MOST_ESCALATIONS = 3
SUPPRESSED = ("shelved", "out_of_service")


def plain_state(alarm: Alarm) -> AlarmState:
    """Its state if it is neither shelved nor out of service."""
    if alarm.active:
        return "acknowledged" if alarm.acknowledged_by else "unacknowledged"
    return "normal" if alarm.acknowledged_by else "returned_unacknowledged"


class News(NamedTuple):
    event: Event
    starts_anew: bool = False  # then it is told even under a standing alarm, which may be long forgotten


class AlarmBoard:
    """One alarm for the train's vibration, one for its data, and one for each coupling and sensor.

    `changes` holds what people are to be told of, and `events` all that it has taken.
    """

    def __init__(self, connection: Connection, train: Train, rules: AlarmRules) -> None:
        self._connection, self._train, self._rules = connection, train, rules
        self._standing = {
            (each.kind, each.subject): each for each in journal.standing_alarms(connection, train.id)
        }
        self.changes: list[Alarm] = []
        self.events: list[Event] = []
        self._saved_events = 0
        self._unsaved: dict[str, Alarm] = {}  # those that have only gained evidence

    def is_active(self, kind: AlarmKind, subject: str) -> bool:
        return (alarm := self._standing.get((kind, subject))) is not None and alarm.active

    def tells(self, event: Event) -> bool:
        """Whether an alarm already stands for just these reasons."""
        return (
            alarm := self._standing.get(self._subject(event))
        ) is not None and alarm.reasons == event.reasons

    def revive(self, alarm: Alarm) -> None:
        """Raise again one that ended only because its train left the plant file."""
        self._annunciate(replace(alarm, revision=alarm.revision + 1), "came back with its train")

    def take(self, news: Iterable[News]) -> None:
        """Store events, and raise or worsen their alarms. A step on many probes is written at once."""
        for event, starts_anew in news:
            self.events.append(event)
            self._take(event, starts_anew)
        self._save_events()
        while self._unsaved:
            journal.save_alarm(self._connection, self._unsaved.popitem()[1])

    def returned(self, kind: AlarmKind, subject: str, when: datetime, message: str) -> None:
        """Its cause is gone. It stays listed until somebody has acknowledged it."""
        if (alarm := self._standing.get((kind, subject))) and alarm.active:
            alarm = replace(
                alarm, active=False, message=message, time=when, action="Nothing, beyond acknowledging it."
            )
            was_suppressed = alarm.state in SUPPRESSED
            self.tell(
                alarm if was_suppressed else replace(alarm, state=plain_state(alarm)),
                "returned to normal",
                quietly=was_suppressed,
            )

    def end(self, kind: AlarmKind, subject: str, message: str) -> None:
        if alarm := self._standing.get((kind, subject)):
            self.tell(ended(alarm, message), "ended")

    def end_orphans(self) -> None:
        """End the alarms of couplings and sensors that are no longer on this train."""
        present = {
            self._train.id,
            *self._train.tags,
            *(coupling.serial for coupling in self._train.couplings),
        }
        for kind, subject in list(self._standing):
            if subject not in present:
                self.end(kind, subject, f"{subject} is no longer on train {self._train.id}.")

    def tell(self, alarm: Alarm, change: str, *, quietly: bool = False) -> Alarm:
        """Save a change, set the alarm's next timer, and queue the notification."""
        revision = alarm.revision + 1
        alarm = replace(alarm, change=change, revision=revision, notification_id=f"{alarm.id}-{revision}")
        due_ns = None
        if alarm.state == "shelved" and alarm.shelved_until:
            due_ns = to_ns(alarm.shelved_until)
        elif (
            alarm.state == "unacknowledged"
            and alarm.severity is not Severity.ADVISORY
            and alarm.reminders < MOST_ESCALATIONS
        ):
            due_ns = time.time_ns() + int(self._rules.escalate_after_s * NS_PER_S)
        self._unsaved.pop(alarm.id, None)
        journal.save_alarm(self._connection, alarm)
        journal.set_timer(self._connection, alarm.id, due_ns)
        self._standing[alarm.kind, alarm.subject] = alarm
        if alarm.state == "normal":
            del self._standing[alarm.kind, alarm.subject]
        if not quietly:
            self.changes.append(alarm)
        return alarm

    def _take(self, event: Event, starts_anew: bool) -> None:
        kind, subject = self._subject(event)
        if kind == "vibration" and event.severity is Severity.ADVISORY:
            return  # nobody needs to act on it, so it stays an event
        alarm = self._standing.get((kind, subject))
        news: dict[str, Any] = {
            name: getattr(event, name) for name in ("message", "reasons", "confidence", "action", "time")
        }
        if alarm is None:
            # From the data alone, so that the same stream gives the same id wherever it is run.
            identity = "\0".join([event.train, kind, subject, event.time.isoformat()]).encode()
            alarm_id = hashlib.sha256(identity).hexdigest()[:16]
            earlier = journal.find_alarm(self._connection, alarm_id)
            fresh = Alarm(
                id=alarm_id,
                train=event.train,
                kind=kind,
                subject=subject,
                severity=event.severity,
                onset=event.onset,
                raised=event.time,
                revision=earlier.revision if earlier else 0,
                evidence=(event,),
                **news,
            )
            self._annunciate(fresh, "raised")
            return
        alarm = replace(
            alarm, evidence=(alarm.evidence[0], *(*alarm.evidence[1:], event)[1 - MOST_EVIDENCE :])
        )
        if event.severity.rank > alarm.severity.rank:
            self._annunciate(
                replace(alarm, severity=event.severity, **news), f"worsened from {alarm.severity}"
            )
        elif kind == "suspect":
            self._annunciate(replace(alarm, severity=event.severity, **news), "has another reason")
        elif not alarm.active or (starts_anew and event.time - alarm.time > RETELL_AFTER):
            if event.severity is not alarm.severity:
                news["message"] += f" Earlier {alarm.severity} advice still stands."
            self._annunciate(replace(alarm, onset=event.onset, **news), "came again")
        else:
            self._standing[kind, subject] = self._unsaved[alarm.id] = alarm

    def _save_events(self) -> None:
        journal.add_events(self._connection, self.events[self._saved_events :])
        self._saved_events = len(self.events)

    def _annunciate(self, alarm: Alarm, change: str) -> None:
        """Ask for attention anew. Shutdown advice gets through a shelving, but not out of service."""
        if alarm.kind == "vibration":
            self._save_events()  # the diagnosis reads them
            diagnoses = diagnose(self._connection, self._train, to_ns(alarm.onset), to_ns(alarm.time))
            alarm = replace(alarm, diagnoses=tuple(diagnoses))
        alarm = replace(alarm, active=True, acknowledged_by=None, reminders=0)
        is_hushed = alarm.state == "out_of_service" or (
            alarm.state == "shelved" and alarm.severity is not Severity.SHUTDOWN
        )
        self.tell(
            alarm if is_hushed else replace(alarm, state="unacknowledged", shelved_until=None),
            change,
            quietly=is_hushed,
        )

    def _subject(self, event: Event) -> tuple[AlarmKind, str]:
        match event.kind:
            case "fatigue" | "suspect":
                return event.kind, next(
                    each.serial for each in self._train.couplings if each.id == event.channel
                )
            case "sensor" | "data":
                return event.kind, event.channel
            case "resonance":
                return event.kind, event.train
        return "vibration", event.train


def ended(alarm: Alarm, message: str) -> Alarm:
    return replace(
        alarm, state="normal", active=False, shelved_until=None, message=message, action="Nothing."
    )
