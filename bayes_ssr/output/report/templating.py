"""HTML, with every value escaped."""

import re

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from bayes_ssr.output.report import content
from bayes_ssr.output.report.answers import Asked, answers_to
from bayes_ssr.probability.reliability.events import PLAIN
from bayes_ssr.results.result import Result

_TEMPLATES = Environment(
    loader=PackageLoader("bayes_ssr.output.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _unbroken(text: str) -> Markup:
    """A browser would break a line inside 2.5e-06."""
    return Markup(re.sub(r"\d[\d.]*e-\d+", r'<span class="whole">\g<0></span>', escape(text)))


_TEMPLATES.filters["unbroken"] = _unbroken


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def as_html(result: Result, verbose: bool = False) -> str:
    return render(
        "notebook.html",
        answers=answers_to(result, Asked()),
        setting=content.setting(result),
        remarks=list(content.remarks(result, PLAIN)),
        warnings=result.warnings,
        parameters=None
        if verbose or (result.averaged and not result.needs_conditions)
        else content.parameters(result),
        view=content.details_of(result) if verbose else None,
    )
