"""The `torsion` command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from couplingwatch.service.common.errors import InputError

from ..arguments import AsJson, ReportFile, as_input_error


def torsion(
    path: Annotated[Path, Argument(metavar="FILE.toml", help="The torsion file.", show_default=False)],
    solid: Annotated[
        bool | None,
        Option("--solid/--no-solid", help="Solve the 3-D model. Default: if the file has [solid]."),
    ] = None,
    refine: Annotated[
        int | None, Option(min=1, max=4, metavar="N", help="The fineness of the 3-D mesh.")
    ] = None,
    modes: Annotated[
        int | None,
        Option(min=1, max=60, metavar="N", help="The 3-D modes to find, and to keep when reducing."),
    ] = None,
    export: Annotated[
        Path | None, Option(metavar="DIR", help="Write the reduced mass and stiffness matrices there.")
    ] = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> None:
    """Torsional stiffness of a coupling, and the resonances of its train."""
    from threadpoolctl import threadpool_limits

    from couplingwatch.service.config.torsion.file import SolidTable, load_torsion
    from couplingwatch.service.studies.torsion import export as exporting
    from couplingwatch.service.studies.torsion.listings import listings
    from couplingwatch.service.studies.torsion.study import TorsionStudy

    from .. import output

    file = load_torsion(path)
    if solid or refine or modes or export:
        if solid is False:
            raise InputError(
                "--refine, --modes and --export are of the 3-D model; leave them out, or --no-solid"
            )
        if file.assembly is None:
            raise InputError(f"{path}: has no [[section]] to make a 3-D model of; add some")
        table = file.solid or SolidTable()
        file = replace(file, solid=SolidTable(refine=refine or table.refine, modes=modes or table.modes))
    elif solid is False:
        file = replace(file, solid=None)
    # Threads only slow these many small products down.
    with as_input_error(str(path)), threadpool_limits(1), output.progress_bar("Solving"):
        study = TorsionStudy(file)
        content = exporting.as_json(study)
    if export and study.solid:
        exporting.write_matrices(export, study.solid)
    if report:
        from couplingwatch.service.studies.reports.page import write_report
        from couplingwatch.service.studies.torsion.report import render_report

        write_report(report, render_report(study, path.name))
    if as_json:
        output.print_json(content)
    else:
        for subject in listings(study).values():
            for listing in subject:
                output.table(listing.title, listing.headings, listing.rows)
        output.notify(study.notes())
    output.notify(study.warnings(), "warning")
    output.notify(study.solid.reduced_warnings() if export and study.solid else [], "warning")
    output.notify(f"Wrote {each}." for each in (export, report) if each)
