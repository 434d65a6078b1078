"""Builds the FMECA worksheet, which has a row for each failure mode of each fitted coupling."""

import math
from collections import defaultdict

import msgspec
from sqlalchemy import Connection

from couplingwatch.reliability.criticality import criticality, mode_ratios
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.store import journal

from ..fleet import Fleet

SEVERITIES = {"I": "catastrophic", "II": "critical", "III": "marginal", "IV": "minor"}


class FmecaRow(msgspec.Struct, frozen=True, kw_only=True):
    train: str
    coupling: str
    serial: str
    mode: str
    code: str  # of ISO 14224
    effect: str
    severity: str
    alpha: float  # the mode's share of the part's failures
    beta: float  # the probability that the mode has its effect
    failures_per_million_hours: float  # of the whole part
    lower_per_million_hours: float  # 90 % credible
    upper_per_million_hours: float
    hours: float
    criticality: float  # Cm: beta times alpha times the failure rate times the hours
    item_criticality: float  # the sum over the coupling's modes of this severity
    source: str
    remarks: str


def worksheet(connection: Connection, plant: Plant) -> list[FmecaRow]:
    fleet, rules = Fleet.read(connection, plant), plant.fmeca
    kinds = {coupling.id: coupling.kind for train in plant.trains for coupling in train.couplings}
    in_vibration_alarm = {
        each.train for each in journal.standing_alarms(connection) if each.kind == "vibration"
    }
    rows = []
    for part in (each for each in fleet.fitted if each.id in kinds):
        modes = rules.modes_of(kinds[part.id])
        alphas = mode_ratios(
            [mode.share for mode in modes],
            [fleet.record.failures_by_mode[mode.name] for mode in modes],
            [mode.fatigue for mode in modes].index(True),
            part.field_failures_per_hour,
            part.load_failures_per_hour,
        )
        numbers = [
            criticality(mode.beta, alpha, part.failures_per_hour, rules.hours)
            for mode, alpha in zip(modes, alphas, strict=True)
        ]
        lower, upper = (1e6 * (bound + part.load_failures_per_hour) for bound in part.field_interval_per_hour)
        remarks = {
            "A fatigue alarm stands, so the rate is not to be relied on.": not part.mtbf_reliable,
            "A vibration alarm stands, which the rate leaves out.": part.train in in_vibration_alarm,
            f"Suspect until inspected: {part.suspect}.": part.suspect,
        }
        rows += [
            FmecaRow(
                train=part.train,
                coupling=part.id,
                serial=part.serial,
                mode=mode.name,
                code=mode.code,
                effect=mode.effect,
                severity=mode.severity,
                alpha=alpha,
                beta=mode.beta,
                failures_per_million_hours=1e6 * part.failures_per_hour,
                lower_per_million_hours=lower,
                upper_per_million_hours=upper,
                hours=rules.hours,
                criticality=number,
                item_criticality=sum(
                    n for other, n in zip(modes, numbers, strict=True) if other.severity == mode.severity
                ),
                source=f"Field rate: {part.field_source}. Stress is {part.stress_source}.",
                remarks=" ".join(text for text, applies in remarks.items() if applies),
            )
            for mode, alpha, number in zip(modes, alphas, numbers, strict=True)
        ]
    return rows


def matrix(rows: list[FmecaRow]) -> list[tuple[str, list[list[str]]]]:
    """Build the criticality matrix: for each decade of Cm, highest first, the modes of severity IV to I."""
    cells: dict[tuple[int, str], list[str]] = defaultdict(list)
    for row in rows:
        if row.criticality > 0:
            cells[math.floor(math.log10(row.criticality)), row.severity].append(f"{row.coupling}: {row.mode}")
    return [
        (
            f"{10.0**decade:g} to {10.0 ** (decade + 1):g}",
            [cells[decade, each] for each in reversed(SEVERITIES)],
        )
        for decade in sorted({decade for decade, _ in cells}, reverse=True)
    ]
