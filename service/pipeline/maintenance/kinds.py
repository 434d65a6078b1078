"""The kinds of maintenance record. This module imports nothing heavy, because `--help` needs it."""

from typing import Literal

RecordKind = Literal[
    "replaced", "moved", "failed", "inspected", "realigned", "baseline-accepted", "exposed", "stiffness"
]

NEW_BASELINE_KINDS = ("replaced", "moved", "realigned", "baseline-accepted")

# The keys that each kind needs, and those that it may have.
KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "replaced": (("serial",), ("hours_before",)),
    "moved": (("serial",), ("vacated_serial",)),
    "failed": (("mode",), ()),
    "inspected": (("finding",), ()),
    "realigned": ((), ("angle", "offset", "spacer_length", "axial", "stress")),
    "baseline-accepted": ((), ()),
    "exposed": (("exposure",), ()),
    "stiffness": (("stiffness",), ("when_new",)),
}
