"""The JSON API."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from ..intake import Message
from ..pipeline.status import train_reports
from ..readings.messages import LARGEST_MESSAGE_BYTES
from ..runtime import Service
from ..store import journal, outbox, rejects

TOO_OLD = (
    "some readings are too far behind the train's newest, so they are stored but change no total; "
    "send history oldest first, or raise late_horizon beforehand"
)

Limit = Annotated[int, Query(ge=1, le=10_000)]


def as_json(content: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type="application/json")


async def read_body(request: Request, most_bytes: int) -> bytes:
    too_large = HTTPException(413, f"the body is over {most_bytes // 2**20} MB; send it in parts")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most_bytes:
            raise too_large
    return bytes(body)


def api_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api/v1")
    store = service.pipeline.store

    @router.post("/readings")
    async def post_readings(request: Request) -> Response:
        """Answers once the readings are durable. A body that is not JSON gets 400."""
        message = Message(await read_body(request, LARGEST_MESSAGE_BYTES), "http")
        counts, refused = await run_in_threadpool(service.intake.take, [message])
        problems = [reason for reject in refused for reason in reject.reasons]
        if counts.too_old:
            problems.append(TOO_OLD)
        status = 400 if any(reject.unreadable for reject in refused) else 200
        return as_json(msgspec.structs.asdict(counts) | {"problems": problems}, status)

    @router.get("/couplings")
    def get_couplings() -> Response:
        return as_json(service.pipeline.couplings())

    @router.get("/alarms")
    def get_alarms() -> Response:
        with store.read() as connection:
            return as_json(journal.standing_alarms(connection))

    @router.get("/events")
    def get_events(train: str | None = None, limit: Limit = 200) -> Response:
        with store.read() as connection:
            return as_json(journal.read_events(connection, train, limit))

    @router.get("/diagnoses")
    def get_diagnoses() -> Response:
        return as_json(service.pipeline.diagnoses())

    @router.get("/trains")
    def get_trains() -> Response:
        return as_json(train_reports(service.pipeline))

    @router.get("/rejects")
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
    sources = [{"name": source.name, "trouble": source.trouble or None} for source in service.sources]
    return {"readings": counts, "sources": sources, "sinks": sinks}
