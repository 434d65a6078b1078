"""The diaphragm solver beside CalculiX (Debian package calculix-ccx): speed, and with --accuracy, error.

Times are CPU seconds on one thread, so that a busy machine does not skew them.
"""

import argparse
import math
import resource
import shutil
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from sizes import sized
from threadpoolctl import threadpool_limits

from couplingwatch.reliability.stress.assessment import Method, assess
from couplingwatch.reliability.stress.criteria import tresca_pa
from couplingwatch.reliability.stress.element import Element, ElementMaterial, Loads
from couplingwatch.reliability.stress.flange import Flange
from couplingwatch.reliability.stress.profile import FormulaProfile, TabulatedProfile
from couplingwatch.reliability.stress.solver import Solver
from couplingwatch.reliability.stress.table import solve_table
from couplingwatch.service.config.element.file import DiaphragmFile, load_element

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))

from support.calculix import LINEAR_STEPS, Model, Step, linear_errors, stress_error  # noqa: E402

STEEL = ElementMaterial(200e9, 0.3, 7850, 2000e6, 550e6)
HYPERBOLIC = FormulaProfile(0.05, 0.1, 0.3e-3, exponent=2)
CORRUGATED = FormulaProfile(0.104, 0.162, 0.5e-3, amplitude_m=3.5e-3)
TINY_MESH = 6, 8  # cells along the radius, and sectors
ROWS = sized(500_000, tiny=100)
SHAPES = {  # each with an axial travel
    "hyperbolic": (HYPERBOLIC, 1.5e-3),
    "corrugated": (CORRUGATED, 2.5e-3),
    "flat, thick": (FormulaProfile(0.04, 0.08, 2e-3), 0.8e-3),
    "flat, wide and thin": (FormulaProfile(0.04, 0.2, 0.4e-3), 3e-3),
    "contoured, 1/r^3": (FormulaProfile(0.06, 0.11, 0.35e-3, exponent=3), 1.2e-3),
    "2 waves": (FormulaProfile(0.08, 0.15, 0.4e-3, amplitude_m=2e-3, waves=2), 2.5e-3),
    "3 deep waves": (FormulaProfile(0.1, 0.19, 0.6e-3, amplitude_m=3e-3, waves=3), -3e-3),
    "half a wave": (FormulaProfile(0.06, 0.1, 0.5e-3, amplitude_m=2e-3, waves=0.5), 1e-3),
    "tabulated, dished": (TabulatedProfile((0.05, 0.07, 0.1), (1.2e-3, 6e-4, 5e-4), (0, -6e-4, -2e-3)), 5e-4),
}


def cpu_s(job, repeats=1):
    """The median."""
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        job()
        times_s.append(time.process_time() - start_s)
    return float(np.median(times_s))


def children_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def speed(folder):
    print("Four linear load cases. Errors are the worst against this solver's mesh divided by 3.")
    for name, profile in (("hyperbolic", HYPERBOLIC), ("corrugated", CORRUGATED)):
        element = Element(profile)
        ours_s = cpu_s(lambda element=element: Solver(element, STEEL), sized(21, tiny=1))
        ours, fine = Solver(element, STEEL), Solver(element, STEEL, 3)
        error = abs(ours.at_rest.stiffness.axial_n_per_m / fine.at_rest.stiffness.axial_n_per_m - 1)
        print(f"  {name}: this solver {ours_s * 1e3:.1f} ms, axial stiffness {error:.2%}")
        for cells, sectors in sized([(80, 48), (40, 24), (40, 12), (20, 12), (20, 8)], tiny=[TINY_MESH]):
            model, start_s = Model.of_web(profile, STEEL, cells, sectors), children_s()
            stiffness, stress = linear_errors(fine, model, model.solve(folder, LINEAR_STEPS))
            taken_s = children_s() - start_s
            print(
                f"    CalculiX {cells} x {sectors}: {taken_s:.2f} s, {taken_s / ours_s:,.0f} times as long; "
                f"stiffness {stiffness.max():.2%}, stress {stress.max():.2%}"
            )


def tables():
    compiling_s = cpu_s(lambda: solve_table(Element(HYPERBOLIC), STEEL, (0, 0)))
    print(f"Compiling the look-up, once a process: {compiling_s:.2f} s")
    for path in sorted((ROOT / "examples").glob("*.toml")):
        if "[element]" not in path.read_text() or not isinstance(file := load_element(path), DiaphragmFile):
            continue
        travel_m = sized(1.5, tiny=0.1) * file.loads.axial_m
        arguments = file.element, file.material, (-travel_m, travel_m)
        solving_s, table = cpu_s(lambda given=arguments: solve_table(*given)), solve_table(*arguments)
        stated = np.array(list(vars(file.loads).values()))
        rows = stated[:, None] * np.random.default_rng(0).uniform(-1, 1, (4, ROWS))
        many_s = cpu_s(lambda table=table, rows=rows: table.stresses(*rows), 3)
        few_s = cpu_s(lambda table=table, rows=rows: table.stresses(*rows[:, :5]), 1001)
        print(
            f"  {path.name}: table {solving_s:.2f} s and {table.terms.nbytes / 1e6:.1f} MB, "
            f"{ROWS:,} random rows {many_s:.2f} s, 5 rows {few_s * 1e6:.0f} us"
        )


def geometries(folder):
    print("Against CalculiX: worst stiffness, worst stress, force at travel, stress and angle's stress there")
    for name, (profile, axial_m) in list(SHAPES.items())[: sized(None, tiny=1)]:
        solver, model = (
            Solver(Element(profile), STEEL),
            Model.of_web(profile, STEEL, *sized((80, 40), tiny=TINY_MESH)),
        )
        stiffness, stress = linear_errors(solver, model, model.solve(folder, LINEAR_STEPS))
        *_, state = solver.path(axial_m)
        # Without torque, fewer sectors will do.
        model = Model.of_web(profile, STEEL, *sized((100, 16), tiny=TINY_MESH))
        pushed, tilted = model.solve(folder, [Step(axial_m), Step(axial_m, 2e-4)], large=True)
        swing_pa = (tilted.near_pa - tilted.far_pa) / 2
        errors = (
            stiffness.max(),
            stress.max(),
            abs(state.force_n / pushed.force_n - 1),
            stress_error(solver.radius_m, state.axial_pa, model, pushed.near_pa),
            stress_error(solver.radius_m, state.pa_per_rad[:2] * 2e-4, model, swing_pa[:2]),
        )
        print(f"  {name}: " + ", ".join(f"{each:.1%}" for each in errors), flush=True)


def all_loads(folder):
    print("All four loads at once, over CalculiX with all of them nonlinear: peak steady, peak alternating")
    cases = (
        ("hyperbolic", HYPERBOLIC, Loads(1.5e-3, math.radians(0.25), 2000, 10_000 / 60)),
        ("hyperbolic, no travel", HYPERBOLIC, Loads(0, math.radians(0.25), 2000, 10_000 / 60)),
        ("hyperbolic, angle alone at its limit", HYPERBOLIC, Loads(0, Element(HYPERBOLIC).linear_angle_rad)),
        ("corrugated", CORRUGATED, Loads(2.5e-3, math.radians(0.25), 55_148 / 15, 5200 / 60)),
        ("corrugated, angle alone at its limit", CORRUGATED, Loads(0, Element(CORRUGATED).linear_angle_rad)),
    )
    for name, profile, loads in sized(cases, tiny=cases[:1]):
        result = assess(Solver(Element(profile), STEEL), loads, Method())
        twist_rad = loads.torque_nm / result.state.stiffness.torsional_nm_per_rad
        step = Step(loads.axial_m, loads.angle_rad, twist_rad, loads.speed_hz)
        model = Model.of_web(profile, STEEL, *sized((80, 16), tiny=TINY_MESH))
        _, answer = model.solve(folder, [replace(step, angle_rad=0), step], large=True)
        steady_pa, alternating_pa = ((answer.near_pa + sign * answer.far_pa) / 2 for sign in (1, -1))
        steady = f"{result.steady_pa.max() / tresca_pa(*steady_pa).max():.3f}" if loads.torque_nm else "-"
        print(
            f"  {name}: {steady}, {result.alternating_pa.max() / tresca_pa(*alternating_pa).max():.3f}",
            flush=True,
        )


def packs():
    print("Axial stiffness of Cao's pack of 15, kN/mm: at rest, and force over travel at -2.5 and 2.5 mm")
    for name, held in (("web alone", None), ("held by the faces", "faces"), ("held by the edges", "edge")):
        flanges = [Flange(radius_m, 1.2e-3, 2e-3, held) for radius_m in (0.089, 0.182)] if held else []
        solver = Solver(Element(CORRUGATED, 15, *flanges), STEEL)
        secants = [[*solver.path(axial_m)][-1].force_n / axial_m for axial_m in (-2.5e-3, 2.5e-3)]
        print(
            f"  {name}: "
            + ", ".join(f"{k / 1e6:.2f}" for k in (solver.at_rest.stiffness.axial_n_per_m, *secants))
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accuracy", action="store_true", help="compare other geometries; takes minutes")
    accuracy = parser.parse_args().accuracy
    if not shutil.which("ccx"):
        sys.exit("CalculiX is not installed (Debian package calculix-ccx)")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        if accuracy:
            packs()
            all_loads(Path(scratch))
            geometries(Path(scratch))
        else:
            tables()
            speed(Path(scratch))
