"""The 3-D model, against closed forms and CalculiX."""

import math
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from couplingwatch.reliability.elastic import Elastic
from couplingwatch.reliability.torsion.assembly import Assembly, Pack, Ring
from couplingwatch.reliability.torsion.solid.brick import volumes_m3
from couplingwatch.reliability.torsion.solid.kinds import mode_kinds
from couplingwatch.reliability.torsion.solid.layout import lay_out
from couplingwatch.reliability.torsion.solid.mesh import build_mesh
from couplingwatch.reliability.torsion.solid.model import SolidModel
from couplingwatch.service.config.torsion.file import SolidTable, load_torsion
from support.calculix_discs import PACKS, Coupling
from support.servers import program

STEEL = Elastic(200e9, 0.25, 8000)
SHEAR_PA = 80e9


def model_of(*sections):
    return SolidModel(build_mesh(lay_out(Assembly(sections))))


@pytest.fixture(scope="module", autouse=True)
def _one_thread():
    with threadpool_limits(1):
        yield


def test_the_example_against_calculix_and_against_its_own_reduction(tmp_path):
    """Check everything in one test, as parallel workers would each solve the model again."""
    model = model_of(
        *load_torsion(Path(__file__).parents[3] / "examples/disc-coupling.toml").assembly.sections
    )
    held, free = model.held_modes(SolidTable().modes), model.free_modes(13)
    assert mode_kinds(model, free) == ["rigid"] * 6 + ["axial"] * 2 + ["lateral"] * 4 + ["torsional"]
    assert free.frequencies_hz[:6].max() < 1e-3 * free.frequencies_hz[6]

    reduced = model.reduced(held)
    assert free.frequencies_hz[-1] < reduced.cutoff_hz / 2
    assert reduced.frequencies_hz()[6:13] == pytest.approx(free.frequencies_hz[6:], rel=0.01)

    program("ccx", "calculix-ccx")
    other = Coupling(model.mesh)
    assert astuple(model.stiffness) == pytest.approx(other.stiffness(tmp_path), rel=0.01)
    assert held.frequencies_hz[:6] == pytest.approx(other.frequencies_hz(tmp_path, 6, held=True), rel=0.01)


def test_a_free_rod_has_its_closed_form_modes():
    model = model_of(Ring("rod", "tube", 0.5, 0, 0.01, STEEL))
    modes = model.free_modes(20)
    kinds, hz = mode_kinds(model, modes), modes.frequencies_hz
    assert kinds.count("rigid") == 6
    assert hz[kinds.index("torsional")] == pytest.approx(math.sqrt(SHEAR_PA / 8000), rel=1e-3)
    assert hz[kinds.index("axial")] == pytest.approx(5000, rel=1e-3)
    assert hz[6:8] == pytest.approx([22.373 / (2 * math.pi * 0.25) * 5000 * 0.005] * 2, rel=0.01)


def test_a_web_is_held_at_its_bore_and_its_rim():
    expected = math.pi * SHEAR_PA * 0.005 * 0.2**2 * 0.08**2 / (0.2**2 - 0.08**2)
    model = model_of(Ring("web", "web", 0.005, 0.04, 0.1, STEEL))
    assert model.stiffness.torsional_nm_per_rad == pytest.approx(expected, rel=0.003)


def test_a_hubs_shaft_is_free_for_a_third_from_either_side():
    hub, tube = Ring("hub", "hub", 0.3, 0.01, 0.04, STEEL), Ring("tube", "tube", 0.01, 0.02, 0.04, STEEL)
    forwards, backwards = (
        model_of(*each).stiffness.torsional_nm_per_rad for each in ([hub, tube], [tube, hub])
    )
    assert forwards == pytest.approx(backwards)
    # A step adds about a tenth of the shaft's diameter to its length.
    assert forwards == pytest.approx(SHEAR_PA * math.pi * 0.01**4 / 2 / 0.102, rel=0.02)


def test_a_share_of_the_twist_is_the_sensitivity_to_that_modulus():
    thin, thick = Ring("a", "tube", 0.05, 0.02, 0.03, STEEL), Ring("b", "tube", 0.05, 0.02, 0.05, STEEL)
    model, stiffer = (
        model_of(thin, thick),
        model_of(thin, replace(thick, material=Elastic(200.2e9, 0.25, 8000))),
    )
    gain = stiffer.stiffness.torsional_nm_per_rad / model.stiffness.torsional_nm_per_rad - 1
    assert model.twist_shares()[1] == pytest.approx(gain / 0.001, rel=0.002)


@pytest.mark.parametrize("pack", PACKS)
def test_a_pack_as_a_solid_has_the_axial_stiffness_and_the_inertia_of_its_discs(pack):
    model = model_of(Pack("pack", pack))
    mesh, material = model.mesh, pack.material
    disc_n_per_m = (
        material.modulus_pa / 0.91 * pack.link_width_m * (pack.disc_thickness_m / pack.link_length_m) ** 3
    )
    assert model.stiffness.axial_n_per_m == pytest.approx(pack.bolts * pack.discs * disc_n_per_m, rel=0.01)
    assert all((volumes_m3(mesh.all_points_m[group.bricks]) > 0).all() for group in mesh.groups)
    spin = model.rigid_motions()[..., 5:]
    assert np.sum(spin * (model.mass @ spin)) == pytest.approx(pack.inertia_kg_m2, rel=0.25)
