"""The report on a torsion file: one HTML file that needs no network."""

from itertools import cycle

import numpy as np

from couplingwatch.reliability.torsion.assembly import Assembly
from couplingwatch.reliability.torsion.solid.layout import Role, blocks_of
from couplingwatch.service.common.formats import chart_text

from ..reports.charts import BLUE, DARK, GREEN, GREY, ORANGE, PALE, RED, Chart, add_line, new_chart
from ..reports.page import render
from .listings import listings
from .pictures import mode_pictures
from .study import FEWEST_MODES, TorsionStudy

_COLOURS = (BLUE, ORANGE, GREEN, "#7c4dab", "#0e8fa3", "#8a5a2b")
_FILLS = {"tube": "#c9dcee", "web": "#9dbfe0", "hub": "#d5d9de", "pack": "#f3c27e"}


def render_report(study: TorsionStudy, name: str) -> str:
    figures = {}
    if study.file.assembly:
        figures["section"] = _section(study.file.assembly)
    if study.file.train:
        figures["campbell"] = _campbell(study)
    if study.modes:
        figures["shapes"] = _shapes(study)
    if study.windup:
        figures["windup"] = _windup(study)
    solid = study.solid
    pictures = {"ends held": solid.held, "free": solid.free} if solid else {}
    return render(
        "torsion.html",
        name,
        figures,
        study=study,
        listings=listings(study),
        pictures={ends: mode_pictures(solid.model, modes) for ends, modes in pictures.items() if solid},
    )


def _section(assembly: Assembly) -> Chart:
    chart, shown = new_chart("Along the axis, mm", "Radius, mm"), set()
    for block in blocks_of(assembly):
        section, (start, end), (inner, outer) = assembly.sections[block.section], block.along_m, block.radii_m
        # The cut goes through a bolt of one flange above the axis, and of the other below it.
        for side in {Role.EVEN_WASHERS: [1], Role.ODD_WASHERS: [-1]}.get(block.role, [1, -1]):
            add_line(
                chart,
                np.array([start, end, end, start, start]) * 1e3,
                np.array([inner, inner, outer, outer, inner]) * side * 1e3,
                section.kind.capitalize(),
                DARK,
                width=0.6,
                fill="toself",
                fillcolor=_FILLS[section.kind],
                legendgroup=section.kind,
                showlegend=section.kind not in shown,
                text=chart_text(section.name),
                hoverinfo="text",
            )
            shown.add(section.kind)
    return chart.update_yaxes(scaleanchor="x")


def _campbell(study: TorsionStudy) -> Chart:
    assert study.file.train
    train, chart = study.file.train, new_chart("Speed, rpm", "Frequency, Hz")
    orders, top_rpm = train.every_order(), study.top_speed_hz * 60
    # The frequency axis ends just above the first mode that no order reaches, unless that is far off.
    reached_hz = [each.crossing.frequency_hz for each in study.separations]
    steepest_hz = max(each.per_revolution for each in orders) * study.top_speed_hz
    top_hz = 1.15 * max(study.modes_hz[0], min(max(reached_hz), 2 * steepest_hz))
    low_rpm, high_rpm = (each * 60 for each in train.range_hz)
    edges_rpm = low_rpm * (1 - train.margin), high_rpm * (1 + train.margin)
    for name, (left, right), fill in (
        ("Margin", edges_rpm, PALE),
        ("Running", (low_rpm, high_rpm), "rgba(27,127,92,.2)"),
    ):
        box = [left, right, right, left], [0, 0, top_hz, top_hz]
        add_line(chart, *box, name, GREEN, width=float(name == "Running"), fill="toself", fillcolor=fill)
    for order, colour in zip(orders, cycle(_COLOURS)):
        add_line(
            chart, [0, top_rpm], [0, order.per_revolution * top_rpm / 60], chart_text(order.name), colour, 1.5
        )
    for number, hz in enumerate(study.modes_hz, start=1):
        if hz < top_hz:
            add_line(chart, [0, top_rpm], [hz, hz], f"Mode {number}", DARK, 1.5, "dash", showlegend=False)
            chart.add_annotation(
                x=0, y=hz, text=f"Mode {number}", xanchor="left", yanchor="bottom", showarrow=False
            )
    for is_enough, name, colour in ((True, "Clear", GREY), (False, "Too near", RED)):
        found = [each.crossing for each in study.separations if each.is_enough == is_enough]
        chart.add_scatter(
            x=[each.speed_hz * 60 for each in found],
            y=[each.frequency_hz for each in found],
            name=name,
            mode="markers",
            marker={"color": colour, "size": 10, "line": {"color": "white", "width": 1.5}},
        )
    return chart.update_xaxes(range=[0, top_rpm]).update_yaxes(range=[0, top_hz])


def _shapes(study: TorsionStudy) -> Chart:
    assert study.modes
    chart, modes, names = new_chart("", "Turn"), study.modes, study.part_names
    for number, (hz, shape, colour) in enumerate(zip(study.modes_hz, modes.shapes, cycle(_COLOURS)), start=1):
        visible = True if number <= FEWEST_MODES else "legendonly"
        add_line(chart, modes.places, shape, f"{number}: {hz:,.1f} Hz", colour, visible=visible)
    return chart.update_xaxes(
        tickvals=list(range(len(names))), ticktext=[*map(chart_text, names)], zeroline=False
    )


def _windup(study: TorsionStudy) -> Chart:
    assert study.windup
    test, chart = study.windup, new_chart("Twist, mrad", "Torque, N m")
    torque_nm = np.array([min(test.torque_nm.min(), 0), max(test.torque_nm.max(), 0)])
    add_line(
        chart, (test.play_rad + torque_nm / test.stiffness_nm_per_rad) * 1e3, torque_nm, "Best line", BLUE
    )
    if study.springs:
        add_line(
            chart, torque_nm / study.series_nm_per_rad * 1e3, torque_nm, "Series formula", GREY, 1, "dash"
        )
    if study.solid:
        twist_rad = torque_nm / study.solid.model.stiffness.torsional_nm_per_rad
        add_line(chart, twist_rad * 1e3, torque_nm, "3-D model", ORANGE, 1)
    marker = {"color": BLUE, "size": 8}
    return chart.add_scatter(
        x=test.twist_rad * 1e3, y=test.torque_nm, name="Readings", mode="markers", marker=marker
    )
