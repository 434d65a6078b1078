"""Lines of text as cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

SEPARATORS = "\t;|,"  # the comma comes last, as decimal commas can pass for it
BLANKS = " "  # as a separator, it stands for any run of them

# One cell may hold blanks: in quotes, in brackets, and between a date and its time of day.
_BETWEEN_BLANKS = re.compile(
    r'"([^"]*)"|(date +time\b|\S+(?: +\d{1,2}:\d\d\S*(?: [ap]m\b)?| [(\[][^)\]]*[)\]])?)', re.IGNORECASE
)


def split_cells(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        return [in_quotes or bare for in_quotes, bare in _BETWEEN_BLANKS.findall(line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def find_separator(lines: Sequence[str]) -> str | None:
    """The one that splits most of the lines with digits, and a line above them into as many cells."""
    data = [line for line in lines if re.search(r"\d", line)][-50:] or [
        line for line in lines if line.strip()
    ]
    splitting = {}
    for separator in SEPARATORS + BLANKS:
        widths = [width for line in data if (width := len(split_cells(line, separator))) > 1]
        if len(widths) >= len(data) / 2 > 0:
            splitting[separator] = Counter(widths).most_common(1)[0][0]
    if len(splitting.keys() - {BLANKS}) > 1:
        names = [line for line in lines[:100] if not re.search(r"\d:\d\d|^\W*\d", line)]
        for separator, width in splitting.items():
            if separator != BLANKS and any(len(split_cells(line, separator)) == width for line in names):
                return separator
    return next(iter(splitting), None)
