"""Each margin, carried from the data into its tail: probability paper and return levels."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count, cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ssr.data.rows import LEFT, RIGHT, ROLES, Rows
from bayes_ssr.diagnostics.recording import recording_limit
from bayes_ssr.inference.frequentist.estimators import fit_margin
from bayes_ssr.modelling.candidates import STRENGTHS, STRESSES
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.data_checks import check_sample, usable_rows
from bayes_ssr.modelling.default_priors import shows_spread
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.output.backdrop import points_to_draw
from bayes_ssr.output.plots.canvas import COLOURS, Mark, canvas, draw_marks, grid, label, literal
from bayes_ssr.output.plots.fitted import (
    band,
    shown_rows,
    steps_of,
    title_of,
)
from bayes_ssr.probability import margins
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.reliability import failing_stress
from bayes_ssr.questions.values import return_level
from bayes_ssr.results.estimate import USUAL, Interval
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.weakest import WeakestLink
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.words import capitalised, family_words, given_text, number_text, percent

# Probability paper, and the families side by side.


_DEEPEST = 1e-14
_CROWDED = 4
"""On a linear axis that runs to so many medians, the points fall together."""
_MODE_COLOURS = (COLOURS["strength"], "#1b9e77", "#a6761d", "#c2408f", "#7570b3", "#17becf")
_SIDE = {"strength": "below", "stress": "above"}


class Paper(NamedTuple):
    """Axes on which its family is a straight line."""

    title: str
    height: Callable[[Tails], np.ndarray]
    log: bool


PAPERS = {
    "weibull": Paper("Weibull", lambda p: p.log_hazard, True),
    "normal": Paper("Normal", lambda p: p.score, False),
    "lognormal": Paper("Lognormal", lambda p: p.score, True),
    "gumbel": Paper("Gumbel", lambda p: -p.flipped().log_hazard, False),
}
_OWN_PAPER = {
    **dict.fromkeys([margins.Weibull, margins.Weibull3, margins.Exponential], "weibull"),
    **dict.fromkeys([margins.LogNormal, margins.LogLogistic, margins.Gamma], "lognormal"),
    **dict.fromkeys([margins.Gumbel, margins.GEV], "gumbel"),
}


def _toward_failure(p: Tails, role: str) -> Tails:
    return p if role == "strength" else p.flipped()


class _Reach(NamedTuple):
    """How far a plot of one role's tail must go, to hold every failure and every mark.

    Attributes:
        x: A grid of the role's values.
        failure: The stress at the typical failure, or NaN.
        shares: The least and the greatest share on the side of failure.
    """

    x: np.ndarray
    failure: float
    shares: np.ndarray


def _reach(result: Result, role: str, log: bool, marks: Sequence[Mark], far: bool = True) -> _Reach:
    """From the data to just past the typical failure and the marks."""
    margin, (values, status) = getattr(result.joint, role), shown_rows(result).column(role)
    where, depth, top = np.nan, 1e-3, 0.997
    if far and not result.sole_role:
        where, depth = failing_stress(result.joint), 1e-6
    if np.isfinite(where):
        there = _toward_failure(tails_anywhere(margin, np.float64(where)), role).lower
        depth = float(np.clip(there / 10, _DEEPEST, 0.005))
    at, level, last = _positions(result, role)
    shown = np.append(_toward_failure(level, role).lower, [m.tail for m in marks if m.tail])
    if len(shown):
        depth, top = min(depth, shown.min() / 2), max(top, (1 + shown.max()) / 2)
    if len(at) and role == "strength" and (status == RIGHT).any():
        # Where few have failed, the bulk of the distribution would crowd them into a corner.
        furthest = max([values.max(), *(mark.value for mark in marks)])
        top = min(top, 4 * max(shown.max(), margin.cdf(np.fmax(furthest, where))))
    shares = np.array([depth, top])
    drawn = Tails.from_probability(np.array([depth, min(top, 0.99)]))
    x = np.hstack(
        [margin.quantile(_toward_failure(drawn, role)), values, at, last, *(m.value for m in marks)]
    )
    x = x[np.isfinite(x) & (x > 0 if log else True)]
    return _Reach(grid(x.min(), x.max(), log), where, shares)


def known_name(result: Result, role: str) -> str:
    """What a specified role is called, beside the other's values."""
    return "service life" if role == "stress" and result.word_for("strength") == "life" else role


def _mark_failure(ax: Axes, result: Result, role: str, where: float, x: np.ndarray) -> None:
    """Mark the typical failure, and the other role if it is specified."""
    other = "stress" if role == "strength" else "strength"
    if not result.sole_role and result.problem.is_specified(other):
        margin, colour = getattr(result.joint, other), COLOURS[other]
        (low, high), name = margin.ppf([0.025, 0.975]), known_name(result, other)
        if high <= 0 and ax.get_xscale() == "log":
            return
        if low == high:
            ax.axvline(low, color=colour, label=f"The {name}, {literal(result.given_value(low))}")
            return
        low = low if low > 0 or ax.get_xscale() != "log" else min(x[0], high / 2)
        ax.axvspan(low, high, color=colour, alpha=0.15, linewidth=0, label=f"95% of the {name}")
    if x[0] <= where <= x[-1]:
        ax.axvline(
            where, color=COLOURS["failure"], linestyle="--", linewidth=1, label="Typical failure"
        )


class _Positions(NamedTuple):
    """Where a role's failures are drawn.

    The whole sample may lie below the end of its last interval, and no paper has a place for 100%.
    So that interval is drawn from end to end, at the middle of its step.

    Attributes:
        at: The values.
        level: The share below each, followed by that of any last interval.
        last: The ends of that interval, or nothing.
    """

    at: np.ndarray
    level: Tails
    last: tuple[float, ...] = ()


def _positions(result: Result, role: str) -> _Positions:
    if not (rows := shown_rows(result)).having(role).units:
        return _Positions(np.zeros(0), Tails.from_probability(np.zeros(0)))
    steps, last = steps_of(rows, role), tuple[float, ...]()
    at, level = steps.positions
    if len(steps.end) > len(at) and np.isfinite(steps.start[-1]):
        level, last = np.append(level, (steps.before[-1] + 1) / 2), (steps.start[-1], steps.end[-1])
    # With truncation, only the fit can say how many units lay outside every window.
    margin, (lowest, highest) = getattr(result.joint, role), rows.having(role).window_of(role)
    ends = np.array([lowest.min(), highest.max()])
    below, above = ((1 - level) * a + level * b for a, b in (margin.cdf(ends), margin.sf(ends)))
    return _Positions(at, Tails(np.log(below), np.log(above)), last)


def _heights(paper: Paper, x: np.ndarray, margin: Margin) -> np.ndarray:
    return np.asarray(paper.height(tails_anywhere(margin, x).floored(-700)))


def measured_roles(result: Result) -> list[str]:
    return [role for role in ROLES if result.problem.rows.having(role).units]


def probability(
    result: Result, paper: str | None = None, marks: Sequence[Mark] = (), far: bool = True
) -> Figure:
    if paper is not None and str(paper).lower() not in PAPERS:
        raise unknown_name("paper", paper, PAPERS)
    if not (roles := measured_roles(result)):
        raise InputError("A probability plot needs measured values.")
    figure, axes = canvas(1, len(roles), size=(9 if len(roles) > 1 else 7, 4.2), squeeze=False)
    for role, ax in zip(roles, axes[0], strict=True):
        draw_paper(ax, result, role, marks, paper, far)
        ax.legend(frameon=False, fontsize=8, loc="best")
    return figure


@quiet
def draw_paper(
    ax: Axes,
    result: Result,
    role: str,
    marks: Sequence[Mark],
    paper: str | None = None,
    far: bool = True,
) -> None:
    """One role's data, fit and marks. Unless ``far``, the data are residuals, and nothing fails."""
    marks = [mark for mark in marks if mark.role == role]
    chosen = _paper_for(result, role, paper, shown_rows(result).column(role)[0])
    x, where, shares = _reach(result, role, chosen.log, marks, far)
    heights = partial(_heights, chosen, x)
    middle = band(ax, x, result.plausible(600), role, heights)[1]
    if not isinstance(result, Posterior):
        middle = heights(getattr(result.joint, role))
    ax.plot(x, middle, color=COLOURS[role], label="Fit, with 95% band")
    _draw_sample(ax, result, role, chosen)
    ax.set_xscale("log" if chosen.log else "linear")
    if far:
        _mark_failure(ax, result, role, where, x)
        _name_parameters(ax, result, role)
    placed = [(m, float(_height_of(chosen, role, m.tail)) if m.tail else None) for m in marks]
    draw_marks(ax, result, placed, "x")
    _rule(ax, chosen, role, shares)
    label(ax, f"{chosen.title} paper", title_of(result, role), f"Share {_SIDE[role]}")


def _draw_sample(ax: Axes, result: Result, role: str, paper: Paper) -> None:
    rows, ink = shown_rows(result), COLOURS["ink"]
    at, level, last = _positions(result, role)
    heights = paper.height(level)
    if len(at):
        ax.plot(at, heights[: len(at)], "o", color=ink, markersize=3.5, label="Data")
    if last:
        ax.plot(last, [heights[-1]] * 2, "|-", color=ink, linewidth=1, label="The last interval")
    _draw_censored(ax, rows, role)


def _draw_censored(ax: Axes, rows: Rows, role: str) -> None:
    values, status = rows.column(role)
    for code, marker, y, name in (
        (RIGHT, ">", 0.98, "Run-outs"),
        (LEFT, "<", 0.02, "Failed by then"),
    ):
        if len(limits := np.unique(values[status == code])):
            limits = limits[points_to_draw(limits, np.zeros(len(limits)), 300)]
            style: dict[str, Any] = {"color": COLOURS["ink"], "fillstyle": "none", "label": name}
            along_edge = ax.get_xaxis_transform()
            ax.plot(limits, np.full(len(limits), y), marker, transform=along_edge, **style)


def draw_modes(ax: Axes, part: WeakestLink[Any], marks: Sequence[Mark], paper: str | None) -> None:
    """Each mode's failures and line, and the whole part with its band."""
    lead, role = part.lead, "strength"
    marks = [mark for mark in marks if mark.role == role]
    values = np.hstack([shown_rows(fit).column(role)[0] for fit in part.fits.values()])
    if paper is not None and str(paper).lower() not in PAPERS:
        raise unknown_name("paper", paper, PAPERS)
    chosen = _paper_for(
        lead, role, paper or ("weibull" if (values >= 0).all() else None), values[values != 0]
    )
    whole, positions = part.joint.strength, [_positions(fit, role) for fit in part.fits.values()]
    load = [] if part.sole_role else [failing_stress(part.joint)]
    x = np.hstack([values, load, whole.ppf(0.003), *(mark.value for mark in marks)])
    x = x[np.isfinite(x) & (x > 0 if chosen.log else True)]
    x = grid(x.min() - 0.02 * abs(x.min()), x.max() + 0.02 * abs(x.max()), chosen.log, 80)
    heights = partial(_heights, chosen, x)
    low, middle, high = part.plausible(400).band(role, lambda joint: heights(joint.strength))
    ax.fill_between(x, low, high, color=COLOURS["ink"], alpha=0.13, linewidth=0)
    if not isinstance(lead, Posterior):
        middle = heights(whole)
    ax.plot(x, middle, color=COLOURS["ink"], linewidth=2.2, label="The part, with 95% band")
    styles = zip(cycle(_MODE_COLOURS), cycle("osv^P"), strict=False)
    for (name, fit), (at, level, _), (colour, marker) in zip(
        part.fits.items(), positions, styles, strict=False
    ):
        line = heights(fit.joint.strength)
        if isinstance(fit, Posterior):
            line = fit.plausible(400).band(role, lambda joint: heights(joint.strength))[1]
        style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4}
        ax.plot(x, line, color=colour, linewidth=1.2)
        ax.plot(at, chosen.height(level)[: len(at)], linestyle="none", **style)
        ax.plot([], [], linewidth=1.2, label=f"By {literal(name)} alone", **style)
    if part.whole is not None and part.scope.is_plain:
        _draw_censored(ax, part.whole.observations.rows, role)
    ax.set_xscale("log" if chosen.log else "linear")
    _mark_failure(ax, lead, role, load[0] if load else np.nan, x)
    placed = [(m, float(_height_of(chosen, role, m.tail)) if m.tail else None) for m in marks]
    draw_marks(ax, lead, placed, "x")
    shown = np.hstack(
        [*(level.lower for _, level, _ in positions), [m.tail for m in marks if m.tail]]
    )
    ends = whole.cdf(x[[0, -1]])
    depth = max(min(ends[0], shown.min(initial=1) / 2), _DEEPEST)
    _rule(ax, chosen, role, np.array([depth, min(max(ends[1], shown.max(initial=0)) * 1.5, 0.999)]))
    label(ax, f"{chosen.title} paper", title_of(lead, role), "Share below")


def _name_parameters(ax: Axes, result: Result, role: str) -> None:
    """Write a named family's parameters above the plot. An average has no one set of them."""
    if result.averaged:
        return
    margin = getattr(result.model, role)
    texts = []
    for name in margin.family.parameters:
        if margin.full(name) in result.params:
            texts.append(f"{name} {number_text(result.params[margin.full(name)], 4)}")
        elif name in margin.fixed:
            texts.append(f"{name} {margin.fixed[name]:.4g} (fixed)")
    text = ", ".join(texts)
    if result.scope.covariates_of(role):
        text += "\nat average conditions"
    elif role in result.scope.batches:
        text += "\nin the middle batch"
    ax.set_title(f"{capitalised(family_words(margin.title))}: {text}", loc="right", fontsize=9)


def residuals(result: Result, paper: str | None = None) -> Figure:
    if result.residual is result:
        raise InputError("This fit has no conditions or batches. Use ssr.plots.probability.")
    figure = probability(result.residual, paper, far=False)
    for ax in figure.axes:
        ax.set_title(f"{ax.get_title('left')}: the residuals", loc="left", fontsize=11)
        ax.set_xlabel(f"{ax.get_xlabel()}, with the effects taken out")
    return figure


def _paper_for(result: Result, role: str, asked: str | None, values: np.ndarray) -> Paper:
    name = str(asked or _OWN_PAPER.get(getattr(result.model, role).family, "normal")).lower()
    if PAPERS[name].log and values.min(initial=1) <= 0:
        if asked:
            raise InputError(
                f"{asked} paper needs positive values, and a {role} is not. Use 'normal'."
            )
        name = "normal"
    return PAPERS[name]


def _height_of(paper: Paper, role: str, share: float | np.ndarray) -> np.ndarray:
    """Where a share on the side of failure lies on the paper."""
    return paper.height(_toward_failure(Tails.from_probability(np.asarray(share)), role))


def _rule(ax: Axes, paper: Paper, role: str, reach: np.ndarray) -> None:
    """Tick the axes as the paper is ruled, thinning the probabilities until they fit."""
    decades = 10.0 ** -np.arange(1, 16)
    shares = np.array([0.5, 0.9, 0.99, *decades, 0.999, 0.9999])
    if reach[1] < 0.5:
        shares = np.array([*decades, *3 * decades])
    heights, ends = _height_of(paper, role, shares), _height_of(paper, role, reach)
    kept: list[int] = []
    for i, height in enumerate(heights):
        if all(abs(height - heights[k]) > np.ptp(ends) / 22 for k in kept):
            kept.append(i)
    ax.set_yticks(heights[kept], [f"{p:g}" if p >= 1e-3 else f"{p:.0e}" for p in shares[kept]])
    ax.set_ylim(*np.sort(ends))


@quiet
def families(result: Result, marks: Sequence[Mark] = ()) -> Figure:
    rivals = {role: dict(_rivals(result, role)) for role in ROLES}
    if not (roles := [role for role in ROLES if len(rivals[role]) > 1]):
        raise InputError(
            "These data do not show a spread, to which other families could be fitted."
        )
    figure, axes = canvas(1, len(roles), size=(9 if len(roles) > 1 else 7, 4.6), squeeze=False)
    colours: dict[str, str] = {}  # A family has the same colour in both panels.
    unused_colours = (f"C{i}" for i in count() if i % 10 != 3)  # C3 is the red of failure.
    for role, ax in zip(roles, axes[0], strict=True):
        values = shown_rows(result).column(role)[0]
        own = [mark for mark in marks if mark.role == role and not mark.is_classical]
        far = _reach(result, role, False, own).x[-1]
        log = len(values) > 0 and values.min() > 0 and far > _CROWDED * np.median(values)
        x, where, (depth, _) = _reach(result, role, log, own)
        if log and role == "strength":
            x = grid(
                max(x[0], min(values.min() / 10, np.nan_to_num(where) / 2 or x[0])), x[-1], log
            )
        for i, (name, margin) in enumerate(rivals[role].items()):
            share = _toward_failure(tails_anywhere(margin, x), role).lower
            family = name.partition(",")[0]
            if family not in colours:
                colours[family] = next(unused_colours)
            ax.plot(x, share, color=colours[family], linewidth=1.2 if i else 2.2, label=name)
        at, level, _ = _positions(result, role)
        ax.plot(
            at,
            _toward_failure(level, role).lower[: len(at)],
            "o",
            color=COLOURS["ink"],
            markersize=3,
        )
        ax.set(xscale="log" if log else "linear", yscale="log", ylim=(depth / 100, 1.5))
        _mark_failure(ax, result, role, where, x)
        draw_marks(ax, result, [(mark, mark.tail) for mark in own], "x")
        ax.legend(
            frameon=False,
            fontsize=8,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.18),
            ncols=2 if own else 3,
        )
        label(ax, "The families in the tail", title_of(result, role), f"Share {_SIDE[role]}")
    return figure


def _rivals(result: Result, role: str) -> Iterator[tuple[str, Margin]]:
    """An average's own candidates, or the fitted family and the default ones by likelihood."""
    if result.averaged:
        for title, weight in result.family_weights(role).items():
            best = next(m for m in result.members if getattr(m.problem.model, role).title == title)
            centre = {name: np.float64(value) for name, value in best.centre.items()}
            yield f"{title}, {weight:.0%}", getattr(best.problem.model, role).build(centre)
        return
    own = getattr(result.model, role)
    yield f"{own.title}, as fitted", getattr(result.joint, role)
    if not own.free or own.plain is not own or not shows_spread(result.problem.rows, role):
        return
    for family in STRENGTHS if role == "strength" else STRESSES:
        with suppress(InputError):
            check_sample(other := Component(role, family, {}, {}), result.data)
            surface, top = fit_margin(other, usable_rows([other], result.data.observations.rows))
            if top.converged and family is not own.family:
                yield other.title, surface.members(top.x)[0]


# The level that a load exceeds once in so many.


def return_levels(result: Result) -> Figure:
    if "stress" not in measured_roles(result):
        raise InputError("Return levels need measured stresses.")
    figure, ax = canvas(size=(7, 4))
    draw_return_levels(ax, result, ())
    ax.legend(frameon=False, loc="upper left")
    return figure


def loads_in_a_unit(result: Result, rate: float | None) -> float:
    """How many loads, recorded or not, come in a unit of the return period."""
    if rate is None:
        return 1.0
    limit = recording_limit(result)
    return rate if limit is None else rate / float(result.joint.stress.sf(limit))


@quiet
def draw_return_levels(
    ax: Axes,
    result: Result,
    marks: Sequence[Mark],
    rate: float | None = None,
    interval: Interval = USUAL,
) -> None:
    """The band is the fit's own interval, so it agrees with the figures in the text."""
    x, level, _ = _positions(result, "stress")
    loads, colour = loads_in_a_unit(result, rate), COLOURS["stress"]
    seen, marks = (
        1 / (level.upper[: len(x)] * loads),
        [mark for mark in marks if mark.role == "stress"],
    )
    placed = [(mark, 1 / (mark.tail * loads) if mark.tail else None) for mark in marks]
    periods = [1000 / (rate or 1), 2 * seen.max(initial=0), *(t for _, t in placed if t)]
    at = np.geomspace(1.1 / (rate or 1), max(periods), 40 if isinstance(result, Posterior) else 12)
    found = (return_level(result, period, rate, interval) for period in at)
    levels, lower, upper = np.array([[e.value, e.lower, e.upper] for e in found]).T
    held = np.hstack([x, levels[0], *(mark.value for mark in marks)])
    top = max(2 * levels[-1] - levels[0], held[np.isfinite(held)].max())
    upper = np.minimum(upper, 2 * top - levels[0])
    ax.fill_between(at, lower, upper, color=colour, alpha=0.18, linewidth=0)
    band_name = percent(interval.level, exact=True)
    ax.plot(at, levels, color=colour, label=f"Fit, with {band_name} band")
    ax.plot(seen, x, "o", color=COLOURS["ink"], markersize=3.5, label="Data")
    if isinstance(strength := result.joint.strength, Constant):
        name = f"The strength, {literal(result.given_value(float(strength.value)))}"
        ax.axhline(strength.value, color=COLOURS["strength"], label=name)
        top = max(top, strength.value)
    draw_marks(ax, result, placed, "y")
    _name_parameters(ax, result, "stress")
    low = ax.get_ylim()[0] if not len(x) else held.min() - 0.03 * (top - held.min())
    ax.set(xscale="log", ylim=(low, min(ax.get_ylim()[1], top + 0.08 * (top - low))))
    period = "Exceeded once in so many"
    if rate is not None:
        period = f"Return period, at a rate of {given_text(rate)} loads"
    label(ax, "Return levels", period, title_of(result, "stress"))
