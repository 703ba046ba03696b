"""A problem as a structure, which is compiled, and numbers, which are not."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.modelling.likelihood.pattern import Pattern, details_of
from bayes_ssr.modelling.likelihood.total import in_batch_order
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.transforms.support_constraints import support_constraints_of
from bayes_ssr.modelling.transforms.unconstraining import JointTransform
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import Domain
from bayes_ssr.probability.family import Family, unchecked
from bayes_ssr.probability.margins import Normal
from bayes_ssr.probability.margins.prhf import baselines_of


class Structure(NamedTuple):
    """All that the posterior density needs, apart from the rows. The priors are not cut."""

    model: Specification
    chart: JointTransform
    priors: Mapping[str, Prior]
    pattern: Pattern

    def families(self) -> Iterator[type[Family]]:
        """Those of baselines too."""

        def within(family: type[Family], settings: Mapping[str, object]) -> Iterator[type[Family]]:
            yield from (family, *baselines_of(family))
            for member in (value for value in settings.values() if isinstance(value, Family)):
                yield from within(type(member), member.arguments)

        for component in self.model.components:
            yield from within(component.family, component.settings)


def chart_of(problem: Problem) -> JointTransform:
    """NUTS has no use for the bends nor, with complete data and no batches, for the shears."""
    support_constraints = support_constraints_of(problem.model.margins, problem.rows)
    straight = {name: replace(c, bend=None) for name, c in problem.coordinates.items()}
    chart = JointTransform.of(straight, problem.priors, support_constraints)
    bent = problem.pattern.censored or problem.pattern.windows or problem.model.batched
    return chart if bent else chart._replace(shears={})


def structure_of(problem: Problem, slot: Callable[[str, float], Value]) -> Structure:
    """With each number replaced by what the function gives for it, and for its path."""

    def lifted(path: str, item: Any) -> Any:
        match item:
            case Component(role=role) if role != "copula" and problem.is_specified(role):
                return Component(role, Normal, {}, {"mu": 0.0, "sigma": 1.0})  # It meets no data.
            case RegressionComponent():
                own = {"known": item.known, "axis": item.axis}
                return RegressionComponent.of(
                    lifted(path, item.plain),
                    with_prior=item.with_prior,
                    designs=tuple(design.skeleton() for design in item.designs),
                    pivot=item.pivot,
                    batched=item.batched,
                    **lifted(f"{item.role}.effects", own),
                )
            case Component():
                nested = {k: v for k, v in item.settings.items() if isinstance(v, Family)}
                return replace(
                    item,
                    settings={**item.settings, **lifted(item.role, nested)},
                    fixed=lifted(item.role, item.fixed),
                    shift=item.shift and lifted(f"{item.role}.shift", item.shift),
                )
            case Family():
                own = {
                    k: v
                    for k, v in vars(item).items()
                    if k in item.parameters or isinstance(v, Family)
                }
                return unchecked(type(item), item.arguments | lifted(path, own))
            case Prior():
                own = lifted(
                    path,
                    {"arguments": dict(sorted(item.arguments.items())), "screened": item.screened},
                )
                return Prior(item.dist, **own, positive=item.positive)
            case Domain():
                return Domain(**lifted(path, {"lower": item.lower, "upper": item.upper}))
            case Rows():
                return None  # They are an input.
            case tuple():
                return type(item)(**lifted(path, item._asdict()))  # type: ignore[attr-defined]
            case Mapping():
                return {key: lifted(f"{path}.{key}", value) for key, value in item.items()}
        return item if item is None or isinstance(item, str) or np.isinf(item) else slot(path, item)

    strength, stress, copula = (lifted("", c) for c in problem.model.components)
    chart, priors = lifted("chart", chart_of(problem)), lifted("priors", problem.priors)
    return Structure(Specification(strength, stress, copula, {}), chart, priors, problem.pattern)


class Inputs(NamedTuple):
    numbers: np.ndarray
    rows: np.ndarray


def numbers_of(problem: Problem) -> dict[str, float]:
    """By path, in the order in which the compiled density takes them."""
    numbers: dict[str, float] = {}
    structure_of(problem, numbers.setdefault)
    return dict(sorted(numbers.items()))


def split(problem: Problem) -> tuple[Structure, Inputs]:
    """The structure, with 1 for every number, and what goes into its compiled density."""
    structure, numbers = structure_of(problem, lambda *_: 1.0), list(numbers_of(problem).values())
    own = in_batch_order(problem.rows) if problem.model.batched else problem.rows
    more = [terms for role in ROLES if (terms := own.terms_of(role)) is not None]
    more += [own.batches[:, None]] if problem.model.batched else []
    rows = np.hstack([own.values, details_of(own, problem.pattern), *more])
    return structure, Inputs(np.array(numbers, dtype=float), rows.astype(float))
