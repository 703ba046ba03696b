"""Whether any of the families fits, in the bulk and in the tails.

Weights add up to 1 however poor the candidates are, and a posterior narrows as surely round a
wrong tail as round the right one.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, softmax

from bayes_ssr.data.rows import LEFT, RIGHT, ROLES, Rows, rows_between
from bayes_ssr.inference.frequentist.distances import spread_distances
from bayes_ssr.inference.importance.averaging import block_of, learnt
from bayes_ssr.inference.importance.weighted import resampled
from bayes_ssr.modelling.data_checks import rows_of
from bayes_ssr.modelling.likelihood.total import Likelihood
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.results.members import Member
from bayes_ssr.utils.digits import given_text, number_text

type Failures = Callable[[], np.ndarray]

TOWARD_FAILURE = {"strength": LEFT, "stress": RIGHT}

_WORST_DISTANCE = 1.1
"""Anderson and Darling's A² that a true two-parameter family reaches under 1 time in 100."""
_LEAST_GAP = 0.04
"""A gap between distribution functions below which misfit in the bulk is of no account."""
_TAIL_SHARE, _TAIL_UNITS = 0.12, 5
"""The tail that is tested: so much of the sample, or so many units if that is more."""
_SUSPECT = {True: 0.02, False: 0.005}
"""A chance of so full a tail, with its values in the fit, below which a refit is worth its cost:
on the side toward failure, and on the other."""
_OUTLYING = {True: 0.006, False: 0.001}
"""The same under the refit, shared among the depths that are tried."""
_CLUSTERS = (2, 3)
"""So few can pass for a heavy tail by their depth alone. Their gap from the rest is tested too."""
_MATERIAL = 0.1
"""Outliers are no objection if they are fewer than this share of the failures that are expected."""
_DRAWS, _MOST_WINDOWS = 400, 100


class Finding(NamedTuple):
    """A warning, and the clause with which it stands against a verdict, if it does."""

    sentence: str
    objection: str = ""


class _Tail(NamedTuple):
    """At least ``counts`` units are known to lie as far out as ``values``, and the next unit in is
    at ``inner``, if all are exact so far. Beyond the ``cut`` lie the rows ``hidden`` from a refit.
    """

    role: str
    side: int
    rows: Rows
    values: np.ndarray
    counts: np.ndarray
    inner: np.ndarray | None
    cut: float
    hidden: np.ndarray

    def chances(self, margin: Margin) -> np.ndarray:
        """Of so many so far out, on a last axis. Censoring only makes the test cautious."""

        def beyond(x: np.ndarray) -> np.ndarray:
            p = tails_anywhere(margin, x)
            return np.asarray(p.lower if self.side == LEFT else p.upper)

        share = beyond(self.values)
        if self.rows.is_truncated(self.role):
            windows, group = np.unique(self.rows.window_of(self.role), axis=1, return_inverse=True)
            far, near = (beyond(ends)[..., None, :] for ends in windows[:: -self.side])
            inside = np.clip((share[..., None] - far) / np.maximum(near - far, 1e-300), 0, 1)
            share = np.minimum(
                inside @ np.bincount(group.ravel(), self.rows.weights) / self.rows.units, 1
            )
        so_many = betainc(self.counts, self.rows.units - self.counts + 1, share)
        if self.inner is None:
            return np.asarray(so_many)
        # Given the next one in, they are uniform below its share. This finds a pair apart.
        apart = (share / beyond(self.inner)) ** self.counts
        return np.where(np.isin(self.counts, _CLUSTERS), np.fmin(so_many, apart), so_many)


def findings(
    members: Sequence[Member], joint: Bivariate, failure: Failures, seed: int, measured: Rows | None
) -> Iterator[Finding]:
    """``failure`` gives the scale against which a few outliers matter or not.

    If the members' data are residuals, the ``measured`` rows are those that the user can look up.
    """
    problem = members[0].problem
    rows = rows_of(problem.data, problem.positive)
    for role in ROLES:
        other = ROLES[role == ROLES[0]]
        # Screening one value of a pair also selects the other.
        selected = problem.has_pairs and rows.is_truncated(other)
        if (
            selected
            or problem.pattern.absent[ROLES.index(role)]
            or role in problem.data.observations.summarised
        ):
            continue
        rivals: list[Member] = []
        for member in members:
            margin = getattr(member.problem.model, role)
            if all(margin != getattr(rival.problem.model, role) for rival in rivals):
                rivals.append(member)
        fitted, sides = getattr(joint, role), [TOWARD_FAILURE[role], -TOWARD_FAILURE[role]]
        distance, suspect = 0.0, sides
        if rows.is_plain(role):
            distance, suspect = _at_a_glance(fitted, rows.column(role)[0], sides)
        sides = suspect if rows.counts is None else sides
        tails = (_tail(rows, role, side) for side in sides)
        each = (_outliers(t, rivals, fitted, failure, seed, measured) for t in tails if t)
        found = next(filter(None, each), None)
        if not (found and found.objection):
            found = _in_bulk(rivals, distance, rows, role) or found
        yield from [found] if found else ()


def _at_a_glance(margin: Margin, x: np.ndarray, sides: list[int]) -> tuple[float, list[int]]:
    """For exact values: any gross gap between the distribution functions, and the suspect sides.

    Gross is a gap that even known parameters would reach only 1 time in 100.
    """
    x, n = np.sort(x), len(x)
    p, depths = tails_anywhere(margin, x), np.arange(1, _tail_size(n) + 1)
    seen = (np.searchsorted(x, x) + np.searchsorted(x, x, side="right")) / (2 * n)
    distance = float(np.abs(p.lower - seen).max())
    shares = {LEFT: p.lower[: len(depths)], RIGHT: p.upper[: -len(depths) - 1 : -1]}
    chances = {side: betainc(depths, n - depths + 1, shares[side]).min(initial=1) for side in sides}
    suspect = [side for side in sides if chances[side] < _SUSPECT[side == sides[0]]]
    return distance * (distance > max(0.08, 1.63 / np.sqrt(n))), suspect


def _tail_size(units: float) -> int:
    return int(min(max(_TAIL_UNITS, _TAIL_SHARE * units), units // 3))


def _opening(rivals: Sequence[Member], role: str, how: str) -> str:
    if len(rivals) > 1 or rivals[0].centre:
        return f"No candidate fits the {role}"
    return f"{getattr(rivals[0].problem.model, role).title} fits the {role}{how} badly"


def _in_bulk(rivals: list[Member], distance: float, rows: Rows, role: str) -> Finding | None:
    opening = _opening(rivals, role, "")
    if rivals[0].centre:
        margins = (
            getattr(r.problem.model, role).build({k: np.float64(v) for k, v in r.centre.items()})
            for r in rivals
        )
        if getattr(rivals[0].problem.model, role).free and all(
            _misses(m, rows, role) for m in margins
        ):
            return Finding(
                f"{opening}: each misses the shape of the data, so the interval is not to be "
                "trusted. Look at ssr.plots.margins. If there are two humps, fit each batch or "
                f"mode of failure by itself. Otherwise, list other families in {role}=.",
                opening[0].lower() + opening[1:],
            )
    if not distance or len(rivals) > 1:
        return None
    return Finding(
        f"{opening}: its distribution function is {distance:.2f} from the data's. Choose another "
        "margin, or use ssr.average.",
        f"the model fits the {role} badly",
    )


def _rounding(values: np.ndarray) -> float:
    """Ties come of rounding, to about the usual gap between neighbours."""
    gaps = np.diff(np.unique(values))
    return float(np.median(gaps)) if len(gaps) else 0.0


def _misses(margin: Margin, rows: Rows, role: str) -> bool:
    gap, distance = spread_distances(margin, rows, role, _rounding(rows.column(role)[0]))
    return bool(distance > _WORST_DISTANCE and gap > _LEAST_GAP)


def _tail(rows: Rows, role: str, side: int) -> _Tail | None:
    own = rows.having(role)
    if own.is_truncated(role) and len(np.unique(own.window_of(role))) > _MOST_WINDOWS:
        return None
    # How far out each unit is known to lie, at the least.
    known = side * own.range_of(role)[side == LEFT]
    order = np.argsort(-known)[: np.count_nonzero(known > -np.inf)]
    depths, counts = known[order], own.weights[order].cumsum()
    if not len(order):
        return None
    last = np.flatnonzero((depths[:-1] > depths[1:]) & (counts[:-1] <= _tail_size(counts[-1])))
    if not len(last):
        return None
    cut = depths[last[-1] + 1]
    # Every depth at first, and then one in each step of a quarter.
    at = last[np.unique(np.floor(np.log(counts[last]) / np.log(1.25)), return_index=True)[1]]
    tied = (depths[1 : last[-1] + 3] == depths[:-1][: last[-1] + 2]).any() or own.counts is not None
    half = _rounding(depths) / 2 if tied and own.uppers is None else 0.0
    hidden = side * rows.range_of(role)[side == LEFT] > cut
    least, most = own.range_of(role)
    in_doubt = (least < most) & (side * (most if side == RIGHT else least) > cut)
    exact = not (in_doubt.any() or tied or own.is_truncated(role))
    values, inner = side * (depths[at] - half), side * depths[at + 1] if exact else None
    return _Tail(role, side, own, values, counts[at], inner, side * (cut + half), hidden)


def _refitted_chances(tail: _Tail, rivals: list[Member], seed: int) -> np.ndarray:
    """Under fits that know only how many values lie in the tail, so that none hides another."""
    problem, rng = rivals[0].problem, np.random.default_rng(seed)
    rows, index = rows_of(problem.data, problem.positive), ROLES.index(tail.role)
    ranges, window = np.array(rows.ranges), rows.window_of(tail.role)[tail.side == RIGHT]
    ends = np.broadcast_arrays(window[tail.hidden], tail.cut)
    ranges[:, tail.hidden, index] = ends[:: -tail.side]
    masked = rows_between(*ranges)._replace(counts=rows.counts, windows=rows.windows)
    likelihood, chances, logs = Likelihood(masked), [], []
    for rival in rivals:
        groups = rival.problem.model.margin_groups
        group = next(g for g in groups if any(c.role == tail.role for c in g))
        fit = learnt(block_of(rival.problem, group, rival.priors), likelihood, rng)
        if not (sample := fit.adapted.sample).is_empty:
            points = sample.points[resampled(sample.weights, _DRAWS, rng)]
            margin = fit.target.members(fit.target.working(points[:, None]))[tail.role]
            chances.append(np.nanmean(np.atleast_2d(tail.chances(margin)), axis=0))
            logs.append(fit.log_evidence + np.log(rival.prior_weight))
    return np.asarray(softmax(logs) @ chances) if logs else np.ones(len(tail.values))


def _described(tail: _Tail, at: int, measured: Rows | None) -> str:
    count, way = round(tail.counts[at]), "low" if tail.side == LEFT else "high"
    several, end = f"{count:,} of its {tail.rows.units:,} values", tail.side == LEFT
    known = tail.side * tail.rows.range_of(tail.role)[end]
    if measured:
        value = given_text(measured.having(tail.role).range_of(tail.role)[end][known.argmax()])
        among = "conditions" if measured.terms_of(tail.role) is not None else "batch"
        if count > 1:
            return f"{several}, such as {value}, are far too {way} for their {among}"
        return f"its value {value} is an outlier for its {among}"
    last = tail.side * known[known >= tail.side * tail.values[at]].min()
    value = given_text(float(number_text(last, 6, abs(last - tail.cut))))
    if count > 1:
        return f"{several} are as {way} as {value}, which is far too many"
    return f"its value {value} is an outlier"


def _outliers(
    tail: _Tail,
    rivals: list[Member],
    fitted: Margin,
    failure: Failures,
    seed: int,
    measured: Rows | None,
) -> Finding | None:
    role, matters = tail.role, tail.side == TOWARD_FAILURE[tail.role]
    if not tail.chances(fitted).min() < _SUSPECT[matters]:
        return None
    chances = _refitted_chances(tail, rivals, seed)
    # Neighbouring depths are far from independent tests, so each few count as one.
    if not chances.min() < _OUTLYING[matters] / max(len(chances) / 2, 1):
        return None
    count, units = round(tail.counts[at := chances.argmin()]), tail.rows.units
    what = _described(tail, int(at), measured)
    if count / units < _MATERIAL * np.median(failure()):
        return Finding(f"The {role} has a tail that the fit misses: {what}. Check the data there.")
    opening = _opening(rivals, role, "'s tail")
    cause = "a second mode of failure" if role == "strength" else "loads of another kind"
    remedy = ", or use ssr.average" * (not rivals[0].centre)
    return Finding(
        f"{opening}: {what}. If {'they are' if count > 1 else 'it is'} real, there may be {cause}, "
        f"and the interval is not to be trusted. Check the data there, and find the cause{remedy}.",
        f"the fit does not describe the {role} ({what})",
    )
