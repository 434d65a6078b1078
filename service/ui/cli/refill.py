"""The command that refills InfluxDB."""

import time
from contextlib import closing
from datetime import datetime, tzinfo
from typing import Annotated

from typer import Option

from couplingwatch.service.common.errors import InputError, UnreachableError, quoted
from couplingwatch.service.common.timestamps import EARLIEST_NS, to_ns

from .arguments import AsJson, DataFolder, PlantFile, store_folder


def refill(
    plant_file: PlantFile,
    data: DataFolder = None,
    since: Annotated[str | None, Option(metavar="TIME", help="Such as 2026-02-01. Default: all.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write the store's history to InfluxDB again. The service may be running."""
    from couplingwatch.service.config.plant.loading import load_plant
    from couplingwatch.service.runtime.sinks.influx.refill import Refill
    from couplingwatch.service.store.database import Store, StoreError

    from . import output

    plant = load_plant(plant_file)
    if plant.influxdb is None:
        raise InputError(f"{plant_file}: has no [influxdb] table; add one")
    since_ns = EARLIEST_NS if since is None else _time_ns(since, plant.site.timezone)
    refilling = Refill(plant, plant.influxdb, since_ns)
    with (
        closing(Store.open_to_read(store_folder(plant_file, data), plant.store)) as store,
        output.progress_bar("Trains", len(plant.trains)) as show_progress,
    ):
        try:
            refilling.run(store, show_progress)
        except StoreError as error:
            raise UnreachableError(f"{store.place}: {error}; run this again, as nothing is doubled") from None
    points = refilling.points
    if as_json:
        output.print_json({"points": points, "notes": refilling.notes})
    else:
        print(f"Wrote {points.total():,} points: {', '.join(f'{n:,} {name}' for name, n in points.items())}.")
        output.notify(refilling.notes)


def _time_ns(text: str, zone: tzinfo) -> int:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"--since: {quoted(text)} is not a time; write it as 2026-02-01T08:00") from None
    time_ns = to_ns(moment.replace(tzinfo=moment.tzinfo or zone))
    if time_ns > time.time_ns():
        raise InputError(f"--since: {quoted(text)} is in the future; give an earlier time")
    return max(time_ns, EARLIEST_NS)
