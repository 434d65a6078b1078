"""Handles jumps of the host's clock, so that they do not raise alarms, delay alarms or reject readings."""

import time
from typing import NamedTuple

from sqlalchemy import Connection, select

from couplingwatch.service.common.timestamps import DAY_NS, NS_PER_S
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.store import journal, schema

SMALLEST_JUMP_NS = 10 * NS_PER_S
BACKWARD_JUMP_GRACE_NS = DAY_NS


class ClockReading(NamedTuple):
    wall_ns: int
    monotonic_ns: int

    @classmethod
    def now(cls) -> "ClockReading":
        """Read both clocks, and read again if the process was paused between the two."""
        while True:
            monotonic_ns, wall_ns = time.monotonic_ns(), time.time_ns()
            if time.monotonic_ns() - monotonic_ns < NS_PER_S:
                return cls(wall_ns, monotonic_ns)

    def jump_since_ns(self, earlier: "ClockReading") -> int:
        jump_ns = self.wall_ns - earlier.wall_ns - (self.monotonic_ns - earlier.monotonic_ns)
        return jump_ns if abs(jump_ns) >= SMALLEST_JUMP_NS else 0


class FutureCutoff:
    """Gives the time after which a reading counts as being in the future.

    A clock that jumps back may be wrong, so the cutoff ignores a backward jump for one day.
    """

    def __init__(self) -> None:
        self._trusted = ClockReading.now()
        self._jumped_back_ns: int | None = None

    def now_ns(self) -> int:
        now = ClockReading.now()
        if (jump_ns := now.jump_since_ns(self._trusted)) < 0:
            since_ns = self._jumped_back_ns = self._jumped_back_ns or now.monotonic_ns
            if now.monotonic_ns - since_ns < BACKWARD_JUMP_GRACE_NS:
                return now.wall_ns - jump_ns
        self._trusted, self._jumped_back_ns = now, None
        return now.wall_ns


def shift_timers(connection: Connection, plant: Plant, now_ns: int, jump_ns: int) -> None:
    """Shift the silence and escalation timers by a clock jump. Shelving still ends at its stated time."""

    def was_set_before_jump(due_ns: int, length_s: float) -> bool:
        set_ns = due_ns - int(length_s * NS_PER_S)
        return set_ns > now_ns if jump_ns < 0 else set_ns <= now_ns - jump_ns

    alarms = schema.alarms.c
    journal.expect_readings(
        connection,
        {
            train_id: due_ns + jump_ns
            for train_id, due_ns in journal.expected_readings(connection).items()
            if train_id in plant.by_id and was_set_before_jump(due_ns, plant.by_id[train_id].data_timeout_s)
        },
    )
    shelved = {each.id for each in journal.standing_alarms(connection) if each.state == "shelved"}
    timed = select(alarms.id, alarms.due_ns).where(alarms.standing, alarms.due_ns.is_not(None))
    for alarm_id, due_ns in connection.execute(timed).all():
        if alarm_id not in shelved and was_set_before_jump(due_ns, plant.alarms.escalate_after_s):
            journal.set_timer(connection, alarm_id, due_ns + jump_ns)
