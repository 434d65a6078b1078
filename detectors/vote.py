"""Weighs the probes of a train together: one probe can warn, but shutdown advice needs more."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from .findings import Finding, Sign

DAY_NS = 86_400 * 10**9
# A second probe confirms a large step if it rose from a day before it until a week after.
CONFIRMS_BEFORE_NS = DAY_NS
CONFIRMS_AFTER_NS = 7 * DAY_NS
FALL_REMEMBERED_NS = 30 * DAY_NS
BACK_MARGIN = 1.25

_RISES = (Sign.STEP, Sign.TREND)
_ZONES = (Sign.ZONE_C, Sign.ZONE_D)


@dataclass(frozen=True)
class Verdict:
    """A finding to report. With `grounds`, they are the findings that call for a shutdown."""

    finding: Finding
    grounds: tuple[Finding, ...] = ()


@dataclass
class Standing:
    """The findings of a channel that still hold."""

    rise: Finding | None = None
    large: Finding | None = None
    zone: Finding | None = None
    vector: Finding | None = None  # only ever a witness: a slipped phase reference turns them all
    fall: Finding | None = None
    in_zone_d: bool = False
    shutdown_advised: bool = False

    def take(self, finding: Finding) -> None:
        if finding.sign in _RISES:
            self.rise = finding
        elif finding.sign is Sign.LARGE:
            self.large = None if self._is_only_back(finding) else finding
        elif finding.sign is Sign.FALL:
            self.fall = finding
        elif finding.sign in _ZONES:
            self.zone, self.in_zone_d = finding, finding.sign is Sign.ZONE_D
        elif finding.sign is Sign.BACK:
            self.rise = self.large = None
            self.shutdown_advised = False
        elif finding.sign in (Sign.VECTOR, Sign.VECTOR_BACK):
            self.vector = finding if finding.sign is Sign.VECTOR else None
        elif finding.sign is Sign.BELOW_D:
            self.in_zone_d = False
        elif finding.sign is Sign.BELOW_C:
            self.zone = None

    def _is_only_back(self, rise: Finding) -> bool:
        """Whether it has only returned to the level from which it lately fell."""
        if self.fall is None or rise.time_ns - self.fall.time_ns > FALL_REMEMBERED_NS:
            return False
        return rise.after <= BACK_MARGIN * self.fall.before

    def confirmed_by(self, other: "Standing") -> tuple[Finding, ...]:
        """This channel's grave finding and another's that bears it out, or nothing."""
        if self.large:
            for witness in (other.rise, other.vector, other.zone):
                if (
                    witness
                    and -CONFIRMS_BEFORE_NS <= witness.time_ns - self.large.time_ns <= CONFIRMS_AFTER_NS
                ):
                    return self.large, witness
        if self.zone and self.in_zone_d and (witness := other.zone or other.rise):
            return self.zone, witness
        return ()


@dataclass
class Vote:
    standing: dict[str, Standing] = field(default_factory=dict)

    def weigh(self, findings: Sequence[Finding], probes: Mapping[str, str]) -> list[Verdict]:
        """Take findings in time order. `probes` names the sensor behind each channel."""
        verdicts: list[Verdict] = []
        for _, group in groupby(findings, key=lambda finding: finding.time_ns):
            at_once = list(group)
            for finding in at_once:
                self.standing.setdefault(finding.channel, Standing()).take(finding)
            verdicts += self._verdicts(at_once, probes)
        return verdicts

    def _verdicts(self, findings: list[Finding], probes: Mapping[str, str]) -> Iterator[Verdict]:
        for finding in findings:
            if finding.sign not in (*_RISES, *_ZONES, Sign.LARGE, Sign.VECTOR):
                yield Verdict(finding)
                continue
            grounds = self._grounds(finding, probes)
            # Becoming large is news only when it turns a warning into shutdown advice.
            if finding.sign is not Sign.LARGE or (
                grounds and not self.standing[finding.channel].shutdown_advised
            ):
                yield Verdict(finding, grounds)
            for ground in grounds:
                self.standing[ground.channel].shutdown_advised = True

    def _grounds(self, finding: Finding, probes: Mapping[str, str]) -> tuple[Finding, ...]:
        mine = self.standing[finding.channel]
        others = [
            standing
            for channel, standing in self.standing.items()
            if channel in probes and probes[channel] != probes[finding.channel]
        ]
        for other in others:
            if grounds := mine.confirmed_by(other) or other.confirmed_by(mine):
                return grounds
        if finding.growing and mine.large:
            return mine.large, finding
        if finding.sign is Sign.ZONE_D and len(set(probes.values())) == 1:
            return (finding,)  # there is no second probe to ask
        return ()
