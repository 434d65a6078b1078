"""Stores events, alarms and their timers."""

from collections.abc import Collection, Iterable, Mapping

import msgspec
from sqlalchemy import ColumnElement, Connection, bindparam, func, insert, select, true, update

from couplingwatch.service.common.results import Alarm, Event
from couplingwatch.service.common.timestamps import to_ns

from . import schema
from .statements import key_groups, upsert

# Built once, as that takes longer than running them.
_STANDING = select(schema.alarms.c.body).where(schema.alarms.c.standing)
_STANDING_OF_TRAIN = _STANDING.where(schema.alarms.c.train == bindparam("train"))
_STANDING_OF_TRAINS = _STANDING.where(schema.alarms.c.train.in_(bindparam("trains", expanding=True)))
_ALARM = select(schema.alarms.c.body).where(schema.alarms.c.id == bindparam("alarm_id"))
_SET_TIMER = update(schema.alarms).where(schema.alarms.c.id == bindparam("alarm_id"))
_ADD_EVENTS = insert(schema.events)
_EVENTS_SINCE = select(schema.events.c.body).where(
    schema.events.c.train == bindparam("train"), schema.events.c.time_ns >= bindparam("since_ns")
)


def add_events(connection: Connection, events: list[Event]) -> None:
    rows = [
        {"train": event.train, "time_ns": to_ns(event.time), "body": msgspec.msgpack.encode(event)}
        for event in events
    ]
    if rows:
        connection.execute(_ADD_EVENTS, rows)


def read_events(
    connection: Connection, train: str | None = None, newest: int | None = None, skipped: int = 0
) -> list[Event]:
    """Return the events, or only the newest ones after those that are skipped, in time order."""
    table = schema.events
    query = select(table.c.body).order_by(table.c.time_ns.desc(), table.c.id.desc()).limit(newest)
    query = query.offset(skipped)
    if train is not None:
        query = query.where(table.c.train == train)
    return [msgspec.msgpack.decode(body, type=Event) for body in connection.scalars(query)][::-1]


def events_since(connection: Connection, train: str, since_ns: int) -> list[Event]:
    bodies = connection.scalars(_EVENTS_SINCE, {"train": train, "since_ns": since_ns})
    return [msgspec.msgpack.decode(body, type=Event) for body in bodies]


def save_alarm(connection: Connection, alarm: Alarm) -> None:
    row = {"id": alarm.id, "train": alarm.train, "standing": alarm.state != "normal"}
    upsert(connection, schema.alarms, [row | {"body": msgspec.msgpack.encode(alarm)}])


def set_timer(connection: Connection, alarm_id: str, due_ns: int | None) -> None:
    connection.execute(_SET_TIMER, {"alarm_id": alarm_id, "due_ns": due_ns})


def find_alarm(connection: Connection, alarm_id: str) -> Alarm | None:
    return next(iter(_in_order(connection.scalars(_ALARM, {"alarm_id": alarm_id}))), None)


def due_alarms(connection: Connection, now_ns: int, train: str | None = None) -> list[Alarm]:
    return _alarms(connection, train, schema.alarms.c.standing & (schema.alarms.c.due_ns <= now_ns))


def expect_readings(connection: Connection, due_ns: Mapping[str, int | None]) -> None:
    """Set the times at which some trains will count as silent."""
    upsert(connection, schema.silences, [{"train": train, "due_ns": due} for train, due in due_ns.items()])


def expected_readings(connection: Connection) -> dict[str, int]:
    """Return the time at which each train will count as silent, for those that are not silent yet."""
    table = schema.silences
    rows = connection.execute(select(table.c.train, table.c.due_ns).where(table.c.due_ns.is_not(None)))
    return {train: due_ns for train, due_ns in rows}  # noqa: C416


def overdue_trains(connection: Connection, now_ns: int, train: str | None = None) -> list[str]:
    table = schema.silences
    query = select(table.c.train).where(table.c.due_ns < now_ns)
    return list(connection.scalars(query if train is None else query.where(table.c.train == train)))


def standing_alarms(connection: Connection, train: str | None = None) -> list[Alarm]:
    """Return the alarms that have not gone back to the normal state."""
    query = _STANDING if train is None else _STANDING_OF_TRAIN
    return _in_order(connection.scalars(query, {"train": train}))


def standing_alarms_by_train(connection: Connection, trains: Collection[str]) -> dict[str, list[Alarm]]:
    """Return the standing alarms of each of some trains."""
    found: dict[str, list[Alarm]] = {train: [] for train in trains}
    for group in key_groups(trains):
        for alarm in _in_order(connection.scalars(_STANDING_OF_TRAINS, {"trains": group})):
            found[alarm.train].append(alarm)
    return found


def page_of_alarms(connection: Connection, offset: int, limit: int | None) -> list[Alarm]:
    """Return some of the standing alarms, in the order of their trains' ids."""
    table = schema.alarms
    query = select(table.c.body).where(table.c.standing).order_by(table.c.train, table.c.id)
    return [
        msgspec.msgpack.decode(body, type=Alarm)
        for body in connection.scalars(query.offset(offset).limit(limit))
    ]


def alarms_of_gravest_trains(connection: Connection, offset: int, limit: int) -> list[Alarm]:
    """Return the standing alarms of one page of trains. The trains with the gravest alarms come first."""
    alarms, summary = schema.alarms.c, schema.summaries.c
    gravest = func.coalesce(func.max(summary.severity), 0).desc()
    trains = (
        select(alarms.train)
        .outerjoin(schema.summaries, summary.train == alarms.train)
        .where(alarms.standing)
        .group_by(alarms.train)
        .order_by(gravest, alarms.train)
    )
    page = connection.scalars(trains.offset(offset).limit(limit)).all()
    return _in_order(connection.scalars(_STANDING_OF_TRAINS, {"trains": page}))


def count_standing(connection: Connection) -> tuple[int, int]:
    """Count the standing alarms, and the trains that have any."""
    table = schema.alarms
    query = select(func.count(), func.count(table.c.train.distinct())).where(table.c.standing)
    alarms, trains = connection.execute(query).one()
    return alarms, trains


def all_alarms(connection: Connection) -> list[Alarm]:
    return _alarms(connection, None, true())


def settled_alarms(connection: Connection) -> list[Alarm]:
    """Lock and return the standing alarms, skipping any that another worker is changing."""
    bodies = connection.scalars(_STANDING.with_for_update(read=True, skip_locked=True))
    return [msgspec.msgpack.decode(body, type=Alarm) for body in bodies]


def _alarms(connection: Connection, train: str | None, condition: ColumnElement[bool]) -> list[Alarm]:
    query = select(schema.alarms.c.body).where(condition)
    if train is not None:
        query = query.where(schema.alarms.c.train == train)
    return _in_order(connection.scalars(query))


def _in_order(bodies: Iterable[bytes]) -> list[Alarm]:
    """Decode alarms, and put the active ones first, then by falling severity."""
    alarms = [msgspec.msgpack.decode(body, type=Alarm) for body in bodies]
    return sorted(alarms, key=lambda alarm: (not alarm.active, -alarm.severity.rank, alarm.raised, alarm.id))
