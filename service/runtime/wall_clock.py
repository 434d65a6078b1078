"""What keeps a jump of the host's clock from raising alarms, holding them back, or refusing readings."""

import time
from typing import NamedTuple

from sqlalchemy import Connection, select

from couplingwatch.service.common.timestamps import DAY_NS, NS_PER_S
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.store import journal, schema

SMALLEST_JUMP_NS = 10 * NS_PER_S
DOUBTED_FOR_NS = DAY_NS


class Moment(NamedTuple):
    wall_ns: int
    steady_ns: int

    @classmethod
    def now(cls) -> "Moment":
        """Taken anew if the process was held up between the two clocks."""
        while True:
            steady_ns, wall_ns = time.monotonic_ns(), time.time_ns()
            if time.monotonic_ns() - steady_ns < NS_PER_S:
                return cls(wall_ns, steady_ns)

    def jump_since_ns(self, earlier: "Moment") -> int:
        jump_ns = self.wall_ns - earlier.wall_ns - (self.steady_ns - earlier.steady_ns)
        return jump_ns if abs(jump_ns) >= SMALLEST_JUMP_NS else 0


class LatestTime:
    """The time after which a reading is in the future.

    A clock that jumps back may be the one that is wrong. For a day, the time that it had is believed too.
    """

    def __init__(self) -> None:
        self._trusted = Moment.now()
        self._doubted_since_ns: int | None = None

    def now_ns(self) -> int:
        now = Moment.now()
        if (jump_ns := now.jump_since_ns(self._trusted)) < 0:
            since_ns = self._doubted_since_ns = self._doubted_since_ns or now.steady_ns
            if now.steady_ns - since_ns < DOUBTED_FOR_NS:
                return now.wall_ns - jump_ns
        self._trusted, self._doubted_since_ns = now, None
        return now.wall_ns


def move_timers(connection: Connection, plant: Plant, now_ns: int, jump_ns: int) -> None:
    """Give those of silence and escalation the time that they had left. A shelving ends when it says."""

    def is_from_before(due_ns: int, length_s: float) -> bool:
        set_ns = due_ns - int(length_s * NS_PER_S)
        return set_ns > now_ns if jump_ns < 0 else set_ns <= now_ns - jump_ns

    alarms = schema.alarms.c
    journal.expect_readings(
        connection,
        {
            train_id: due_ns + jump_ns
            for train_id, due_ns in journal.expected_readings(connection).items()
            if train_id in plant.by_id and is_from_before(due_ns, plant.by_id[train_id].data_timeout_s)
        },
    )
    shelved = {each.id for each in journal.standing_alarms(connection) if each.state == "shelved"}
    timed = select(alarms.id, alarms.due_ns).where(alarms.standing, alarms.due_ns.is_not(None))
    for alarm_id, due_ns in connection.execute(timed).all():
        if alarm_id not in shelved and is_from_before(due_ns, plant.alarms.escalate_after_s):
            journal.set_timer(connection, alarm_id, due_ns + jump_ns)
