"""Detect a history file's format from its content, because file names often mislead."""

import re
from pathlib import Path

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.common.text import decode

from ..options import ReadOptions, Report
from ..table import Table
from .source import Source
from .text import open_text

_WAVEFORM = "holds waveforms or spectra, and no history; give it to `couplingwatch spectrum`"
_OTHER_FORMATS = {
    rb"RIF[FX]|RF64|TDSm|MATLAB \d|\s*-1\s*[\r\n]\s*\d+b?\s": _WAVEFORM,
    rb"\xd0\xcf\x11\xe0": "is an old or password-protected workbook; save it as plain .xlsx or as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|\x1f\x8b|.{257}ustar": "is an archive; unpack it",
    rb"(?:\xef\xbb\xbf)?\s*<[?!a-zA-Z]": "is XML or a web page; open it in a spreadsheet and save it as CSV",
}


def open_tables(path: Path, options: ReadOptions, report: Report) -> list[Table]:
    """Open a file as one table, or a workbook as one table for each chosen sheet."""
    source = Source(path, options)
    if source.head.startswith(b"PK\x03\x04"):
        from .workbook import open_sheets

        return open_sheets(source, options, report)
    if source.head.startswith(b"PAR1"):
        from .parquet import open_parquet

        return [open_parquet(source)]
    for start, problem in _OTHER_FORMATS.items():
        if re.match(start, source.head[:1000], re.DOTALL):
            raise InputError(f"{path}: {problem}")
    return [_open_lines(source, options, report)]


def _open_lines(source: Source, options: ReadOptions, report: Report) -> Table:
    start = decode(source.head[:20_000], source.encoding).strip()
    if not start and len(source.head) <= 20_000:
        raise InputError(f"{source.name}: is empty; export the history again")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", start[:2000])) > len(start[:2000]) / 20:
        raise InputError(f"{source.name}: is not a text table; export it as CSV, xlsx, Parquet or JSON Lines")
    if source.encoding.startswith("cp") and not options.encoding:
        report.remark(
            f"{source.name}: is not UTF-8, so it is read as {source.encoding}; "
            "if names look wrong, give --encoding"
        )
    if re.match(r'((#|//).*\n)*[\s\[]*\{\s*("|$)|\[\s*\[', start):
        from .json_lines import open_json_lines

        return open_json_lines(source)
    if re.match(r"(#.*\n)*,result,table,", start):
        from .influx import open_influx

        return open_influx(source)
    return open_text(source)
