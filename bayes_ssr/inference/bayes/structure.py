"""A problem as a structure, which is compiled, and numbers, which are not."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_ssr.ground.xp import Value
from bayes_ssr.probability.declaration import Domain, is_end
from bayes_ssr.probability.family import Family, mapped
from bayes_ssr.probability.margins import Normal
from bayes_ssr.probability.margins.prhf import baselines_of
from bayes_ssr.problem.chart import Chart, Scale
from bayes_ssr.problem.component import Component
from bayes_ssr.problem.coordinates import Shear
from bayes_ssr.problem.pattern import Pattern, details_of
from bayes_ssr.problem.priors import Prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.specification import Specification
from bayes_ssr.problem.walls import Fence, fences_of


class Structure(NamedTuple):
    """All that the posterior density needs, apart from the rows. The priors are not cut."""

    model: Specification
    chart: Chart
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


def chart_of(problem: Problem) -> Chart:
    """With complete data, NUTS has no use for the shears."""
    fences = fences_of(problem.model.margins, problem.rows)
    chart = Chart.of(problem.coordinates, problem.priors, fences)
    return (
        chart if problem.pattern.censored or problem.pattern.windows else chart._replace(shears={})
    )


def structure_of(problem: Problem, number: Callable[[float], Value]) -> Structure:
    """With each number in turn replaced by what the function gives for it."""

    def lifted(c: Component) -> Component:
        if c.role != "copula" and problem.is_specified(c.role):
            return Component(c.role, Normal, {}, {"mu": 0.0, "sigma": 1.0})  # It meets no data.
        settings = {
            k: mapped(v, number) if isinstance(v, Family) else v for k, v in c.settings.items()
        }
        fixed = {name: number(value) for name, value in c.fixed.items()}
        return replace(c, settings=settings, fixed=fixed, shift=number(c.shift) if c.shift else 0.0)

    def domain(d: Domain) -> Domain:
        lower, upper = (number(end) if is_end(end) else end for end in (d.lower, d.upper))
        return Domain(lower, upper)

    def scale(s: Scale) -> Scale:
        return Scale(domain(s.domain), number(s.centre), number(s.step))

    strength, stress, copula = map(lifted, problem.model.components)
    model, (scales, shears, fences) = Specification(strength, stress, copula, {}), chart_of(problem)
    chart = Chart(
        {name: scale(s) for name, s in scales.items()},
        {name: Shear(s.spread, number(s.rate), number(s.pivot)) for name, s in shears.items()},
        {k: Fence(getattr(model, f.margin.role), *map(number, f[1:])) for k, f in fences.items()},
    )
    priors = {
        name: Prior(
            prior.dist,
            {k: number(v) for k, v in sorted(prior.arguments.items())},
            screened=prior.screened and domain(prior.screened),
            positive=prior.positive,
        )
        for name, prior in problem.priors.items()
    }
    return Structure(model, chart, priors, problem.pattern)


class Inputs(NamedTuple):
    numbers: np.ndarray
    rows: np.ndarray


def split(problem: Problem) -> tuple[Structure, Inputs]:
    """The structure, with 1 for every number, and what goes into its compiled density."""
    numbers: list[float] = []

    def taken(number: float) -> float:
        numbers.append(number)
        return 1.0

    structure = structure_of(problem, taken)
    rows = np.hstack([problem.rows.values, details_of(problem.rows, problem.pattern)])
    return structure, Inputs(np.array(numbers, dtype=float), rows.astype(float))
