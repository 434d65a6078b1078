"""The routes of the reliability team: alarm actions, maintenance records and the FMECA."""

from typing import Literal, TypeVar

from fastapi import APIRouter, Request, Response

from couplingwatch.service.common.results import Alarm, CouplingFigures
from couplingwatch.service.pipeline.actions.alarms import Action, ActionRequest, act
from couplingwatch.service.pipeline.actions.maintenance import enter
from couplingwatch.service.pipeline.actions.record import Record
from couplingwatch.service.pipeline.actions.signature import Signed
from couplingwatch.service.pipeline.fmeca.export import FORMS
from couplingwatch.service.pipeline.fmeca.worksheet import FmecaRow, worksheet
from couplingwatch.service.runtime.live.runtime import Service
from couplingwatch.service.store import audit
from couplingwatch.service.store.audit import AuditEntry

from .api import Limit, as_json
from .docs import answers

Body = TypeVar("Body", bound=Signed)


def _with_token_name(body: Body, request: Request) -> Body:
    """Add the token's name to the name that the user typed, because anyone can type any name."""
    token = request.state.token
    if token is None or token.name == body.who:
        return body
    return body.model_copy(update={"who": f"{body.who} (as {token.name})"})


def operation_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api/v1")
    pipeline = service.pipeline

    @router.post("/alarms/{alarm_id}/{action}", responses=answers(Alarm))
    def act_on_alarm(alarm_id: str, action: Action, body: ActionRequest, request: Request) -> Response:
        """Shelving, removing from service, resetting and verdicts need a `why`."""
        alarm = act(pipeline, alarm_id, action, _with_token_name(body, request))
        service.wake_sinks()
        return as_json(alarm)

    @router.post("/maintenance", responses=answers(AuditEntry))
    def record_maintenance(body: Record, request: Request) -> Response:
        entry = enter(pipeline, _with_token_name(body, request))
        service.wake_sinks()
        return as_json(entry)

    @router.get("/audit", responses=answers(list[AuditEntry]))
    def get_audit_trail(train: str | None = None, limit: Limit = 200) -> Response:
        """Alarm actions, maintenance records and the effects of plant file edits, the newest first."""
        with pipeline.store.read() as connection:
            return as_json(audit.read(connection, train, limit))

    @router.get("/couplings/removed", responses=answers(list[CouplingFigures]))
    def get_removed_couplings() -> Response:
        return as_json(pipeline.fleet().removed)

    def rows() -> list[FmecaRow]:
        with pipeline.store.read() as connection:
            return worksheet(connection, pipeline.plant)

    @router.get("/fmeca", responses=answers(list[FmecaRow]))
    def get_fmeca() -> Response:
        return as_json(rows())

    @router.get("/fmeca.{form}")
    def download_fmeca(form: Literal["json", "csv", "xlsx"]) -> Response:
        write, media_type = FORMS[form]
        return Response(
            write(rows()), 200, {"Content-Disposition": f"attachment; filename=fmeca.{form}"}, media_type
        )

    return router
