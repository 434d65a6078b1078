"""Renders a report, with Plotly's script inside it, and writes it."""

import json
from collections.abc import Mapping
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from couplingwatch.service.common import formats
from couplingwatch.service.common.errors import InputError

from .charts import Chart

_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def render(template: str, name: str, charts: Mapping[str, Chart], **values: object) -> str:
    """`charts` are keyed by the id of the element that each is drawn in."""
    figures = {place: json.loads(chart.to_json()) for place, chart in charts.items()}
    return _templates.get_template(template).render(
        name=name, figures=figures, plotly_script=get_plotlyjs(), formats=formats, **values
    )


def write_report(path: Path, page: str) -> None:
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report: {path} would be overwritten with HTML; give a name such as report.html")
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); check the folder") from None
