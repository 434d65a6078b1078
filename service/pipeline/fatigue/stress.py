"""Works out a coupling's stress from a stated figure, a maker's coefficients or an element file."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from couplingwatch.reliability.stress.coefficients import LoadCoefficients
from couplingwatch.reliability.stress.stresses import Stresses
from couplingwatch.service.common.errors import InputError
from couplingwatch.service.config.plant.machine.coupling import Coupling
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.ingest.readings.batch import Floats

if TYPE_CHECKING:
    from couplingwatch.service.config.element.file import Conditions, DiaphragmFile

TRAVEL_MARGIN = 1.5  # measured travel is solved to this many times the stated one
TRAVEL_OF_WIDTH = 0.04  # and at least to this share of the web's width


class StressModel(Protocol):
    @property
    def ultimate_strength_pa(self) -> float: ...

    def stresses(
        self, axial_m: ArrayLike, angle_rad: ArrayLike, torque_nm: ArrayLike, speed_hz: ArrayLike
    ) -> Stresses: ...


@dataclass(frozen=True)
class RowStress:
    """The stress of a coupling at each of some rows."""

    peak_pa: Floats  # equivalent cyclic, with the SCF
    steady_pa: Floats
    outside: NDArray[np.bool_]  # of the solved range
    overloaded: NDArray[np.bool_]  # it would break; `peak_pa` is then that of the stated loads


class StressSource:
    """Turns loads into one coupling's stress.

    A measured load replaces the one in the plant file, which replaces the one in the element file.
    """

    def __init__(self, train: Train, coupling: Coupling) -> None:
        self._train, self._coupling = train, coupling
        self.model: StressModel | None = None
        self.tags: dict[str, str] = {}  # by what they measure
        self._stated: dict[str, float] = {}
        if coupling.stress_pa is None:
            self._choose_model()
        rated = self.at({}, np.array([train.rated_speed_hz]), fallback_pa=math.nan)
        if rated.overloaded[0]:
            raise InputError(
                f"coupling {coupling.id}: at the stated loads and rated speed the stress is past the "
                "ultimate strength; check the loads and their units"
            )
        self.rated_pa, self.is_rated_outside = float(rated.peak_pa[0]), bool(rated.outside[0])

    def description(self, tags_read: Collection[str]) -> str:
        """Say where the stress comes from, and which loads are measured, stated or assumed."""
        if self.model is None:
            return "stated in the plant file; no load is measured"
        origin = (
            self._coupling.element_file.name if self._coupling.element_file else "the maker's stress per load"
        )
        kinds = {"angle": ("angle",), "axial travel": ("axial_position",), "torque": ("torque", "power")}

        def known(names: tuple[str, ...]) -> str:
            if any(self.tags.get(name) in tags_read for name in names):
                return "measured"
            return "stated" if self._stated.keys() & set(names) else "assumed zero"

        return f"from {origin}, with {', '.join(f'{load} {known(names)}' for load, names in kinds.items())}"

    @property
    def assumptions(self) -> tuple[object, ...]:
        """List the settings that would give the same readings another stress."""
        if self.model is None:
            return (self.rated_pa,)
        probe = self.model.stresses(1e-4, 1e-3, 100.0, 10.0)
        sample = [f"{float(each):.6g}" for each in (probe.equivalent_cyclic_pa, probe.steady_pa)]
        return sample, self.tags, self._stated, self._coupling.scf, self._coupling.loads.axial_share

    def at(
        self, readings: Mapping[str, Floats], train_speed_hz: Floats, fallback_pa: float | None = None
    ) -> RowStress:
        """Work out the stress at each row. A speed of zero is standstill, without torque.

        `readings` are by tag, and NaN before the first one. Power must already be converted to torque.
        Overloaded rows get `fallback_pa`, or by default the stress at the stated loads.
        """
        none = np.zeros(len(train_speed_hz), bool)
        if self.model is None:
            stated_pa = (self._coupling.stress_pa or 0.0) * self._coupling.scf
            return RowStress(np.full(len(none), stated_pa), np.zeros(len(none)), none, none)
        speed_hz = train_speed_hz * self._coupling.speed_ratio

        def load(name: str, otherwise: Floats | float) -> Floats:
            measured = readings.get(self.tags.get(name, ""), np.full(len(none), np.nan))
            return np.where(np.isnan(measured), otherwise, measured)

        from_power = load("power", np.nan) / self._coupling.speed_ratio
        torque_nm = load(
            "torque", np.where(np.isnan(from_power), self._stated.get("torque", 0.0), from_power)
        )
        found = self.model.stresses(
            load("axial_position", self._stated.get("axial_position", 0.0))
            * self._coupling.loads.axial_share,
            load("angle", self._stated.get("angle", 0.0)),
            torque_nm * (speed_hz > 0),
            speed_hz,
        )
        overloaded = ~(found.equivalent_cyclic_pa < self.model.ultimate_strength_pa)
        peak_pa = found.equivalent_cyclic_pa * self._coupling.scf
        instead_pa = self.rated_pa if fallback_pa is None else fallback_pa
        return RowStress(
            np.where(overloaded, instead_pa, peak_pa), found.highest_steady_pa, found.outside, overloaded
        )

    def cycle_stress_pa(self, low_pa: Floats, high_pa: Floats) -> Floats:
        """Convert swings of the steady stress to fully reversed amplitudes, by Goodman's line."""
        assert self.model is not None
        ultimate_pa = self.model.ultimate_strength_pa
        return self._coupling.scf * (high_pa - low_pa) / 2 / (1 - (high_pa + low_pa) / 2 / ultimate_pa)

    def _choose_model(self) -> None:
        coupling, loads = self._coupling, self._coupling.loads
        for channel in reversed(self._train.measuring("angle", "axial_position", "torque", "power")):
            if channel.coupling in (None, coupling.id):
                self.tags[channel.measures] = channel.tag
        rated_rad_per_s = 2 * math.pi * self._train.rated_speed_hz * coupling.speed_ratio
        torque_nm = loads.torque_nm if loads.power_w is None else loads.power_w / rated_rad_per_s
        stated = {"angle": loads.whole_angle_rad, "axial_position": loads.axial_m, "torque": torque_nm}
        self._stated = {name: value for name, value in stated.items() if value is not None}
        if coupling.stress_per is not None:
            self.model = LoadCoefficients(**coupling.stress_per.model_dump())
        elif coupling.element_file is not None:
            self.model = self._of_element(coupling.element_file)
        if "angle" not in self.tags | self._stated:
            raise InputError(
                f"coupling {coupling.id}: has no angle, which is what makes its stress alternate; "
                'add an angle channel, or loads = { angle = "0.1 deg" }'
            )

    def _of_element(self, path: Path) -> StressModel:
        # Both are slow to import.
        from couplingwatch.reliability.disc.links import Links
        from couplingwatch.service.config.element.file import DiscFile, load_element

        file = load_element(path)
        kind = "disc" if isinstance(file, DiscFile) else "diaphragm"
        if kind != self._coupling.kind:
            raise InputError(
                f"coupling {self._coupling.id}: {path.name} is a {kind}, with its own failure modes; "
                f'give the coupling kind = "{kind}"'
            )
        self._take_loads(file)
        if isinstance(file, DiscFile):
            return Links(file.pack, file.material.ultimate_strength_pa)
        return self._solve(file)

    def _take_loads(self, file: "Conditions") -> None:
        """Use the element file's loads wherever the plant file states none."""
        loads = self._coupling.loads
        own = {
            "angle": ("angle", file.loads.angle_rad),
            "axial": ("axial_position", file.loads.axial_m / loads.axial_share),
            "torque": ("torque", file.loads.torque_nm),
        }
        self._stated = {
            name: value for key, (name, value) in own.items() if key in file.stated
        } | self._stated

    def _solve(self, file: "DiaphragmFile") -> StressModel:
        """Tabulate the stress of a diaphragm over the axial travel that it may see."""
        from couplingwatch.reliability.stress.profile import width_m

        loads = self._coupling.loads
        travel_m = self._stated.get("axial_position", 0.0) * loads.axial_share
        span_m = (min(travel_m, 0.0), max(travel_m, 0.0))
        if "axial_position" in self.tags:
            reach_m = max(TRAVEL_MARGIN * abs(travel_m), TRAVEL_OF_WIDTH * width_m(file.element.profile))
            reach_m = loads.axial_range_m * loads.axial_share if loads.axial_range_m else reach_m
            span_m = (-reach_m, reach_m)
        try:
            return _table(file, span_m)
        except ValueError as error:
            raise InputError(f"{self._coupling.element_file}: {error}") from None


@cache
def _table(file: "DiaphragmFile", span_m: tuple[float, float]) -> StressModel:
    """Solve an element once, however many couplings have it."""
    from couplingwatch.reliability.stress.table import solve_table

    return solve_table(file.element, file.material, span_m, file.method.criterion)
