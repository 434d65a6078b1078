"""Moves the hub along the axis in steps, and solves for angle, torque and spin at each step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from .criteria import REDUCTIONS, pack_amplitude_pa, von_mises_pa
from .element import Criterion, Element, ElementMaterial, Loads
from .mesh import mesh_section
from .profile import Array, sample_radii_m, width_m
from .solid import THETA, R, Solid, Z
from .surface import Surface

FEWEST_STEPS = 4
STEP_GROWTH = 0.15  # of the travel so far
MOST_HALVINGS = 6
MOST_ITERATIONS = 15
TOLERANCE = 1e-6  # of the last correction, over the travel


@dataclass(frozen=True)
class Stiffness:
    """The tangent stiffnesses of the whole pack."""

    axial_n_per_m: float
    angular_nm_per_rad: float
    torsional_nm_per_rad: float


@dataclass(frozen=True, eq=False)
class State:
    """The pack at one axial travel. Stresses are [component, face, station], as in `surface`."""

    axial_m: float
    force_n: float
    stiffness: Stiffness
    axial_pa: Array
    pa_per_m: Array  # of further travel
    pa_per_rad: Array  # on the meridian that the tilt moves to -z
    offset_pa_per_rad: Array  # added in the pack's last diaphragm, and taken off in its first
    pa_per_nm: Array  # of the pack's torque
    pa_per_hz2: Array

    def steady_pa(self, loads: Loads, criterion: Criterion) -> Array:
        """Return the stress from travel, spin and torque as [face, station] (Cao et al. 2021, Eqs. 1, 2)."""
        stress_pa = self.axial_pa + loads.speed_hz**2 * self.pa_per_hz2 + loads.torque_nm * self.pa_per_nm
        return REDUCTIONS[criterion](*stress_pa)

    def alternating_pa_per_rad(self, criterion: Criterion) -> Array:
        """Return the alternating stress per radian of misalignment, as [face, station]."""
        return pack_amplitude_pa(self.pa_per_rad, self.offset_pa_per_rad, criterion)


class Solver:
    """Solves one element at any axial travel. `at_rest` holds the four linear load cases at zero travel."""

    def __init__(self, element: Element, material: ElementMaterial, refinement: int = 1) -> None:
        self.element, self.material = element, material
        self.section = mesh_section(element, refinement)
        self._solid, self._surface = Solid(self.section, material), Surface(self.section, material)
        self.radius_m = self._surface.radius_m
        self._spin_n = self._solid.spin_force_n()
        radius_m, height_m = np.moveaxis(self.section.nodes_m, -1, 0)
        lever_m = height_m - self.section.hub_height_m
        motions = np.zeros((4, *radius_m.shape, 3))
        push, twist, tilt, shift = motions
        push[..., Z], twist[..., THETA] = 1, radius_m
        tilt[..., R], tilt[..., THETA], tilt[..., Z] = lever_m, -lever_m, -radius_m
        shift[..., R], shift[..., THETA] = 1, -1
        motions *= self.section.hub_nodes[..., None]
        self._push, self._twist, self._tilt, self._shift = motions.reshape(4, -1)
        # A turning hub also draws its nodes in, to second order, against the pull of a stretched web.
        zero = np.zeros_like(radius_m)
        self._twist_draw = np.stack([-twist[..., THETA], zero, zero], axis=-1).ravel()
        self._tilt_draw = np.stack([tilt[..., Z] / 2, zero, -tilt[..., R]], axis=-1).ravel()
        self.at_rest, self._rate_at_rest = self._linearise(0.0, np.zeros(self._solid.size))

    def path(self, axial_m: float) -> Iterator[State]:
        """Yield the states from zero to an axial travel, close enough together to interpolate.

        It ends short of that travel where the web buckles or snaps through, where the stress from
        travel alone has passed the ultimate strength, or at a travel of the web's own width.
        """
        profile = self.element.profile
        target_m, sign = min(abs(axial_m), width_m(profile)), np.sign(axial_m)
        thickness_m = float(profile.thickness_m(sample_radii_m(profile)).mean())
        done_m, displacement_m, rate, halvings = 0.0, np.zeros(self._solid.size), self._rate_at_rest, 0.0
        while done_m < target_m and halvings <= MOST_HALVINGS:
            step_m = min(max(thickness_m / 2, STEP_GROWTH * done_m), target_m / FEWEST_STEPS) / 2**halvings
            next_m = target_m if done_m + 1.3 * step_m > target_m else done_m + step_m
            try:
                balanced_m = self._equilibrium(displacement_m + sign * (next_m - done_m) * rate, next_m)
                state, rate = self._linearise(float(sign * next_m), balanced_m)
            except LinAlgError:
                halvings += 1
                continue
            yield state
            if self.is_broken(state):
                return
            # Steps lengthen again only slowly, so that the approach to a buckling point ends.
            done_m, displacement_m, halvings = next_m, balanced_m, max(0, halvings - 0.5)

    def is_broken(self, state: State) -> bool:
        """Return whether travel alone reaches the ultimate strength by von Mises, and so by Tresca too."""
        return bool(von_mises_pa(*state.axial_pa).max() >= self.material.ultimate_strength_pa)

    def _equilibrium(self, displacement_m: Array, travel_m: float) -> Array:
        """Find the equilibrium displacement by Newton's method."""
        for _ in range(MOST_ITERATIONS):
            deformed = self._solid.deform(displacement_m)
            correction_m = self._solid.tangent(deformed, 0).under_force(
                self._solid.internal_force_n(deformed)
            )
            displacement_m = displacement_m - correction_m
            if np.abs(correction_m).max() <= TOLERANCE * travel_m:
                return displacement_m
        raise LinAlgError("no equilibrium nearby")

    def _linearise(self, axial_m: float, displacement_m: Array) -> tuple[State, Array]:
        """Return the state, and the rate at which its displacement changes with travel."""
        deformed, count = self._solid.deform(displacement_m), self.element.count
        symmetric = self._solid.tangent(deformed, 0)
        pushed, axial = symmetric.under_motion(self._push)
        twisted, torsional = symmetric.under_motion(self._twist)
        first_harmonic = self._solid.tangent(deformed, 1)
        tilted, angular = first_harmonic.under_motion(self._tilt)
        # The pack tilts about its middle, so a diaphragm off that plane is also pushed sideways.
        shifted, lateral = first_harmonic.under_motion(self._shift)
        reaction_n, offsets_m = self._solid.internal_force_n(deformed), self.element.offsets_m
        angular += float(reaction_n @ self._tilt_draw)
        torsional += float(reaction_n @ self._twist_draw)
        pack_angular = count * angular + lateral * float(offsets_m @ offsets_m)
        state = State(
            axial_m=axial_m,
            force_n=count * float(reaction_n @ pushed),
            stiffness=Stiffness(count * axial, pack_angular, count * torsional),
            axial_pa=self._surface.stress_pa(displacement_m),
            pa_per_m=self._surface.change_pa(displacement_m, pushed, 0),
            pa_per_rad=self._surface.change_pa(displacement_m, tilted, 1),
            offset_pa_per_rad=self._surface.change_pa(displacement_m, shifted, 1) * offsets_m[-1],
            pa_per_nm=-self._surface.change_pa(displacement_m, twisted, 0) / (count * torsional),
            pa_per_hz2=self._surface.change_pa(displacement_m, symmetric.under_force(self._spin_n), 0),
        )
        return state, pushed
