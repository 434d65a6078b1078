"""The product as a user gets it."""

import doctest
import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from support.harness import COMMAND
from support.plants import el_dorado, write_csv

ROOT = Path(__file__).parents[3]
PACKAGES = ("dashboards", "detectors", "reliability", "service")


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__"))
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    shipped = {path.relative_to(site / "couplingwatch") for path in (site / "couplingwatch").rglob("*.*")}
    assert shipped == {path.relative_to(source) for name in PACKAGES for path in (source / name).rglob("*.*")}
    assert [path.name for path in site.iterdir() if path.suffix != ".dist-info"] == ["couplingwatch"]

    where = {"cwd": site, "env": os.environ | {"PYTHONPATH": str(site)}, "capture_output": True, "text": True}
    code = "import couplingwatch.service as service; print(service.__file__)"
    assert subprocess.run([sys.executable, "-c", code], **where).stdout.startswith(str(site))
    demo = subprocess.run([*COMMAND, "demo"], **where)
    alerts = [
        line.split(",")[0].split()
        for line in demo.stdout.splitlines()
        if line.endswith(" UTC") and line[0] != " "
    ]
    assert (demo.returncode, demo.stderr) == (0, "")
    assert "SIMULATED" in demo.stdout
    assert alerts == [["WARNING", "G-401"], ["SHUTDOWN", "K-101"]]


def test_help_imports_nothing_heavy():
    code = "import sys, couplingwatch.service.ui.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "pydantic", "sqlalchemy", "fastapi"} & set(loaded.split())


def test_replay_imports_no_solver_that_its_plant_may_not_need():
    code = "import sys, couplingwatch.service.ui.replay; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy.integrate", "scipy.interpolate", "skfem", "sklearn", "pandas"} & set(loaded.split())


@pytest.mark.parametrize("name", ["scan", "replay"])
def test_a_short_run_imports_neither_scipys_functions_nor_numbas_compiler(name, plant_file):
    """Each would add a tenth or more to its time. The first run may have to compile."""
    code = (
        "import atexit, sys; from couplingwatch.service.ui.cli import main;"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    history = write_csv(plant_file.with_name("history.csv"), el_dorado())
    command = [sys.executable, "-c", code, name, *[plant_file] * (name == "replay"), history]
    for _ in range(2):
        loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "numba" in loaded
    assert not {"scipy.special", "scipy.stats", "scipy.linalg", "numba.np.arraymath", "pandas"} & set(loaded)


def modules_of(package):
    root = importlib.import_module(f"couplingwatch.{package}")
    return [each.name for each in pkgutil.walk_packages(root.__path__, f"{root.__name__}.")]


@pytest.mark.parametrize("package", ["reliability", "detectors"])
def test_the_core_imports_no_other_part(package):
    code = f"import sys, {', '.join(modules_of(package))}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {name.split(".")[1] for name in loaded.split() if name.startswith("couplingwatch.")} == {package}


def test_the_examples_in_docstrings_run():
    results = [doctest.testmod(importlib.import_module(name)) for name in modules_of("reliability")]
    assert sum(each.failed for each in results) == 0 < sum(each.attempted for each in results)
