"""One model's posterior and evidence, by importance sampling."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.inference.draws import Draws, Settings, Weighting
from bayes_ssr.inference.importance.adaptation import EFFORTS, drawn_from, laplace_start, samples
from bayes_ssr.inference.importance.proposals import fitted_mixture
from bayes_ssr.inference.importance.resampling import by_severity, shuffled_by_data
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.inference.importance.weighted import Weighted, repeats_of, resampled, weighting

LEAST_SAMPLE = 1000
"""Effective draws, however few are asked for, since the checks and the evidence need this many."""
_OVERSAMPLING, _FEW_UNITS, _STEADY_ENOUGH = 4, 60, 16_000


def effective_size_for(settings: Settings, rows: Rows) -> int:
    """How many effective draws to resample from.

    A bound varies between seeds by the noise of the weighted draws, since resampling in order adds
    little. One small sample has the widest posterior and the cheapest draws, so it gets more.
    """
    is_one_sample = any(not rows.having(role).units for role in ROLES)
    multiple = np.clip(_OVERSAMPLING * _FEW_UNITS / max(rows.units, 1), 1, _OVERSAMPLING)
    steady = min(round(settings.total * multiple), _STEADY_ENOUGH) if is_one_sample else 0
    return max(steady, settings.total, LEAST_SAMPLE)


def attempts(target: Target, settings: Settings, seed: int) -> Iterator[tuple[Draws, Weighting]]:
    """Posteriors whose weights pass their checks, by ever greater effort."""
    rng = np.random.default_rng(seed)
    effective = effective_size_for(settings, target.rows)
    for sample in samples(target, laplace_start(target, rng), effective, rng):
        checks = weighting(sample.weights, sample.log_evidence, sample.evidence_error)
        yield equally_weighted(target, by_severity(target, sample), settings, rng), checks


def equally_weighted(
    target: Target, sample: Weighted, settings: Settings, rng: np.random.Generator
) -> Draws:
    """Resample weighted points into draws of the parameters, in the shape that was asked for."""
    indices = resampled(sample.weights, settings.total, rng)
    indices = shuffled_by_data(indices, target.rows).reshape(settings.shape)
    return Draws(target.params(sample.points[indices]), {"repeats": repeats_of(indices)})


def evidence_from(target: Target, draws: Mapping[str, np.ndarray], seed: int) -> float:
    """The log evidence, from a proposal fitted to another sampler's draws, or NaN."""
    rng, points, effort = np.random.default_rng(seed), target.points(draws), EFFORTS[1]
    points = points[np.isfinite(points).all(axis=1)]
    target.anchor(points.mean(axis=0), np.diag(points.std(axis=0)))
    proposal = fitted_mixture(points, np.ones(len(points)), effort.components, rng)
    start = drawn_from(target, proposal, effort.draws, rng)
    found = next(samples(target, start, 4000, rng), None)
    return np.nan if found is None else found.log_evidence
