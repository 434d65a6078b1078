"""The plant's rules for alarms."""

from typing import Annotated

from pydantic import Field

from .fields import Duration, Section, key


class AlarmRules(Section):
    escalate_after_s: Annotated[Duration, Field(ge=1)] = key("escalate_after", 1800.0)
    longest_shelving_s: Duration = key("longest_shelving", 86400.0)
