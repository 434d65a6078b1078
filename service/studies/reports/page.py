"""Renders a study's report as one self-contained HTML file, and writes it."""

import json
from collections.abc import Mapping
from pathlib import Path

from couplingwatch.service.common.errors import InputError

from .charts import Chart
from .templating import inline_assets, render_template


def render(template: str, name: str, charts: Mapping[str, Chart], **values: object) -> str:
    """Render a report. The keys of `charts` are the ids of the HTML elements to draw them in."""
    figures = {place: json.loads(chart.to_json()) for place, chart in charts.items()}
    return render_template(template, name=name, figures=figures, **inline_assets(), **values)


def write_report(path: Path, page: str) -> None:
    """Write a report, but refuse to overwrite a file that is not named as HTML."""
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report: {path} would be overwritten with HTML; give a name such as report.html")
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); check the folder") from None
