"""A formula of a fit's parameters, of its distributions' moments and of their dependence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import gamma

from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.design_matrix import storable
from bayes_ssr.modelling.regression import RegressionComponent
from bayes_ssr.modelling.specification import Specification
from bayes_ssr.numerics.expressions import FUNCTIONS, Expression, Function, parse_expression
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import POSITIVE, Domain
from bayes_ssr.probability.margins.specified import Absent
from bayes_ssr.probability.moments import MOMENTS
from bayes_ssr.utils.errors import InputError, unknown_name

_FUNCTIONS = {**FUNCTIONS, "gamma": Function(gamma)}
_DEPENDENCE = ("kendall_tau", "spearman_rho")


@dataclass(frozen=True)
class Ingredient:
    """What one name of a formula stands for.

    Attributes:
        roles: Those of "strength", "stress" and "copula" that it belongs to.
        domain: The values that it can take.
        measure: A moment or a measure of dependence, or "" for a parameter.
    """

    roles: tuple[str, ...]
    domain: Domain
    measure: str = ""


@dataclass(frozen=True)
class Derived:
    """A formula whose names are all known to each of a result's models."""

    text: str
    expression: Expression
    terms: Mapping[str, Ingredient] = field(compare=False)

    @property
    def roles(self) -> set[str]:
        return {role for term in self.terms.values() for role in term.roles}

    @property
    def roles_with_moments(self) -> set[str]:
        """The roles whose distribution it needs, at the conditions that are asked about."""
        return {term.roles[0] for term in self.terms.values() if term.measure in MOMENTS}

    @cached_property
    def domain(self) -> Domain:
        if self.expression.is_name and self.terms:
            return next(iter(self.terms.values())).domain
        positive = [name for name, term in self.terms.items() if _is_positive(term.domain)]
        return POSITIVE if self.expression.is_positive(positive) else Domain()

    def inputs(self, model: Specification, params: Mapping[str, Value]) -> dict[str, Value]:
        """The value of each name, under one model with these parameters."""
        fixed = {c.full(name): x for c in model.components for name, x in c.fixed.items()}
        known = {**params, **model.fixed, **fixed}
        return {
            name: _measured(getattr(model, term.roles[0]), term.measure, params)
            if term.measure
            else known[name]
            for name, term in self.terms.items()
        }

    def of(self, model: Specification, params: Mapping[str, Value]) -> np.ndarray:
        return self.expression.evaluate(self.inputs(model, params))

    def undefined(self, where: str) -> InputError:
        return InputError(
            f"{self.text} is undefined {where}, as the root or the log of a negative number is. "
            "Change the formula."
        )


def _is_positive(domain: Domain) -> bool:
    return domain.lower > 0 or (domain.lower == 0 and not domain.closed)


def _measured(component: Component, measure: str, params: Mapping[str, Value]) -> Value:
    member = component.build(params)
    if measure in _DEPENDENCE:
        return getattr(member, measure)()
    mean, sd = member.mean_and_sd()
    return {"mean": mean, "sd": sd, "cv": np.where(np.isinf(sd), sd, sd / mean)}[measure]


def derived(text: str, models: Sequence[Specification], has_margins: bool = True) -> Derived:
    """Read a formula, or a single name, for a result that rests on these models.

    Raises:
        InputError: If it is not arithmetic, or has a name that not all the models know alike.
    """
    each = [_terms_of(model, has_margins, len(models) > 1) for model in models]
    shared = {name: term for name in each[0] if (term := _common(name, models, each))}
    is_one_name = any(storable(text) in own for own in each)
    try:
        expression = parse_expression(f"`{text}`" if is_one_name else text, _FUNCTIONS)
    except InputError as error:
        raise InputError(f"The formula {text!r} cannot be read. {error}") from None
    vocabulary = tuple(map(storable, expression.vocabulary))
    expression = Expression(expression.code, vocabulary, _FUNCTIONS)
    for name in (name for name in expression.names if name not in shared):
        if not any(name in own for own in each):
            raise unknown_name("parameter", name, shared)
        raise InputError(
            f"{name} does not mean the same in every candidate of this average. Name the family, "
            f"or use what they all share: {', '.join(shared)}."
        )
    return Derived(text, expression, {name: shared[name] for name in expression.names})


def is_shared(name: str, models: Sequence[Specification]) -> bool:
    """Whether a name means the same in all these models."""
    return _common(name, models, [_terms_of(model, True, True) for model in models]) is not None


def _terms_of(model: Specification, has_margins: bool, has_rivals: bool) -> dict[str, Ingredient]:
    """Every name that one model knows."""
    terms: dict[str, Ingredient] = {}
    margins = [c for c in model.margins if has_margins and c.family is not Absent]
    for c in (*margins, model.copula):
        known = {**c.fixed, **(c.known if isinstance(c, RegressionComponent) else {})}
        domains = {name: Domain(x, x, closed=True) for name, x in known.items()}
        for name, domain in (domains | {k: p.domain for k, p in c.free.items()}).items():
            terms[c.full(name)] = Ingredient(ROLES if name in c.shared else (c.role,), domain)
    for c in margins:
        support = Domain(*c.ends)
        of_cv = POSITIVE if support.lower >= 0 else Domain()
        for name, domain in zip(MOMENTS, (support, POSITIVE, of_cv), strict=True):
            # An inverse Gaussian has a parameter called mean, which its rivals have not.
            if has_rivals or c.full(name) not in terms:
                terms[c.full(name)] = Ingredient((c.role,), domain, name)
    if not model.sole_role:
        terms |= {
            name: Ingredient(("copula",), Domain(-1, 1, closed=True), name) for name in _DEPENDENCE
        }
    return terms


def _common(
    name: str, models: Sequence[Specification], each: Sequence[Mapping[str, Ingredient]]
) -> Ingredient | None:
    """What a name stands for, if that is the same in every model."""
    if not all(name in own for own in each):
        return None
    first, terms = each[0][name], [own[name] for own in each]
    for role in () if first.measure else first.roles:
        if len({_meaning(getattr(model, role), name) for model in models}) > 1:
            return None
    if all(term.domain == first.domain for term in terms):
        return first
    lower = min(term.domain.lower for term in terms)
    return Ingredient(
        first.roles, Domain(lower, max(term.domain.upper for term in terms)), first.measure
    )


def _meaning(component: Component, name: str) -> object:
    """An effect means the same on the same axis, and any other parameter in the same family."""
    is_effect = name not in map(component.full, component.family.parameters)
    if is_effect and isinstance(component, RegressionComponent):
        return component.axis, *component.formulas.items()
    return component.title
