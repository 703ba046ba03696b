"""The default prior's doubt that nearly all units were screened out.

A truncated likelihood is content with a margin that lies far outside the window and fits the data
with its tail, but R is that of the whole margin. So the prior is multiplied by a power of the
share inside the window, as if that many units were known to have passed the screen. Where an
average takes a role to be positive, its families on the whole line must not hide units below 0
either. benchmarks/truncation.py scores both powers: a larger first one is unsafe more often.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.priors.densities import draws_from
from bayes_ssr.modelling.priors.prior import PASSED, POSITIVES, Prior
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.tails import log_between
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import POSITIVE, Domain, is_end
from bayes_ssr.probability.margins.base import Margin, tails_anywhere

_DRAWS = 20_000


def widest_window(rows: Rows, role: str) -> Domain | None:
    """None if some row could have held any value."""
    if not rows.is_truncated(role):
        return None
    lowest, highest = rows.having(role).window_of(role)
    window = Domain(float(lowest.min(initial=np.inf)), float(highest.max(initial=-np.inf)))
    return window if np.isfinite([window.lower, window.upper]).any() else None


def log_share_inside(margin: Margin, window: Domain) -> Value:
    low, high = (
        tails_anywhere(margin, xp.asarray(end)).floored() if is_end(end) else None
        for end in (window.lower, window.upper)
    )
    if low and high:
        return log_between(low, high)
    return low.log_upper if low else high.log_lower if high else 0.0


def log_truncation_penalty(
    components: Iterable[Component], priors: Mapping[str, Prior], working: Mapping[str, Value]
) -> Value:
    """The log of the factor on the priors, which is at most 1."""
    total: Value = 0.0
    for c in components:
        for prior in (priors[name] for name in map(c.full, c.working)):
            if prior.screened:
                margin = c.plain.build(c.plain.restore(working))
                total += PASSED * log_share_inside(margin, prior.screened)
                total += POSITIVES * log_share_inside(margin, POSITIVE) if prior.positive else 0.0
    return total


def prior_draws(
    margins: Iterable[Component], priors: Mapping[str, Prior], count: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    if not any(prior.screened for prior in priors.values()):
        return {name: draws_from(prior, count, rng) for name, prior in priors.items()}
    pool = {name: draws_from(prior, _DRAWS, rng) for name, prior in priors.items()}
    weights = np.nan_to_num(np.exp(log_truncation_penalty(margins, priors, pool))) + 1e-300
    kept = rng.choice(_DRAWS, count, p=weights / weights.sum())
    return {name: draws[kept] for name, draws in pool.items()}


def log_mean_truncation_penalty(
    components: Iterable[Component], priors: Mapping[str, Prior]
) -> float:
    """What makes the doubting prior integrate to 1, so that evidence can be compared."""
    total = 0.0
    for c in components:
        own = {name: priors[name] for name in map(c.full, c.working)}
        if any(prior.screened for prior in own.values()):
            rng = np.random.default_rng(0)
            draws = {name: draws_from(prior, _DRAWS, rng) for name, prior in own.items()}
            total += np.log(
                np.nanmean(np.exp(log_truncation_penalty([c], own, draws))) + 1 / _DRAWS**2
            )
    return float(total)
