"""The tables of a torsion study, for the terminal and the report."""

import math

from couplingwatch.reliability.torsion.series import stiffness_of_packs
from couplingwatch.service.config.torsion.solid import SolidStudy

from ..element.disc import STIFFNESS_NAMES, stiffness_json
from ..element.labels import four_figures
from ..reports.listing import Listing
from .study import SOURCES, TorsionStudy

NM_PER_IN_LB = 0.0254 * 4.4482216152605


def listings(study: TorsionStudy) -> dict[str, list[Listing]]:
    """Return the study's tables by subject. A subject that the file does not cover has an empty list."""
    return {
        "stiffness": [*_torsional(study), *_sections(study), *_misalignment(study)],
        "windup": _windup(study),
        "packs": [each for name, pack in study.distinct_packs().items() for each in pack.listings(name)],
        "solid": _solid(study.solid) if study.solid else [],
        "modes": [*_modes(study), *_separations(study)],
    }


def _share(share: float) -> str:
    return f"{share * 100:.1f} %"


def _torsional(study: TorsionStudy) -> list[Listing]:
    if not (used := study.torsional_nm_per_rad):
        return []
    found = {
        "Series formula, packs rigid": study.plain_nm_per_rad if study.packs else None,
        "Series formula": study.series_nm_per_rad if study.springs else None,
        "3-D model": study.solid.model.stiffness.torsional_nm_per_rad if study.solid else None,
        "Wind-up test": study.windup.stiffness_nm_per_rad if study.windup else None,
        f"In use, from {SOURCES[study.source or '']}": used,
    }
    return [
        Listing(
            "Torsional stiffness",
            ["", ">N m/rad", ">in lb/rad", ">Ratio"],
            [
                (name, _five_figures(each), _five_figures(each / NM_PER_IN_LB), f"{each / used:.2f}")
                for name, each in found.items()
                if each
            ],
        )
    ]


def _five_figures(value: float) -> str:
    return f"{float(f'{value:.5g}'):,.12g}"


def _sections(study: TorsionStudy) -> list[Listing]:
    if not study.springs:
        return []
    rows = [
        [
            each.name,
            four_figures(each.stiffness_nm_per_rad),
            four_figures(each.inertia_kg_m2),
            _share(study.series_nm_per_rad / each.stiffness_nm_per_rad),
        ]
        for each in study.springs
    ]
    headings = ["Section", ">N m/rad", ">Inertia, kg m²", ">Share of twist"]
    total_kg_m2 = sum(each.inertia_kg_m2 for each in study.springs)
    rows.append(["In all", four_figures(study.series_nm_per_rad), four_figures(total_kg_m2), _share(1)])
    if study.solid:
        headings.append(">In 3-D")
        for row, share in zip(rows, [*study.solid.twist_shares, 1], strict=True):
            row.append(_share(share))
    return [Listing("Sections in series", headings, [*rows])]


def _misalignment(study: TorsionStudy) -> list[Listing]:
    columns = {}
    if study.packs and study.file.assembly:
        columns[">Links alone"] = stiffness_of_packs(study.file.assembly)
    if study.solid:
        columns[">3-D model"] = study.solid.model.stiffness
    cells = [map(four_figures, stiffness_json(each).values()) for each in columns.values()]
    rows = list(zip(STIFFNESS_NAMES, *cells, strict=True))[1:]
    return (
        [Listing("Misalignment stiffness of the whole coupling", ["", *columns], [*rows])] if columns else []
    )


def _windup(study: TorsionStudy) -> list[Listing]:
    if not (study.windup and study.file.windup):
        return []
    test, names = study.windup, study.file.windup.names
    rows = [
        ("Slope, N m/rad", four_figures(test.stiffness_nm_per_rad)),
        ("Greatest torque over its twist, N m/rad", four_figures(test.secant_nm_per_rad)),
        ("Play, deg", f"{round(math.degrees(test.play_rad), 4) + 0.0:.4f}"),
        ("Worst miss of the line", _share(test.scatter)),
    ]
    rows += [
        (f"Twist from {names[at]} to {names[at + 1]}", _share(share)) for at, share in enumerate(test.shares)
    ]
    return [Listing("Wind-up test", ["", ">"], [*rows])]


def _solid(solid: SolidStudy) -> list[Listing]:
    free = [
        (
            str(number),
            four_figures(hz),
            kind,
            section or "",
            four_figures(reduced_hz),
            _share(abs(reduced_hz / hz - 1)),
        )
        for number, ((hz, kind, section), reduced_hz) in enumerate(
            zip(solid.free.rows(), solid.reduced_hz, strict=True), start=1
        )
        if kind != "rigid"
    ]
    held = [
        (str(number), four_figures(hz), kind, section or "")
        for number, (hz, kind, section) in enumerate(solid.held.rows(), start=1)
    ]
    headings = [">Mode", ">Hz", "Kind", "Most strained"]
    rigid = (f"1-{solid.free.kinds.count('rigid')}", "0", "rigid", "", "0", "")
    good_hz = solid.reduced_good_to_hz
    good = f"; reduced within 1 % up to {four_figures(good_hz)} Hz" if good_hz else ""
    found = [
        Listing("3-D modes, ends held", headings, [*held]),
        Listing(f"3-D modes, free{good}", [*headings, ">Reduced", ">Error"], [rigid, *free]),
    ]
    if solid.by_discs:
        rows = [
            (str(discs), *map(four_figures, stiffness_json(each).values()))
            for discs, each in solid.by_discs.items()
        ]
        headings = [">Discs", *(f">{name}" for name in STIFFNESS_NAMES)]
        found.append(Listing("3-D stiffness by the number of discs", headings, [*rows]))
    return found


def _modes(study: TorsionStudy) -> list[Listing]:
    if not (modes := study.modes):
        return []
    rows = [
        (
            str(number),
            four_figures(hz),
            four_figures(hz * 60),
            study.part_names[shares.argmax()],
            _share(shares.max()),
        )
        for number, (hz, shares) in enumerate(
            zip(modes.frequencies_hz, modes.energy_shares, strict=True), start=1
        )
    ]
    title = f"Torsional modes of the {'train' if study.file.train else 'sections alone, free'}"
    return [Listing(title, [">Mode", ">Hz", ">cpm", "Most strained", ">Its share"], [*rows])]


def _separations(study: TorsionStudy) -> list[Listing]:
    if not (train := study.file.train):
        return []
    rows = []
    for each in study.separations:
        crossing = each.crossing
        verdict = "passed on run-up" if crossing.speed_hz < train.range_hz[0] else "clear"
        rows.append(
            (
                four_figures(crossing.speed_hz * 60),
                str(crossing.mode),
                crossing.order.name,
                _share(each.margin),
                verdict if each.is_enough else "TOO NEAR",
            )
        )
    speeds = " to ".join(dict.fromkeys(four_figures(each * 60) for each in train.range_hz))
    title = f"Separation from {speeds} rpm; {train.margin * 100:g} % is wanted"
    return [Listing(title, [">Meets at, rpm", ">Mode", "Order", ">Margin", ""], [*rows])]
