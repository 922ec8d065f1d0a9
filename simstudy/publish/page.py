"""Self-contained HTML pages. Everything given to a template is escaped."""

from base64 import b64encode
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from simstudy.publish.output import with_progress
from simstudy.publish.table import Table
from simstudy.publish.text import join, plain
from simstudy.publish.writers import html

if TYPE_CHECKING:
    from simstudy.publish.figures.style import Chart


def render_page(template: str, title: str, progress: bool = True, **content: Any) -> str:
    """Fill one of `templates/`. It extends `page.html`, and may show any `Table` or `Chart` with
    the macros of `parts.html`, and any `Text` with the filter `text`."""
    return _render(template, progress, title=title, **content)


def render_fragment(tables: Sequence[Table] = (), charts: Sequence["Chart"] = ()) -> str:
    """Tables and figures for a notebook's cell."""
    return _render("fragment.html", True, tables=tables, charts=charts)


def _render(template: str, progress: bool, **content: Any) -> str:
    # Drawing takes nearly all the time, so it is done first, where its progress can be shown.
    drawn = {id(one): _address(one) for one in with_progress(content.get("charts", ()), progress)}
    environment = Environment(
        loader=PackageLoader("simstudy.publish"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "text": lambda text: html.markup(join(text)),
        "plain": plain,
        "table": html.element,
        "image": lambda chart: drawn.get(id(chart)) or _address(chart),
    }
    return environment.get_template(template).render(**content)


def _address(chart: "Chart") -> str:
    return "data:image/svg+xml;base64," + b64encode(chart.render(["svg"])["svg"]).decode()
