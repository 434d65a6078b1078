"""The `stress` command."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from ..arguments import AsJson, ReportFile, as_input_error

if TYPE_CHECKING:
    from couplingwatch.service.studies.element.study import Study

ElementPath = Annotated[Path, Argument(metavar="ELEMENT.toml", help="The element file.", show_default=False)]
PROFILE_ROWS = 9


def stress(
    path: ElementPath,
    criterion: Annotated[
        Literal["tresca", "von-mises"] | None,
        Option(case_sensitive=False, help="Default: as in the file, or tresca."),
    ] = None,
    mean_stress: Annotated[
        Literal["goodman", "gerber", "soderberg"] | None,
        Option(case_sensitive=False, help="Default: as in the file, or goodman."),
    ] = None,
    report: ReportFile = None,
    refine: Annotated[
        int, Option(min=1, max=3, metavar="N", help="Divide each cell of the mesh by N, to check it.")
    ] = 1,
    as_json: AsJson = False,
) -> None:
    """Stiffness, stress and fatigue margin of a diaphragm or a disc pack."""
    from couplingwatch.service.config.element.file import DiscFile, load_element
    from couplingwatch.service.studies.element.disc import DiscStudy
    from couplingwatch.service.studies.element.study import Study

    from .. import output

    file = load_element(path)
    method = replace(
        file.method,
        criterion=criterion or file.method.criterion,
        mean_stress=mean_stress or file.method.mean_stress,
    )
    with as_input_error(str(path)):
        study = DiscStudy.of(file, method) if isinstance(file, DiscFile) else Study.of(file, method, refine)
    if report:
        from couplingwatch.service.studies.element import disc_report
        from couplingwatch.service.studies.element.report import render_report
        from couplingwatch.service.studies.reports.page import write_report

        if isinstance(study, DiscStudy):
            write_report(report, disc_report.render_report(study, path.name))
        else:
            write_report(report, render_report(study, path.name))
    if as_json:
        output.print_json(study.as_json())
    else:
        if isinstance(study, DiscStudy):
            for listing in study.listings():
                output.table(listing.title, listing.headings, listing.rows)
        else:
            _print(study)
        output.notify(study.notes())
    output.notify(study.warnings(), "warning")
    output.notify([f"Wrote {report}."] if report else [])


def _print(study: "Study") -> None:
    import numpy as np

    from couplingwatch.reliability.stress.criteria import REDUCTIONS, amplitude_pa

    from .. import output

    result, loads, radius_m = study.result, study.load_texts, study.solver.radius_m
    criterion = result.method.criterion
    output.table(
        "Stiffness of the whole pack", ["", ">At rest", f">At {loads['axial']}"], study.stiffness_rows()
    )
    columns_pa = {
        f">{name.capitalize()}\n{loads[name]}": (
            amplitude_pa(each, criterion) if name == "angle" else REDUCTIONS[criterion](*each)
        )
        for name, each in result.by_load_pa.items()
    } | {">Steady": result.steady_pa, ">Alternating": result.alternating_pa}
    wanted_m = [*np.linspace(radius_m[0], radius_m[-1], PROFILE_ROWS), result.critical.radius_m]
    stations = sorted({int(np.abs(radius_m - each).argmin()) for each in wanted_m})
    output.table(
        "Stress along the profile, MPa, on the worse face",
        [">Radius, mm", *columns_pa],
        [
            [f"{radius_m[at] * 1e3:.1f}", *(f"{each[:, at].max() / 1e6:.1f}" for each in columns_pa.values())]
            for at in stations
        ],
    )
    output.table(f"By {study.method_text}", ["Safety factor", study.safety_text], study.verdict_rows())
