"""Whether any of an average's candidates fits. Weights add up to 1 however poor they all are."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import softmax

from bayes_ssr.data.rows import LEFT, RIGHT, ROLES, Rows
from bayes_ssr.inference.frequentist.distances import spread_distances
from bayes_ssr.inference.importance.averaging import Explored, Learnt, learnt
from bayes_ssr.probability.margins import Margin
from bayes_ssr.problem.admission import rows_of
from bayes_ssr.problem.likelihood import Likelihood

_WORST_DISTANCE = 1.1
"""Anderson and Darling's A² that a true two-parameter family reaches under 1 time in 100."""
_LEAST_GAP = 0.04
"""A gap between distribution functions below which a large sample's misfit is of no account."""
_SUSPECT, _OUTLYING = 0.05, 0.002
"""Chances of so extreme a value in the sample: with it in the fit, and without."""


def misfit_concerns(models: Sequence[Explored], rng: np.random.Generator) -> Iterator[str]:
    rows = rows_of(models[0].problem.data, models[0].problem.positive)
    distinct = {id(m): m for model in models for m in model.margins if m.log_evidence > -np.inf}
    for role in ROLES:
        rivals = [m for m in distinct.values() if any(c.role == role for c in m.block.components)]
        if not any(rival.block.coordinates for rival in rivals):
            continue
        outlier = None if rows.is_truncated(role) else _outlier(rivals, role, rows, rng)
        if outlier is not None:
            yield (
                f"No candidate fits the {role}: its value {outlier:.12g} is an outlier under every "
                "one. Check that value. If it is real, it may be a second mode of failure, which "
                "these families cannot describe, and the interval is not to be trusted."
            )
        elif all(_misses(_margin(r, role, r.laplace.mode), rows, role) for r in rivals):
            yield (
                f"No candidate fits the {role}: each misses the shape of the data, so the interval "
                "is not to be trusted. Look at ssr.plots.margins. If there are two humps, fit each "
                f"batch or mode of failure by itself. Otherwise, list other families in {role}=."
            )


def _margin(rival: Learnt, role: str, points: np.ndarray) -> Margin:
    return rival.target.members(rival.target.working(points))[role]


def _misses(margin: Margin, rows: Rows, role: str) -> bool:
    # Ties come of rounding, to about the usual gap between neighbours.
    gaps = np.diff(np.unique(rows.column(role)[0]))
    gap, distance = spread_distances(margin, rows, role, np.median(gaps) if len(gaps) else 0.0)
    return bool(distance > _WORST_DISTANCE and gap > _LEAST_GAP)


def _outlier(rivals: list[Learnt], role: str, rows: Rows, rng: np.random.Generator) -> float | None:
    """The least or the greatest value, if the average of fits to the others rules it out."""
    n, (least, most) = rows.having(role).units, rows.range_of(role)
    for side, bounds in ((LEFT, most), (RIGHT, least)):
        at = (side * bounds).argmax()
        if (
            np.isfinite(bounds[at])
            and n * _chance_beyond(rivals, role, bounds[at], side) < _SUSPECT
        ):
            counts = rows.weights - (np.arange(len(bounds)) == at)
            others = rows._replace(counts=counts).take(counts > 0)
            refitted = [learnt(rival.block, Likelihood(others), rng) for rival in rivals]
            if n * _chance_beyond(refitted, role, bounds[at], side) < _OUTLYING:
                return float(bounds[at])
    return None


def _chance_beyond(rivals: list[Learnt], role: str, value: float, side: int) -> float:
    chances = []
    for rival in rivals:
        sample = rival.adapted.sample
        margin = _margin(rival, role, sample.points)
        beyond = margin.sf(value) if side == RIGHT else margin.cdf(value)
        chances.append(np.nansum(sample.weights * beyond))
    return float(softmax([rival.log_evidence for rival in rivals]) @ chances)
