"""The JSON API."""

from collections.abc import AsyncIterator
from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from ..live.intake import Message
from ..live.runtime import Service
from ..pipeline.status import TrainReport, current_diagnoses, train_reports
from ..readings.messages import LARGEST_MESSAGE_BYTES
from ..results import Alarm, Counts, CouplingFigures, Diagnosis, Event
from ..store import journal, outbox, rejects
from .docs import READINGS_BODY, answers

TOO_OLD = (
    "some readings are too far behind the train's newest, so they are stored but change no total; "
    "send history oldest first, or raise late_horizon beforehand"
)

Limit = Annotated[int, Query(ge=1, le=10_000)]


def as_json(content: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type="application/json")


async def body_chunks(request: Request, most_bytes: int) -> AsyncIterator[bytes]:
    too_large = HTTPException(413, f"the body is over {most_bytes // 2**20} MB; send it in parts")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    async for chunk in request.stream():
        if (most_bytes := most_bytes - len(chunk)) < 0:
            raise too_large
        yield chunk


def api_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api/v1")
    store = service.pipeline.store

    @router.post("/readings", openapi_extra=READINGS_BODY, responses=answers(Counts))
    async def post_readings(request: Request) -> Response:
        """Answers once the readings are durable. A body that is not JSON gets 400."""
        message = Message(
            b"".join([each async for each in body_chunks(request, LARGEST_MESSAGE_BYTES)]), "http"
        )
        counts, refused = await run_in_threadpool(service.intake.take, [message])
        problems = [reason for reject in refused for reason in reject.reasons]
        if counts.too_old:
            problems.append(TOO_OLD)
        status = 400 if any(reject.unreadable for reject in refused) else 200
        return as_json(msgspec.structs.asdict(counts) | {"problems": problems}, status)

    @router.get("/couplings", responses=answers(list[CouplingFigures]))
    def get_couplings() -> Response:
        return as_json(service.pipeline.couplings())

    @router.get("/alarms", responses=answers(list[Alarm]))
    def get_alarms() -> Response:
        with store.read() as connection:
            return as_json(journal.standing_alarms(connection))

    @router.get("/events", responses=answers(list[Event]))
    def get_events(train: str | None = None, limit: Limit = 200) -> Response:
        with store.read() as connection:
            return as_json(journal.read_events(connection, train, limit))

    @router.get("/diagnoses", responses=answers(list[Diagnosis]))
    def get_diagnoses() -> Response:
        return as_json(current_diagnoses(service.pipeline))

    @router.get("/trains", responses=answers(list[TrainReport]))
    def get_trains() -> Response:
        return as_json(train_reports(service.pipeline))

    @router.get("/rejects", responses=answers(list[rejects.SetAside]))
    def get_rejects(limit: Limit = 100) -> Response:
        with store.read() as connection:
            return as_json(rejects.read_rejects(connection, limit))

    @router.get("/status")
    def get_status() -> Response:
        return as_json(_status(service))

    return router


def _status(service: Service) -> dict[str, object]:
    with service.pipeline.store.read() as connection:
        counts, backlogs = rejects.read_counts(connection), outbox.backlogs(connection)
    sinks = []
    for delivery in service.deliveries:
        name = delivery.sink.name
        backlog = backlogs.get(name, outbox.Backlog())
        trouble = delivery.trouble or None
        sinks.append({"name": name, "waiting": backlog.waiting, "parked": backlog.parked, "trouble": trouble})
    sources = [
        {"name": each.name, "trouble": each.trouble or None} | each.details() for each in service.sources
    ]
    return {"readings": counts, "sources": sources, "sinks": sinks}
