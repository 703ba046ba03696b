"""HTML, with every value escaped."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from bayes_ssr.report.content import overview

_TEMPLATES = Environment(
    loader=PackageLoader("bayes_ssr.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def as_html(fit: Any) -> str:
    return render("notebook.html", view=overview(fit))
