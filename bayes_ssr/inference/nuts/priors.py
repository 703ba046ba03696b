"""Priors as PyMC's distributions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ssr.modelling.priors.densities import (
    log_density_of,
    log_normal_gamma,
    log_range_density,
    trust_before_truncation,
    usual_form,
)
from bayes_ssr.modelling.priors.prior import NORMAL_GAMMA, Prior
from bayes_ssr.modelling.transforms.unconstraining import Transform
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.soft_bounds import SoftBounds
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


def log_kernel(prior: Prior, value: Value, sigma: Value = None) -> Value:
    """A prior's log density, up to the constant that truncation adds.

    The ``trust`` of a mixture must be that before truncation. ``sigma`` is for a normal-gamma's mu.
    """
    if prior.dist == NORMAL_GAMMA:
        return log_normal_gamma(prior, value, sigma)
    own = pm.logp(untruncated(prior), value)
    if prior.stated is None:
        return own
    stated = xp.log(prior.trust) + log_range_density(prior.stated, value)
    return xp.logaddexp(stated, xp.log1p(-prior.trust) + own)


def add_mu_given_sigma(priors: Mapping[str, Prior], params: Mapping[str, Value]) -> None:
    """Add the normal-gamma prior of each mu whose ``variable`` is flat, for want of its sigma."""
    for name, prior in priors.items():
        if prior.sigma_name and prior.is_proper:
            pm.Potential(f"{name}_prior", log_kernel(prior, params[name], params[prior.sigma_name]))


def _truncated(prior: Prior, size: Any) -> Value:
    """A prior as a PyMC distribution that can be drawn from, with any truncation."""
    if prior.stated is not None:
        parts = (_truncated(part, size) for part in (prior.stated, replace(prior, stated=None)))
        return pt.switch(pm.Uniform.dist(size=size) < prior.trust, *parts)
    if prior.dist == NORMAL_GAMMA:
        if prior.sigma_name or not prior.is_proper:
            return (pm.Flat if prior.sigma_name else pm.HalfFlat).dist(size=size)
        nu, sigma = (np.float64(prior.arguments[name]) for name in ("nu", "sigma"))
        return sigma * pt.sqrt(nu / pm.ChiSquared.dist(nu, size=size))
    if not prior.truncation:
        return untruncated(prior, size)
    limits = {side: np.float64(limit) for side, limit in prior.truncation.items()}
    if prior.dist == "HalfStudentT":  # PyMC has no distribution function for it.
        whole = Prior("StudentT", usual_form(prior.dist, prior.arguments))
        return pm.Truncated.dist(untruncated(whole), **{"lower": 0.0} | limits, size=size)
    return pm.Truncated.dist(untruncated(prior), **limits, size=size)


def _kernel_and_lift(prior: Prior, start: np.float64) -> tuple[Prior, float]:
    """The prior for ``log_kernel``, and what its cut adds, which PyMC cannot always find."""
    if prior.dist == NORMAL_GAMMA:
        flat = replace(prior, arguments={"n": 0, "nu": 0})
        return flat if prior.sigma_name else prior, 0.0
    whole = Prior(prior.dist, prior.arguments)
    if prior.stated is not None:
        stated = Prior(prior.stated.dist, prior.stated.arguments)
        whole = replace(whole, stated=stated, trust=trust_before_truncation(prior))
    return whole, float(log_density_of(prior)(start) - log_density_of(whole)(start))


def variable(name: str, prior: Prior, scale: Transform) -> Value:
    """A variable with this prior, from which every PyMC routine starts at the scale's centre.

    The mean of a wide prior is no place to start, and an ``initval`` would break ``pm.do``.
    """
    transform = Standardised(scale)
    bounds = scale.walls[:2] if scale.walls else ()
    start, support = np.float64(transform.scale.value(0.0)), prior.support
    kernel, lift = _kernel_and_lift(prior, start)

    def log_density(value: Value, *_: Value) -> Value:
        inside = (value >= support.lower) & (value <= support.upper)
        return pt.switch(inside, log_kernel(kernel, value) + lift, -np.inf)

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
