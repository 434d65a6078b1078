"""A torsion file, solved. Each result is worked out when it is first asked for."""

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

FEWEST_MODES = 4  # that are listed, however far above the orders they lie
CHART_REACH = 1.25  # of the top speed
# Of a test to the series formula, which errs on the stiff side: Francis measured 0.28, and 0.18 with his rig.
LIKELY_TEST_RATIOS = 0.15, 1.2
SOURCES = {"series": "the series formula", "solid": "the 3-D model", "windup": "the wind-up test"}


@dataclass(frozen=True)
class Separation:
    crossing: Crossing
    margin: float
    is_enough: bool


class TorsionStudy:
    """Its results raise ValueError, with the cure, for what cannot be solved."""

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
        """By the formula as it is usually applied, in which the packs are rigid."""
        rings = [each.stiffness_nm_per_rad for each in self.springs if each.name not in self.packs]
        return in_series(rings) if rings else None

    @property
    def source(self) -> str | None:
        """The best that the file gives, as a key of SOURCES."""
        return "windup" if self.windup else "solid" if self.file.solid else "series" if self.springs else None

    @property
    def slack_packs(self) -> list[str]:
        """Those whose trailing links buckle at their stated torque. A test shows that by itself."""
        return [name for name, each in self.packs.items() if each.is_slack and not self.windup]

    @cached_property
    def coupling(self) -> list[Spring]:
        """The sections at the best stiffness known."""
        if self.windup and not self.springs:
            return [Spring("coupling", self.windup.stiffness_nm_per_rad)]
        best = np.array([each.stiffness_nm_per_rad for each in self.springs])
        # With half its links slack, a pack has its own flexibility twice.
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
        """What vibrates, each with its place among the parts of the train, or else among the sections."""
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
        """Of the train, or else of the sections alone. Places and shares are by `part_names`."""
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
        """Up to which crossings are shown."""
        assert self.file.train
        return self.file.train.range_hz[1] * max(CHART_REACH, 1 + self.file.train.margin)

    @cached_property
    def separations(self) -> list[Separation]:
        """Every crossing up to the top speed, and the next one."""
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
        """Like packs once, under their joined names."""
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
