"""Measure the time and memory needed to turn a simulated history file into checked, sorted batches."""

import argparse
import gzip
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

YEAR_ROWS = 525_600
PROBES = [f"VT{n}" for n in range(1, 9)]
PLANT = "\n".join(
    [
        '[[train]]\nid = "K-101"\nrated_speed = "12000 rpm"',
        '[[train.channel]]\ntag = "SPEED"\nmeasures = "speed"\nunit = "rpm"',
        *(f'[[train.channel]]\ntag = "{tag}"\nmeasures = "vibration"\nunit = "mil pp"' for tag in PROBES),
    ]
)
# The number of rows in the larger file of each format. Slow formats get fewer.
FORMS = {
    "clean CSV": 10 * YEAR_ROWS,
    "shuffled CSV": 10 * YEAR_ROWS,
    "gzip CSV": 10 * YEAR_ROWS,
    "German CSV with status words": 10 * YEAR_ROWS,
    "long CSV": YEAR_ROWS,
    "Parquet": 10 * YEAR_ROWS,
    "JSON Lines": YEAR_ROWS,
    "xlsx": YEAR_ROWS // 5,
}


def write(form: str, rows: int, path: Path) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    random = np.random.default_rng(0)
    times = np.datetime64("2015-01-01", "s") + 60 * np.arange(rows)
    values = {"SPEED": random.normal(12000, 5, rows).round(1)}
    values |= {tag: random.normal(0.5, 0.02, rows).round(4) for tag in PROBES}
    iso = pa.array(np.datetime_as_string(times, timezone="UTC").astype("S20"), pa.binary()).cast(pa.string())
    table = pa.table({"time": iso, **values})

    def csv(table: pa.Table, separator: str = ",") -> bytes:
        sink = pa.BufferOutputStream()
        pyarrow.csv.write_csv(
            table, sink, pyarrow.csv.WriteOptions(quoting_style="none", delimiter=separator)
        )
        return sink.getvalue().to_pybytes().replace(b'"', b"")

    def german() -> bytes:
        import pyarrow.compute as pc

        dated = pc.replace_substring_regex(iso, r"(\d+)-(\d+)-(\d+)T(.*)Z", r"\3_\2_\1 \4")
        text = csv(table.set_column(0, "Zeit", dated), ";").replace(b".", b",").replace(b"_", b".")
        return text.replace(b";0,4567;", b";I/O Timeout;")

    def long() -> pa.Table:
        parts = (
            {"tag": [tag] * rows, "time": iso, "value": v, "quality": ["Good"] * rows}
            for tag, v in values.items()
        )
        return pa.concat_tables(map(pa.table, parts))

    typed = table.set_column(0, "time", pa.array(times))
    writers: dict[str, Callable[[], object]] = {
        "clean CSV": lambda: path.write_bytes(csv(table)),
        "shuffled CSV": lambda: path.write_bytes(csv(table.take(random.permutation(rows)))),
        "gzip CSV": lambda: path.write_bytes(gzip.compress(csv(table), 1)),
        "German CSV with status words": lambda: path.write_bytes(german()),
        "long CSV": lambda: path.write_bytes(csv(long())),
        "Parquet": lambda: pyarrow.parquet.write_table(typed, path),
        "JSON Lines": lambda: table.to_pandas().to_json(path, orient="records", lines=True),
        "xlsx": lambda: typed.to_pandas().to_excel(path, index=False, engine="xlsxwriter"),
    }
    writers[form]()


def read(path: Path) -> int:
    from couplingwatch.service.config.plant.loading import load_plant
    from couplingwatch.service.ingest.files.history.matching import record_for_plant
    from couplingwatch.service.ingest.files.history.recording import Recording
    from couplingwatch.service.ingest.files.options import ReadOptions, Report

    plant = load_plant(path.with_name("plant.toml"))
    with closing(Recording(Report())) as recording:
        record_for_plant(plant, [path], ReadOptions(plant.site.timezone), recording, lambda _: None)
        return sum(len(batch) for batch in recording.batches(plant.trains[0]))


def measure(reader: str, path: Path) -> dict[str, float]:
    """Time one reader. A small file goes first, so that imports count only in the whole process's time."""
    if reader == "pandas":
        import pandas as pd

    job = read if reader == "ours" else lambda path: len(pd.read_csv(path))
    job(path.with_stem("small"))
    start_s = time.process_time()
    rows = job(path)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    end_s = time.process_time()
    return {"rows": rows, "cpu_s": end_s - start_s, "process_s": end_s, "peak_mb": peak_mb}


def run_step(*arguments: object) -> str:
    """Run a step in its own process, so that the peak memory is that of the step alone."""
    return subprocess.check_output([sys.executable, __file__, "--step", *map(str, arguments)], text=True)


def report(form: str, folder: Path) -> None:
    path = folder / "history.xlsx"  # only the xlsx writer checks the extension
    run_step("write", form, 100, path.with_stem("small"))
    for rows in (FORMS[form] // 10, FORMS[form]):
        run_step("write", form, rows, path)
        is_compared = form == "clean CSV" and rows == YEAR_ROWS
        readers = ["ours", "pandas"] if is_compared else ["ours"]
        runs = [(each, json.loads(run_step(each, path))) for each in readers * (5 if is_compared else 1)]
        for reader in readers:
            best = min((run for name, run in runs if name == reader), key=lambda run: run["cpu_s"])
            assert best["rows"] == rows, best
            name = form if reader == "ours" else "  pandas.read_csv"
            figures = "{rows:10,} {cpu_s:8.2f} {process_s:10.2f} {peak_mb:8.0f}".format_map(best)
            print(f"{name:30} {figures}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--form", action="append", choices=FORMS, help="default: all")
    parser.add_argument("--step", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    match arguments.step:
        case ["write", form, rows, path]:
            write(form, int(rows), Path(path))
        case [reader, path]:
            print(json.dumps(measure(reader, Path(path))))
        case _:
            print(f"{'Speed and 8 probes':30} {'Times':>10} {'CPU, s':>8} {'Process, s':>10} {'Peak, MB':>8}")
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "plant.toml").write_text(PLANT)
                for form in arguments.form or FORMS:
                    report(form, Path(folder))


if __name__ == "__main__":
    main()
