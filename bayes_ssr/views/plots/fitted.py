"""The fitted distributions, beside the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from bayes_ssr.data.rows import EXACT, LEFT, RIGHT, ROLES
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.problem.ranks import thinned
from bayes_ssr.results.average import Average
from bayes_ssr.results.result import Result
from bayes_ssr.views.plots.canvas import COLOURS, canvas, grid, label, literal, wants_log

_CURVES = 400
_MOST_POINTS = 3000
# A marker points the way that the true value lies, by (strength status, stress status).
_MARKERS = {(RIGHT, EXACT): "^", (LEFT, EXACT): "v", (EXACT, RIGHT): ">", (EXACT, LEFT): "<"}


def _title(result: Result, role: str) -> str:
    name = result.data.names[ROLES.index(role)]
    return role.capitalize() + ("" if name == role else f": {literal(name)}")


def _span(result: Result, roles: tuple[str, ...]) -> tuple[float, float, bool]:
    """The ends of an axis that holds the data and the bulk of the fit, and whether it is a log."""
    x = np.concatenate([result.problem.rows.column(role)[0] for role in roles])
    bulk = np.concatenate([getattr(result.joint, role).ppf([0.003, 0.997]) for role in roles])
    x = x if len(x) > 1 else bulk
    log = wants_log(x) and bool(bulk.min() > 0)
    least, most = x.min(), x.max()
    limits = (least / 5, most * 5) if log else (1.5 * least - 0.5 * most, 1.5 * most - 0.5 * least)
    bulk = np.clip(bulk, *limits)
    return min(least, bulk.min()), max(most, bulk.max()), log


def _band(ax: Axes, x: np.ndarray, curves: list[np.ndarray], colour: str) -> np.ndarray:
    low, high = np.nanquantile(np.vstack(curves), [0.025, 0.975], axis=0)
    ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    return np.asarray(high)


@quiet
def densities(result: Result) -> Figure:
    figure, ax = canvas()
    low, high, log = _span(result, ROLES)
    own = [getattr(result.joint, role).ppf(np.linspace(0.005, 0.995, 60)) for role in ROLES]
    x = np.unique(np.clip(np.concatenate([grid(low, high, log), *own]), low, high))
    per_axis, plausible = x if log else 1.0, result.plausible(_CURVES)
    heights, top = [], 0.0
    for i, role in enumerate(ROLES):
        margin, colour = getattr(result.joint, role), COLOURS[role]
        heights.append(margin.pdf(x) * per_axis)
        ax.plot(x, heights[-1], color=colour, label=_title(result, role))
        upper = _band(ax, x, [getattr(p, role).pdf(x) * per_axis for p in plausible], colour)
        top = max(top, upper[x >= min(margin.ppf(0.05), high)].max())
        values, status = result.problem.rows.column(role)
        for code, marker in ((EXACT, "|"), (RIGHT, ">"), (LEFT, "<")):
            at = values[status == code][:_MOST_POINTS]
            level = np.full(len(at), 0.055 - 0.033 * i)
            style = {"color": colour, "alpha": 0.6, "markersize": 7 if code == EXACT else 4}
            ax.plot(at, level, marker, transform=ax.get_xaxis_transform(), **style)
    ax.fill_between(
        x, np.minimum(*heights), color=COLOURS["failure"], alpha=0.25, linewidth=0, label="Overlap"
    )
    ax.set(xscale="log" if log else "linear", ylim=(-0.1 * top, 1.08 * top))
    ax.legend(frameon=False)
    title = "Fitted densities, with 95% bands and the data"
    if isinstance(result, Average):
        title = "Densities of the heaviest model, with 95% bands over all models"
    label(ax, title, y="Density" + " of the log" * log)
    return figure


@quiet
def pairs(result: Result) -> Figure:
    figure, ax = canvas(size=(7, 5.2))
    rows = result.problem.rows.pairs
    values, status = rows.take(thinned(len(rows.values), _MOST_POINTS))
    title = "Pairs"
    if result.method == "sp":
        log = wants_log(result.problem.rows.values.ravel())
    else:
        spans = [_span(result, (role,)) for role in ROLES]
        log = any(span[2] for span in spans) and all(span[0] > 0 for span in spans)
        strength, stress = (grid(low, high, log, 160) for low, high, _ in spans)
        _contours(ax, result, strength, stress, log)
        title = "Fitted regions that hold 50%, 80%, 95% and 99%"
    size = 22 if len(values) < 300 else 7
    for x_code, y_code in np.unique(status, axis=0):
        at = (status == (x_code, y_code)).all(axis=1)
        sides = zip(ROLES, (x_code, y_code), strict=True)
        words = [f"{role} {'right' if c == RIGHT else 'left'}-censored" for role, c in sides if c]
        style = {"marker": _MARKERS.get((x_code, y_code), "s"), "facecolors": "none", "s": 30}
        ax.scatter(
            *values[at].T[::-1],
            **(style if words else {"facecolors": COLOURS["ink"], "s": size, "alpha": 0.7}),
            edgecolors=COLOURS["stress"] if words else "none",
            label=", ".join(words).capitalize() or "Exact pair",
            zorder=3,
            clip_on=False,
        )
    ax.set(xscale="log" if log else "linear", yscale="log" if log else "linear")
    ax.autoscale_view()
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    # Reach down to the failure line, even when no pair comes near it.
    right, bottom = max(right, bottom), min(bottom, right if right > bottom else (left + right) / 2)
    line = np.array([min(left, bottom), max(right, top)])
    ax.plot(line, line, color=COLOURS["failure"], linewidth=1.2)
    ax.fill_between(
        line,
        line[0],
        line,
        color=COLOURS["failure"],
        alpha=0.08,
        label="Failure: stress ≥ strength",
    )
    ax.set(xlim=(left, right), ylim=(bottom, top))
    figure.legend(frameon=False, loc="outside lower center", ncols=2, fontsize=9)
    label(
        ax,
        title + " (the data are unpaired)" * (not len(values)),
        *(_title(result, r) for r in ROLES[::-1]),
    )
    return figure


def _contours(
    ax: Axes, result: Result, strength: np.ndarray, stress: np.ndarray, log: bool
) -> None:
    def height(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray(result.joint.log_density(x, y) + (np.log(x * y) if log else 0))

    sample = result.joint.draw(np.random.default_rng(0), (20_000,))
    levels = np.quantile(height(*sample.T), [0.01, 0.05, 0.2, 0.5])
    surface = np.clip(height(strength[:, None], stress), levels[0] - 50, levels[-1] + 50)
    shades = ["#e3eef8", "#c6dcf0", "#9fc4e5", "#73a9d8"]
    ax.contourf(stress, strength, surface, [*levels, levels[-1] + 60], colors=shades)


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


@quiet
def margins(result: Result) -> Figure:
    figure, axes = canvas(2, 3, size=(10, 6))
    joint, plausible = result.joint, result.plausible(_CURVES)
    for role, (cdf_ax, pp_ax, qq_ax) in zip(ROLES, axes, strict=True):
        margin, colour = getattr(joint, role), COLOURS[role]
        low, high, log = _span(result, (role,))
        x = grid(low, high, log)
        cdf_ax.plot(x, margin.cdf(x), color=colour, label="Fit, with 95% band")
        _band(cdf_ax, x, [getattr(p, role).cdf(x) for p in plausible], colour)
        values, status = result.problem.rows.column(role)
        if {LEFT, RIGHT} <= set(status) or EXACT not in status:
            excuse = "Not drawn: Kaplan-Meier needs\nexact values, and censoring\non one side only."
            for ax in (pp_ax, qq_ax):
                ax.text(0.5, 0.5, excuse, ha="center", va="center", transform=ax.transAxes)
        else:
            at, before, after = empirical_cdf(values, status)
            steps = np.r_[values.min(), at, values.max()], np.r_[before[0], after, after[-1]]
            name = "Kaplan-Meier" if status.any() else "Data"
            cdf_ax.step(*steps, where="post", color=COLOURS["ink"], linewidth=1, label=name)
            middle = (before + after) / 2
            for ax, points in (
                (pp_ax, (margin.cdf(at), middle)),
                (qq_ax, (margin.ppf(middle), at)),
            ):
                ax.plot(*[[np.min(points), np.max(points)]] * 2, color="#999999", linewidth=1)
                ax.plot(*points, "o", color=colour, markersize=3)
        if log:
            cdf_ax.set_xscale("log")
            qq_ax.set(xscale="log", yscale="log")
        cdf_ax.legend(frameon=False, fontsize=8)
        label(cdf_ax, type(margin).__name__, _title(result, role), "Distribution function")
        label(pp_ax, "P-P", "Fitted probability", "Observed")
        label(qq_ax, "Q-Q", "Fitted quantile", "Observed")
    return figure
