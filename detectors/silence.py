"""Notices a tag that has stopped reporting while the train's other tags go on."""

from .compiled import NEVER_NS, S_PER_NS, Record, compiled

SPACING_MEMORY = 10  # readings
SILENT_SPACINGS = 5

FIELDS = (
    ("newest_ns", "i8"),
    ("spacing_s", "f8"),  # the usual time between its readings; 0 until there have been two
    ("missed_ns", "i8"),  # the first row without it since its newest reading
)


@compiled
def hear(tag: Record, time_ns: int) -> float:
    """Note a reading, and return the seconds since the one before. A gap counts as a few usual spacings."""
    elapsed_s = 0.0 if tag.newest_ns == NEVER_NS else (time_ns - tag.newest_ns) * S_PER_NS
    elapsed_s = min(elapsed_s, SILENT_SPACINGS * tag.spacing_s) if tag.spacing_s else elapsed_s
    tag.spacing_s += (elapsed_s - tag.spacing_s) / SPACING_MEMORY if tag.spacing_s else elapsed_s
    tag.newest_ns, tag.missed_ns = time_ns, NEVER_NS
    return elapsed_s


@compiled
def miss(tag: Record, time_ns: int, patience_s: float) -> bool:
    """Note a row without the tag, and say whether it has been missing for too long."""
    if tag.missed_ns == NEVER_NS:
        tag.missed_ns = time_ns
    return bool((time_ns - tag.missed_ns) * S_PER_NS > max(patience_s, SILENT_SPACINGS * tag.spacing_s))
