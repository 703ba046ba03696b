"""Priors as PyMC's distributions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ssr.modelling.priors.densities import log_density_of, usual_form
from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.modelling.transforms.support_constraints import SoftBounds
from bayes_ssr.modelling.transforms.unconstraining import Transform
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value


class Standardised(pm.logprob.transforms.Transform):
    """A ``Transform``, as PyMC takes it, in whichever precision PyTensor is set to."""

    name = "standardised"
    ndim_supp = 0

    def __init__(self, scale: Transform) -> None:
        self.scale = scale._replace(walls=None)
        self.softness = scale.walls and scale.walls.softness

    def given(self, inputs: Sequence[Value]) -> Transform:
        """The transform, with any support bounds, which are the variable's only scalar inputs."""
        if not self.softness:
            return self.scale
        lower, upper = (x for x in inputs if isinstance(x.type, pt.TensorType) and not x.ndim)
        return self.scale._replace(walls=SoftBounds(lower, upper, self.softness))

    def forward(self, value: Value, *inputs: Any) -> Value:
        return pt.cast(self.given(inputs).position(value), value.dtype)

    def backward(self, value: Value, *inputs: Any) -> Value:
        return pt.cast(self.given(inputs).value(value), value.dtype)

    def log_jac_det(self, value: Value, *inputs: Any) -> Value:
        return self.given(inputs).log_slope(value)


def untruncated(prior: Prior, size: Any = None) -> Value:
    """A prior as a PyMC distribution, without its truncation."""
    arguments = {name: xp.asarray(value) for name, value in prior.arguments.items()}
    return getattr(pm, prior.dist).dist(**arguments, size=size)


def _truncated(prior: Prior, size: Any) -> Value:
    """A prior as a PyMC distribution that can be drawn from, with any truncation."""
    if not prior.truncation:
        return untruncated(prior, size)
    limits = {side: np.float64(limit) for side, limit in prior.truncation.items()}
    if prior.dist == "HalfStudentT":  # PyMC has no distribution function for it.
        whole = Prior("StudentT", usual_form(prior.dist, prior.arguments))
        return pm.Truncated.dist(untruncated(whole), **{"lower": 0.0} | limits, size=size)
    return pm.Truncated.dist(untruncated(prior), **limits, size=size)


def variable(name: str, prior: Prior, scale: Transform) -> Value:
    """A variable with this prior, from which every PyMC routine starts at the scale's centre.

    The mean of a wide prior is no place to start, and an ``initval`` would break ``pm.do``.
    """
    transform = Standardised(scale)
    bounds = scale.walls[:2] if scale.walls else ()
    start, support = np.float64(transform.scale.value(0.0)), prior.support
    # What the cut adds to the log density. It is a constant, which PyMC cannot always find.
    lift = log_density_of(prior)(start) - log_density_of(Prior(prior.dist, prior.arguments))(start)

    def log_density(value: Value, *_: Value) -> Value:
        inside = (value >= support.lower) & (value <= support.upper)
        return pt.switch(inside, pm.logp(untruncated(prior), value) + lift, -np.inf)

    return pm.CustomDist(
        name,
        *map(pt.as_tensor, bounds),
        dist=lambda *inputs: _truncated(prior, inputs[-1]),
        logp=log_density,
        support_point=lambda rv, size, *inputs: pt.full_like(
            rv, transform.given(inputs).value(np.float64(0))
        ),
        default_transform=transform,
        class_name=prior.dist,
    )
