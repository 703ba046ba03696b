"""One family in a model, with its parameters sorted into free, fixed and shared."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.modelling.model.moments import BETWEEN, RATIO, FamilyForm, KnownMoments
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import (
    Parameter,
    Reparameterisation,
    bounded,
    coordinates_for,
    usable,
)
from bayes_ssr.probability.family import title_of, unchecked

_TRIALS = np.array([-0.7, 0.9])
"""Two unconstrained values at which to try every free parameter."""


@dataclass(frozen=True)
class Component:
    """The strength, the stress or the copula.

    Local names are the family's own. Full names carry the role, unless they are shared.
    The *coordinates*, or working values, are what a fit varies: the free parameters, with some
    replaced by a reparameterisation.

    Attributes:
        role: "strength", "stress" or "copula".
        family: The family's class.
        settings: The family's constants, by local name.
        fixed: The values of the fixed parameters, by local name.
        shared: The parameters that the strength and the stress have in common.
        with_prior: The local names that were given a prior.
        shift: A constant that is added to every value.
        moments: The moments that replace the size and the spread, if any is known.
        middles: The middle of each range that was given, by local name.
    """

    role: str
    family: Any
    settings: Mapping[str, Any]
    fixed: Mapping[str, float]
    shared: tuple[str, ...] = ()
    with_prior: tuple[str, ...] = ()
    shift: float = 0.0
    moments: KnownMoments | None = None
    middles: Mapping[str, float] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        # The cached reparameterisations hold lambdas, which cannot be pickled.
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @property
    def title(self) -> str:
        """The family's name, such as "Weibull" or "Clayton90"."""
        return title_of(self.family, self.settings)

    @property
    def plain(self) -> "Component":
        """The component without any formula or batches."""
        return self

    def modelled(self, params: Mapping[str, Value]) -> Any:
        """The distribution as the likelihood takes it, which may differ by row."""
        return self.build(params)

    def with_terms(self, rows: Rows) -> Rows:
        """The rows with the columns of this component's formulas, if it has any."""
        return rows

    def full(self, local: str) -> str:
        """The full name for a local one, such as "strength_shape" for "shape"."""
        return local if local in self.shared else f"{self.role}_{local}"

    @cached_property
    def free(self) -> dict[str, Parameter]:
        """The parameters to be fitted, by local name."""
        return {
            name: replace(declared, domain=self.family.domain_of(name, self.settings))
            for name, declared in self.family.parameters.items()
            if name not in self.fixed
        }

    @property
    def stated_values(self) -> dict[str, float]:
        """The values that were given as fixed, moments included, by local name."""
        if self.moments is None:
            return dict(self.fixed)
        own = {k: value for k, value in self.fixed.items() if k not in self.moments.settled}
        return own | {k: value for k, value in self.moments.fixed.items() if k != BETWEEN}

    @cached_property
    def form(self) -> FamilyForm:
        """The family with its own reparameterisations, if they replace nothing shared or stated."""
        available = set(self.free) - set(self.shared) - set(self.with_prior)
        own = usable(self.family.reparameterisations, available)
        return FamilyForm(self.family, self.settings, self.shift, self.free, own)

    @cached_property
    def reparameterisations(self) -> list[Reparameterisation]:
        """The reparameterisations in use."""
        if self.moments is None or self.moments.settled:
            return self.form.own
        return [self.moments.reparameterisation(self.form)]

    @cached_property
    def working(self) -> dict[str, Parameter]:
        """The coordinates that the sampler and the optimiser vary, by local name."""
        return coordinates_for(self.free, self.reparameterisations)

    @cached_property
    def _trial_ends(self) -> np.ndarray:
        """The support's ends at two sets of values that differ in every free parameter."""
        trials = (
            {self.full(k): bounded(p.domain, t) for k, p in self.free.items()} for t in _TRIALS
        )
        return np.array([self.build(params).support_ends() for params in trials])

    @cached_property
    def support_moves(self) -> bool:
        """Whether the support depends on a free parameter."""
        return bool((self._trial_ends[0] != self._trial_ends[1]).any())

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The ends of the support. An end that depends on a free parameter is infinite."""
        first, second = self._trial_ends
        lower, upper = np.where(first == second, first, [-np.inf, np.inf])
        return float(lower), float(upper)

    def restore(self, working: Mapping[str, Value]) -> dict[str, Value]:
        """The working values with the free parameters added, all by full name."""
        local = {**self.fixed, **{name: working[self.full(name)] for name in self.working}}
        if self.moments is not None:
            # Its moments are over batches, also where it stands for the parts within one.
            local |= {k: working[self.full(k)] for k in (RATIO, BETWEEN) if self.full(k) in working}
        for reparameterisation in self.reparameterisations:
            local |= reparameterisation.restore(local)
        if self.moments is not None and self.moments.fixed and not xp.is_tensor(*local.values()):
            # A parameter that a fixed moment settles still has a value at every draw.
            shape = np.broadcast_shapes(*map(np.shape, local.values()))
            local |= {name: local[name] + np.zeros(shape) for name in self.free}
        return {self.full(name): local[name] for name in (*self.free, *self.working)}

    def build(self, params: Mapping[str, Value]) -> Any:
        """The distribution or copula at these values of the free parameters."""
        arguments = self._arguments(params)
        working = {k: params[self.full(k)] for k in self.working if self.full(k) in params}
        rescaled = self.family.in_own_unit(arguments | working)
        return self._shifted(rescaled or unchecked(self.family, arguments))

    def checked(self, params: Mapping[str, Value]) -> Any:
        """The distribution or copula at values that come from a user, and so must be checked."""
        member = self.family(**self._arguments(params))
        return self._shifted(self.family.in_own_unit(member.arguments) or member)

    def _arguments(self, params: Mapping[str, Value]) -> dict[str, Any]:
        free = {name: params[self.full(name)] for name in self.free}
        return {**self.settings, **self.fixed, **free}

    def _shifted(self, member: Any) -> Any:
        return member.shifted(self.shift) if xp.is_tensor(self.shift) or self.shift else member
