"""The plot that answers a question.

Each value that was asked for is a ``Mark``. The marks are drawn with the data, on probability
paper, among return levels or against a condition. Under that goes the failure probability, if the
fit has one. A new question about values needs only a function in ``_ALONG_CONDITIONS``.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ssr.data.covariates import text_of
from bayes_ssr.data.rows import ROLES
from bayes_ssr.numerics.special import quiet
from bayes_ssr.output.phrases import limit_words, subject
from bayes_ssr.output.plots import estimates, fitted, regression, tails
from bayes_ssr.output.plots.canvas import (
    COLOURS,
    Canvas,
    Mark,
    label,
    legend_below,
    literal,
    tidy,
)
from bayes_ssr.probability.events import PLAIN
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.conditions import SolvedCondition, at_conditions, solution_of
from bayes_ssr.questions.design import design_estimate, designed_role, required_proof
from bayes_ssr.questions.reliability import judgement_of
from bayes_ssr.questions.values import (
    BASES,
    BASIS_CONFIDENCE,
    EN_1990,
    USUAL_PERIODS,
    classical_prediction,
    limit_of,
    measured_role,
    predictive_quantile,
    return_level,
)
from bayes_ssr.results.estimate import RARE, number_texts
from bayes_ssr.results.result import Result
from bayes_ssr.results.weakest import Fitted, WeakestLink, lead_of
from bayes_ssr.utils.words import complement, given_text, number_text, percent

# What was asked, as marks.


def marks_of(result: Fitted, asked: Asked, with_design_value: bool = True) -> list[Mark]:
    """Each value that the answers give, and any proof load."""
    if result.needs_conditions or not result.is_parametric:
        return []
    marks = [mark for ask in _ALONG_CONDITIONS for mark in ask(result, asked)]
    if with_design_value and _may_be_designed_with(result, asked):
        marks = [*_design_value(result, asked), *marks]
    return [*marks, *_proof_loads(result, asked)]


def basis_marks(result: Fitted) -> list[Mark]:
    """The basis values of strengths alone."""
    if result.sole_role != "strength":
        return []
    marks = []
    for name, share in BASES.items():
        found, value = limit_of(result, "strength", share, BASIS_CONFIDENCE)
        marks.append(Mark(f"{name}-basis", "strength", value, share, found))
    return marks


def _is_anything_asked(asked: Asked) -> bool:
    return bool(asked.further) or asked.goal is not None or asked.event.proof is not None


def _basis_values(result: Fitted, asked: Asked) -> Iterator[Mark]:
    if not _is_anything_asked(asked):
        yield from basis_marks(result)


def _tail(role: str, p: float) -> float:
    return p if role == "strength" else complement(p)


def _bound_name(result: Fitted, role: str, p: float, confidence: float) -> str:
    return f"{limit_words(result, role, p)}, with {percent(confidence, exact=True)} confidence"


def _quantile(result: Fitted, asked: Asked) -> Iterator[Mark]:
    if (p := asked.further.get("quantile")) is not None:
        role = measured_role(result)
        found, value = limit_of(result, role, p, asked.bound_level)
        yield Mark(
            _bound_name(result, role, p, asked.bound_level), role, value, _tail(role, p), found
        )


def _predictions(result: Fitted, asked: Asked) -> Iterator[Mark]:
    role = measured_role(result)
    for p in asked.further.get("predictive", ()):
        name, tail = f"Prediction at {percent(p, exact=True)}", _tail(role, p)
        yield Mark(name, role, predictive_quantile(result, role, p), tail)
        name = f"Classical formula at {percent(p, exact=True)}"
        if role == "strength" and p in EN_1990:
            name = f"EN 1990 {EN_1990[p][0]} value"
        classical = classical_prediction(result, role, p)
        for family, value in classical.values.items() if classical else ():
            if np.isfinite(value):
                yield Mark(f"{name} ({family})", role, value, tail, is_classical=True)


def _return_levels(result: Fitted, asked: Asked) -> Iterator[Mark]:
    rate = asked.further.get("rate")
    is_usual = result.sole_role == "stress" and (rate is not None or not _is_anything_asked(asked))
    for period in asked.further.get("return_periods", sorted(USUAL_PERIODS) if is_usual else ()):
        found = return_level(result, period, rate, asked.interval)
        name = f"Level for {'1 in' if rate is None else 'a period of'} {given_text(period)}"
        tail = 1 / (period * tails.loads_in_a_unit(lead_of(result), rate))
        yield Mark(name, "stress", found.value, tail, found)


_ALONG_CONDITIONS = (_basis_values, _quantile, _predictions, _return_levels)
"""The marks that become curves in a plot against a condition, as a design value does too."""


def _may_be_designed_with(result: Fitted, asked: Asked) -> bool:
    """What holds only under a contradicted model is no guide to a design, and is not given."""
    if asked.goal is None or not result.has_r or "solve" in asked.further:
        return True
    found = judgement_of(result, asked.goal)
    return found.is_trusted and not found.rival and not result.cannot_fail(asked.event)


def _design_value(result: Fitted, asked: Asked) -> Iterator[Mark]:
    if (goal := asked.goal) is None or (designed := designed_role(result)) is None:
        return
    found, role = design_estimate(result, goal), ROLES[1 - ROLES.index(designed)]
    name = f"Design value for R ≥ {given_text(goal.target)}, with "
    name += f"{percent(goal.confidence, exact=True)} confidence"
    # For one part under one load, it is the bound of a quantile.
    tail = complement(goal.target) if goal.event == PLAIN else None
    if tail is not None and "solve" in asked.further:
        name = _bound_name(result, role, _tail(role, tail), goal.confidence)
    yield Mark(name, role, getattr(found, found.side), tail, found)


def _proof_loads(result: Fitted, asked: Asked) -> Iterator[Mark]:
    if asked.event.proof is not None:
        yield Mark("Proof load", "strength", asked.event.proof)
    if (
        "required_proof" in asked.further
        and asked.goal
        and (load := required_proof(result, asked.goal))
    ):
        yield Mark("Proof load that would meet the target", "strength", load)


def solved_condition(result: Fitted, asked: Asked) -> SolvedCondition:
    """The solution at which a result already is."""
    assert asked.goal is not None
    return solution_of(result, asked.further["solve"], asked.goal, {})


# The plot that shows them.


CAPTIONS = {
    "paper": "Points should follow the line. Beyond the last, the answer rests on the model alone.",
    "levels": (
        "The curve is the level that loads exceed once in each period. Past the points, it rests "
        "on the model."
    ),
    "pairs": "A unit below the line fails.",
}
_NO_POINTS = (
    "There are no single values to plot, so the shape of the line rests on the model alone."
)
_CURVE_POINTS = 12
"""Each point is a whole answer. That is dear for an average, which gets half as many."""


class Panel(NamedTuple):
    """A plot of the data, with the role that it shows and the condition along it, if any."""

    kind: Literal["paper", "levels", "pairs", "condition"]
    role: str = ""
    title: str = ""


def panels_of(result: Result, asked: Asked, marks: Sequence[Mark]) -> list[Panel]:
    """The plots of the data on which the answers can best be read, side by side."""
    if result.needs_conditions:
        return []
    marked = {mark.role for mark in marks}
    titles = [solved_condition(result, asked).title] if "solve" in asked.further else None
    for role in sorted(ROLES, key=lambda role: role not in marked):
        for title in result.scope.covariates_of(role):
            is_wanted = title in titles if titles else marked <= {role}
            if is_wanted and not regression.is_labels(result, title):
                return [Panel("condition", role, title)]
    has_pairs = result.problem.has_pairs and not result.scope.batches
    if not result.is_parametric:
        return [Panel("pairs")] if has_pairs else []
    # If failure is rare, no pair lies near it, and the paper says more.
    if has_pairs and not marked and result.failure_probability(asked.event).value >= RARE:
        return [Panel("pairs")]
    by_period = result.sole_role == "stress" or "return_periods" in asked.further
    return [
        Panel("levels" if role == "stress" and by_period else "paper", role)
        for role in tails.measured_roles(result)
    ]


def conditions_caption(result: Result) -> str:
    caption = "The points should scatter evenly about the fitted median."
    if all(regression.is_labels(result, title) for title in result.scope.tested):
        return caption
    return f"{caption} Beyond the points, the formula is assumed to hold."


@quiet
def first_plot(
    result: Result, asked: Asked, marks: Sequence[Mark] | None = None
) -> tuple[Figure, str]:
    """The plot from which the answer to what was asked can be read, and its caption.

    A caller that has the ``marks`` already passes them, since some take a search.
    """
    if result.needs_conditions:
        return regression.conditions(result), conditions_caption(result)
    marks = marks_of(result, asked) if marks is None else marks
    panels = panels_of(result, asked, marks)
    is_solved = "solve" in asked.further
    # A design curve that meets the load shows a solution. Without one, R's bound does.
    shows_r = result.has_r and not (is_solved and designed_role(result) and result.is_parametric)
    heights = [3.4] * bool(panels) + [0.45] * shows_r
    size = 9 if len(panels) > 1 else 7, sum(heights) + 0.7 * len(heights) + 0.2
    figure = Canvas(figsize=size, layout="constrained")
    cells = figure.add_gridspec(len(heights), max(len(panels), 1), height_ratios=heights)
    captions = [
        _draw(tidy(figure.add_subplot(cells[0, i])), result, asked, panel, marks)
        for i, panel in enumerate(panels)
    ]
    if shows_r:
        captions.insert(0, _draw_verdict(tidy(figure.add_subplot(cells[-1, :])), result, asked))
    if result.scope.conditions and any(panel.kind != "condition" for panel in panels):
        captions.append("The data are brought to the stated conditions.")
    legend_below(figure)
    return figure, " ".join(dict.fromkeys(filter(None, captions)))


@quiet
def plot_of_modes(
    part: WeakestLink[Any], asked: Asked, paper: str | None = None
) -> tuple[Figure, str]:
    """The modes and the whole on probability paper, with what was asked, and its caption."""
    part.scope.require_conditions()
    heights = [3.8] + [0.45] * part.has_r
    figure = Canvas(figsize=(7, sum(heights) + 0.7 * len(heights) + 0.3), layout="constrained")
    axes = [
        tidy(ax) for ax in figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    ]
    tails.draw_modes(axes[0], part, marks_of(part, asked), paper)
    captions = [_draw_verdict(axes[1], part, asked)] if part.has_r else []
    captions.append("Each mode's points should follow its line. The part is weaker than any mode.")
    if part.scope.conditions:
        captions.append("The data are brought to the stated conditions.")
    legend_below(figure)
    return figure, " ".join(filter(None, captions))


def _draw(ax: Axes, result: Result, asked: Asked, panel: Panel, marks: Sequence[Mark]) -> str:
    """Draw one panel, and return its caption."""
    match panel.kind:
        case "paper":
            tails.draw_paper(ax, result, panel.role, marks)
            if "Data" not in ax.get_legend_handles_labels()[1]:
                return _NO_POINTS
        case "levels":
            tails.draw_return_levels(ax, result, marks, asked.further.get("rate"), asked.interval)
        case "pairs":
            fitted.draw_pairs(ax, result)
        case "condition":
            return _draw_condition(ax, result, asked, panel, marks)
    return CAPTIONS[panel.kind]


def _traced(
    result: Result, asked: Asked, title: str, marks: Sequence[Mark], further: Sequence[float]
) -> regression.Traced:
    """Ask for the same marks along a condition: over its tests, and out to any further values."""
    stated, by_name = result.scope.conditions, {mark.name: mark.value for mark in marks}
    size = _CURVE_POINTS // (2 if result.averaged else 1) * (1 + len(further))
    x = regression.range_of(result, title, size, further)
    x = np.unique([*x, *further, stated[title]])
    rows = []
    for value in x.tolist():
        if value == stated[title] or not marks:
            rows.append(by_name)
            continue
        there = at_conditions(result, {**stated, title: value})
        found = (mark for ask in (_design_value, *_ALONG_CONDITIONS) for mark in ask(there, asked))
        rows.append({mark.name: mark.value for mark in found})
    names = (name for name in by_name if all(name in row for row in rows))
    return regression.Traced(marks, x, {k: np.array([row[k] for row in rows]) for k in names})


def _draw_condition(
    ax: Axes, result: Result, asked: Asked, panel: Panel, marks: Sequence[Mark]
) -> str:
    (_, role, title), dotted = panel, dict[str, Any](color=COLOURS["ink"], linestyle=":")
    solved = solved_condition(result, asked) if "solve" in asked.further else None
    marks = [mark for mark in marks if mark.role == role]
    traced = _traced(result, asked, title, marks, solved.others if solved else [])
    stated, lead = float(result.scope.conditions[title]), ""
    name = f"As asked: {title} = {text_of(stated)}"
    if traced.curves:
        lead = f"A dashed curve gives the answer at each value of {title}. "
    if solved:
        name = f"Just met at {title} = {number_text(solved.value, 3, solved.spacing)}"
        if design := next(_design_value(result, asked), None):
            # There the design value is only the load that was given, so the curve alone is named.
            traced = traced._replace(marks=[mark for mark in marks if mark.name != design.name])
            ax.plot(stated, design.value, "o", color=COLOURS["failure"], zorder=4)
            known = tails.known_name(result, ROLES[1 - ROLES.index(role)])
            lead = f"The target is just met where the dashed curve meets the {known}. "
    regression.draw_against(ax, result, role, title, traced)
    ax.axvline(stated, label=literal(name), **dotted)
    for other in solved.others if solved else ():
        ax.axvline(other, alpha=0.4, label="Also just met", **dotted)
    return lead + conditions_caption(result)


def _draw_verdict(ax: Axes, result: Fitted, asked: Asked) -> str:
    """The failure probability on one line, beside any target."""
    estimates.draw_failure_probabilities(ax, [result], asked)
    ax.set(yticks=[], ylim=(-1, 1))
    ax.spines["left"].set_visible(False)
    label(ax, "Failure probability", f"For {subject(asked.event, result)}")
    if asked.goal is None:
        found_r = result.reliability(asked.event, asked.interval)
        if found_r.value <= 1 - RARE:
            ax.set_title(f"R = {number_texts(found_r)[0]}", loc="right", fontsize=9)
        return ""
    if "solve" in asked.further:
        ax.set_title("At the solution", loc="right", fontsize=9)
        return "At the dotted line, the bound on the failure probability just meets the target."
    found = judgement_of(result, asked.goal)
    ax.set_title("Met" if found.met else "Not shown to be met", loc="right", fontsize=9)
    caption = "The bound on the failure probability must lie to the left of the target."
    if found.reached and not found.met:
        caption += " It does, but the verdict says why that is not enough."
    if result.cannot_fail(asked.event):
        caption += " It is 0, and is drawn on the left edge."
    return caption
