"""Fill in an HTML page that extends base.html.j2. Every value is escaped, so a user's text stays text."""

from collections.abc import Callable
from typing import Any

import jinja2


def render_page(template: str, filters: dict[str, Callable[..., str]], **values: Any) -> str:
    """Render the template at a path within the package, such as "fit/output/report.html.j2"."""
    loader = jinja2.PackageLoader("mtmlib", ".")
    pages = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    pages.filters.update(filters)
    return pages.get_template(template).render(**values)
