"""The two thresholds that Grafana applies itself. The service applies all others."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    damage: float = round(-math.log2(1 - 0.01), 4)  # where 1 - 2^-D reaches 1 %, the default warning
    mtbf_hours: float = 1e6  # a tenth of the default field MTBF

    @property
    def failures_per_hour(self) -> float:
        return 1 / self.mtbf_hours
