"""Tells from a column's name and unit what it measures. Never from the size of its numbers."""

import re
import unicodedata

from ..plant.machine.channel import unit_for
from ..units import NO_UNIT, Dimension, Unit
from .table import Column


def _words(text: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(text.split())})\b")


# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_LEFT_ALONE = _words(
    r"id index idx no nr num number seq\w* count\w* zahler snapshot sample row line record batch serial "
    r"status state event\w* flag quality alarm anomaly changepoint label kurtosis crest\w* skew\w* phase "
    r"temp\w* thermo\w* press\w* druck presion flow\w* debit caudal portata current strom courant corriente "
    r"corrente volt\w* spannung tension battery humi\w* oil tank limit threshold gap position src"
)
_SET_POINT = _words(r"set\w* sp soll\w* cmd command ref\w* consigne consigna")
_HOURS = _words(r"hours? hrs? runtime runhours \w*stunden heures horas ore \w*uren")
_SHAFT_SPEED = _words(r"rpm cpm speed \w*drehzahl toerental giri regime rotacao rotation tacho\w*")
_FREQUENCY = _words(r"hz freq\w* frecuencia")
_SPEED_OR_VELOCITY = _words(r"vitesse velocidad velocita velocidade snelheid")
_LOAD = _words(
    r"load power torque kw mw last \w*leistung drehmoment charge puissance couple carga "
    r"potencia carico potenza coppia vermogen belasting"
)
_VIBRATION = _words(
    r"vib\w* schwing\w* trilling\w* rms peak pk pp vel velocity oavelocity acc accel\w* "
    r"aceler\w* beschleunigung "
    r"disp displacement level amplitude overall mils? um ips v[a-z]{0,2} \dx"
)
_STATISTICS = _words(r"rms rmsmg peak peakmg pk pp max overall level amplitude vel velocity acc accel\w* \dx")
_PEAK = _words(r"peak pk max")
_UNIT_ENDINGS = {
    r"mm (?:s|sec)": "mm/s",
    r"rpm|cpm": "rpm",
    r"hz": "Hz",
    r"mils?": "mil",
    r"um": "um",
    r"ips": "ips",
    r"g": "g",
}


def words_of(name: str) -> str:
    """`meanAbs_speed2` gives `mean abs speed 2`."""
    text = unicodedata.normalize("NFKD", name.replace("µ", "u").replace("μ", "u"))
    text = "".join(char for char in text if not unicodedata.combining(char))
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Z]{2})", " ", text
    )
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def unit_of(column: Column, measures: str) -> Unit:
    """The unit that a column states, or none."""
    words, text = words_of(column.name), column.unit
    for ending, spelling in _UNIT_ENDINGS.items():
        if not text and (match := re.search(rf"\b(?:{ending})(?: (pp|pk|rms))?$", words)):
            amplitude = match[1] or ("rms" if measures == "vibration" and "rms" in words.split() else "")
            text = f"{spelling} {amplitude}".strip()
    try:
        return unit_for(measures, text) if text else NO_UNIT
    except ValueError:
        return NO_UNIT


def role_of(column: Column) -> str | None:
    """`speed`, `hours`, `load`, `vibration` or `other`; None if the heading gives nothing away."""
    words = words_of(column.header)
    if not column.has_numbers:
        return "other"
    vibration_unit = unit_of(column, "vibration")
    if _LEFT_ALONE.search(words):
        return "other"
    if unit_of(column, "speed").dimension and not _VIBRATION.search(words):
        return "speed"
    if vibration_unit.dimension in (Dimension.VELOCITY, Dimension.ACCELERATION) or vibration_unit.amplitude:
        return "vibration"
    for role, pattern in (
        ("hours", _HOURS),
        ("load", _LOAD),
        ("speed", _SHAFT_SPEED),
        ("vibration", _VIBRATION),
    ):
        if pattern.search(words):
            return role
    return "speed" if _FREQUENCY.search(words) or _SPEED_OR_VELOCITY.search(words) else None


def best_of(columns: list[Column]) -> Column | None:
    """A measured value before a set point."""
    return min(columns, key=lambda column: bool(_SET_POINT.search(words_of(column.header))), default=None)


def probe_of(column: Column) -> str:
    """The same for `rms_h` and `peak_h`, which come from one sensor and cannot confirm each other."""
    words = re.sub(r"\b(?:mm s|mm sec|high freq|g|mg|um|mils?|ips)\b", "", words_of(column.name))
    return " ".join(_STATISTICS.sub("", words).split()) or "probe"


def without_twin_peaks(columns: list[Column]) -> list[Column]:
    """Peak values are the noisier, so they are left out where their probe has another level."""
    steady = {probe_of(each) for each in columns if not _PEAK.search(words_of(each.name))}
    return [each for each in columns if not (_PEAK.search(words_of(each.name)) and probe_of(each) in steady)]
