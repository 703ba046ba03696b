"""The fitted distributions, beside the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ssr.data.rows import EXACT, INTERVAL, LEFT, MISSING, RIGHT, ROLES, Rows
from bayes_ssr.modelling.ranks import thinned
from bayes_ssr.numerics.special import quiet
from bayes_ssr.output.backdrop import values_label
from bayes_ssr.output.plots.canvas import COLOURS, canvas, grid, label, literal, wants_log
from bayes_ssr.probability.margins.specified import Constant, not_given
from bayes_ssr.results.result import Result
from bayes_ssr.utils.errors import InputError

_CURVES = 400
_MOST_POINTS = 3000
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
    x = np.concatenate([result.rows.column(role)[0] for role in roles])
    bulk = np.concatenate([getattr(result.joint, role).ppf([0.003, 0.997]) for role in roles])
    unmeasured = [
        getattr(result.joint, r).ppf([0.003, 0.997])
        for r in roles
        if not getattr(result.model, r).free
    ]
    x = np.concatenate([x, *unmeasured])
    x = (
        x
        if np.ptp(x) > 0
        else np.append(
            x, bulk if np.ptp(bulk) > 0 else x[0] + np.array([-0.1, 0.1]) * (abs(x[0]) or 1)
        )
    )
    log = wants_log(x) and bool(bulk.min() > 0)
    least, most = x.min(), x.max()
    limits = (least / 5, most * 5) if log else (1.5 * least - 0.5 * most, 1.5 * most - 0.5 * least)
    bulk = np.clip(bulk, *limits)
    return min(least, bulk.min()), max(most, bulk.max()), log


def band(ax: Axes, x: np.ndarray, curves: list[np.ndarray], colour: str) -> np.ndarray:
    low, high = np.nanquantile(np.vstack(curves), [0.025, 0.975], axis=0)
    ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    return np.asarray(high)


@quiet
def densities(result: Result) -> Figure:
    figure, ax = canvas()
    roles = (result.sole_role,) if result.sole_role else ROLES
    low, high, log = span(result, roles)
    own = [getattr(result.joint, role).ppf(np.linspace(0.005, 0.995, 60)) for role in roles]
    x = np.unique(np.clip(np.concatenate([grid(low, high, log), *own]), low, high))
    per_axis, plausible = x if log else 1.0, result.plausible(_CURVES)
    heights, top = [], 0.0
    for i, role in enumerate(roles):
        margin, colour = getattr(result.joint, role), COLOURS[role]
        if isinstance(margin, Constant):
            ax.axvline(margin.value, color=colour, label=f"{title_of(result, role)}, constant")
            heights.append(np.where((x - margin.value) * (1 - 2 * i) >= 0, np.inf, 0))
            continue
        heights.append(margin.pdf(x) * per_axis)
        ax.plot(x, heights[-1], color=colour, label=title_of(result, role))
        upper = band(ax, x, [getattr(p, role).pdf(x) * per_axis for p in plausible], colour)
        top = max(top, upper[x >= min(margin.ppf(0.05), high)].max())
        values, status = shown_rows(result).column(role)
        for code, marker in ((EXACT, "|"), (INTERVAL, "s"), (RIGHT, ">"), (LEFT, "<")):
            at = values[status == code][:_MOST_POINTS]
            level = np.full(len(at), 0.055 - 0.033 * i)
            style = {"color": colour, "alpha": 0.6, "markersize": 7 if code == EXACT else 4}
            ax.plot(at, level, marker, transform=ax.get_xaxis_transform(), **style)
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


@quiet
def pairs(result: Result) -> Figure:
    if result.sole_role:
        raise not_given(ROLES[result.sole_role == ROLES[0]])
    if result.model.batched and result.joint.new_batch_roles and result.problem.has_pairs:
        raise InputError("Pairs are tied within a batch. Plot fit.in_batch(label).")
    figure, ax = canvas(size=(7, 5.2))
    rows = result.rows.pairs
    rows = rows.take(thinned(len(rows.values), _MOST_POINTS))
    values, status = rows.middles, rows.status
    title, sample = "Pairs", None
    if result.method == "sp":
        log = wants_log(result.rows.values.ravel())
    else:
        spans = [span(result, (role,)) for role in ROLES]
        log = any(s[2] for s in spans) and all(s[0] > 0 for s in spans)
        if any(isinstance(margin, Constant) for margin in result.joint.families):
            ends = (m.ppf([0.005, 0.995]) for m in (result.joint.stress, result.joint.strength))
            ax.plot(*ends, color=COLOURS["strength"], linewidth=4)
            title = "The fitted range that holds 99%"
        else:
            sample = result.joint.draw(np.random.default_rng(0), (20_000,))
            ax.update_datalim(_outer_region(result, sample, spans, log)[:, ::-1])
            title = "Fitted regions that hold 50%, 80%, 95% and 99%"
    if rows.uppers is not None:
        halves = (rows.uppers - rows.values).T / 2
        ax.errorbar(
            *values.T[::-1], *halves, fmt="none", color=COLOURS["stress"], linewidth=0.7, alpha=0.6
        )
    size = 22 if len(values) < 300 else 7
    for x_code, y_code in np.unique(status, axis=0):
        at = (status == (x_code, y_code)).all(axis=1)
        sides = zip(ROLES, (x_code, y_code), strict=True)
        words = [f"{role} {_KINDS[c]}" for role, c in sides if c]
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
    if sample is not None:
        _contours(ax, result, sample, grid(bottom, top, log, 200), grid(left, right, log, 200), log)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    figure.legend(frameon=False, loc="outside lower center", ncols=2, fontsize=9)
    if not len(values) and not any(result.problem.pattern.absent):
        title += " (the data are unpaired)"
    label(ax, title, *(title_of(result, role) for role in ROLES[::-1]))
    return figure


_SHARES = [0.01, 0.05, 0.2, 0.5]


def _height(result: Result, strength: np.ndarray, stress: np.ndarray, log: bool) -> np.ndarray:
    per_axis = np.log(strength * stress) if log else 0
    return np.asarray(result.joint.log_density(strength, stress) + per_axis)


def _outer_region(
    result: Result, sample: np.ndarray, spans: list[tuple[float, float, bool]], log: bool
) -> np.ndarray:
    """Its corners. A long tail is left to run off the axes, so that the data stay legible."""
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
