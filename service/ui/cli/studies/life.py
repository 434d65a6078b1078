"""The `life` command: Stocco's published program, FLRE."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from couplingwatch.service.common.errors import InputError

from ..arguments import AsJson, as_input_error

if TYPE_CHECKING:
    from couplingwatch.reliability import FlreResult

Method = Literal["a", "b", "c", "d"]
DESIGN_FRACTION = 0.5  # Stocco's design rule


def life(
    speed: Annotated[str, Option(metavar="Q", help='Such as "5850 rpm".')],
    hours: Annotated[float, Option(metavar="N", help="The length of the run.")],
    strength: Annotated[
        str,
        Option(metavar="Q", help="Fatigue strength at 1e7 cycles; for b, the stress survived in the test."),
    ],
    scatter: Annotated[str, Option(metavar="Q", help="The standard deviation of the strength.")],
    stress: Annotated[str | None, Option(metavar="Q", help='Nominal stress, such as "28000 psi".')] = None,
    scf: Annotated[
        float | None, Option(metavar="N", help="Stress concentration factor; default 1.333.")
    ] = None,
    method: Annotated[
        Method,
        Option(
            case_sensitive=False,
            help="a: assumed SCF. b: substantiation test. c: acceptance test. d: share of the strength.",
        ),
    ] = "a",
    survived: Annotated[
        str | None, Option(metavar="Q", help="For c: the nominal stress survived in the acceptance test.")
    ] = None,
    fraction: Annotated[
        float | None, Option(metavar="N", help="For d: nominal stress over strength; default 0.5.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Stocco's published life program (FLRE). It holds only near 1e7 cycles."""
    from couplingwatch.reliability import flre
    from couplingwatch.service.common.units import Dimension, parse_quantity

    from .. import output

    def positive(option: str, text: str | None, dimension: Dimension = Dimension.STRESS) -> float:
        with as_input_error(option):
            if text is None:
                raise ValueError(f'method {method} needs it; give one such as "28000 psi"')
            if (value := parse_quantity(text, dimension)) <= 0:
                raise ValueError("must be above zero")
        return value

    if (survived is not None and method != "c") or (fraction is not None and method != "d"):
        raise InputError("--survived goes with --method c, and --fraction with --method d")
    strength_pa = positive("--strength", strength)
    warnings: list[str] = []
    scf = _scf(method, scf, strength_pa / positive("--survived", survived) if survived else None, warnings)
    if method == "d" and (fraction is not None or stress is None):
        if fraction is not None and not 0 < fraction <= 1:
            raise InputError("--fraction: must lie between 0 and 1; for 45 % give 0.45")
        stress_pa = (fraction or DESIGN_FRACTION) * strength_pa
        warnings += ["--stress is not used, as --fraction gives the stress."] if stress else []
    else:
        stress_pa = positive("--stress", stress)
    speed_hz, scatter_pa = positive("--speed", speed, Dimension.SPEED), positive("--scatter", scatter)
    with as_input_error("--hours or --scf"):
        result = flre(
            speed_hz=speed_hz,
            hours=hours,
            stress_pa=stress_pa,
            scf=scf,
            strength_pa=strength_pa,
            scatter_pa=scatter_pa,
        )
    if not result.near_reference:
        warnings.append(
            f"This run has {result.cycles:.3g} cycles, and FLRE holds only near 1e7: do not rely on it. "
            "For service life use `replay` or `serve`, whose model holds at any number of cycles."
        )
    if method != "b" and stress_pa > DESIGN_FRACTION * strength_pa * (1 + 1e-9):
        warnings.append(
            "The nominal stress is above half the fatigue strength, against Stocco's design rule."
        )
    if as_json:
        output.print_json(
            {"method": method, "scf": scf, "stress_pa": stress_pa, **asdict(result), "warnings": warnings}
        )
    else:
        _print(method, scf, result)
    output.notify(warnings, "warning")


def _scf(method: Method, given: float | None, from_test: float | None, warnings: list[str]) -> float:
    """Choose the stress concentration factor for a method, and add any caveat to `warnings`."""
    from couplingwatch.reliability.material import DEFAULT_SCF

    if given is not None and given < 1:
        raise InputError("--scf: a stress concentration factor is 1 or more")
    if method == "b" or from_test is not None:
        warnings += [f"--scf is not used, as the test of method {method} takes its place."] if given else []
        return from_test or 1.0
    if method == "c":
        if given is None:
            raise InputError('method c needs the acceptance test: give --survived, such as "42000 psi"')
        warnings.append("Without --survived, --scf is taken as the factor that the acceptance test proved.")
    return DEFAULT_SCF if given is None else given


def _print(method: Method, scf: float, result: "FlreResult") -> None:
    from couplingwatch.service.common import formats

    from .. import output

    estimates = (result.published, result.exact)
    output.table(
        f"FLRE {method.upper()}: {result.cycles:.6g} cycles, SCF {scf:.4g}, "
        f"{result.deviations:+.4f} deviations",
        ["", ">Published", ">Exact"],
        [
            ["Probability of failure", *(f"{each.probability:.6e}" for each in estimates)],
            ["Confidence, %", *(f"{100 * each.confidence:.4f}" for each in estimates)],
            ["MTBF, h", *(formats.hours(each.mtbf_hours) for each in estimates)],
            ["Failures per hour", *(f"{each.failures_per_hour:.6e}" for each in estimates)],
        ],
    )
    output.console.print(
        "Published repeats the paper's coarse sum; exact is the integral that it stands for."
    )
