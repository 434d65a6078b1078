"""Adds a train's running to the ledgers of its couplings, and counts again when readings come late."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from couplingwatch.detectors.running.detector import Running, RunningDetector
from couplingwatch.detectors.running.state import Source
from couplingwatch.reliability.duty import DutyCounter, DutyRules
from couplingwatch.reliability.hour_meter import HourMeter
from couplingwatch.reliability.ledger import PriorService
from couplingwatch.service.common.results import Event
from couplingwatch.service.common.timestamps import BEGINNING_NS, DAY_NS, HOUR_NS, NS_PER_S
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.ingest.readings.batch import Batch, Floats
from couplingwatch.service.ingest.readings.filling import forward_fill_from
from couplingwatch.service.store.history import History
from couplingwatch.service.store.states import Checkpoints

from ..running import classify, running_detector
from ..snapshots import is_unchanged, snapshot
from ..state import Checkpoint, CouplingState, TrainState, UsageState
from .figures import FittedCoupling
from .stressed_duty import HeldLoads

CHECKPOINT_ROWS = 1024  # between the checkpoints of an orderly stream, which seldom needs one
RECOUNTED_ROWS = 128  # between those of a train whose tags are out of step, which needs one in every batch
SPIKE_RATIO = 2.0  # times the previous reading of an angle or a travel
RAW = "\0raw"  # marks a tag's readings as they came, spikes included

CouplingStates = dict[str, CouplingState]


def _is_checkpoint_due(usage: UsageState) -> bool:
    """Say whether an orderly stream needs a checkpoint: at most one an hour, and at least one a day."""
    since_ns = usage.counted_until_ns - usage.checkpoint_ns
    return since_ns >= (HOUR_NS if usage.rows_since_checkpoint >= CHECKPOINT_ROWS else DAY_NS)


class UsageStage:
    """Counts the hours, cycles and damage of one train's couplings."""

    def __init__(self, plant: Plant, train: Train) -> None:
        self._train = train
        best = train.speed or train.running_flag or train.drive or next(iter(train.vibration), None)
        gap_limit_s = math.inf if best and best.on_change else plant.site.gap_limit_s
        self._rules = DutyRules(train.rated_speed_hz, train.standstill_hz, gap_limit_s)
        self._horizon_ns = int(plant.site.late_horizon_s * NS_PER_S)
        self._speed_tag = train.speed.tag if train.speed else None
        self._meter_tag = train.hour_meter.tag if train.hour_meter else None
        self.couplings = {each.serial: FittedCoupling(plant, train, each) for each in train.couplings}
        self._load_tags = tuple(
            dict.fromkeys(tag for each in self.couplings.values() for tag in each.source.tags.values())
        )
        self._counted_tags = tuple(
            dict.fromkeys(filter(None, (*train.running_signals.tags, *self._load_tags)))
        )

    def oldest_counted_ns(self, state: TrainState) -> int:
        """Give the oldest time at which a late reading still changes the totals."""
        # A reading that is dated far ahead waits to be judged, and must not make all others too old.
        judged_ns = state.vibration.judged_until_ns if self._train.probes else BEGINNING_NS
        newest_ns = state.newest_ns if judged_ns == BEGINNING_NS else min(state.newest_ns, judged_ns + DAY_NS)
        return max(newest_ns - self._horizon_ns, state.usage.settled_ns + 1)

    def reconcile_config(
        self, connection: Connection, state: TrainState, coupling_states: CouplingStates
    ) -> list[str]:
        """Bring stored state in line with the plant file, and say what that changed."""
        notices: list[str] = []
        moved = False
        for serial, fitted in self.couplings.items():
            if serial not in coupling_states and state.newest_ns != BEGINNING_NS:
                notices.append(f"serial {serial} starts a new ledger; those of other serials are kept")
            coupling_state = coupling_states.setdefault(serial, CouplingState())
            notices += self._reconcile_coupling(fitted, coupling_state)
            if coupling_state.train != self._train.id or serial not in state.usage.serials:
                moved, coupling_state.train = True, self._train.id
                coupling_state.fatigue_level = 0  # so that its alarm is raised again, here
        if moved and set(state.usage.serials) - set(self.couplings):
            state.usage.clock = DutyCounter(HourMeter(), at_rest=True)  # it stood still for the change
        state.usage.serials = tuple(self.couplings)
        assumptions = (
            self._rules,
            self._speed_tag,
            self._meter_tag,
            [self._assumed(c) for c in self.couplings.values()],
            *(each.tag for each in self._train.measuring("running", "current")),
        )
        state.usage.before_guess = {k: v for k, v in state.usage.before_guess.items() if k in self.couplings}
        # Version 0.1 counted no row that had vibration alone. Those rows stay uncounted.
        is_behind = state.usage.running is None and state.newest_ns - HOUR_NS > state.usage.counted_until_ns
        if is_behind and self.couplings:
            state.usage.counted_until_ns = state.newest_ns
        if moved or (is_behind and self.couplings) or not is_unchanged(state.usage.assumptions, assumptions):
            state.usage.assumptions = snapshot(assumptions)
            self._make_totals_final(connection, state, coupling_states)
        state.usage.unchecked = True
        self._refresh_figures(state, coupling_states)
        return notices

    def forget_running_level(
        self, connection: Connection, state: TrainState, coupling_states: CouplingStates
    ) -> None:
        """Learn anew what running looks like, if no speed or flag says so. A repair changes the level."""
        if state.usage.running and not (self._train.speed or self._train.running_flag):
            detector = running_detector(self._train, state.usage.running)
            detector.reset()
            state.usage.running, state.usage.before_guess = detector.state(), {}
            self._make_totals_final(connection, state, coupling_states)

    def _make_totals_final(
        self, connection: Connection, state: TrainState, coupling_states: CouplingStates
    ) -> None:
        """Make the totals so far final, so that late readings cannot recount them under new settings."""
        state.usage.settled_ns = state.usage.counted_until_ns
        self._checkpoints(connection).clear()
        self._add_checkpoint(connection, state, coupling_states)

    def update(
        self, connection: Connection, state: TrainState, coupling_states: CouplingStates, fresh: Batch
    ) -> list[Event]:
        """Count new readings into the ledgers, and return the fatigue events that they cause."""
        events: list[Event] = []
        if not self.couplings:
            return events
        if state.usage.unchecked:
            state.usage.unchecked = False
            for serial, fitted in self.couplings.items():
                events += fitted.check(coupling_states[serial], fresh.first_ns)
        rows = fresh.with_tags(self._counted_tags).without_empty_rows()
        if len(rows):
            events += self._count(connection, state, coupling_states, rows)
        if events or len(rows):
            self._refresh_figures(state, coupling_states)
        return events

    def _count(
        self, connection: Connection, state: TrainState, coupling_states: CouplingStates, rows: Batch
    ) -> list[Event]:
        """Count rows, after going back to a checkpoint if some of them are late."""
        usage, events, first_ns = state.usage, [], rows.first_ns
        if first_ns <= usage.counted_until_ns:
            rows = self._rewind(connection, state, coupling_states, first_ns)
            earlier, later = rows.split_at(first_ns)
            if len(earlier) >= RECOUNTED_ROWS or (len(earlier) and first_ns - usage.checkpoint_ns > DAY_NS):
                # Save a checkpoint before the late rows, so that the next recount is short.
                events, rows = self._accumulate(usage, coupling_states, earlier), later
                self._add_checkpoint(connection, state, coupling_states)
        elif _is_checkpoint_due(usage):
            self._add_checkpoint(connection, state, coupling_states)
        return events + self._accumulate(usage, coupling_states, rows)

    def _accumulate(self, usage: UsageState, coupling_states: CouplingStates, rows: Batch) -> list[Event]:
        """Count rows in order. Undo hours guessed from vibration if the train proves to have stood still."""
        usage.counted_until_ns = rows.last_ns
        usage.rows_since_checkpoint += len(rows)
        detector = self._running_detector(usage)
        if not detector.status().is_sure:
            usage.before_guess = {
                serial: coupling_states[serial].ledger for serial in self.couplings
            } | usage.before_guess
        running = classify(detector, rows)
        events, start = [], 0
        for row in rows.time_ns.searchsorted(running.hours_void_ns).tolist() if running.hours_void_ns else ():
            events += self._accumulate_slice(usage, coupling_states, rows, running, slice(start, row))
            usage.clock, start = DutyCounter.new(), row
            for serial, ledger in usage.before_guess.items():
                coupling_states[serial].ledger = replace(ledger, prior=coupling_states[serial].ledger.prior)
        events += self._accumulate_slice(usage, coupling_states, rows, running, slice(start, None))
        usage.running = detector.state()
        usage.before_guess = {} if detector.status().is_sure else usage.before_guess
        return events

    def _running_detector(self, usage: UsageState) -> RunningDetector:
        """Restore the running detector, or start one from what a store of version 0.1 knew."""
        detector, clock = running_detector(self._train, usage.running), usage.clock
        if usage.running is None:
            known = (
                (self._speed_tag, clock.speed_time_ns, clock.speed_hz),
                (self._meter_tag, clock.meter.time_ns, clock.meter.reading_s),
            )
            for tag, time_ns, value in known:
                if tag and time_ns is not None:
                    classify(detector, Batch((tag,), np.array([time_ns]), np.array([[value]])))
        return detector

    def _accumulate_slice(
        self, usage: UsageState, coupling_states: CouplingStates, rows: Batch, running: Running, part: slice
    ) -> list[Event]:
        """Add a slice of the rows to each coupling's ledger, and return the fatigue events."""
        rows, speed_hz = rows[part], running.counted_hz[part]
        if not len(rows):
            return []
        meter_s = rows.column(self._meter_tag)
        loads, load_is_read = self._held_loads(usage, rows, speed_hz), None
        if self._load_tags:
            load_is_read = np.asarray(~np.isnan(rows.with_tags(self._load_tags).values).all(axis=0))
        duty, starts = usage.clock.advance(self._rules, rows.time_ns, speed_hz, meter_s, load_is_read)
        if self._speed_tag and (is_assumed := running.source[part] == Source.VIBRATION.value).any():
            unobserved = is_assumed[rows.time_ns.searchsorted(duty.time_ns)]
            duty = replace(duty, unobserved_s=np.where(unobserved, duty.running_s, duty.unobserved_s))

        def as_of(place: int) -> dict[str, float]:
            return {
                tag: float(each[place]) for tag, each in loads.readings.items() if not np.isnan(each[place])
            }

        usage.loads = as_of(-1)
        if len(turning := loads.speed_hz[1:].nonzero()[0]):
            usage.running_loads = as_of(int(turning[-1]) + 1)
        return [
            event
            for serial, fitted in self.couplings.items()
            for event in fitted.record(coupling_states[serial], duty, starts, loads)
        ]

    def _held_loads(self, usage: UsageState, rows: Batch, read_hz: Floats) -> HeldLoads:
        """Carry the speed and loads forward to each row, turning power into torque and dropping spikes."""
        # Without any speed reading the train runs at rated speed, as far as anyone knows.
        before_hz = self._train.rated_speed_hz if usage.clock.speed_time_ns is None else usage.clock.speed_hz
        speed_hz = forward_fill_from(
            np.where(read_hz < self._rules.stopped_below_hz, 0.0, read_hz), before_hz
        )
        readings = {}
        for tag in self._load_tags:
            values, measures = rows.column(tag), self._train.by_tag[tag].measures
            if measures == "power":
                # Convert power to torque first. Old power divided by a falling speed gives a false overload.
                values = values / (
                    2 * math.pi * speed_hz[1:].clip(min=self._train.detector_settings.watch_above_hz)
                )
            elif measures != "torque":
                raw = readings[tag + RAW] = forward_fill_from(values, usage.loads.get(tag + RAW, np.nan))
                # A jump counts from its second reading, as one spike could use up a whole life.
                values = np.where(np.abs(values) > SPIKE_RATIO * np.abs(raw[:-1]), np.nan, values)
            readings[tag] = forward_fill_from(values, usage.loads.get(tag, np.nan))
        return HeldLoads(rows.time_ns, readings, speed_hz)

    def _reconcile_coupling(self, fitted: FittedCoupling, coupling_state: CouplingState) -> Iterator[str]:
        """Apply the plant file's material and prior service to a ledger, and yield what has changed."""
        name = f"coupling {fitted.coupling.id} (serial {fitted.coupling.serial})"
        coupling, ledger, prior = fitted.coupling, coupling_state.ledger, fitted.prior_service
        if ledger.running_s or coupling_state.has_records:
            # Keep the stored prior service, unless hours_before or stress_before states a new value.
            if "hours_before" not in coupling.model_fields_set or prior.hours == ledger.prior.hours:
                prior = replace(ledger.prior, stress_pa=prior.stress_pa)
            if coupling.stress_before_pa is None and ledger.prior.hours:
                prior = replace(prior, stress_pa=ledger.prior.stress_pa)
        if coupling_state.material is not None and ledger.operating_hours:
            yield from (f"{name}: {change}" for change in self._changes(fitted, coupling_state, prior))
        if not is_unchanged(snapshot(coupling_state.material), fitted.material):
            coupling_state.fatigue_level = 0
        coupling_state.ledger, coupling_state.material = replace(ledger, prior=prior), fitted.material
        coupling_state.rated_stress_pa = fitted.source.rated_pa

    def _changes(
        self, fitted: FittedCoupling, coupling_state: CouplingState, prior: PriorService
    ) -> Iterator[str]:
        before = coupling_state.ledger.prior
        if coupling_state.train != self._train.id:
            hours = coupling_state.ledger.operating_hours
            yield f"it brings {hours:,.1f} h of service from train {coupling_state.train}"
        if before.hours != prior.hours:
            yield f"hours_before changed from {before.hours:g} to {prior.hours:g}"
        elif before.hours and before.stress_pa != prior.stress_pa:
            yield "its prior service now counts at another stress"
        if not is_unchanged(snapshot(coupling_state.material), fitted.material):
            yield "the material changed, so its recorded cycles now give another damage"
        if coupling_state.ledger.running_s and not math.isclose(
            coupling_state.rated_stress_pa, fitted.source.rated_pa, rel_tol=1e-5
        ):
            yield "the new stress applies from now on; recorded cycles keep the old one (see stress_before)"

    @staticmethod
    def _assumed(fitted: FittedCoupling) -> tuple[object, ...]:
        """List the settings that a coupling's totals depend on.

        They are stored, so a change to this list makes users' totals final at their next upgrade.
        """
        coupling = fitted.coupling
        return (
            coupling.serial,
            fitted.source.assumptions,
            *(fitted.resonances.edges_hz.tolist() if fitted.resonances else ()),
            coupling.speed_ratio,
            coupling.hours_before,
            coupling.stress_before_pa,
        )

    def _checkpoints(self, connection: Connection) -> Checkpoints[Checkpoint]:
        return Checkpoints(connection, self._train.id, Checkpoint)

    def _add_checkpoint(
        self, connection: Connection, state: TrainState, coupling_states: CouplingStates
    ) -> None:
        """Save the counting state, and once a day delete the checkpoints that no late reading can need."""
        usage, checkpoints = state.usage, self._checkpoints(connection)
        is_new_day = usage.checkpoint_ns // DAY_NS != usage.counted_until_ns // DAY_NS
        usage.checkpoint_ns, usage.rows_since_checkpoint = usage.counted_until_ns, 0
        ledgers = {serial: coupling_states[serial].ledger for serial in self.couplings}
        checkpoints.add(
            usage.checkpoint_ns,
            Checkpoint(
                usage.clock, ledgers, usage.loads, usage.running_loads, usage.running, usage.before_guess
            ),
        )
        if is_new_day and (oldest_ns := checkpoints.prune(state.newest_ns - self._horizon_ns)) is not None:
            usage.settled_ns = oldest_ns

    def _rewind(
        self, connection: Connection, state: TrainState, coupling_states: CouplingStates, before_ns: int
    ) -> Batch:
        """Go back to the last checkpoint before a time, and return all the readings since."""
        state.usage.checkpoint_ns, checkpoint = self._checkpoints(connection).rewind(before_ns)
        state.usage.clock, state.usage.rows_since_checkpoint = checkpoint.clock, 0
        state.usage.loads, state.usage.running_loads = checkpoint.loads, checkpoint.running_loads
        state.usage.running, state.usage.before_guess = checkpoint.running, checkpoint.before_guess
        for serial, ledger in checkpoint.ledgers.items():
            coupling_states[serial].ledger = ledger
        return History(connection, self._train.id).read(self._counted_tags, state.usage.checkpoint_ns + 1)

    def _refresh_figures(self, state: TrainState, coupling_states: CouplingStates) -> None:
        unsettled = state.usage.clock.unsettled()
        for serial, fitted in self.couplings.items():
            coupling_states[serial].figures = fitted.figures(
                coupling_states[serial], unsettled, state.usage.loads
            )
