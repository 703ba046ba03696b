"""The models to average over, and their problems, with priors that can be compared."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.data_checks import check_sample, rows_of, usable_rows
from bayes_ssr.modelling.defaults.comparable import Coordinates, comparable
from bayes_ssr.modelling.defaults.regression import coordinates_of
from bayes_ssr.modelling.defaults.starting_values import FEWEST
from bayes_ssr.modelling.formulas.design_matrix import DesignMatrix
from bayes_ssr.modelling.model.binding import resolved
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.specification import (
    CopulaChoice,
    MarginChoice,
    PartlyKnown,
    Specification,
    specify,
)
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.transforms.coordinates import copula_coordinates, merged
from bayes_ssr.probability import copulas, margins
from bayes_ssr.probability.margins.free_tails import ShiftedLogLogistic, SinhLogistic
from bayes_ssr.probability.margins.specified import Absent
from bayes_ssr.utils.errors import InputError

type Margins = MarginChoice | Iterable[MarginChoice] | None
type Copulas = CopulaChoice | Iterable[CopulaChoice] | None

# docs/averaging.md gives the reasons for each.
STRENGTHS = (margins.Weibull, margins.Normal, margins.LogNormal, margins.Logistic)
STRESSES = (margins.Gumbel, margins.LogNormal, margins.Normal, margins.Weibull, margins.LogLogistic)
COPULAS = (
    *(copulas.Independence, copulas.Gaussian, copulas.Frank, copulas.Clayton, copulas.Gumbel),
    *(copulas.StudentT, "clayton90", "gumbel270"),
)


def _up_to(family: type[margins.Margin], xi: float) -> PartlyKnown:
    return PartlyKnown(family, priors={"xi": {"dist": "Uniform", "lower": 0.0, "upper": xi}})


FREE_TAILS = (
    (_up_to(margins.GEV, 0.6), 0.3),
    (_up_to(ShiftedLogLogistic, 0.3), 0.25),
    (_up_to(SinhLogistic, 0.5), 0.15),
)
"""The further stresses of the wide default, each with its prior weight beside a usual one's 1."""
TAILS = ("wide", "usual")


class Candidates(NamedTuple):
    """The problems by name, the reason for each family that could not take part, and the prior
    weight of any whose is not 1.
    """

    problems: dict[str, Problem]
    refusals: Mapping[str, str] = {}
    weights: Mapping[str, float] = {}


def default_candidates(
    data: Data,
    strength: Margins = None,
    stress: Margins = None,
    copula: Copulas = None,
    tails: str = "wide",
    **formulas: str,
) -> Candidates:
    """Every combination of the families that are given, and of the usual ones for the rest."""
    strength, stress = (
        unless_absent(data, "strength", strength),
        unless_absent(data, "stress", stress),
    )
    wide = tails == "wide" and stress is None
    if copula is None and data.observations.rows.pairs.units < FEWEST:
        copula = copulas.Independence
    heavier = [family for family, _ in FREE_TAILS] * wide
    found = candidates(
        combinations(strength, [*STRESSES, *heavier] if wide else stress, copula, **formulas), data
    )
    weights = {family.family: weight for family, weight in FREE_TAILS if wide}
    families = {name: problem.model.stress.family for name, problem in found.problems.items()}
    return found._replace(weights={k: weights[f] for k, f in families.items() if f in weights})


def unless_absent(data: Data, role: str, given: Margins) -> Margins:
    """A role that has no data, and of which nothing is said, is not there."""
    return Absent if given is None and not len(data.observations.samples[role].least) else given


def combinations(
    strength: Margins, stress: Margins, copula: Copulas, **formulas: Any
) -> list[Specification]:
    lists = (
        listed("strength", strength, STRENGTHS),
        listed("stress", stress, STRESSES),
        listed("copula", copula, COPULAS),
    )
    return [specify(strength=a, stress=b, copula=c, **formulas) for a, b, c in product(*lists)]


def listed(role: str, given: object, default: Sequence[object]) -> list[Any]:
    if given is None:
        return list(default)
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    if not (found := list(given)):
        raise InputError(f"The list for {role} is empty. Name a family, or leave {role}= out.")
    return found


def titles_of(model: Specification) -> list[str]:
    return [c.title for c in model.components if model.sole_role in (None, c.role)]


def short_name(families: Iterable[str], taken: Iterable[str]) -> str:
    """Such as "Weibull / Normal / FGM", with a number if that is taken."""
    name = stem = " / ".join(family or "any" for family in families)
    copies, used = 1, set(taken)
    while name in used:
        name = f"{stem} ({(copies := copies + 1)})"
    return name


def candidates(
    models: Sequence[Specification] | Mapping[str, Specification], data: Data
) -> Candidates:
    names: Sequence[str | None] = [*models] if isinstance(models, Mapping) else [None] * len(models)
    specifications = list(models.values() if isinstance(models, Mapping) else models)
    found: dict[str, Problem] = {}
    refusals: dict[str, str] = {}
    by_margins: dict[tuple[type, type], list[Problem]] = {}
    groups: list[tuple[Component, ...]] = []
    scaled: list[Coordinates] = []
    positive = [role for role in ROLES if _is_screened_positive(specifications, data, role)]
    rows = rows_of(data, positive)
    designs: dict[Any, DesignMatrix] = {}
    for name, given in zip(names, specifications, strict=True):
        model = resolved(given, data, designs)
        try:
            for group in (g for g in model.margin_groups if g not in groups):
                for margin in group:
                    check_sample(margin, data)
                scaled.append(coordinates_of(group, usable_rows(group, rows), positive))
                groups.append(group)
        except InputError as error:
            refusals[f"{margin.family.__name__} for the {margin.role}"] = str(error)
            continue
        alike = by_margins.setdefault((model.strength.family, model.stress.family), [])
        checked = next((p for p in alike if p.model.margins == model.margins), None)
        problem = checked.varied(model) if checked else Problem(model, data, positive)
        # Without pairs, models that differ only in a free copula are one model.
        if all(problem.model != other.model for other in alike):
            alike.append(problem)
            families = titles_of(problem.model)
            found[short_name(families, found) if name is None else str(name)] = problem
    if not found:
        raise InputError(f"No candidate can be fitted. {list(refusals.values())[-1]}")
    for role in ROLES:
        rivals = {
            i: (c, scaled[i]) for i, group in enumerate(groups) for c in group if c.role == role
        }
        for i, coordinates in zip(rivals, comparable(list(rivals.values())), strict=True):
            scaled[i] = coordinates
    tau, ties = (
        next(iter(found.values())).tau.value,
        _distinct(p.model.copula for p in found.values()),
    )
    tied = [merged(copula_coordinates(tie, tau)) for tie in ties]
    for name, problem in found.items():
        own = [scaled[groups.index(group)] for group in problem.model.margin_groups]
        own.append(tied[ties.index(problem.model.copula)])
        found[name] = problem.varied(
            problem.requested, {k: c for part in own for k, c in part.items()}
        )
    return Candidates(found, refusals)


def _is_screened_positive(models: Sequence[Specification], data: Data, role: str) -> bool:
    """Whether a role was truncated below, and some candidates have nothing under 0.

    All must describe one population, so none may then put the unseen units there.
    """
    sample = data.observations.samples[role]
    truncated = np.isfinite(sample.lowest).any() and (sample.most > 0).all()
    return bool(truncated) and any(getattr(model, role).ends[0] == 0 for model in models)


def _distinct[T](items: Iterable[T]) -> list[T]:
    distinct: list[T] = []
    for item in items:
        if item not in distinct:
            distinct.append(item)
    return distinct
