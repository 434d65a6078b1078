"""The routes that list and download stored waveforms."""

import csv
import io

import numpy as np
from fastapi import APIRouter, HTTPException, Response

from couplingwatch.service.common.formats import spreadsheet_text
from couplingwatch.service.ingest.readings.waveforms import Waveform
from couplingwatch.service.runtime.live.runtime import Service
from couplingwatch.service.store import waveforms

from .api import Limit, as_json


def waveform_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api/v1/waveforms")
    pipeline = service.pipeline

    @router.get("")
    def list_waveforms(train: str | None = None, alarm: str | None = None, limit: Limit = 200) -> Response:
        with pipeline.store.read() as connection:
            return as_json(waveforms.listing(connection, train, alarm, limit))

    @router.get("/{block_id}.csv")
    def get_waveform(block_id: str) -> Response:
        """In the form that `couplingwatch spectrum` reads."""
        with pipeline.store.read() as connection:
            found = waveforms.read(connection, block_id)
        if found is None:
            raise HTTPException(
                404, "there is no such waveform; only the newest and those around alarms are kept"
            )
        train = pipeline.plant.by_id.get(found[0])
        units = {each.tag: each.unit.base for each in train.channels} if train else {}
        return Response(_as_csv(found[1], units), media_type="text/csv")

    return router


def _as_csv(block: Waveform, units: dict[str, str]) -> str:
    samples, tachometer = block.arrays()
    columns = {"time (s)": np.arange(samples.shape[1]) / block.rate_hz}
    for tag, values in zip(block.samples, samples, strict=True):
        name = spreadsheet_text(tag)
        columns[f"{name} ({units[tag]})" if units.get(tag) else name] = values
    if tachometer is not None:
        columns["tachometer"] = tachometer
    elif block.speed_hz:
        columns["speed (rpm)"] = np.full(samples.shape[1], 60 * block.speed_hz)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(columns)
    np.savetxt(text, np.array(list(columns.values())).T, fmt="%.9g", delimiter=",")
    return text.getvalue()
