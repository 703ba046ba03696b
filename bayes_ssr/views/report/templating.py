"""HTML, with every value escaped."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from bayes_ssr.results.result import Result
from bayes_ssr.views.report.content import overview

_TEMPLATES = Environment(
    loader=PackageLoader("bayes_ssr.views.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def as_html(result: Result) -> str:
    return render("notebook.html", view=overview(result))
