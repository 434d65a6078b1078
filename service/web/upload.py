"""Scans a history file that is dropped on the page."""

import re
import tempfile
import threading
from contextlib import closing
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from ..errors import InputError
from ..files.options import DateOrder, DecimalMark, ReadOptions, Report
from ..files.recording import Recording
from ..files.survey import Choice, survey
from ..plant.plant import Plant
from ..replay import replay
from .api import body_chunks

LARGEST_UPLOAD_BYTES = 256 * 2**20


def upload_routes(plant: Plant) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    one_at_a_time = threading.Lock()  # so that scans cannot starve the live readings

    @router.post("/scan")
    async def scan(
        request: Request,
        name: str = "history",
        time: str | None = None,
        speed: str | None = None,
        date_order: DateOrder | None = None,
        decimal: DecimalMark | None = None,
    ) -> HTMLResponse:
        if not one_at_a_time.acquire(blocking=False):
            raise HTTPException(
                429, "another file is being scanned; try again in a moment", {"Retry-After": "5"}
            )
        try:
            with tempfile.TemporaryDirectory(prefix="couplingwatch-scan-") as folder:
                path = Path(folder, "upload")
                with path.open("wb") as file:
                    async for chunk in body_chunks(request, LARGEST_UPLOAD_BYTES):
                        file.write(chunk)
                options = ReadOptions(plant.site.timezone, time, date_order, decimal)
                return HTMLResponse(await run_in_threadpool(_scan, path, name, Choice(speed=speed), options))
        finally:
            one_at_a_time.release()

    return router


def _scan(path: Path, name: str, choice: Choice, options: ReadOptions) -> str:
    try:
        with closing(Recording(Report())) as recording:
            plant = survey(path, choice, options, recording, lambda _: None, Path(name).stem)
            page = replay(plant, recording, lambda _: None, report_name=name, stands_alone=False).report
    except InputError as error:
        text = re.sub(
            r"--(time|speed|date-order|decimal)\b", r"the option \1", str(error)
        )  # as the page has them
        raise InputError(text.replace(str(path), name)) from None
    return page.replace(str(path), "the file")
