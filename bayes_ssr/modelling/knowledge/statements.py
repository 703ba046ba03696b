"""What a user stated about a model's strength and stress, and the model without it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.modelling.model.specification import Specification, specify
from bayes_ssr.modelling.priors.densities import draws_from
from bayes_ssr.modelling.priors.prior import NORMAL_GAMMA, Prior
from bayes_ssr.modelling.problem import Problem

_DRAWS = 4000


class Statement(NamedTuple):
    """One thing that is taken as known: a fixed value, or else a prior.

    Attributes:
        role: "strength" or "stress". For a shared parameter, it is the first that has data.
        local: The name without the role, such as "cv" or "shape".
        name: The full name.
    """

    role: str
    local: str
    name: str
    value: float | None = None
    prior: Prior | None = None

    @property
    def is_range(self) -> bool:
        return self.prior is not None and self.prior.span is not None

    @property
    def is_normal_gamma(self) -> bool:
        return self.prior is not None and self.prior.dist == NORMAL_GAMMA

    @property
    def is_flat(self) -> bool:
        """Whether it is a flat part of a normal-gamma prior, which says nothing."""
        return self.prior is not None and not self.prior.is_proper

    @property
    def has_draws(self) -> bool:
        """Whether it is neither flat, nor a prior whose width rests on a flat one."""
        if self.prior is None or not self.is_normal_gamma:
            return True
        return self.prior.is_proper and self.prior.arguments["nu"] > 0

    def with_spread(self, sigma: float, nu: float) -> "Statement":
        """The centre of a normal-gamma prior whose spread is flat, with this one in its place."""
        assert self.prior is not None
        arguments = {**self.prior.arguments, "sigma": sigma, "nu": nu}
        return self._replace(prior=replace(self.prior, arguments=arguments))

    def draws(self) -> np.ndarray:
        """Values that the statement finds plausible, in order. They are the same at every call."""
        if self.prior is None:
            return np.array([self.value])
        return np.sort(draws_from(self.prior, _DRAWS, np.random.default_rng(0)))


def statements_of(problem: Problem, priors: Mapping[str, Prior]) -> list[Statement]:
    """The fixed values and these priors, for each role that is fitted to data.

    A family's constants are no statement, nor is a distribution that is given in full.
    """
    fitted = [margin for margin in _with_data(problem) if margin.plain.free or margin.moments]
    return _statements(fitted, priors)


def fixed_values_of(problem: Problem) -> list[Statement]:
    """The fixed values of each role that has data, even if they give its distribution in full."""
    return _statements(_with_data(problem), {})


def _with_data(problem: Problem) -> list[Component]:
    each = zip(problem.model.margins, problem.pattern.absent, strict=True)
    return [margin for margin, is_absent in each if not is_absent]


def _statements(margins: list[Component], priors: Mapping[str, Prior]) -> list[Statement]:
    found: dict[str, Statement] = {}
    for margin in margins:
        for local, value in _fixed_values(margin).items():
            name = margin.full(local)
            found.setdefault(name, Statement(margin.role, local, name, value=float(value)))
        for local in margin.with_prior:
            if (name := margin.full(local)) in priors:
                found.setdefault(name, Statement(margin.role, local, name, prior=priors[name]))
    return list(found.values())


def _fixed_values(margin: Component) -> dict[str, float]:
    own = {k: x for k, x in margin.stated_values.items() if k not in margin.family.never_fitted}
    return own | dict(margin.known) if isinstance(margin, RegressionComponent) else own


def as_if_unstated(model: Specification, statements: Collection[Statement]) -> Specification:
    """The model as it would have been written with none of these statements."""
    names = {statement.name for statement in statements}
    return _rewritten(model, names, {k: p for k, p in model.priors.items() if k not in names})


def with_stated_as_coordinates(
    model: Specification, statements: Collection[Statement]
) -> Specification:
    """The model in which these statements' quantities are coordinates, under default priors.

    Where the data show no spread, its default prior is centred on what was stated.
    """
    middles = {s.name: float(np.median(s.draws())) for s in statements if s.has_draws}
    # A prior makes a quantity a coordinate, which it stays when the prior is taken away. So these
    # are dropped below, and are never sampled.
    placeholders = {
        s.name: {"dist": "Normal", "mu": s.value, "sigma": 1e-6 * abs(s.value) or 1.0}
        for s in statements
        if s.value is not None
    }
    found = _rewritten(model, placeholders.keys(), {**model.priors, **placeholders})
    names = {statement.name for statement in statements}
    margins = []
    for margin in found.margins:
        own = {k: middles[margin.full(k)] for k in margin.with_prior if margin.full(k) in middles}
        margins.append(replace(margin, middles={**margin.middles, **own}))
    priors = {name: prior for name, prior in found.priors.items() if name not in names}
    return replace(found.with_margins(margins), priors=priors)


def _rewritten(
    model: Specification, unfixed: Collection[str], priors: Mapping[str, Any]
) -> Specification:
    families = dict(zip((*ROLES, "copula"), (c.family for c in model.components), strict=True))
    fixed = {name: value for name, value in model.fixed.items() if name not in unfixed}
    return specify(**families, **model.formulas, fixed=fixed, priors=priors, shared=model.shared)
