"""Self-contained HTML pages. Everything given to a template is escaped."""

from base64 import b64encode
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from simstudy.publish.figures.style import Chart
from simstudy.publish.text import join, plain
from simstudy.publish.writers import html


def render_page(template: str, title: str, **content: Any) -> str:
    """Fill one of `templates/`. It extends `page.html`, and may show any `Table` or `Chart` with
    the macros of `parts.html`, and any `Text` with the filter `text`."""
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
        "image": _data_address,
    }
    return environment.get_template(template).render(title=title, **content)


def _data_address(chart: Chart) -> str:
    return "data:image/svg+xml;base64," + b64encode(chart.render(["svg"])["svg"]).decode()
