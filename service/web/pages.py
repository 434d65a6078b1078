"""The pages, rendered on the server."""

from pathlib import Path

import jinja2
from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from .. import formats
from ..pipeline.status import train_reports
from ..runtime import Service
from ..store import journal
from ..timestamps import local_text

_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)
_templates.globals.update(formats=formats, local_text=local_text)


def page_routes(service: Service) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    pipeline = service.pipeline

    @router.get("/")
    def fleet() -> HTMLResponse:
        with pipeline.store.read() as connection:
            alarms = journal.standing_alarms(connection)
        worst = {alarm.train: alarm.severity for alarm in reversed(alarms)}
        trains = sorted(
            train_reports(pipeline), key=lambda each: -worst[each.id].rank if each.id in worst else 0
        )
        page = _templates.get_template("fleet.html").render(
            site=pipeline.plant.site,
            alarms=alarms,
            worst=worst,
            trains=trains,
            couplings=pipeline.couplings(),
        )
        return HTMLResponse(page)

    return router
