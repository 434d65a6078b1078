"""Finds the unit in a column's heading."""

import re

# Loose on purpose: this only tells a unit from a name. `units.py` says what it is worth.
_BASE = (
    r"k?rpm|cpm|hz|1/min|[ur]/min|tr/min|rad/s|h|hrs?|hours|min|s|ms|mils?|[uµμ]m|microns?|mm|in|"
    r"(?:mm|in|m)/s(?:ec)?(?:\^?2|²)?|ips|m?g|[km]?w|hp|k?n|k?n[-*.· ]?m|%|°[cf]?|deg "
    r"?[cf]?|bar|psi|[km]?pa|a|v"
)
_AMPLITUDE = r"p[-/ ]?p|pk[- ]?pk|(?:0-)?(?:pk|peak)|0-p|peak[- ]to[- ]peak|rms|eff"
_UNIT = re.compile(rf"(?:{_BASE})(?:[ _,]*(?:{_AMPLITUDE}))?", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_AFTER_MARK = re.compile(r"(.+?)(?:\s+/\s+|,\s*|\s+in\s+)(.+)")


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.strip()))


def split_unit(header: str) -> tuple[str, str]:
    """`VT1 (mil pp)`, `VT1 [mil pp]` and `VT1 / mil pp` all give the name and the unit."""
    if match := _BRACKETED.fullmatch(header):
        return match[1], match[2].strip()
    if (match := _AFTER_MARK.fullmatch(header)) and is_unit(match[2]):
        return match[1], match[2].strip()
    return header, ""
