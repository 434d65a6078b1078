"""The field types and base tables of a torsion file."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from couplingwatch.reliability.elastic import Elastic
from couplingwatch.reliability.torsion.assembly import Ring
from couplingwatch.service.common.errors import quoted
from couplingwatch.service.common.units import Dimension, parse_unit, split_quantity

from ..element.fields import Density, Fillet, Modulus, Size, Table, between
from ..plant.fields import Name, Number, key, quantity

STEEL_KG_PER_M3 = 7850.0
MATERIAL_KEYS = {"elastic_modulus", "poisson", "density"}
_STIFFNESS_UNITS = "N*m/rad, MN*m/rad or in-lb/rad"


def _torsional_stiffness(text: object) -> float:
    number, unit = split_quantity(text, _STIFFNESS_UNITS)
    # Catalogues write MNm, Nmm and in·lb.
    torque, _, angle = re.sub(r"[·⋅.]|(?<=N)(?=m)", "*", unit).rpartition("/")
    try:
        nm_per_rad = (
            parse_unit(torque, Dimension.TORQUE).to_si(number) / parse_unit(angle, Dimension.ANGLE).scale
        )
    except ValueError:
        raise ValueError(
            f"{quoted(unit)} is not a unit of torsional stiffness; use {_STIFFNESS_UNITS}"
        ) from None
    if not 1e-2 <= nm_per_rad <= 1e13:
        raise ValueError("must lie between 0.01 and 1e13 N*m/rad; check its sign and its unit")
    return nm_per_rad


TorsionalStiffness = Annotated[float, BeforeValidator(_torsional_stiffness)]
Inertia = Annotated[
    float, quantity(Dimension.INERTIA), between("1e-9 kg*m^2", "1e9 kg*m^2", Dimension.INERTIA)
]


class TableWithKind(Table):
    """A table whose `kind` decides which keys it needs and allows."""

    name: Name | None = None
    kind: str

    def check_keys(self, needed: set[str], optional: set[str]) -> None:
        fields = type(self).model_fields
        given = {str(fields[name].validation_alias or name) for name in self.model_fields_set}
        if missing := needed - given:
            raise ValueError(f"kind {self.kind!r} needs {' and '.join(sorted(missing))}; add what it lacks")
        if unused := given - needed - optional - {"name", "kind"}:
            raise ValueError(
                f"kind {self.kind!r} has no use for {' or '.join(sorted(unused))} here; "
                "remove that, or change the kind"
            )


class MaterialKeys(Table):
    elastic_modulus_pa: Modulus | None = key("elastic_modulus", None)
    poisson: Annotated[Number, Field(ge=0, le=0.45)] | None = None
    density_kg_per_m3: Density | None = key("density", None)


class RingKeys(MaterialKeys):
    length_m: Size = key("length", 0.0)
    thickness_m: Size = key("thickness", 0.0)
    outer_diameter_m: Size = key("outer_diameter", 0.0)
    inner_diameter_m: Fillet = key("inner_diameter", 0.0)

    def ring(self, name: str, kind: Literal["tube", "web", "hub"], common: MaterialKeys) -> Ring:
        """Build the ring, taking the material properties that it does not state from `common`."""
        modulus_pa = self.elastic_modulus_pa or common.elastic_modulus_pa
        poisson = common.poisson if self.poisson is None else self.poisson
        if modulus_pa is None or poisson is None:
            raise ValueError(
                'needs its material; add elastic_modulus = "205 GPa" and poisson = 0.29, with your own '
                "values, here or under [material]"
            )
        density = self.density_kg_per_m3 or common.density_kg_per_m3 or STEEL_KG_PER_M3
        radii_m = self.inner_diameter_m / 2, self.outer_diameter_m / 2
        return Ring(
            name, kind, self.length_m or self.thickness_m, *radii_m, Elastic(modulus_pa, poisson, density)
        )
