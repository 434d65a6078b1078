"""Solves a torsion file for stiffness, modes and resonance margins."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from couplingwatch.reliability.torsion.campbell import Crossing, crossings
from couplingwatch.reliability.torsion.series import Spring, in_series, springs
from couplingwatch.reliability.torsion.train import Part, TrainModes, train_modes
from couplingwatch.reliability.torsion.windup import Windup
from couplingwatch.service.common.formats import figure
from couplingwatch.service.config.torsion.file import TorsionFile

from ..element.disc import DiscStudy

if TYPE_CHECKING:
    from couplingwatch.service.config.torsion.solid import SolidStudy

FEWEST_MODES = 4  # This many are listed, even if they lie far above the orders.
CHART_REACH = 1.25  # The Campbell diagram ends at this multiple of the top running speed.
# The plausible ratios of a test's stiffness to that of the series formula, which is too stiff.
# Francis measured 0.28, and 0.18 with his rig.
LIKELY_TEST_RATIOS = 0.15, 1.2
SOURCES = {"series": "the series formula", "solid": "the 3-D model", "windup": "the wind-up test"}


@dataclass(frozen=True)
class Separation:
    """The margin between a resonance and the running speed range, and whether it is large enough."""

    crossing: Crossing
    margin: float
    is_enough: bool


class TorsionStudy:
    """The results for a torsion file, each computed on first use.

    A result that cannot be computed raises ValueError, with advice on what to change.
    """

    def __init__(self, file: TorsionFile) -> None:
        self.file = file
        self.springs = springs(file.assembly) if file.assembly else []
        self.windup: Windup | None = file.windup.result() if file.windup else None
        self.packs: dict[str, DiscStudy] = {}
        for name, element in file.elements.items():
            try:
                self.packs[name] = DiscStudy.of(element, element.method)
            except ValueError as error:
                raise ValueError(f"section {name!r}: {error}") from None

    @cached_property
    def solid(self) -> "SolidStudy | None":
        from couplingwatch.service.config.torsion.solid import SolidStudy  # slow to import

        file = self.file
        return SolidStudy(file.assembly, file.solid) if file.assembly and file.solid else None

    @property
    def series_nm_per_rad(self) -> float:
        return in_series(each.stiffness_nm_per_rad for each in self.springs)

    @property
    def plain_nm_per_rad(self) -> float | None:
        """Return the series stiffness with the disc packs taken as rigid, which is the usual practice."""
        rings = [each.stiffness_nm_per_rad for each in self.springs if each.name not in self.packs]
        return in_series(rings) if rings else None

    @property
    def source(self) -> str | None:
        """Name the best source of stiffness that the file gives, as a key of SOURCES."""
        return "windup" if self.windup else "solid" if self.file.solid else "series" if self.springs else None

    @property
    def slack_packs(self) -> list[str]:
        """Name the packs whose trailing links buckle at the stated torque.

        With a wind-up test the list is empty, because the measurement already includes any buckling.
        """
        return [name for name, each in self.packs.items() if each.is_slack and not self.windup]

    @cached_property
    def coupling(self) -> list[Spring]:
        """Return the coupling's sections as springs, scaled to the best known stiffness."""
        if self.windup and not self.springs:
            return [Spring("coupling", self.windup.stiffness_nm_per_rad)]
        best = np.array([each.stiffness_nm_per_rad for each in self.springs])
        # A pack with half its links slack is twice as flexible.
        slack = [(each.name in self.slack_packs) / each.stiffness_nm_per_rad for each in self.springs]
        if self.windup:
            best *= self.windup.stiffness_nm_per_rad / self.series_nm_per_rad
        elif self.solid:
            best = self.solid.model.stiffness.torsional_nm_per_rad / self.solid.twist_shares.clip(min=1e-6)
        return [
            replace(spring, stiffness_nm_per_rad=float(each))
            for spring, each in zip(self.springs, 1 / (1 / best + slack), strict=True)
        ]

    @property
    def torsional_nm_per_rad(self) -> float | None:
        return in_series(each.stiffness_nm_per_rad for each in self.coupling) if self.source else None

    @cached_property
    def line(self) -> list[tuple[int, Part]]:
        """List the vibrating parts, each with its index in the train or, without a train, in the coupling."""
        if self.file.train is None:
            return list(enumerate(self.coupling))
        return [
            (index, part)
            for index, table in enumerate(self.file.train.parts)
            for part in (
                self.coupling
                if table.is_this_coupling
                else [self.file.parts_springs.get(index) or table.lump()]
            )
        ]

    @property
    def part_names(self) -> list[str]:
        train = self.file.train
        return [each.label for each in train.parts] if train else [each.name for each in self.coupling]

    @cached_property
    def modes(self) -> TrainModes | None:
        """Solve the modes of the train, or of the coupling alone. Places and shares follow `part_names`."""
        if not (self.file.train or self.springs):
            return None
        owners = [index for index, _ in self.line]
        found = train_modes([part for _, part in self.line])
        count = FEWEST_MODES
        if train := self.file.train:
            highest_hz = max(each.per_revolution for each in train.every_order()) * self.top_speed_hz
            count = max(count, int(np.searchsorted(found.frequencies_hz, highest_hz)) + 1)
        edges = np.append(np.unique(owners, return_index=True)[1], len(owners)) - 0.5
        return TrainModes(
            found.frequencies_hz[:count],
            np.interp(found.places, edges, np.arange(len(edges)) - 0.5),
            found.shapes[:count],
            found.energy_shares[:count] @ np.eye(len(edges) - 1)[owners],
        )

    @property
    def modes_hz(self) -> list[float]:
        return self.modes.frequencies_hz.tolist() if self.modes else []

    @property
    def top_speed_hz(self) -> float:
        """Return the highest speed at which crossings are shown."""
        assert self.file.train
        return self.file.train.range_hz[1] * max(CHART_REACH, 1 + self.file.train.margin)

    @cached_property
    def separations(self) -> list[Separation]:
        """List the margin of every crossing up to the top speed, and of the next one above it."""
        if (train := self.file.train) is None:
            return []
        every = crossings(self.modes_hz, train.every_order())
        count = sum(each.speed_hz <= self.top_speed_hz for each in every) + 1
        margins = [each.separation(*train.range_hz) for each in every[:count]]
        return [
            Separation(each, margin, margin >= train.margin)
            for each, margin in zip(every, margins, strict=False)
        ]

    def distinct_packs(self) -> dict[str, DiscStudy]:
        """Group identical packs, and return one study for each group under the joined names."""
        names: dict[object, list[str]] = {}
        for name, each in self.packs.items():
            names.setdefault(each.file, []).append(name)
        return {" and ".join(alike): self.packs[alike[0]] for alike in names.values()}

    def warnings(self) -> list[str]:
        lines = [
            f"Mode {each.crossing.mode} ({figure(each.crossing.frequency_hz)} Hz) meets "
            f"{each.crossing.order.name} at {figure(each.crossing.speed_hz * 60)} rpm, "
            + (
                f"only {each.margin * 100:.1f} % from the running speed."
                if each.margin
                else "within the running range."
            )
            for each in self.separations
            if not each.is_enough
        ]
        lines += [
            f"{name}: {line}" for name, each in self.distinct_packs().items() for line in each.warnings()
        ]
        if self.windup and self.springs:
            ratio = self.windup.stiffness_nm_per_rad / self.series_nm_per_rad
            if not LIKELY_TEST_RATIOS[0] <= ratio <= LIKELY_TEST_RATIOS[1]:
                lines.append(
                    f"The wind-up test, which is in use, gives {figure(ratio)} times the stiffness of the "
                    "series formula; check its units, its radii, and that the indicators span all sections."
                )
        if self.windup and self.windup.scatter > 0.05:
            lines.append(
                f"The wind-up readings stray from a straight line by {self.windup.scatter * 100:.0f} % of "
                "their range; keep only those near the running torque."
            )
        return lines

    def notes(self) -> list[str]:
        lines = []
        if self.source == "series" and len(self.springs) > 1:
            lines.append(
                "The series formula overstates stiffness; --solid adds a 3-D model, which is nearer."
            )
        if self.slack_packs:
            lines.append(
                f"At the stated torque the trailing links of {' and '.join(self.slack_packs)} buckle. The "
                "stiffness in use allows for that, and the others do not."
            )
        if self.file.assumes_steel:
            lines.append("Where no density is given, that of steel is taken.")
        return lines + next((each.notes() for each in self.packs.values()), [])
