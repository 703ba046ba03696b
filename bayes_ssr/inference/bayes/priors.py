"""Priors as PyMC's distributions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ssr.ground.xp import Value
from bayes_ssr.problem.coordinates import Scale
from bayes_ssr.problem.prior_densities import log_density_of, usual_form
from bayes_ssr.problem.priors import Prior


class Standardised(pm.logprob.transforms.Transform):
    """A ``Scale``, as PyMC takes it, in whichever precision PyTensor is set to."""

    name = "standardised"
    ndim_supp = 0

    def __init__(self, scale: Scale) -> None:
        self.scale = scale

    def forward(self, value: Value, *_: Any) -> Value:
        return pt.cast(self.scale.position(value), value.dtype)

    def backward(self, value: Value, *_: Any) -> Value:
        return pt.cast(self.scale.value(value), value.dtype)

    def log_jac_det(self, value: Value, *_: Any) -> Value:
        return self.scale.log_slope(value)


def untruncated(prior: Prior, numbers: Mapping[str, Value], size: Any = None) -> Value:
    """The distribution before any cut. ``numbers`` take the place of its own arguments."""
    arguments = {name: np.float64(value) for name, value in prior.arguments.items()}
    return getattr(pm, prior.dist).dist(**arguments | {**numbers}, size=size)


def _truncated(prior: Prior, size: Any) -> Value:
    if not prior.truncation:
        return untruncated(prior, {}, size)
    limits = {side: np.float64(limit) for side, limit in prior.truncation.items()}
    if prior.dist == "HalfStudentT":  # PyMC has no distribution function for it.
        whole = Prior("StudentT", usual_form(prior.dist, prior.arguments))
        return pm.Truncated.dist(untruncated(whole, {}), **{"lower": 0.0} | limits, size=size)
    return pm.Truncated.dist(untruncated(prior, {}), **limits, size=size)


def variable(name: str, prior: Prior, scale: Scale) -> Value:
    """A variable with this prior, from which every PyMC routine starts at the scale's centre.

    The mean of a wide prior is no place to start, and an ``initval`` would break ``pm.do``.
    """
    start, support = np.float64(scale.value(0.0)), prior.support
    # What the cut adds to the log density. It is a constant, which PyMC cannot always find.
    lift = log_density_of(prior)(start) - log_density_of(Prior(prior.dist, prior.arguments))(start)

    def log_density(value: Value) -> Value:
        inside = (value >= support.lower) & (value <= support.upper)
        return pt.switch(inside, pm.logp(untruncated(prior, {}), value) + lift, -np.inf)

    return pm.CustomDist(
        name,
        dist=lambda size: _truncated(prior, size),
        logp=log_density,
        support_point=lambda rv, size: pt.full_like(rv, start),
        default_transform=Standardised(scale),
        class_name=prior.dist,
    )
