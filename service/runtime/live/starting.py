"""Starts the service, and waits for its store if necessary."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path

from couplingwatch.service.common.errors import InputError, UnreachableError
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.store.database import StoreError, probe
from couplingwatch.service.store.engines.base import DatabaseUnavailableError

from .runtime import Service, running
from .stopping import StopSignal

RETRY_S = 1.0

log = logging.getLogger(__name__)


def start(
    stack: ExitStack,
    plant: Plant,
    data: Path,
    stop: StopSignal,
    while_waiting: Callable[[], AbstractContextManager[None]],
) -> Service | None:
    """Start the service and return it, or return None if a stop signal comes first.

    An unavailable PostgreSQL server is waited for, because it may start last after a power cut. A server that
    answers but refuses this worker raises an error at once.
    """
    trouble = ""
    with ExitStack() as waiting:
        while not stop.received:
            try:
                return stack.enter_context(running(plant, data))
            except (StoreError, UnreachableError) as error:
                if plant.store.url_env is None:
                    raise InputError(f"{data}: cannot be written to ({error}); check its disk") from None
                with suppress(DatabaseUnavailableError):
                    probe(plant.store)
                if not trouble:
                    waiting.enter_context(while_waiting())
                if str(error) != trouble:
                    log.warning("waiting for the store: %s", trouble := str(error))
            time.sleep(RETRY_S)
    return None
