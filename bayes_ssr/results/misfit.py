"""Whether any of an average's candidates fits. Weights add up to 1 however poor they all are."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import softmax

from bayes_ssr.data.rows import EXACT, LEFT, MISSING, RIGHT, ROLES, Rows
from bayes_ssr.inference.importance.averaging import Explored, Learnt, learnt
from bayes_ssr.probability.margins import Margin

_LEVELS = (np.arange(200) + 0.5) / 200
_WORST_DISTANCE = 1.1
"""Anderson and Darling's A² that a true two-parameter family reaches under 1 time in 100."""
_LEAST_GAP = 0.04
"""A gap between distribution functions below which a large sample's misfit is of no account."""
_SUSPECT, _OUTLYING = 0.05, 0.002
"""Chances of so extreme a value in the sample: with it in the fit, and without."""


def misfit_concerns(models: Sequence[Explored], rng: np.random.Generator) -> Iterator[str]:
    rows = models[0].problem.rows
    distinct = {id(m): m for model in models for m in model.margins if m.log_evidence > -np.inf}
    for role in ROLES:
        rivals = [m for m in distinct.values() if any(c.role == role for c in m.block.components)]
        values, status = rows.column(role)
        if not any(rival.block.coordinates for rival in rivals) or not (status == EXACT).any():
            continue
        if (outlier := _outlier(rivals, role, rows, rng)) is not None:
            yield (
                f"No candidate fits the {role}: its value {outlier:g} is an outlier under every "
                "one. Check that value. If it is real, it may be a second mode of failure, which "
                "these families cannot describe, and the interval is not to be trusted."
            )
        elif all(_misses(_margin(r, role, r.laplace.mode), values, status) for r in rivals):
            yield (
                f"No candidate fits the {role}: each misses the shape of the data, so the interval "
                "is not to be trusted. Look at ssr.plots.margins. If there are two humps, fit each "
                f"batch or mode of failure by itself. Otherwise, list other families in {role}=."
            )


def _margin(rival: Learnt, role: str, points: np.ndarray) -> Margin:
    members = rival.target.members(rival.target.working(points))
    return next(m for m, c in zip(members, rival.block.components, strict=True) if c.role == role)


def _misses(margin: Margin, values: np.ndarray, status: np.ndarray) -> bool:
    """Anderson and Darling's test, with each censored or tied value spread over its range."""
    (x, codes), counts = np.unique(np.array([values, status]), axis=1, return_counts=True)
    # Ties come of rounding, to about the usual gap between neighbours.
    gaps = np.diff(np.unique(values))
    half = np.where((counts > 1) & (codes == EXACT), np.median(gaps) / 2 if len(gaps) else 0, 0)
    low = np.where(codes == LEFT, 0, margin.cdf(x - half))
    high = np.where(codes == RIGHT, 1, margin.cdf(x + half))
    width = np.maximum(high - low, 1e-12)
    found = np.array([counts @ np.clip((p - low) / width, 0, 1) for p in _LEVELS]) / len(values)
    distance = len(values) * np.mean((found - _LEVELS) ** 2 / (_LEVELS * (1 - _LEVELS)))
    return bool(distance > _WORST_DISTANCE and np.abs(found - _LEVELS).max() > _LEAST_GAP)


def _outlier(rivals: list[Learnt], role: str, rows: Rows, rng: np.random.Generator) -> float | None:
    """The least or the greatest value, if the average of fits to the others rules it out."""
    column = ROLES.index(role)
    values, status = rows.values[:, column], rows.status[:, column]
    n = np.count_nonzero(status != MISSING)
    for side in (LEFT, RIGHT):
        at = np.where(np.isin(status, (EXACT, side)), side * values, -np.inf).argmax()
        if n * _chance_beyond(rivals, role, values[at], side) < _SUSPECT:
            others = rows.take(np.arange(len(values)) != at)
            refitted = [learnt(rival.block, others, rng) for rival in rivals]
            if n * _chance_beyond(refitted, role, values[at], side) < _OUTLYING:
                return float(values[at])
    return None


def _chance_beyond(rivals: list[Learnt], role: str, value: float, side: int) -> float:
    chances = []
    for rival in rivals:
        sample = rival.adapted.sample
        margin = _margin(rival, role, sample.points)
        beyond = margin.sf(value) if side == RIGHT else margin.cdf(value)
        chances.append(np.nansum(sample.weights * beyond))
    return float(softmax([rival.log_evidence for rival in rivals]) @ chances)
