"""The `[train]` of a torsion file: its parts from driver to load, its speeds and its orders."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from couplingwatch.reliability.torsion import train
from couplingwatch.reliability.torsion.campbell import DEFAULT_MARGIN, DEFAULT_ORDERS, Order
from couplingwatch.reliability.torsion.series import Spring, tube

from ..element.fields import Table
from ..plant.fields import Number, Speed, Word, key
from ..plant.machine.torsion import Margin, OneOrMore, Orders
from .fields import MATERIAL_KEYS, Inertia, MaterialKeys, RingKeys, TableWithKind, TorsionalStiffness


class PartTable(TableWithKind, RingKeys):
    kind: Annotated[Literal["inertia", "shaft", "coupling", "gear"], Word] = "inertia"
    inertia_kg_m2: Inertia = key("inertia", 0.0)
    driven_inertia_kg_m2: Inertia = key("driven_inertia", 0.0)
    stiffness_nm_per_rad: TorsionalStiffness | None = key("stiffness", None)
    ratio: Number = Field(1.0, ge=1e-3, le=1e3)
    orders: Orders = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "inertia":
            self.check_keys({"inertia"}, {"orders"})
        elif self.kind == "gear":
            self.check_keys({"ratio"}, {"inertia", "driven_inertia", "stiffness", "orders"})
        elif self.stiffness_nm_per_rad or self.inertia_kg_m2:
            self.check_keys({"stiffness"}, {"inertia", "orders"})
        elif self.kind == "coupling":
            self.check_keys(set(), {"orders"})
        elif self.length_m or self.outer_diameter_m:
            self.check_keys({"length", "outer_diameter"}, {"inner_diameter", "orders", *MATERIAL_KEYS})
        else:
            raise ValueError("a shaft needs its stiffness, or its length and outer_diameter")
        return self

    @property
    def is_this_coupling(self) -> bool:
        """Whether this part is the coupling that the rest of the file describes."""
        return self.kind == "coupling" and self.stiffness_nm_per_rad is None

    def spring(self, material: MaterialKeys) -> Spring | None:
        if self.kind in ("inertia", "gear") or self.is_this_coupling:
            return None
        if self.stiffness_nm_per_rad:
            return Spring(self.label, self.stiffness_nm_per_rad, self.inertia_kg_m2)
        return tube(self.ring(self.label, "tube", material))

    def lump(self) -> train.Inertia | train.Gear:
        if self.kind == "inertia":
            return train.Inertia(self.label, self.inertia_kg_m2)
        inertias_kg_m2 = self.inertia_kg_m2, self.driven_inertia_kg_m2
        return train.Gear(self.label, self.ratio, *inertias_kg_m2, self.stiffness_nm_per_rad)

    @property
    def label(self) -> str:
        return self.name or self.kind


class TrainTable(Table):
    speeds_hz: Annotated[list[Speed], OneOrMore] = key(
        "speed", min_length=1, max_length=2, examples=['"1490 rpm"']
    )
    orders: Orders = DEFAULT_ORDERS
    margin: Margin = DEFAULT_MARGIN
    parts: list[PartTable] = key(
        "part", min_length=2, max_length=200, examples=['[{inertia = "2 kg*m^2"}, ...]']
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.every_order():
            raise ValueError("has no orders to set against its modes; give some, as in orders = [1, 2]")
        return self

    @property
    def range_hz(self) -> tuple[float, float]:
        return min(self.speeds_hz), max(self.speeds_hz)

    def every_order(self) -> list[Order]:
        """List the train's orders on each of its shafts, and each part's own orders."""
        orders, ratio = [Order(f"{each:g}X", each) for each in self.orders], 1.0
        for part in self.parts:
            orders += [Order(f"{each:g}X of {part.label}", each * ratio) for each in part.orders]
            if part.kind == "gear":
                ratio *= part.ratio
                orders += [Order(f"{each:g}X after {part.label}", each * ratio) for each in self.orders]
        return list({round(each.per_revolution, 9): each for each in reversed(orders)}.values())[::-1]
