"""A lookup table of an element's stress, solved once over its axial travel and then used for any loads.

Only travel is nonlinear. At each travel, stress is proportional to angle, torque and speed squared.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from .criteria import REDUCTIONS, equivalent_cyclic_pa, pack_amplitude_pa
from .element import Criterion, Element, ElementMaterial
from .profile import Array, width_m
from .solver import Solver, State
from .stresses import Stresses
from .surface import HOOP, MERIDIONAL, SHEAR

SUBDIVISIONS = 6  # of each solved step, so that straight lines follow the spline


@dataclass(frozen=True, eq=False)
class StressTable:
    criterion: Criterion
    ultimate_strength_pa: float
    linear_angle_rad: float
    travels_m: Array
    terms: NDArray[np.float32]  # [travel, term of `_terms`, place]

    @property
    def axial_range_m(self) -> tuple[float, float]:
        return float(self.travels_m[0]), float(self.travels_m[-1])

    def stresses(
        self, axial_m: ArrayLike, angle_rad: ArrayLike, torque_nm: ArrayLike, speed_hz: ArrayLike
    ) -> Stresses:
        """Return the stresses for loads that broadcast together. Rows do not affect each other."""
        loads = np.array(np.broadcast_arrays(axial_m, angle_rad, torque_nm, speed_hz), dtype=np.float64)
        search = _compiled_search(self.criterion)
        found_pa = search(self.travels_m, self.terms, self.ultimate_strength_pa, loads.reshape(4, -1))
        alternating_pa, steady_pa, equivalent_pa, highest_pa = found_pa.reshape(loads.shape)
        inside = (loads[0] >= self.travels_m[0]) & (loads[0] <= self.travels_m[-1])
        inside &= (np.abs(loads[1]) <= self.linear_angle_rad) & np.isfinite(loads).all(axis=0)
        return Stresses(alternating_pa, steady_pa, equivalent_pa, highest_pa, ~inside)


def solve_table(
    element: Element,
    material: ElementMaterial,
    axial_range_m: tuple[float, float],
    criterion: Criterion = "tresca",
) -> StressTable:
    """Build an element's stress table. Its range includes zero, and ends where the web breaks or buckles."""
    if not np.isfinite(axial_range_m).all():
        raise ValueError("the range of axial travel must be finite")
    solver = Solver(element, material)
    least_m = width_m(element.profile) * 1e-4
    lowest_m, highest_m = min(*axial_range_m, -least_m), max(*axial_range_m, least_m)
    states = [*reversed([*solver.path(lowest_m)]), solver.at_rest, *solver.path(highest_m)]
    solved_m = np.array([state.axial_m for state in states])
    steps = np.arange(SUBDIVISIONS * (len(states) - 1) + 1) / SUBDIVISIONS
    travels_m = np.interp(steps, np.arange(len(states)), solved_m)
    # Components are splined, not the reduced stress, which has corners.
    between = CubicSpline(solved_m, [_components(state) for state in states])(travels_m)
    terms = np.array([_terms(each, criterion) for each in between], dtype=np.float32)
    travels_m.flags.writeable = terms.flags.writeable = False
    table = StressTable(criterion, material.ultimate_strength_pa, element.linear_angle_rad, travels_m, terms)
    table.stresses(0.0, 0.0, 0.0, 0.0)  # compiles now, and not on the first reading
    return table


def _components(state: State) -> Array:
    return np.stack(
        [state.axial_pa, state.pa_per_hz2, state.pa_per_nm, state.pa_per_rad, state.offset_pa_per_rad]
    )


def _terms(components: Array, criterion: Criterion) -> Array:
    axial, spin, torque, tilt, offset = components.reshape(*components.shape[:2], -1)
    alternating = pack_amplitude_pa(tilt, offset, criterion)
    return np.stack(
        [axial[MERIDIONAL], axial[HOOP], spin[MERIDIONAL], spin[HOOP], torque[SHEAR], alternating]
    )


Search = Callable[[Array, NDArray[np.float32], float, Array], Array]


@cache
def _compiled_search(criterion: Criterion) -> Search:
    """Compile the search for the critical place. It tries every place, as the worst moves with the loads."""
    compiled = numba.njit(error_model="numpy", nogil=True)
    reduced, equivalent = compiled(REDUCTIONS[criterion]), compiled(equivalent_cyclic_pa)

    def search(travels_m: Array, terms: NDArray[np.float32], ultimate_pa: float, loads: Array) -> Array:
        found_pa, places = np.empty(loads.shape), terms.shape[2]
        steady, per_rad, severity = np.empty(places), np.empty(places), np.empty(places)
        step = 0
        for row in range(loads.shape[1]):
            axial_m, angle_rad, torque_nm = loads[0, row], abs(loads[1, row]), loads[2, row]
            hz2 = loads[3, row] ** 2
            while step > 0 and axial_m < travels_m[step]:
                step -= 1
            while step < len(travels_m) - 2 and axial_m >= travels_m[step + 1]:
                step += 1
            up = (axial_m - travels_m[step]) / (travels_m[step + 1] - travels_m[step])
            down, low, high = 1 - up, terms[step], terms[step + 1]
            for at in range(places):
                steady[at] = reduced(
                    down * (low[0, at] + hz2 * low[2, at]) + up * (high[0, at] + hz2 * high[2, at]),
                    down * (low[1, at] + hz2 * low[3, at]) + up * (high[1, at] + hz2 * high[3, at]),
                    torque_nm * (down * low[4, at] + up * high[4, at]),
                )
                per_rad[at] = abs(down * low[5, at] + up * high[5, at])
                severity[at] = equivalent(per_rad[at], steady[at], ultimate_pa)
            highest, worst = _first_greatest(steady), _first_greatest(severity)
            broken = not steady[highest] < ultimate_pa
            worst = highest if broken or angle_rad == 0 else worst
            unknown = 0 * axial_m + 0 * angle_rad + 0 * torque_nm + 0 * loads[3, row]  # zero, or NaN
            found_pa[0, row] = unknown + angle_rad * per_rad[worst]
            found_pa[1, row] = unknown + steady[worst]
            found_pa[2, row] = unknown + (np.inf if broken else angle_rad * severity[worst])
            found_pa[3, row] = unknown + steady[highest]
        return found_pa

    return cast(Search, compiled(search))


@numba.njit  # type: ignore[untyped-decorator]
def _first_greatest(values: Array) -> int:
    """Return the index of the first maximum. It is faster than numba's argmax, which looks for NaN."""
    best, greatest = 0, values[0]
    for index in range(1, len(values)):
        if values[index] > greatest:
            best, greatest = index, values[index]
    return best
