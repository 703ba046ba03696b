"""Searching the catalogue: each margin by itself, and then the copulas."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.front.model import FrequentistFit, Model
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.inference.frequentist.estimators import fit_margin
from bayes_ssr.probability import copulas, margins
from bayes_ssr.problem.admission import check_sample, usable_rows
from bayes_ssr.problem.guesses import FEWEST
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.specification import specify
from bayes_ssr.results.fitting import estimated

_LEADERS = 3
"""How many of each role's best margins are tried in every combination."""


class Candidate(NamedTuple):
    """Three families' names, with their fit or the reason that there is none."""

    families: tuple[str, str, str]
    fit: FrequentistFit | None
    reason: str = ""

    def score(self, criterion: str) -> float:
        return np.inf if self.fit is None else float(getattr(self.fit, criterion))

    @property
    def sound(self) -> bool:
        return self.fit is not None and self.fit.result.sound


def attempt(model: Model, data: Data) -> Candidate:
    names = model.strength.__name__, model.stress.__name__, model.copula.__name__
    try:
        fit = FrequentistFit(estimated(Problem(model.specification, data), "mle"))
    except InputError as error:
        return Candidate(names, None, str(error))
    return Candidate((*names[:2], fit.model.copula.__name__), fit)


def _catalogue[F](module: ModuleType, base: type[F]) -> list[type[F]]:
    public = (getattr(module, name) for name in module.__all__)
    return [f for f in public if isinstance(f, type) and issubclass(f, base) and f is not base]


def search(data: Data, criterion: str, chosen: Mapping[str, Any]) -> list[Candidate]:
    """Candidates that cover every family. ``chosen`` holds any roles that are already settled."""
    refused: list[Candidate] = []
    strengths, stresses = (
        _ranked_margins(data, role, criterion, chosen.get(role), refused) for role in ROLES
    )
    ties = list(_copulas(data, chosen.get("copula"), refused))
    tried: dict[tuple[Any, ...], Candidate] = {}

    def best_of(triples: Iterable[tuple[Any, ...]]) -> tuple[Any, ...]:
        for strength, stress, copula in set(triples) - tried.keys():
            model = Model(strength=strength, stress=stress, copula=copula)
            tried[strength, stress, copula] = attempt(model, data)
        return min(tried, key=lambda key: (tried[key].score(criterion), tried[key].families))

    strength, stress, copula = best_of(product(strengths[:_LEADERS], stresses[:_LEADERS], ties))
    # Every other margin gets its turn beside the best of the rest, since its tail may differ.
    others = [*product(strengths, [stress], [copula]), *product([strength], stresses, [copula])]
    strength, stress, _ = best_of(others)
    best_of(product([strength], [stress], ties))
    return sorted(tried.values(), key=lambda candidate: candidate.families) + refused


@quiet
def _ranked_margins(
    data: Data, role: str, criterion: str, chosen: Any, refused: list[Candidate]
) -> list[Any]:
    scores, reasons = {}, {}
    penalty = np.log(data.n or 1) if criterion == "bic" else 2
    for family in [chosen] if chosen is not None else _catalogue(margins, margins.Margin):
        try:
            component = specify(strength=family, stress=family).margins[ROLES.index(role)]
            check_sample(component, data)
            best = fit_margin(component, usable_rows([component], data.observations.rows))[1]
            scores[family] = penalty * len(best.x) - 2 * best.value
        except InputError as error:
            if chosen is not None:
                raise
            reasons[family] = str(error).replace("strength_baseline", f"{role}_baseline")
    if not scores:
        raise InputError(f"No margin can be fitted. {reasons[margins.Normal]}")
    for family, reason in reasons.items():
        names = (family.__name__, "", "") if role == "strength" else ("", family.__name__, "")
        refused.append(Candidate(names, None, reason))
    return sorted(scores, key=scores.__getitem__)


def _copulas(data: Data, chosen: Any, refused: list[Candidate]) -> Iterator[Any]:
    if chosen:
        yield chosen
        return
    for family in _catalogue(copulas, copulas.Copula):
        if family.settings:
            reason = f"It needs a choice of {', '.join(family.settings)}. Pass it in models=[...]."
        elif family.parameters and data.observations.rows.pairs.units < FEWEST:
            reason = "Unpaired data say nothing about dependence."
        else:
            yield family
            continue
        refused.append(Candidate(("", "", family.__name__), None, reason))
