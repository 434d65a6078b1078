"""Builds the 3-D model of a torsion file and computes its modes and stiffnesses."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couplingwatch.reliability.disc.pack import Stiffness
from couplingwatch.reliability.stress.stresses import Array
from couplingwatch.reliability.torsion.assembly import Assembly
from couplingwatch.reliability.torsion.solid.kinds import mode_kinds
from couplingwatch.reliability.torsion.solid.layout import lay_out
from couplingwatch.reliability.torsion.solid.mesh import build_mesh
from couplingwatch.reliability.torsion.solid.model import Modes, Reduced, SolidModel
from couplingwatch.service.common.formats import figure

from .file import SolidTable

RIGID_MODES = 6
DISC_SHARES = (0.5, 1.5)  # of the stated number
REDUCED_ERROR = 0.01
TRUSTED_SHARE = 2 / 3  # of the cut-off, below which users expect a reduced model to hold


@dataclass(frozen=True, eq=False)
class NamedModes:
    """Modes, each with its kind and the section that holds most of its strain energy."""

    modes: Modes
    kinds: list[str]
    sections: list[str | None]

    def rows(self) -> list[tuple[float, str, str | None]]:
        return list(zip(self.modes.frequencies_hz.tolist(), self.kinds, self.sections, strict=True))


class SolidStudy:
    """The results of the 3-D model, each computed when it is first needed."""

    def __init__(self, assembly: Assembly, table: SolidTable) -> None:
        self.assembly, self._table = assembly, table
        layout = lay_out(assembly, table.refine)
        self.bricks, self.model = layout.bricks, SolidModel(build_mesh(layout))

    @cached_property
    def twist_shares(self) -> Array:
        return self.model.twist_shares()

    @cached_property
    def held(self) -> NamedModes:
        """The modes with the ends held. Pairs stay whole, so that the reduced model is equal in x and y."""
        count = self._table.modes
        found = self.model.held_modes(count + 1)
        count += math.isclose(*found.frequencies_hz[-2:], rel_tol=1e-6)
        return self._named(Modes(found.frequencies_hz[:count], found.motions[..., :count]))

    @cached_property
    def free(self) -> NamedModes:
        return self._named(self.model.free_modes(RIGID_MODES + self._table.modes))

    @cached_property
    def reduced(self) -> Reduced:
        return self.model.reduced(self.held.modes)

    @cached_property
    def reduced_hz(self) -> Array:
        """The reduced model's frequencies, one for each free mode of the full model."""
        return self.reduced.frequencies_hz()[: len(self.free.kinds)]

    @property
    def reduced_good_to_hz(self) -> float | None:
        """The highest frequency up to which the reduced model matches every free mode within 1 %."""
        full_hz = self.free.modes.frequencies_hz[RIGID_MODES:]
        is_good = np.abs(self.reduced_hz[RIGID_MODES:] / full_hz - 1) <= REDUCED_ERROR
        count = int(is_good.cumprod().sum())
        return float(full_hz[count - 1]) if count else None

    def reduced_warnings(self) -> list[str]:
        for (hz, kind, _), reduced_hz in zip(self.free.rows(), self.reduced_hz.tolist(), strict=True):
            is_trusted = kind != "rigid" and hz < TRUSTED_SHARE * self.reduced.cutoff_hz
            if is_trusted and (error := abs(reduced_hz / hz - 1)) > REDUCED_ERROR:
                return [
                    f"The reduced model is {error * 100:.1f} % off on the {kind} mode at {figure(hz)} Hz, "
                    "well below its cut-off; keep more --modes."
                ]
        return []

    @cached_property
    def by_discs(self) -> dict[int, Stiffness]:
        """The stiffness by the number of discs in the first pack. Other packs change in proportion."""
        if not self.assembly.packs:
            return {}
        found = {self.assembly.packs[0].discs.discs: self.model.stiffness}
        for share in DISC_SHARES:
            try:
                other = self.assembly.with_discs(share)
                layout = lay_out(other, self._table.refine)
            except ValueError:  # the pack is too thick to model
                continue
            if (discs := other.packs[0].discs.discs) not in found:
                found[discs] = SolidModel(build_mesh(layout)).stiffness
        return dict(sorted(found.items()))

    def _named(self, modes: Modes) -> NamedModes:
        kinds, shares = mode_kinds(self.model, modes), self.model.energy_shares(modes.motions)
        # Rounded, so that the first of two identical sections is always the one named.
        names = [self.assembly.sections[each].name for each in shares.round(3).argmax(axis=1)]
        return NamedModes(
            modes, kinds, [None if kind == "rigid" else name for kind, name in zip(kinds, names, strict=True)]
        )
