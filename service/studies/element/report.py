"""The stress report on a diaphragm: one HTML file that needs no network."""

from couplingwatch.reliability.stress.assessment import envelope
from couplingwatch.reliability.stress.profile import sample_radii_m

from ..reports.page import render
from . import charts
from .labels import LOAD_KEYS, material_rows
from .study import Study


def render_report(study: Study, name: str) -> str:
    limits = envelope(study.solver, study.file.loads, study.result.method)
    figures = {
        "section": charts.section(study),
        **{load: charts.load_curves(study, load) for load in LOAD_KEYS},
        "combined": charts.combined(study),
        "goodman": charts.goodman(
            study.file.material,
            study.result.method.mean_stress,
            study.result.critical,
            (study.result.steady_pa, study.result.alternating_pa),
        ),
        "envelope": charts.allowed(study, limits),
        "force": charts.force(study, limits),
    }
    return render(
        "stress.html", name, figures, study=study, inputs=_inputs(study), cut_short=limits.cut_short
    )


def _inputs(study: Study) -> list[tuple[str, str]]:
    element, material = study.file.element, study.file.material
    radius_m = sample_radii_m(element.profile)
    thickness_mm = element.profile.thickness_m(radius_m) * 1e3
    extremes = dict.fromkeys(f"{each:.3g}" for each in (thickness_mm.min(), thickness_mm.max()))
    radii = f"{radius_m[0] * 1e3:.4g} to {radius_m[-1] * 1e3:.4g}"
    pitch = f", at a pitch of {element.pitch_m * 1e3:.4g} mm" if element.pitch_m else ""
    rows = [
        ("Diaphragms", f"{element.count}, {study.file.kind}{pitch}"),
        ("Web", f"radius {radii} mm, {' to '.join(extremes)} mm thick"),
    ]
    for name, flange in (("Hub", element.hub), ("Rim", element.rim)):
        if flange:
            fillet = f"fillet {flange.fillet_m * 1e3:.3g} mm" if flange.fillet_m else "no fillet"
            size = f"to radius {flange.radius_m * 1e3:.4g} mm, {flange.thickness_m * 1e3:.3g} mm thick"
            rows.append((name, f"{size}, {fillet}, held by its {flange.held}"))
    return rows + material_rows(material)
