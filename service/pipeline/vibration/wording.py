"""Puts the detectors' verdicts into plain words."""

import math
from dataclasses import replace
from datetime import tzinfo

from couplingwatch.detectors.findings import Finding, Sign
from couplingwatch.detectors.levels.trend import TimeToLimit
from couplingwatch.detectors.vote import Verdict

from ...formats import duration
from ...plant.machine.train import Train
from ...results import Event, EventKind, Severity
from ...timestamps import local_text, to_datetime

_CAUSES = (
    "This is consistent with a cracking coupling, though bearing damage, unbalance or a shift in alignment "
    "can look the same."
)
_SHUT_DOWN = (
    "Shut down in an orderly way and inspect the coupling. Slowing down can hide the symptom, "
    "and is no recovery."
)
_WATCH = "Check the probe, compare the other bearings and their temperatures, and watch for growth."
_NO_SPEED = "There is no recent speed reading, so rule out a change of speed first."
_SENSOR_FAULTS = {
    Sign.FROZEN: "has been frozen at {after}",
    Sign.ZERO: "has read next to nothing ({after}), as a dead probe or a stopped machine does,",
    Sign.OUT_OF_RANGE: "has been out of range ({after})",
    Sign.SILENT: "has been silent, while the train's other tags report,",
}
_KINDS: dict[Sign, EventKind] = {
    Sign.STEP: "step",
    Sign.LARGE: "step",
    Sign.FALL: "step",
    Sign.TREND: "trend",
    Sign.VECTOR: "vector",
    Sign.ZONE_C: "limit",
    Sign.ZONE_D: "limit",
    Sign.UNWATCHED: "sensor",
    **dict.fromkeys(_SENSOR_FAULTS, "sensor"),
}


def _confidence(verdict: Verdict, severity: Severity) -> str:
    if len({each.channel for each in verdict.grounds}) > 1:
        return f"The change is real, as two probes show it. {_CAUSES}"
    if verdict.grounds:
        return f"One probe shows it, and no other bears it out. {_CAUSES}"
    if severity is Severity.WARNING:
        return "It has lasted, but is not both large and confirmed. The probe may be at fault."
    return "The readings are unusual; whether the machine has changed is not known."


class Wording:
    def __init__(self, train: Train, zone: tzinfo) -> None:
        self._train, self._zone = train, zone

    def event(self, verdict: Verdict, speed_known: bool) -> Event | None:
        """None for a finding that only ends an earlier one."""
        finding = verdict.finding
        if finding.sign not in _KINDS:
            return None
        severity, reasons, advice = self._judgement(verdict)
        confidence = _confidence(verdict, severity)
        if severity is not Severity.ADVISORY and not speed_known:
            advice = f"{_NO_SPEED} {advice}"
        unit = self._train.by_tag[finding.channel].unit
        before, after = (
            float(f"{unit.from_si(level):.6g}") if math.isfinite(level) else None
            for level in (finding.before, finding.after)
        )
        return Event(
            time=to_datetime(finding.time_ns),
            onset=to_datetime(finding.onset_ns),
            train=self._train.id,
            channel=self.subject_tag(finding),
            kind=_KINDS[finding.sign],
            severity=severity,
            before=before,
            after=after,
            unit=unit.text,
            message=" ".join([*reasons, *([_CAUSES] if verdict.grounds else []), advice]),
            confidence=confidence,
            action=advice,
            reasons=reasons,
        )

    def subject_tag(self, finding: Finding) -> str:
        is_about_speed = finding.sign in (Sign.UNWATCHED, Sign.WATCHED)
        return self._train.speed.tag if is_about_speed and self._train.speed else finding.channel

    def _judgement(self, verdict: Verdict) -> tuple[Severity, tuple[str, ...], str]:
        finding = verdict.finding
        if verdict.grounds:
            return Severity.SHUTDOWN, self._shutdown_reasons(verdict), _SHUT_DOWN
        if finding.sign is Sign.UNWATCHED:
            since = local_text(to_datetime(finding.onset_ns), self._zone)
            tag = self.subject_tag(finding)
            reason = f"{tag} has read standstill or slow roll since {since}, yet the train seems to run."
            return (
                Severity.ADVISORY,
                (reason,),
                "Vibration is not being judged. Check that tag, its unit and rated_speed.",
            )
        reasons = (self._observation(finding),)
        if finding.sign in _SENSOR_FAULTS:
            return (
                Severity.ADVISORY,
                reasons,
                "Check the probe and its wiring: this channel is not being judged.",
            )
        if finding.sign is Sign.FALL:
            return Severity.ADVISORY, reasons, "Check the probe, and whether the duty has changed."
        return Severity.WARNING, reasons, _WATCH

    def _shutdown_reasons(self, verdict: Verdict) -> tuple[str, ...]:
        # A forecast would only reassure, and cracks do not keep to one.
        grave, *others = (replace(each, forecast=None) for each in verdict.grounds)
        reasons = [self._observation(grave)]
        for other in others:
            lead = "It keeps growing" if other.channel == grave.channel else "A second probe confirms it"
            reasons.append(f"{lead}: {self._observation(other)}")
        if verdict.finding not in verdict.grounds and verdict.finding.time_ns > grave.time_ns:
            reasons[0] = f"Earlier: {reasons[0]}"
            reasons.insert(0, self._observation(replace(verdict.finding, forecast=None)))
        return tuple(reasons)

    def _observation(self, finding: Finding) -> str:
        channel = self._train.by_tag[finding.channel]
        show, since = channel.unit.show, local_text(to_datetime(finding.onset_ns), self._zone)
        if finding.sign in _SENSOR_FAULTS:
            fault = _SENSOR_FAULTS[finding.sign].format(after=show(finding.after))
            return f"{channel.label} {fault} since {since}."
        if finding.limit is not None:
            own = channel.warning_si or channel.danger_si
            names = ("its warning limit", "its danger limit") if own else ("ISO zone C", "ISO zone D")
            return (
                f"{channel.label} is at {show(finding.after)}, and has been past the {show(finding.limit)} "
                f"of {names[finding.sign is Sign.ZONE_D]} since {since}."
            )
        if finding.lags_rad is not None:
            before_deg, after_deg = (math.degrees(lag) % 360 for lag in finding.lags_rad)
            return (
                f"The {channel.order:g}X vector of {channel.label} moved from {show(finding.before)} at "
                f"{before_deg:.0f}\u00b0 to {show(finding.after)} at {after_deg:.0f}\u00b0, since {since}."
            )
        if finding.sign is Sign.VECTOR:
            return (
                f"The {channel.order:g}X amplitude of {channel.label} rose from {show(finding.before)} to "
                f"{show(finding.after)}, since {since}; there is no phase reference, so "
                "only amplitudes are compared."
            )
        change = f"from {show(finding.before)} to {show(finding.after)}"
        times = f"{finding.after / finding.before:.2g} times as much"
        if finding.sign is Sign.TREND:
            forecast = (
                self._forecast(finding.forecast, show(finding.forecast.limit)) if finding.forecast else ""
            )
            return f"{channel.label} has crept up {change} since {since}, {times}.{forecast}"
        if finding.sign is Sign.LARGE and finding.gradual:
            return f"{channel.label} has climbed {change} within days, {times}."
        verb = "fell" if finding.sign is Sign.FALL else "stepped"
        return f"{channel.label} {verb} {change} at {since}, {times}."

    @staticmethod
    def _forecast(forecast: TimeToLimit, limit: str) -> str:
        soonest, likely, latest = map(duration, (forecast.soonest_s, forecast.likely_s, forecast.latest_s))
        return f" At this rate it reaches {limit} in {likely} (90 % interval: {soonest} to {latest})."
