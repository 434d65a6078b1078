"""The Jinja environment and the style sheet that all reports and web pages share."""

from pathlib import Path

import jinja2

from couplingwatch.service.common import formats

STYLE_FILE = Path(__file__).with_name("static") / "style.css"

_loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
_environment = jinja2.Environment(loader=_loader, autoescape=True, undefined=jinja2.StrictUndefined)


def add_template_folder(folder: Path) -> None:
    """Add the templates of a higher layer. Their file names must differ from those already known."""
    _loader.searchpath.append(str(folder))


def render_template(template: str, **values: object) -> str:
    return _environment.get_template(template).render(formats=formats, **values)


def inline_assets() -> dict[str, str]:
    """Return the style sheet and Plotly's script, which `base.html` embeds so that it needs no network."""
    from plotly.offline import get_plotlyjs  # slow to import

    return {"style": STYLE_FILE.read_text(encoding="utf-8"), "plotly_script": get_plotlyjs()}
