"""The models on which a result rests, and the draws that belong to each."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.modelling.defaults.truncation import log_truncation_penalty
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import SCORE
from bayes_ssr.modelling.priors.densities import log_density_of
from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.residuals import batch_scores
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins import PRHF
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.mixed_families import mixed_families
from bayes_ssr.probability.registry import is_built_in

_CELLS, _MOST_DRAWS = 200_000, 250

type Values = Mapping[str, np.ndarray]


class Member(NamedTuple):
    """A model with its data. Among several, it has a name, its evidence, and its parameters at the
    ``centre`` of its posterior.
    """

    problem: Problem
    priors: Mapping[str, Prior] = {}
    name: str = ""
    log_evidence: float = 0.0
    centre: Mapping[str, float] = {}
    prior_weight: float = 1.0

    @property
    def free_tail(self) -> bool:
        """Whether it is among those that the wide default adds, which alone have less weight."""
        return self.prior_weight < 1

    @property
    def given_priors(self) -> Mapping[str, Prior]:
        """The user's, which a free tail's is not."""
        return {} if self.free_tail else self.problem.model.priors

    def log_priors(self, values: Values) -> dict[str, np.ndarray]:
        """At each draw. Any doubt of screening goes with the coordinate that carries it."""
        found = {k: log_density_of(prior)(values[k]) for k, prior in self.priors.items()}
        for c in self.problem.model.margins:
            for name in (k for k in map(c.full, c.working) if self.priors[k].screened):
                found[name] = found[name] + log_truncation_penalty([c], self.priors, values)
        return found


class DrawGroup(NamedTuple):
    """Some of the draws, as one joint distribution, and their positions among all."""

    positions: np.ndarray
    parts: Bivariate


def samples_from(
    batches: list[DrawGroup], size: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, Bivariate, np.ndarray]]:
    """A few draws at a time, with a simulated sample for each, of shape (draw, unit, role)."""
    step = int(np.clip(_CELLS // size, 1, _MOST_DRAWS))
    for at, parts in batches:
        for few in np.split(np.arange(len(at)), range(step, len(at), step)):
            yield at[few], parts.take(few), parts.take(few[:, None]).draw(rng, (len(few), size))


def by_member(
    members: Sequence[Member], draws: Values
) -> Iterator[tuple[Member, np.ndarray, Values]]:
    """Each member that has draws, their positions, and their values of its parameters."""
    for index in np.unique(draws["model_index"]):
        member, at = members[index], np.flatnonzero(draws["model_index"] == index)
        names = (*member.problem.model.parameters, *member.priors)
        yield member, at, {name: draws[name][at] for name in names}


def with_batch_scores(members: Sequence[Member], draws: Values) -> dict[str, np.ndarray]:
    """For a result about a tested batch, a draw of that batch's score beside each of these."""
    found, numbers = {}, members[0].problem.data.observations.batches
    for c in (c for c in members[0].problem.model.batched if c.batch):
        assert c.batch is not None
        scores = found[c.full(SCORE)] = np.empty(len(draws["model_index"]))
        for member, at, values in by_member(members, draws):
            drawn = batch_scores(member.problem, values, np.random.default_rng(at[0])).centre
            scores[at] = drawn[:, numbers[c.role][c.batch[0]]]
    return {**draws, **found}


def draw_groups_of(members: Sequence[Member], draws: Values) -> list[DrawGroup]:
    """As few as can be: only a family for which R has a rule of its own keeps apart."""
    distinct: list[Component] = []
    slots, apart = np.zeros((2, len(members), 3), dtype=int)
    for index in np.unique(owners := draws["model_index"]):
        for i, c in enumerate(members[index].problem.model.components):
            distinct += [c] * (c not in distinct)
            slots[index, i] = distinct.index(c)
            if (
                issubclass(c.family, Constant | PRHF)
                or not is_built_in(c.family)
                or c.plain is not c
            ):
                apart[index, i] = 1 + slots[index, i]

    def role_at(at: np.ndarray, slot: np.ndarray) -> Any:
        used, owner = np.unique(slot, return_inverse=True)
        own = ({name: x[at[slot == k]] for name, x in draws.items()} for k in used)
        return mixed_families([distinct[k].build(v) for k, v in zip(used, own, strict=True)], owner)

    def batch(at: np.ndarray) -> DrawGroup:
        parts = Bivariate(*(role_at(at, slot) for slot in slots[owners[at]].T))
        # A model with nothing to fit still counts once for each of its draws.
        return DrawGroup(at, parts if parts.shape else parts.map(lambda p: np.full(len(at), p)))

    kinds = (apart @ (len(distinct) + 1) ** np.arange(3))[owners]
    return [batch(np.flatnonzero(kinds == kind)) for kind in np.unique(kinds)]
