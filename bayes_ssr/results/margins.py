"""Questions about one margin, and about proof loads."""

import numpy as np
from scipy.special import expit

from bayes_ssr.data.rows import ROLES
from bayes_ssr.ground.arguments import finite_number, proportion
from bayes_ssr.ground.digits import given_text
from bayes_ssr.ground.errors import unknown_name
from bayes_ssr.probability.declaration import Domain, bounded, unbounded
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.results.estimate import Estimate, tail_probabilities, with_open_end
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result


def quantile(
    result: Result, role: str, p: float, level: float, side: str, interval: str | None
) -> Estimate:
    if role not in ROLES:
        raise unknown_name("role", role, ROLES)
    p, tails = proportion("p", p), tail_probabilities(level, side)
    # Draws need no scale, and an average's models may not share a support.
    support = (
        Domain() if isinstance(result, Posterior) else Domain(*getattr(result.model, role).ends)
    )
    found, kind = result.derived(
        ("quantile", role, p),
        lambda joint: unbounded(support, getattr(joint, role).ppf(p)),
        tails,
        interval,
    )
    with np.errstate(over="ignore"):
        value, *bounds = bounded(support, found)
    ends = with_open_end(bounds, side, support.lower, support.upper)
    return Estimate(
        f"{100 * p:.10g}% quantile of the {role}", float(value), *ends, level, side, kind
    )


def proof_loss(
    result: Result, proof: float, level: float, side: str, interval: str | None
) -> Estimate:
    load, tails = np.float64(finite_number("proof", proof)), tail_probabilities(level, side)
    found, kind = result.derived(
        ("loss", proof), lambda joint: tails_anywhere(joint.strength, load).logit, tails, interval
    )
    value, *bounds = expit(found)
    name = f"Share destroyed by a proof load of {given_text(proof)}"
    return Estimate(name, float(value), *with_open_end(bounds, side, 0.0, 1.0), level, side, kind)
