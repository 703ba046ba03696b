"""The self-contained report."""

import base64
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from bayes_ssr.data.rows import ROLES
from bayes_ssr.ground.arguments import proportion
from bayes_ssr.ground.digits import number_text
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.files import PathLike, check_report_path, write_file
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.results.estimate import RARE, Estimate, number_texts
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.questions import Question
from bayes_ssr.results.result import Result
from bayes_ssr.views import wording
from bayes_ssr.views.checks.model_free import surviving_share
from bayes_ssr.views.plots import fitted, outcomes, tails
from bayes_ssr.views.plots.canvas import literal, png
from bayes_ssr.views.report.calls import call_of
from bayes_ssr.views.report.checks import checks_of
from bayes_ssr.views.report.content import Table, overview
from bayes_ssr.views.report.listing import listings
from bayes_ssr.views.report.templating import render
from bayes_ssr.views.report.verdict import bound_text, decision


class Cover(NamedTuple):
    """What the user says of the report, and the command that asked for it, if one did."""

    title: object = None
    part: object = None
    author: object = None
    date: object = None
    units: object = None
    command: str | None = None


def write_report(
    result: Result, path: PathLike, target: float | None, confidence: float, of: Event, cover: Cover
) -> Path:
    check_report_path(path)
    units, confidence = str(cover.units or result.data.units), proportion("confidence", confidence)
    r, failure = result.estimates(Question(of), confidence, "lower")
    rare, view = failure.value < RARE, overview(result, of=of, units=units)
    page = render(
        "report.html",
        cover=cover._replace(units=units),
        result=result,
        view=view,
        words=wording,
        headline=_headline(result, of),
        plain=_headline(result, PLAIN) * (of != PLAIN),
        rarity=wording.rarity(failure.value),
        subject=wording.subject(of),
        bound=bound_text(r, rare),
        decision=None if target is None else decision(result, target, confidence, of),
        assumptions=wording.assumptions(result, of),
        estimates=_estimates(result, of),
        figures=list(_figures(result, target, of, units)),
        checks=list(checks_of(result)),
        listings=list(listings(result.data)),
        call=cover.command or call_of(result),
    )
    return write_file(path, page)


def _headline(result: Result, of: Event) -> str:
    r, failure = result.estimates(Question(of), 0.95)
    if failure.value < RARE:
        return f"Failure probability = {number_text(failure.value)}"
    return f"R = {number_texts(r)[0]}"


def _estimates(result: Result, of: Event) -> Table:
    def row(name: str, e: Estimate) -> list[str]:
        return [name, *number_texts(e), e.kind]

    rows = []
    for event in dict.fromkeys([of, PLAIN]):
        r, failure = result.estimates(Question(event), 0.95)
        which = f", {wording.subject(event)}" * (of != PLAIN)
        rows.append(row(f"Failure probability{which}", failure))
        # Nines that must be counted say nothing that the row above does not.
        rows += [row(f"R{which}", r)] * (failure.lower > 1e-6)
        rows.append(row(f"Reliability index{which}", result.reliability_index(of=event)))
    with suppress(InputError):
        share = surviving_share(result)
        which = ", under one load" * (of != PLAIN)
        rows.append(row(f"With no model{which}: {share.name.lower()}", share))
    return Table(["", "Estimate", "From", "To", "95% equal-tailed"], rows)


def _figures(
    result: Result, target: float | None, of: Event, units: str
) -> Iterator[dict[str, str]]:
    constant = [role for role in ROLES if getattr(result.model, role).family is Constant]
    parametric, own = result.method != "sp", literal(result.data.units)
    plots: list[tuple[bool, Callable[[Result], Figure], str]] = [
        (
            parametric,
            fitted.densities,
            "Failures come from the overlap, though its area is not their probability.",
        ),
        (
            parametric,
            tails.probability,
            "Points should follow the line. Beyond the last, the answer rests on the model alone.",
        ),
        (
            parametric,
            tails.families,
            "Families that fit the data alike can differ widely where failures happen.",
        ),
        (result.problem.has_pairs and not constant, fitted.pairs, "A unit below the line fails."),
        (
            not constant,
            outcomes.dependence,
            "How much the answer for one load owes to the dependence, with the margins as fitted.",
        ),
        ("stress" not in constant, outcomes.loads, "One part that meets the largest of n loads."),
    ]
    if isinstance(result, Posterior) and not result.cannot_fail(of):
        figure = outcomes.reliability(result, of, target)
        figure.axes[0].set_xlabel(
            figure.axes[0].get_xlabel().removesuffix(str(of)) + f", {wording.subject(of)}"
        )
        yield _shown(figure, "What the data and the priors leave possible.", units, own)
    for wanted, plot, caption in plots:
        with suppress(InputError):  # These data leave it nothing to show.
            yield from [_shown(plot(result), caption, units, own)] if wanted else ()


def _shown(figure: Figure, caption: str, units: str, own: str) -> dict[str, str]:
    """``own`` is the data's unit, which the labels already carry."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if units and (text := axis.get_label_text()).startswith(("Stre", "Fitted quantile")):
            axis.set_label_text(f"{text.removesuffix(f' ({own})')} ({literal(units)})")
    return {"png": base64.b64encode(png(figure, dpi=130)).decode(), "caption": caption}
