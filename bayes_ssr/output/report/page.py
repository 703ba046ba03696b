"""The self-contained report. Its first page is all that a reviewer needs."""

import base64
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from bayes_ssr.diagnostics.model_free import surviving_share
from bayes_ssr.output.plots import conditions, fitted, outcomes, returns, tails
from bayes_ssr.output.plots.canvas import png
from bayes_ssr.output.report import content
from bayes_ssr.output.report.answers import Answers, Asked
from bayes_ssr.output.report.checks import checks_of
from bayes_ssr.output.report.listing import listings
from bayes_ssr.output.report.templating import render
from bayes_ssr.output.report.verdict import goal_text
from bayes_ssr.probability.reliability.events import PLAIN
from bayes_ssr.questions import wording
from bayes_ssr.questions.values import designed_role
from bayes_ssr.results.estimate import RARE, number_texts
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.files import PathLike, check_report_path, write_file

_WITH_DATA = (fitted.pairs, tails.probability, fitted.densities, tails.families)


class Cover(NamedTuple):
    """The command or the call that repeats the result, and what the user says of the report."""

    call: str
    title: object = None
    part: object = None
    author: object = None
    date: object = None


def write_report(
    result: Result, path: PathLike, asked: Asked, answers: Answers, cover: Cover
) -> Path:
    check_report_path(path)
    details = content.details_of(result, asked.level, asked.event)
    with suppress(InputError):
        share = surviving_share(result, asked.level)
        which = ", under one load" * (asked.event != PLAIN)
        details.estimates.rows.append(
            [f"With no model{which}: {share.name.lower()}", *number_texts(share)]
        )
    verdict = answers.plain.get("decision")
    doubted = any(finding.objection for finding in result.findings)
    page = render(
        "report.html",
        cover=cover,
        result=result,
        words=wording,
        question=_question(result, asked),
        answers=answers,
        mood="met" if verdict and verdict["met"] else "warn" if verdict or doubted else "",
        warnings=[*result.warnings, *answers.warnings],
        batches=list(content.batch_tables(result)),
        sample=content.sample_table(result),
        assumptions=wording.assumptions(result, asked.event),
        setting=content.setting(result),
        remarks=list(content.remarks(result, asked.event)),
        view=details,
        figures=list(_figures(result, asked)),
        checks=list(checks_of(result)),
        listings=list(listings(result.data)),
    )
    return write_file(path, page)


def _question(result: Result, asked: Asked) -> str:
    if result.needs_conditions:
        return "How do the conditions change the values?"
    if result.sole_role:
        return {
            "strength": "What strength can be relied on?",
            "stress": "How high a load must be expected, and how often?",
        }[result.sole_role]
    known = [c for c in result.model.margins if result.problem.is_specified(c.role)]
    beside = "".join(f", with {content.specified_words(result, c)}" for c in known)
    event = result.scoped(wording.subject(asked.event)) + beside
    meaning = "R is the probability that the stress stays below the strength."
    if asked.target is None:
        return f"What is R for {event}? {meaning}"
    confidence = wording.percent(asked.confidence, exact=True)
    return (
        f"Is {goal_text(asked.target)} shown with {confidence} confidence, for {event}? {meaning}"
    )


def _figures(result: Result, asked: Asked) -> Iterator[dict[str, str]]:
    """The first is the one for the first page."""
    parametric, both_vary = result.method != "sp", designed_role(result) is None
    rare = not result.has_r or result.failure_probability(of=asked.event).value < RARE
    pairs = result.problem.has_pairs, fitted.pairs, "A unit below the line fails."
    plots: list[tuple[bool, Callable[[Result], Figure], str]] = [
        (
            result.sole_role == "stress",
            partial(returns.return_levels, periods=asked.periods),
            "The level that one load in so many exceeds. Past the points, it rests on the model.",
        ),
        *[pairs] * (not rare),
        (
            parametric and result.sole_role != "stress",
            tails.probability,
            "Points should follow the line. Beyond the last, the answer rests on the model alone.",
        ),
        *[pairs] * rare,
        (
            isinstance(result, Posterior)
            and not (result.sole_role or result.cannot_fail(asked.event)),
            partial(outcomes.reliability, of=asked.event, target=asked.target),
            "What the data and the priors leave possible.",
        ),
        (
            parametric and not result.sole_role,
            fitted.densities,
            "Failures come from the overlap, though its area is not their probability.",
        ),
        (
            parametric,
            tails.families,
            "Families that fit the data alike can differ widely in the tail.",
        ),
        (
            both_vary,
            outcomes.dependence,
            "How much the answer for one load owes to the dependence, with the margins as fitted.",
        ),
        (
            not result.sole_role and designed_role(result) != "stress",
            outcomes.loads,
            "One part that meets the largest of n loads.",
        ),
    ]
    structure: list[tuple[bool, Callable[[Result], Figure], str]] = [
        (
            bool(result.model.formulas),
            conditions.conditions,
            "The points should scatter evenly about the line. Beyond them, the formula is assumed.",
        ),
        (bool(result.model.batched), conditions.batches, "A new batch may be worse than any seen."),
        (
            bool(result.model.conditioned),
            tails.residuals,
            "With the effects of conditions and batches taken out, points should follow the line.",
        ),
    ]
    brought = " The data are brought to the stated conditions." * bool(result.model.formulas)
    plots = [
        (wanted, plot, caption + brought * (plot in _WITH_DATA)) for wanted, plot, caption in plots
    ]
    for wanted, plot, caption in structure + plots * (not result.needs_conditions):
        if not wanted:
            continue
        with suppress(InputError):  # These data leave it nothing to show.
            yield {"png": base64.b64encode(png(plot(result), dpi=120)).decode(), "caption": caption}
