"""The report on a disc pack: one HTML file that needs no network."""

import math

import numpy as np

from couplingwatch.reliability.disc.links import LARGEST_SLOPE, link_stress
from couplingwatch.reliability.disc.pack import DiscPack

from ..reports.charts import BLUE, GREEN, GREY, ORANGE, PALE, Chart, add_line, add_point, new_chart
from ..reports.listing import Listing
from ..reports.page import render
from .charts import goodman
from .disc import DiscStudy
from .labels import load_texts, material_rows


def render_report(study: DiscStudy, name: str) -> str:
    file, pack = study.file, study.file.pack
    figures = {
        "plan": _plan(pack),
        "goodman": goodman(file.material, study.method.mean_stress, study.critical),
        "envelope": _envelope(study),
    }
    rows = [
        ("Discs", f"{pack.discs}, each {pack.disc_thickness_m * 1e3:.4g} mm thick"),
        ("Bolts", f"{pack.bolts}, on a circle of {pack.bolt_radius_m * 2e3:.4g} mm"),
        (
            "Links",
            f"{pack.link_width_m * 1e3:.4g} mm wide, {pack.link_length_m * 1e3:.4g} mm between washers",
        ),
    ]
    inputs = Listing("Element", ["", ""], [*rows, *material_rows(file.material)])
    return render("disc.html", name, figures, study=study, inputs=inputs, loads=load_texts(file.loads))


def _plan(pack: DiscPack) -> Chart:
    """Draw one disc along the axis. Points are complex numbers, and NaN separates the outlines."""
    chart, bolts = new_chart("mm", "mm"), np.exp(2j * np.pi * np.arange(pack.bolts) / pack.bolts)[:, None]
    corners = np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j, 1 + 1j, np.nan])
    link = pack.lever_m + (corners.real * pack.link_width_m + 1j * corners.imag * pack.chord_m) / 2
    washer = pack.bolt_radius_m + pack.washer_diameter_m / 2 * np.append(
        np.exp(np.linspace(0, 2j * np.pi)), np.nan
    )
    for name, outline_m, colour, fill in (
        ("Links", bolts * link * np.exp(1j * np.pi / pack.bolts), GREY, "#e3e6ea"),
        ("To one flange", bolts[::2] * washer, BLUE, BLUE),
        ("To the other", bolts[1::2] * washer, ORANGE, ORANGE),
    ):
        outline_mm = outline_m.ravel() * 1e3
        add_line(chart, outline_mm.real, outline_mm.imag, name, colour, 1, fill="toself", fillcolor=fill)
    return chart.update_yaxes(scaleanchor="x")


def _envelope(study: DiscStudy) -> Chart:
    chart, pack, loads = new_chart("Axial travel, mm", "Angle, deg"), study.file.pack, study.file.loads
    axial_m = np.linspace(0, max(LARGEST_SLOPE * pack.link_length_m, abs(loads.axial_m)), 300)
    angle_rad = study.allowed_angle_rad(axial_m)
    shown = slice(np.count_nonzero(angle_rad) + 1)
    axial_m, angle_rad = axial_m[shown], angle_rad[shown]
    reach = link_stress(pack, axial_m, angle_rad, loads.torque_nm, loads.speed_hz).reach
    inside_deg = np.degrees(angle_rad / np.maximum(reach, 1))
    add_line(
        chart, axial_m * 1e3, inside_deg, "Safety factor of 1 or more", GREEN, fill="tozeroy", fillcolor=PALE
    )
    if (reach > 1).any():
        beyond_deg = np.where(reach > 1, np.degrees(angle_rad), np.nan)
        add_line(chart, axial_m * 1e3, beyond_deg, "Past the model's range", GREY, width=1, dash="dash")
    add_point(chart, abs(loads.axial_m) * 1e3, abs(math.degrees(loads.angle_rad)), "Stated loads")
    return chart.update_yaxes(rangemode="tozero")
