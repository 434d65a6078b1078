"""Find the unit in a column's header."""

import re

from couplingwatch.service.common.units import AMPLITUDES

# Loose on purpose: this only tells a unit from a name. `common/units.py` converts it.
_BASE = (
    r"k?[rc]pm|[rc]ps|hz|(?:1|[urt]|tr|rev|giri|obr|omw)/min|min(?:\^?-1|⁻¹)|m?rad(?:/s)?|"
    r"h|hrs?|hours?|std|min|s|sec|ms|mils?|thou|[uµμ](?:m|in)|microns?|[cm]m|in|inch(?:es)?|"
    r"mi[ck]rom[eè]t(?:er|re)s?|micras|"
    r"(?:[uµμcm]?m|in|inch|ft)/s(?:ec)?(?:\^?2|²)?|ips|m?g|g'?s|ge|db|[km]?w|hp|k?n|k?n[-*.· ]?m|"
    r"(?:ft|in)[-*. ]?lbf?|lbf?[-*. ]?(?:ft|in)|%|°[cf]?|deg ?[cf]?|bar|psi|[km]?pa|m?a|m?v"
)
_AMPLITUDE = "|".join(AMPLITUDES.values())
_UNIT = re.compile(rf"(?:{_BASE})(?:[-\s_,(]*(?:{_AMPLITUDE})\)?)?|{_AMPLITUDE}", re.IGNORECASE)
_STARTS_LIKE_UNIT = re.compile(rf"(?=\S\S)(?:{_BASE})(?![^\W\d_])", re.IGNORECASE)
_STARTS_LIKE_LEVEL = re.compile(r"(?:[uµμ]m|microns?|mils?|(?:mm|in)/s(?:ec)?|ips)[ (]", re.IGNORECASE)
_BRACKETED = re.compile(
    rf"(.*?)[\s_]*[(\[{{]((?:[^()\[\]]|\([^()]*\))+)[)\]}}](?:[\s_]*[(\[]?({_AMPLITUDE})[)\]]?)?",
    re.IGNORECASE,
)
_MARK = re.compile(r"\s*/\s*|,\s*|\s+(?:in|en)\s+|[\s_]+")
_LONGEST_HEADER = 300


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.strip()))


def starts_like_unit(text: str) -> bool:
    """Tell whether text begins with a unit, as `mm/s avg` does."""
    return bool(_STARTS_LIKE_UNIT.match(text))


def is_surely_unit(text: str) -> bool:
    """Tell a unit from a description: `µm DA` counts, although it is unknown, but `HP turbine` does not."""
    return is_unit(text) or bool(_STARTS_LIKE_LEVEL.match(text))


def is_amplitude(text: str) -> bool:
    return bool(re.fullmatch(_AMPLITUDE, text, re.IGNORECASE))


def split_unit(header: str) -> tuple[str, str]:
    """Split a header such as `VT1 (mil pp)`, `VT1 [mil] pp` or `VT1 / mil pp` into name and unit."""
    if len(header) > _LONGEST_HEADER:
        return header, ""
    if match := _BRACKETED.fullmatch(header):
        name, unit = match[1], f"{match[2].strip()} {match[3] or ''}".strip()
        inner_name, inner_unit = split_unit(name)
        return (inner_name, inner_unit) if is_unit(inner_unit) and not is_unit(unit) else (name, unit)
    for mark in _MARK.finditer(header, 1):
        unit = header[mark.end() :]
        # After a mere blank or underscore, `h`, `v` and `in` are directions and ends, and `min` a statistic.
        is_plain = mark[0].strip(" _") or re.match(r"[rc]pm|hz|mil|[uµμ]m|ips|\w+/|g\W", unit, re.IGNORECASE)
        if is_plain and is_unit(unit) and not is_amplitude(unit):
            return header[: mark.start()], unit
    return header, ""
