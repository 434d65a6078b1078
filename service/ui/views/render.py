"""Fills the templates."""

from datetime import UTC, datetime, tzinfo
from pathlib import Path

import jinja2

from couplingwatch.service.common import formats
from couplingwatch.service.common.timestamps import local_text
from couplingwatch.service.pipeline.actions.alarms import allowed_actions
from couplingwatch.service.pipeline.plant import Pipeline

from .train import view_of

STYLE_FILE = Path(__file__).parents[1] / "web" / "static" / "style.css"

_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def render(template: str, zone: tzinfo, **values: object) -> str:
    def age(moment: datetime) -> str:
        return formats.duration(max((datetime.now(UTC) - moment).total_seconds(), 0))

    helpers = {"formats": formats, "when": lambda moment: local_text(moment, zone), "age": age}
    return _templates.get_template(template).render(allowed_actions=allowed_actions, **helpers, **values)


def history_report(pipeline: Pipeline, name: str, notes: list[str], *, stands_alone: bool = True) -> str:
    """The train pages' pictures for a replayed history: a file of its own, or a part of a page."""
    from plotly.offline import get_plotlyjs

    views = [view_of(pipeline, train, prefix=f"train{place}") for place, train in enumerate(pipeline.trains)]
    return render(
        "report.html" if stands_alone else "history.html",
        pipeline.plant.site.timezone,
        name=name,
        notes=notes,
        views=[view for view in views if view.status.newest],
        figures={
            place: figure for view in views if view.status.newest for place, figure in view.figures.items()
        },
        style=STYLE_FILE.read_text(encoding="utf-8"),
        plotly_script=get_plotlyjs() if stands_alone else "",
        can_act=False,
    )
