"""The colours and the layout that the charts of the study reports share."""

from typing import Any

import plotly.graph_objects as go
from numpy.typing import ArrayLike

Chart = Any  # Plotly has no type hints

DARK = "#30363d"
BLUE, ORANGE, GREEN, GREY, RED = "#1f66a8", "#d97706", "#1b7f5c", "#6b7280", "#b3261e"
PALE = "rgba(27,127,92,.1)"  # green, for what is allowed


def new_chart(x_title: str, y_title: str) -> Chart:
    axis = {"gridcolor": "#e8eaed", "zerolinecolor": "#aab0b7", "automargin": True, "hoverformat": ".4~r"}
    return go.Figure(
        layout={
            "template": "none",
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
            "margin": {"l": 60, "r": 16, "t": 10, "b": 44},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
            "showlegend": True,
            "xaxis": axis | {"title": x_title},
            "yaxis": axis | {"title": y_title},
        }
    )


def add_line(
    chart: Chart,
    x: ArrayLike,
    y: ArrayLike,
    name: str,
    colour: str,
    width: float = 2,
    dash: str = "solid",
    **more: Any,
) -> None:
    chart.add_scatter(
        x=x, y=y, name=name, mode="lines", line={"color": colour, "width": width, "dash": dash}, **more
    )


def add_point(chart: Chart, x: float, y: float, name: str) -> None:
    marker = {"color": RED, "size": 11, "line": {"color": "white", "width": 1.5}}
    chart.add_scatter(x=[x], y=[y], name=name, mode="markers", marker=marker, cliponaxis=False)
