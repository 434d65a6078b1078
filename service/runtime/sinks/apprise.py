"""Sends alarms by mail and chat, through apprise."""

import logging
from collections.abc import Sequence
from datetime import tzinfo

import apprise
import msgspec

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.common.results import Alarm
from couplingwatch.service.config.plant.connections import Notify

from ..clients.errors import TryLaterError
from .notifier import Notifier, title_and_text

_TYPES = {
    "advisory": apprise.NotifyType.INFO,
    "warning": apprise.NotifyType.WARNING,
    "shutdown": apprise.NotifyType.FAILURE,
}


class AppriseSink(Notifier):
    def __init__(self, name: str, settings: Notify, zone: tzinfo) -> None:
        super().__init__(name, settings)
        logging.getLogger("apprise").disabled = True  # it logs addresses, and these hold passwords
        self._apprise, self._zone = apprise.Apprise(), zone
        if not self._apprise.add(self.address(settings.apprise, settings.apprise_env)):
            raise InputError(
                f"[[notify]] {name}: apprise does not know that address; see its list of services"
            )

    def send(self, payloads: Sequence[bytes]) -> None:
        for alarm in (msgspec.json.decode(each, type=Alarm) for each in payloads):
            title, text = title_and_text(alarm, self._zone)
            kind = _TYPES[alarm.severity] if alarm.active else apprise.NotifyType.SUCCESS
            if not self._apprise.notify(
                body=text, title=title, notify_type=kind, body_format=apprise.NotifyFormat.TEXT
            ):
                raise TryLaterError("the message was not taken; try the address with the `apprise` command")

    def probe(self) -> str:
        return "the address is understood; nothing was sent"
