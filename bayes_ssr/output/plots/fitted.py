"""Fitted distributions, beside the data and beside what was stated beforehand."""

from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from bayes_ssr.data.rows import EXACT, INTERVAL, LEFT, MISSING, RIGHT, ROLES, Rows
from bayes_ssr.diagnostics.prior_influence import Opinion, opinions_of
from bayes_ssr.modelling.knowledge import Statement
from bayes_ssr.modelling.priors import log_density_of
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.output.backdrop import points_to_draw, values_label
from bayes_ssr.output.phrases import given_words, subject_of, unit_of
from bayes_ssr.output.plots.canvas import COLOURS, canvas, grid, label, literal, wants_log
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.specified import Constant, not_given
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Plausible, Result
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.words import capitalised

# A distribution function from the data alone.


class Steps(NamedTuple):
    """The function rises from ``before`` to ``after`` somewhere between ``start`` and ``end``."""

    name: str
    start: np.ndarray
    end: np.ndarray
    before: np.ndarray
    after: np.ndarray

    @property
    def at_points(self) -> np.ndarray:
        return np.asarray(np.nextafter(self.start, np.inf) >= self.end)

    @property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Values, and the share below each: the middle of its step, or the top for an interval."""
        level = np.where(self.at_points, (self.before + self.after) / 2, self.after)
        return self.end[level < 1 - 1e-9], level[level < 1 - 1e-9]


def steps_of(rows: Rows, role: str) -> Steps:
    """With truncation, it is the distribution within the widest window."""
    values, status = rows.column(role)
    kinds = set(status)
    if (
        EXACT not in kinds
        or INTERVAL in kinds
        or {LEFT, RIGHT} <= kinds
        or rows.is_truncated(role)
        or rows.counts is not None
    ):
        name = "Data" if rows.is_plain(role) else "Turnbull"
        return Steps(name, *_turnbull(rows.having(role), role))
    at, before, after = empirical_cdf(values, status)
    return Steps("Kaplan-Meier" if status.any() else "Data", at, at, before, after)


def steps_in_population(rows: Rows, role: str, margin: Margin) -> Steps:
    """Only the fit can say how many units lay outside every window."""
    steps, (lowest, highest) = steps_of(rows, role), rows.having(role).window_of(role)
    floor, ceiling = margin.cdf(np.array([lowest.min(), highest.max()]))
    before, after = (floor + p * (ceiling - floor) for p in (steps.before, steps.after))
    return steps._replace(before=before, after=after)


def empirical_cdf(x: np.ndarray, status: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The exact values, with the distribution function just before and at each.

    This is Kaplan and Meier's estimate, or its mirror image under left censoring.
    """
    if (status == LEFT).any():
        at, before, after = empirical_cdf(-x, -status)
        return -at[::-1], 1 - after[::-1], 1 - before[::-1]
    curve = stats.ecdf(stats.CensoredData.right_censored(x, status == RIGHT)).cdf
    at = np.unique(x[status == EXACT])
    after = curve.evaluate(at)
    return at, np.append(0, after[:-1]), after


def _turnbull(rows: Rows, role: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Turnbull's (1976) self-consistent estimate, with Frydman's (1994) ends for truncation."""
    (least, most), (lowest, highest) = rows.range_of(role), rows.window_of(role)
    least = np.where(least == most, np.nextafter(least, -np.inf), least)
    lowest = np.minimum(lowest, least)
    # Weight can lie only where an opening end is followed at once by a closing one.
    opening = np.unique(np.append(least, highest[np.isfinite(highest)]))
    closing = np.unique(np.append(most, lowest[np.isfinite(lowest)]))
    opening = opening[opening < closing[-1]]
    ends = closing[np.searchsorted(closing, opening, side="right")]
    last = np.append(ends[1:] != ends[:-1], True)
    start, end = opening[last], ends[last]
    # Each row may lie in one run of these cells, and could have been seen in another. Rows with
    # the same runs count as one, so that no row has to be left out of a large sample.
    edges = [
        edge
        for low, high in ((least, most), (lowest, highest))
        for edge in (np.searchsorted(start, low), np.searchsorted(end, high, side="right"))
    ]
    runs, places = np.unique(edges, axis=1, return_inverse=True)
    possible, admitted, weights = runs[:2], runs[2:], np.bincount(places.ravel(), rows.weights)
    size, slight = len(end), min(1e-7, 1e-3 / weights.sum())

    def by_cell(runs: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """For each cell, the sum of the amounts of the runs that hold it."""
        steps = np.bincount(runs[0], amounts, size + 1) - np.bincount(runs[1], amounts, size + 1)
        return np.asarray(steps.cumsum()[:-1])

    mass = (by_cell(possible, np.ones(len(weights))) > 0).astype(float)
    mass /= mass.sum()
    for _ in range(2000):
        below = np.append(0, mass.cumsum())
        chances = (np.maximum(below[b] - below[a], 1e-15) for a, b in (possible, admitted))
        seen, sampled = (weights / chance for chance in chances)
        expected = by_cell(possible, seen) + sampled.sum() - by_cell(admitted, sampled)
        old, mass = mass, mass * expected / (mass @ expected)
        if np.abs(mass - old).max() < slight / 10:
            break
    after, kept = mass.cumsum(), (mass > slight) & np.isfinite(end)
    return start[kept], end[kept], (after - mass)[kept], after[kept]


# The fitted distributions, beside the data.


_CURVES, _DASHES = 400, ("-", "--", "-.", ":")
_KINDS = {RIGHT: "right-censored", LEFT: "left-censored", INTERVAL: "in an interval"}
# A marker points the way that the true value lies, by (strength status, stress status).
_MARKERS = {(RIGHT, EXACT): "^", (LEFT, EXACT): "v", (EXACT, RIGHT): ">", (EXACT, LEFT): "<"}


def title_of(result: Result, role: str) -> str:
    return literal(values_label(result, role))


def with_unit(result: Result, text: str) -> str:
    return f"{text} ({literal(result.data.units)})" if result.data.units else text


def shown_rows(result: Result) -> Rows:
    """The rows, without the values that stand in for a summary."""
    rows = result.rows
    for role in result.data.observations.summarised:
        rows = rows.take(rows.status[:, ROLES.index(role)] == MISSING)
    return rows


def span(result: Result, roles: tuple[str, ...]) -> tuple[float, float, bool]:
    """The ends of an axis that holds the data and the bulk of the fit, and whether it is a log."""
    bulks = {role: getattr(result.joint, role).ppf([0.003, 0.997]) for role in roles}
    measured = [result.rows.column(role)[0] for role in roles]
    specified = [bulks[role] for role in roles if not getattr(result.model, role).free]
    x, bulk = np.concatenate([*measured, *specified]), np.concatenate(list(bulks.values()))
    if np.ptp(x) == 0 and np.ptp(bulk) > 0:
        x = np.append(x, bulk)
    elif np.ptp(x) == 0:
        x = np.append(x, x[0] + np.array([-0.1, 0.1]) * (abs(x[0]) or 1))
    log = wants_log(x) and bool(bulk.min() > 0)
    least, most = x.min(), x.max()
    limits = (least / 5, most * 5) if log else (1.5 * least - 0.5 * most, 1.5 * most - 0.5 * least)
    bulk = np.clip(bulk, *limits)
    return min(least, bulk.min()), max(most, bulk.max()), log


def band(
    ax: Axes, x: np.ndarray, plausible: Plausible, role: str, curve: Callable[[Margin], Value]
) -> np.ndarray:
    """Shade the 95% band of a curve of one role, and return its two edges about its median."""
    lines = plausible.band(role, lambda joint: curve(getattr(joint, role)))
    ax.fill_between(x, lines[0], lines[2], color=COLOURS[role], alpha=0.18, linewidth=0)
    return lines


@quiet
def densities(result: Result) -> Figure:
    figure, ax = canvas()
    roles = (result.sole_role,) if result.sole_role else ROLES
    low, high, log = span(result, roles)
    own = [getattr(result.joint, role).ppf(np.linspace(0.005, 0.995, 60)) for role in roles]
    x = np.unique(np.clip(np.concatenate([grid(low, high, log), *own]), low, high))
    jacobian = x if log else 1.0  # On a log axis, areas stand for probabilities only with this.
    plausible = result.plausible(_CURVES)
    heights, top = [], 0.0
    for role in roles:
        margin, colour = getattr(result.joint, role), COLOURS[role]
        if isinstance(margin, Constant):
            ax.axvline(margin.value, color=colour, label=f"{title_of(result, role)}, constant")
            # The overlap is then all of the other role's density on the side of failure.
            fails = x >= margin.value if role == "strength" else x <= margin.value
            heights.append(np.where(fails, np.inf, 0))
            continue
        heights.append(margin.pdf(x) * jacobian)
        ax.plot(x, heights[-1], color=colour, label=title_of(result, role))
        upper = band(ax, x, plausible, role, lambda margin: margin.pdf(x) * jacobian)[2]
        top = max(top, upper[x >= min(margin.ppf(0.05), high)].max())
        _rug(ax, result, role, height=0.055 if role == roles[0] else 0.022)
    if not result.sole_role:
        style = {"color": COLOURS["failure"], "alpha": 0.25, "linewidth": 0}
        ax.fill_between(x, np.minimum(*heights), **style, label="Overlap")
    ax.set(xscale="log" if log else "linear", ylim=(-0.1 * top, 1.08 * top))
    ax.legend(frameon=False)
    title = f"Fitted densities{result.heaviest_words}, with 95% bands and the data"
    label(
        ax,
        title,
        with_unit(result, " and ".join(roles[::-1]).capitalize()),
        y="Density of the log" if log else "Density",
    )
    return figure


def _rug(ax: Axes, result: Result, role: str, height: float) -> None:
    """Mark each value along the axis, at this share of the plot's height."""
    values, status = shown_rows(result).column(role)
    drawn = points_to_draw(values, status)
    values, status = values[drawn], status[drawn]
    for code, marker in ((EXACT, "|"), (INTERVAL, "s"), (RIGHT, ">"), (LEFT, "<")):
        at = values[status == code]
        (marks,) = ax.plot(at, np.full(len(at), height), marker, transform=ax.get_xaxis_transform())
        marks.set(color=COLOURS[role], alpha=0.6, markersize=7 if code == EXACT else 4)


@quiet
def pairs(result: Result) -> Figure:
    figure, ax = canvas(size=(7, 5.2))
    draw_pairs(ax, result)
    figure.legend(frameon=False, loc="outside lower center", ncols=2, fontsize=9)
    return figure


def draw_pairs(ax: Axes, result: Result) -> None:
    """The stress runs along the horizontal axis, and the strength up the vertical one."""
    if result.sole_role:
        raise not_given("stress" if result.sole_role == "strength" else "strength")
    if result.model.batched and result.joint.new_batch_roles and result.problem.has_pairs:
        raise InputError("Pairs are tied within a batch. Plot fit.in_batch(label).")
    title, sample = "Pairs", None
    if result.is_parametric:
        spans = [span(result, (role,)) for role in ROLES]
        log = any(is_log for *_, is_log in spans) and all(low > 0 for low, *_ in spans)
        if any(isinstance(margin, Constant) for margin in result.joint.families):
            ends = (m.ppf([0.005, 0.995]) for m in (result.joint.stress, result.joint.strength))
            ax.plot(*ends, color=COLOURS["strength"], linewidth=4)
            title = "The fitted range that holds 99%"
        else:
            sample = result.joint.draw(np.random.default_rng(0), (20_000,))
            ax.update_datalim(_outer_region(result, sample, spans, log)[:, ::-1])
            title = "Fitted regions that hold 50%, 80%, 95% and 99%"
    else:
        log = wants_log(result.rows.values.ravel())
    rows = result.rows.pairs
    margin = rows.middles[:, 0] - rows.middles[:, 1]
    kinds = np.unique(np.column_stack([rows.status, margin > 0]), axis=0, return_inverse=True)[1]
    _scatter(ax, rows.take(points_to_draw(margin, kinds.ravel())))
    ax.set(xscale="log" if log else "linear", yscale="log" if log else "linear")
    stresses, strengths = _failure_region(ax)
    if sample is not None:
        _contours(ax, result, sample, grid(*strengths, log, 200), grid(*stresses, log, 200), log)
    ax.set(xlim=stresses, ylim=strengths)
    if not rows.units and not any(result.problem.pattern.absent):
        title += " (the data are unpaired)"
    label(ax, title, title_of(result, "stress"), title_of(result, "strength"))


def _scatter(ax: Axes, rows: Rows) -> None:
    """Draw the pairs, with bars for intervals and a marker for each kind of censoring."""
    strengths, stresses = rows.middles.T
    if rows.uppers is not None:
        up, across = (rows.uppers - rows.values).T / 2
        bars: dict[str, Any] = {"color": COLOURS["stress"], "linewidth": 0.7, "alpha": 0.6}
        ax.errorbar(stresses, strengths, yerr=up, xerr=across, fmt="none", **bars)
    for codes in map(tuple, np.unique(rows.status, axis=0)):
        at = (rows.status == codes).all(axis=1)
        kinds = [f"{role} {_KINDS[c]}" for role, c in zip(ROLES, codes, strict=True) if c != EXACT]
        style: dict[str, Any]
        if kinds:
            style = {"marker": _MARKERS.get(codes, "s"), "s": 30, "facecolors": "none"}
            style |= {"edgecolors": COLOURS["stress"], "label": ", ".join(kinds).capitalize()}
        else:
            style = {"s": 22 if len(at) < 300 else 7, "alpha": 0.7, "facecolors": COLOURS["ink"]}
            style |= {"edgecolors": "none", "label": "Exact pair"}
        ax.scatter(stresses[at], strengths[at], zorder=3, clip_on=False, **style)


def _failure_region(ax: Axes) -> tuple[tuple[float, float], tuple[float, float]]:
    """Shade where parts fail. Return limits of the axes that show it, even if no pair is near."""
    ax.autoscale_view()
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    if bottom >= right:
        right, bottom = bottom, (left + right) / 2
    line, colour = np.array([min(left, bottom), max(right, top)]), COLOURS["failure"]
    ax.plot(line, line, color=colour, linewidth=1.2)
    ax.fill_between(
        line, line[0], line, color=colour, alpha=0.08, label="Failure: stress ≥ strength"
    )
    return (left, right), (bottom, top)


_SHARES = [0.01, 0.05, 0.2, 0.5]
"""The probability that lies outside each contour."""


def _height(result: Result, strength: np.ndarray, stress: np.ndarray, log: bool) -> np.ndarray:
    log_jacobian = np.log(strength * stress) if log else 0
    return np.asarray(result.joint.log_density(strength, stress) + log_jacobian)


def _outer_region(
    result: Result, sample: np.ndarray, spans: list[tuple[float, float, bool]], log: bool
) -> np.ndarray:
    """The corners of the outermost contour, short of any long tail that would dwarf the data."""
    heights = _height(result, sample[:, 0], sample[:, 1], log)
    inside = sample[heights >= np.nanquantile(heights, _SHARES[0])]
    low, high = np.array([s[:2] for s in spans]).T
    limits = (low / 10, high * 10) if log else (1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low)
    return np.asarray(np.clip([inside.min(axis=0), inside.max(axis=0)], *limits))


def _contours(
    ax: Axes,
    result: Result,
    sample: np.ndarray,
    strength: np.ndarray,
    stress: np.ndarray,
    log: bool,
) -> None:
    levels = np.nanquantile(_height(result, sample[:, 0], sample[:, 1], log), _SHARES)
    surface = np.clip(
        _height(result, strength[:, None], stress, log), levels[0] - 50, levels[-1] + 50
    )
    shades = ["#e3eef8", "#c6dcf0", "#9fc4e5", "#73a9d8"]
    ax.contourf(stress, strength, surface, [*levels, levels[-1] + 60], colors=shades, zorder=0.6)


# Each margin beside the data's own distribution function.


@quiet
def margins(result: Result) -> Figure:
    rows, joint, plausible = shown_rows(result), result.joint, result.plausible(400)
    roles = [role for role in ROLES if not result.problem.is_specified(role)]
    roles = [role for role in roles if rows.having(role).units] or roles
    figure, axes = canvas(len(roles), 3, size=(10, 3 * len(roles)), squeeze=False)
    for role, (cdf_ax, pp_ax, qq_ax) in zip(roles, axes, strict=True):
        margin, colour = getattr(joint, role), COLOURS[role]
        low, high, log = span(result, (role,))
        x = grid(low, high, log)
        cdf_ax.plot(x, margin.cdf(x), color=colour, label="Fit, with 95% band")
        band(cdf_ax, x, plausible, role, methodcaller("cdf", x))
        if not rows.having(role).units or not _compared(margin, rows, role, cdf_ax, pp_ax, qq_ax):
            pp_ax.set_visible(False)
            qq_ax.set_visible(False)
        if log:
            cdf_ax.set_xscale("log")
            qq_ax.set(xscale="log", yscale="log")
        cdf_ax.legend(frameon=False, fontsize=8)
        label(
            cdf_ax,
            getattr(result.model, role).family.__name__,
            title_of(result, role),
            "Distribution function",
        )
        label(pp_ax, "P-P", "Fitted probability", "Observed")
        label(qq_ax, "Q-Q", "Fitted quantile", "Observed")
    return figure


def _steps(ax: Axes, steps: Steps, values: np.ndarray) -> None:
    """Draw the data's own distribution function."""
    name, start, end, before, after = steps
    if not len(end):
        return
    style: dict[str, Any] = {"color": COLOURS["ink"], "linewidth": 1, "label": name}
    if steps.at_points.all():
        x, y = np.r_[values.min(), end, values.max()], np.r_[before[0], after, after[-1]]
        ax.step(x, y, where="post", **style)
    else:
        x = np.column_stack([np.where(np.isfinite(start), start, end), end]).ravel()
        y = np.column_stack([np.where(np.isfinite(start), before, after), after]).ravel()
        ax.plot(x, y, marker=".", **style)


def _compared(
    margin: Margin, rows: Rows, role: str, cdf_ax: Axes, pp_ax: Axes, qq_ax: Axes
) -> bool:
    """Draw the data's own steps on all three axes, and return whether there were any."""
    steps = steps_in_population(rows, role, margin)
    _steps(cdf_ax, steps, rows.column(role)[0])
    end, level = steps.positions
    if not len(end):
        return False
    for ax, pair in ((pp_ax, (margin.cdf(end), level)), (qq_ax, (margin.ppf(level), end))):
        diagonal = [np.min(pair), np.max(pair)]
        ax.plot(diagonal, diagonal, color="#999999", linewidth=1)
        ax.plot(*pair, "o", color=COLOURS[role], markersize=3)
    return True


@quiet
def rival_margins(results: Sequence[tuple[str, Result]]) -> Figure:
    """Several fits of the same data: their distribution functions, densities and Q-Q plots.

    Each comes with its name, or with "" if it is to be called by its family.
    """
    first = results[0][1]
    rows = shown_rows(first)
    roles = [role for role in ROLES if rows.having(role).units]
    if not roles:
        raise InputError("Fits are set beside their data's values, and a summary has none.")
    figure, axes = canvas(len(roles), 3, size=(10, 3 * len(roles)), squeeze=False)
    for role, (cdf_ax, pdf_ax, qq_ax) in zip(roles, axes, strict=True):
        low, high, log = span(first, (role,))
        x = grid(low, high, log)
        drawn: list[Margin] = []
        for name, result in results:
            margin = getattr(result.joint, role)
            if margin in drawn:
                continue
            style = {"color": f"C{len(drawn) % 10}", "linestyle": _DASHES[len(drawn) % 4]}
            drawn.append(margin)
            cdf_ax.plot(
                x, margin.cdf(x), label=literal(name or getattr(result.model, role).title), **style
            )
            pdf_ax.plot(x, margin.pdf(x) * (x if log else 1), **style)
            values, shares = steps_in_population(rows, role, margin).positions
            qq_ax.plot(margin.ppf(shares), values, "o", color=style["color"], ms=2.5)
        _steps(cdf_ax, steps_in_population(rows, role, drawn[0]), rows.column(role)[0])
        if rows.is_plain(role):
            _histogram(pdf_ax, rows.column(role)[0], log)
        qq_ax.plot([low, high], [low, high], color="#999999", linewidth=1, zorder=0)
        if log:
            for ax in (cdf_ax, pdf_ax, qq_ax):
                ax.set_xscale("log")
            qq_ax.set_yscale("log")
        cdf_ax.legend(frameon=False, fontsize=8)
        label(cdf_ax, "Distribution function", title_of(first, role), "Share below")
        label(pdf_ax, "Density of the log" if log else "Density", title_of(first, role))
        label(qq_ax, "Q-Q", "Fitted quantile", "Observed")
    return figure


def _histogram(ax: Axes, values: np.ndarray, log: bool) -> None:
    heights, edges = np.histogram(np.log(values) if log else values, "sturges", density=True)
    ax.stairs(heights, np.exp(edges) if log else edges, fill=True, color="#dddddd", zorder=0)


# What was stated of a quantity, beside what the data say of it, and the two together.


_MOST_PANELS, _DENSITY_POINTS = 6, 500


def prior_and_posterior(result: Result) -> Figure:
    """A panel for each statement, on the scale on which it was made."""
    found = opinions_of(result)[:_MOST_PANELS]
    if not found:
        raise InputError(
            "This fit takes nothing as known that the data can be held against. Give it priors= "
            "or fixed=, such as "
            'priors={"strength_cv": (0.05, 0.10)}.'
        )
    figure, _ = canvas(len(found), size=(7, 0.5 + 2.4 * len(found)))
    for ax, opinion in zip(figure.axes, found, strict=True):
        _panel(ax, result, opinion)
    return figure


def _panel(ax: Axes, result: Result, opinion: Opinion) -> None:
    statement = opinion.statement
    stated = statement.draws()
    alone = np.quantile(
        opinion.values, [0.02, 0.95], weights=opinion.weights, method="inverted_cdf"
    )
    ends = np.hstack([alone, np.quantile(stated, [0.002, 0.998])])
    is_log = bool(ends.min() > 0 and ends.max() > 12 * ends.min())
    axis, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    low, high = axis(ends.min()), axis(ends.max())
    even = np.linspace(low - (high - low) / 12, high + (high - low) / 12, _DENSITY_POINTS)
    if not is_log and min(stated.min(), opinion.values.min()) > 0:
        even = even[even > 0]
    x, given = back(even), f"Stated: {literal(given_words(result, statement))}"
    if statement.prior is None:
        ax.axvline(stated[0], color=COLOURS["stress"], label=given)
    else:
        prior = result.priors[statement.name]
        if statement.is_normal_gamma:
            heights = _smoothed(even, axis(stated))
        else:
            with np.errstate(all="ignore"):
                heights = np.exp(log_density_of(prior)(x)) * (x if is_log else 1)
        ax.plot(
            x, np.where(prior.support.contains(x), heights, 0), color=COLOURS["stress"], label=given
        )
        heights = _smoothed(even, axis(_posterior_draws(result, statement)))
        ax.fill_between(x, heights, color=COLOURS["strength"], alpha=0.45, lw=0, label="Posterior")
    heights = _smoothed(even, axis(opinion.values), opinion.weights)
    ax.plot(x, heights, color=COLOURS["ink"], ls="--", lw=1.2, label="The data alone")
    ax.set(xscale="log" if is_log else "linear", yticks=[], xlim=(x[0], x[-1]), ylim=(0, None))
    unit = unit_of(result, statement)
    name = capitalised(subject_of(result, statement)) + (f" ({unit})" if unit else "")
    label(ax, x=literal(name), y="Density")
    if statement.local == "cv":
        ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda cv, _: f"{100 * cv:.6g}%"))
    ax.legend(frameon=False, fontsize=9)


def _posterior_draws(result: Result, statement: Statement) -> np.ndarray:
    assert isinstance(result, Posterior)
    return result.flat()[statement.name]


def _smoothed(even: np.ndarray, values: np.ndarray, weights: Any = None) -> np.ndarray:
    """A Gaussian kernel density on an even grid, by Silverman's rule for its width."""
    kept = np.isfinite(values)
    values, weights = values[kept], np.ones(kept.sum()) if weights is None else weights[kept]
    quartiles = np.quantile(values, [0.25, 0.75], weights=weights, method="inverted_cdf")
    size = weights.sum() ** 2 / (weights @ weights)
    width = max(0.9 * np.ptp(quartiles) / 1.34 * size**-0.2, even[1] - even[0])
    kernels = np.exp(-(((even[:, None] - values) / width) ** 2) / 2)
    return np.asarray(kernels @ weights / (weights.sum() * width * np.sqrt(2 * np.pi)))
