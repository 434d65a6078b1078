"""The example disc coupling: its reduction, and with --accuracy, its error beside CalculiX (calculix-ccx).

Times are CPU seconds on one thread, so that a busy machine does not skew them.
"""

import argparse
import math
import shutil
import sys
import tempfile
import time
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
from sizes import IS_TINY, sized
from threadpoolctl import threadpool_limits

from couplingwatch.reliability.disc.links import Links, link_stress
from couplingwatch.reliability.torsion.solid.layout import lay_out
from couplingwatch.reliability.torsion.solid.mesh import build_mesh
from couplingwatch.reliability.torsion.solid.model import SolidModel
from couplingwatch.service.config.torsion.file import load_torsion

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))

from support.calculix_discs import PACKS, Coupling, link_stresses, stack_stiffness  # noqa: E402

ASSEMBLY = load_torsion(ROOT / "examples/disc-coupling.toml").assembly
if IS_TINY:  # one pack between its flanges
    ASSEMBLY = replace(ASSEMBLY, sections=ASSEMBLY.sections[1:4])
FINE = 3
ROWS = sized(10**6, tiny=100)
TINY_MESH = {"along": 4, "across": 1}
STACK_MESH, LINK_MESH = sized(({"along": 12, "across": 4}, {}), tiny=(TINY_MESH, TINY_MESH))
# Axial travel in m, angle in degrees, and twist in rad.
LINK_LOADS = [(0, 0.25, 6e-4), (5e-4, 0.25, 6e-4), (1e-3, 0.4, 1e-3), (5e-4, 0.1, 2e-4), (1e-3, 0.2, 0)]


def timed(action, repeats=1):
    start = time.process_time()
    results = [action() for _ in range(repeats)]
    return results[0], (time.process_time() - start) / repeats


def per_cent(found, expected):
    return " ".join(f"{each:+.2f}" for each in 100 * (np.divide(found, expected) - 1))


def reduction():
    model, build_s = timed(lambda: SolidModel(build_mesh(lay_out(ASSEMBLY))))
    _, static_s = timed(lambda: model.stiffness)
    full, full_s = timed(lambda: model.free_modes(16).frequencies_hz[6:])
    print(f"{model.unknowns:,} unknowns: built in {build_s:.1f} s, static {static_s:.1f} s")
    print(f"Free modes in {full_s:.1f} s, Hz: {' '.join(f'{each:.1f}' for each in full)}")
    for count in sized([10, 20, 40], tiny=[10]):
        reduced, reduce_s = timed(lambda count=count: model.reduced(model.held_modes(count)))
        found, solve_s = timed(reduced.frequencies_hz, 200)
        print(
            f"Reduced to {count} modes in {reduce_s:.1f} s, cut-off {reduced.cutoff_hz:,.0f} Hz; solved in "
            f"{solve_s * 1e3:.2f} ms, {full_s / solve_s:,.0f} times faster"
        )
        print("  error, %:", per_cent(found[6:16], full))
    loads = np.random.default_rng(0).random((4, ROWS)) * [[1e-3], [5e-3], [2e3], [50]]
    _, rows_s = timed(lambda: Links(ASSEMBLY.packs[0].discs, 1.28e9).stresses(*loads))
    print(f"Link stress: {ROWS / 1e6 / rows_s:.1f} million rows a second")


def coupling(folder):
    model = SolidModel(build_mesh(lay_out(ASSEMBLY)))
    held, free = model.held_modes(10).frequencies_hz, model.free_modes(16).frequencies_hz[6:]
    for refinement in sized([1, FINE], tiny=[1]):
        layout = lay_out(ASSEMBLY, refinement)
        other = Coupling(build_mesh(layout))
        print(f"Our default mesh against CalculiX with {layout.bricks:,} bricks, in %:")
        print(
            "  torsional, axial, angular, radial:",
            per_cent(astuple(model.stiffness), other.stiffness(folder)),
        )
        print("  held modes:", per_cent(held, other.frequencies_hz(folder, 10, held=True)))
        print("  free modes:", per_cent(free, other.frequencies_hz(folder, 16, held=False)[6:]), flush=True)


def links(folder):
    for pack in sized(PACKS, tiny=PACKS[:1]):
        print(f"Links of a pack of {pack.bolts} bolts against CalculiX with separate discs, in %:")
        print(
            "  torsional, axial, angular, radial:",
            per_cent(astuple(pack.stiffness), stack_stiffness(folder, pack, **STACK_MESH)),
        )
        for axial_m, angle_deg, twist_rad in sized(LINK_LOADS, tiny=LINK_LOADS[:1]):
            loads = axial_m, math.radians(angle_deg)
            torque_nm, *expected_pa = link_stresses(folder, pack, *loads, twist_rad, **LINK_MESH)
            ours = link_stress(pack, *loads, torque_nm, 0)
            print(
                f"  {axial_m * 1e3:g} mm, {angle_deg:g} deg, {torque_nm:,.0f} N m: steady, alternating:",
                per_cent([ours.steady_pa, ours.alternating_pa], expected_pa),
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accuracy", choices=["coupling", "links"], help="each takes some minutes")
    subject = parser.parse_args().accuracy
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        if subject is None:
            reduction()
        elif shutil.which("ccx"):
            (links if subject == "links" else coupling)(Path(scratch))
        else:
            sys.exit("ccx is not installed (Debian package calculix-ccx)")
