"""The fatigue margin of an element under one set of loads, after Cao et al. (2021), section 3."""

from dataclasses import dataclass

import numpy as np

from .criteria import allowed_alternating_pa, equivalent_cyclic_pa, utilisation
from .element import Criterion, Loads, MeanStressRule
from .profile import Array, width_m
from .solver import Solver, State
from .surface import FACES


@dataclass(frozen=True)
class Method:
    criterion: Criterion = "tresca"
    mean_stress: MeanStressRule = "goodman"


@dataclass(frozen=True)
class Place:
    """The stresses and safety factor at one point of a face."""

    radius_m: float
    face: str
    steady_pa: float
    alternating_pa: float
    equivalent_cyclic_pa: float
    safety_factor: float


@dataclass(frozen=True, eq=False)
class Assessment:
    """The stresses and safety factors under one set of loads. Arrays are [face, station]."""

    loads: Loads
    method: Method
    state: State
    steady_pa: Array
    alternating_pa: Array
    safety_factors: Array
    critical: Place  # of the least safety factor
    most_damaged: Place  # of the greatest equivalent cyclic stress, which may lie elsewhere
    allowed_angle_rad: float

    @property
    def by_load_pa(self) -> dict[str, Array]:
        """The stress from each load, as [component, face, station]. The angle's is at mid-pack."""
        return {
            "axial": self.state.axial_pa,
            "angle": self.state.pa_per_rad * self.loads.angle_rad,
            "torque": self.state.pa_per_nm * self.loads.torque_nm,
            "speed": self.state.pa_per_hz2 * self.loads.speed_hz**2,
        }


def assess(solver: Solver, loads: Loads, method: Method) -> Assessment:
    """Compute the stresses and safety factors. Raise ValueError if the element cannot carry the loads."""
    material, state = solver.material, _state_at(solver, loads.axial_m)
    steady_pa = state.steady_pa(loads, method.criterion)
    if steady_pa.max() >= material.ultimate_strength_pa:
        raise ValueError(_overload_message(solver, state, loads, method.criterion))
    alternating_pa = abs(loads.angle_rad) * state.alternating_pa_per_rad(method.criterion)
    equivalent_pa = equivalent_cyclic_pa(alternating_pa, steady_pa, material.ultimate_strength_pa)
    with np.errstate(divide="ignore", over="ignore"):
        factors = 1 / utilisation(alternating_pa, steady_pa, material, method.mean_stress)

    def place(index: np.intp) -> Place:
        face, station = divmod(int(index), len(solver.radius_m))
        figures = (float(each[face, station]) for each in (steady_pa, alternating_pa, equivalent_pa, factors))
        return Place(float(solver.radius_m[station]), FACES[face], *figures)

    return Assessment(
        loads,
        method,
        state,
        steady_pa,
        alternating_pa,
        factors,
        critical=place(factors.argmin()),
        most_damaged=place((equivalent_pa if loads.angle_rad else steady_pa).argmax()),
        allowed_angle_rad=max(0.0, _allowed_angle_rad(solver, state, loads, method)),
    )


@dataclass(frozen=True, eq=False)
class Envelope:
    """The allowed angle (safety factor 1) against axial travel, at one torque and speed."""

    axial_m: Array
    angle_rad: Array  # negative just past the ends, where no angle is allowed
    force_n: Array
    cut_short: bool  # the web buckled or snapped through before the allowed angle fell to zero


def envelope(solver: Solver, loads: Loads, method: Method) -> Envelope:
    """Compute the allowed angle over the axial travel in both directions."""
    rows = [(0.0, _allowed_angle_rad(solver, solver.at_rest, loads, method), 0.0)]
    cut_short = False
    for sign in (-1, 1):
        for state in solver.path(sign * width_m(solver.element.profile)):
            rows.append((state.axial_m, _allowed_angle_rad(solver, state, loads, method), state.force_n))
            # Past the peak of the force, nothing holds a floating spacer in its place.
            ended = rows[-1][1] < 0 or state.stiffness.axial_n_per_m < 0
            if ended and abs(state.axial_m) >= sign * loads.axial_m:
                break
        cut_short |= rows[-1][1] > 0
    axial_m, angle_rad, force_n = np.array(sorted(rows)).T
    return Envelope(axial_m, angle_rad, force_n, cut_short)


def _allowed_angle_rad(solver: Solver, state: State, loads: Loads, method: Method) -> float:
    steady_pa = state.steady_pa(loads, method.criterion)
    allowed_pa = allowed_alternating_pa(steady_pa, solver.material, method.mean_stress)
    return float((allowed_pa / state.alternating_pa_per_rad(method.criterion)).min())


def _state_at(solver: Solver, axial_m: float) -> State:
    *_, state = solver.at_rest, *solver.path(axial_m)
    if state.axial_m == axial_m:
        return state
    reached = f"{state.axial_m * 1e3:.3g} mm of axial travel, short of the stated {axial_m * 1e3:g} mm"
    if solver.is_broken(state):
        raise ValueError(
            "the steady stress has passed the ultimate strength "
            f"({solver.material.ultimate_strength_pa / 1e6:,.0f} MPa) by {reached}, so the element would "
            "break; reduce the travel, or check its unit and the thickness"
        )
    if abs(state.axial_m) == width_m(solver.element.profile):
        raise ValueError(f"the solution ends at the web's own width, {reached}; check the travel's unit")
    raise ValueError(
        f"the web buckles or snaps through at about {reached}; reduce the travel, or use a shallower profile"
    )


def _overload_message(solver: Solver, state: State, loads: Loads, criterion: Criterion) -> str:
    station = state.steady_pa(loads, criterion).max(axis=0).argmax()
    alone_pa = {
        "axial travel": state.axial_pa,
        "torque": state.pa_per_nm * loads.torque_nm,
        "speed": state.pa_per_hz2 * loads.speed_hz**2,
    }
    chief = max(alone_pa, key=lambda name: np.abs(alone_pa[name][..., station]).max())
    return (
        f"the steady stress passes the ultimate strength ({solver.material.ultimate_strength_pa / 1e6:,.0f} "
        f"MPa) at a radius of {solver.radius_m[station] * 1e3:.4g} mm, so the element would break and has no "
        f"fatigue life; the {chief} does most of it: reduce that, or check its unit and the thickness"
    )
