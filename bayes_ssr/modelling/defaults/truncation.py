"""The default prior's penalty on fits in which nearly all units were screened out.

A truncated likelihood is content with a distribution that lies far outside the window and fits the
data with its tail, but R is that of the whole distribution. So the prior is multiplied by a power
of the share inside the window, as if that many units were known to have passed the screen. Where an
average takes a role to be positive, its families on the whole line must not hide units below 0
either. benchmarks/truncation.py scores both powers: a larger first one is unsafe more often.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.priors.densities import joint_draws
from bayes_ssr.modelling.priors.prior import PASSED, POSITIVES, Prior
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.tails import Tails, log_between
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import POSITIVE, Domain, is_end
from bayes_ssr.probability.margins.base import Margin, tails_anywhere

_DRAWS = 20_000
"""The size of the pool of prior draws that the penalty reweights."""


def widest_window(rows: Rows, role: str) -> Domain | None:
    """The smallest interval that holds every row's window, or None if that is the whole line."""
    if not rows.is_truncated(role):
        return None
    lowest, highest = rows.having(role).window_of(role)
    window = Domain(float(lowest.min(initial=np.inf)), float(highest.max(initial=-np.inf)))
    return window if np.isfinite([window.lower, window.upper]).any() else None


def log_share_inside(margin: Margin, window: Domain) -> Value:
    """The log of the probability that a value lies in the window."""

    def tails_at(end: Value) -> Tails:
        return tails_anywhere(margin, xp.asarray(end)).floored()

    if is_end(window.lower) and is_end(window.upper):
        return log_between(tails_at(window.lower), tails_at(window.upper))
    if is_end(window.lower):
        return tails_at(window.lower).log_upper
    if is_end(window.upper):
        return tails_at(window.upper).log_lower
    return 0.0


def log_truncation_penalty(
    components: Iterable[Component], priors: Mapping[str, Prior], working: Mapping[str, Value]
) -> Value:
    """The log of the factor, at most 1, by which the product of the priors is multiplied."""
    total: Value = 0.0
    for component in components:
        for name in component.working:
            prior = priors[component.full(name)]
            if not prior.screened:
                continue
            margin = component.plain.build(component.plain.restore(working))
            total += PASSED * log_share_inside(margin, prior.screened)
            if prior.positive:
                total += POSITIVES * log_share_inside(margin, POSITIVE)
    return total


def prior_draws(
    margins: Iterable[Component], priors: Mapping[str, Prior], count: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Draws of each coordinate from the priors, resampled by the penalty if there is one."""
    if not any(prior.screened for prior in priors.values()):
        return joint_draws(priors, count, rng)
    pool = joint_draws(priors, _DRAWS, rng)
    weights = np.nan_to_num(np.exp(log_truncation_penalty(margins, priors, pool))) + 1e-300
    kept = rng.choice(_DRAWS, count, p=weights / weights.sum())
    return {name: draws[kept] for name, draws in pool.items()}


def log_mean_truncation_penalty(
    components: Iterable[Component], priors: Mapping[str, Prior]
) -> float:
    """The log of the penalised prior's integral, by which it is divided to compare evidence."""
    total = 0.0
    for component in components:
        own = {name: priors[name] for name in map(component.full, component.working)}
        if any(prior.screened for prior in own.values()):
            rng = np.random.default_rng(0)
            draws = joint_draws(own, _DRAWS, rng)
            penalties = np.exp(log_truncation_penalty([component], own, draws))
            total += np.log(np.nanmean(penalties) + 1 / _DRAWS**2)
    return float(total)
