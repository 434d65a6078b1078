"""Exports a torsion study for other programs, as JSON and as reduced matrices."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import mmwrite, savemat

from couplingwatch.reliability.torsion.series import stiffness_of_packs
from couplingwatch.reliability.torsion.solid.model import END_UNKNOWNS
from couplingwatch.service.common.errors import InputError
from couplingwatch.service.config.torsion.solid import NamedModes, SolidStudy

from ..element.disc import stiffness_json
from .study import TorsionStudy

_MOTIONS = ("x", "y", "z", "rx", "ry", "rz")


def as_json(study: TorsionStudy) -> dict[str, Any]:
    return {
        "torsional_nm_per_rad": study.torsional_nm_per_rad,
        "stiffness_source": study.source,
        "modes_hz": study.modes_hz,
        "series": _series(study),
        "packs": [{"name": name, **each.as_json()} for name, each in study.packs.items()],
        "solid": _solid(study.solid) if study.solid else None,
        "windup": _windup(study),
        "train": _train(study),
        "warnings": study.warnings(),
        "notes": study.notes(),
    }


def write_matrices(folder: Path, solid: SolidStudy) -> None:
    """Write the reduced mass and stiffness matrices as Matrix Market files and as one MATLAB file."""
    reduced, length_m = solid.reduced, solid.model.mesh.length_m
    names = [f"{end}_{motion}" for end in ("first", "last") for motion in _MOTIONS]
    names += [f"mode_{number + 1}" for number in range(len(reduced.mass) - END_UNKNOWNS)]
    comment = f" SI units; the ends are {length_m:.9g} m apart along z\n unknowns: {' '.join(names)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, matrix in (("mass", reduced.mass), ("stiffness", reduced.stiffness)):
            with (folder / f"{name}.mtx").open("wb") as file:
                mmwrite(file, matrix, comment=comment, symmetry="general")
        cells = np.array(names, object)  # or MATLAB would get one matrix of letters, padded with blanks
        content = {"M": reduced.mass, "K": reduced.stiffness, "unknowns": cells, "length_m": length_m}
        savemat(folder / "reduced.mat", content)
    except OSError as error:
        raise InputError(f"--export: {folder} cannot be written ({error.strerror}); name a folder") from None


def _series(study: TorsionStudy) -> dict[str, Any] | None:
    if not study.file.assembly:
        return None
    return {
        **(stiffness_json(stiffness_of_packs(study.file.assembly)) if study.packs else {}),
        "torsional_nm_per_rad": study.series_nm_per_rad,
        "without_packs_nm_per_rad": study.plain_nm_per_rad,
        "inertia_kg_m2": sum(each.inertia_kg_m2 for each in study.springs),
        "sections": [
            {
                "name": each.name,
                "torsional_nm_per_rad": each.stiffness_nm_per_rad,
                "inertia_kg_m2": each.inertia_kg_m2,
                "twist_share": study.series_nm_per_rad / each.stiffness_nm_per_rad,
            }
            for each in study.springs
        ],
    }


def _solid(solid: SolidStudy) -> dict[str, Any]:
    def listed(modes: NamedModes) -> list[dict[str, Any]]:
        return [{"hz": hz, "kind": kind, "most_strained": section} for hz, kind, section in modes.rows()]

    names = [each.name for each in solid.assembly.sections]
    return {
        **stiffness_json(solid.model.stiffness),
        "bricks": solid.bricks,
        "unknowns": solid.model.unknowns,
        "modulus_sensitivity": dict(zip(names, solid.twist_shares.tolist(), strict=True)),
        "by_discs": [{"discs": discs, **stiffness_json(each)} for discs, each in solid.by_discs.items()],
        "free_modes": listed(solid.free),
        "held_modes": listed(solid.held),
        "reduced": {
            "unknowns": len(solid.reduced.mass),
            "cutoff_hz": solid.reduced.cutoff_hz,
            "free_modes_hz": solid.reduced_hz.tolist(),
            "good_to_hz": solid.reduced_good_to_hz,
        },
    }


def _windup(study: TorsionStudy) -> dict[str, Any] | None:
    if not (test := study.windup):
        return None
    return {
        "torsional_nm_per_rad": test.stiffness_nm_per_rad,
        "secant_nm_per_rad": test.secant_nm_per_rad,
        "play_deg": math.degrees(test.play_rad),
        "scatter": test.scatter,
        "twist_shares": test.shares,
    }


def _train(study: TorsionStudy) -> dict[str, Any] | None:
    if not (study.file.train and study.modes):
        return None
    return {
        "parts": study.part_names,
        "energy_shares": study.modes.energy_shares.tolist(),
        "crossings": [
            {
                "mode": each.crossing.mode,
                "hz": each.crossing.frequency_hz,
                "order": each.crossing.order.name,
                "speed_rpm": each.crossing.speed_hz * 60,
                "margin": each.margin,
                "clear": each.is_enough,
            }
            for each in study.separations
        ],
    }
