"""The models on which a result rests, and the draws that belong to each."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.inference.draws import Draws, FurtherDraws
from bayes_ssr.modelling.candidates import FREE_TAIL_FAMILIES
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.default_priors import log_truncation_penalty
from bayes_ssr.modelling.priors import Prior, log_densities_of
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.regression import SCORE
from bayes_ssr.modelling.residuals import batch_scores
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.bivariate import Bivariate, mixed_families
from bayes_ssr.probability.family import runs_only_our_code
from bayes_ssr.probability.margins import PRHF
from bayes_ssr.probability.margins.shifted import kept_positive
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.reliability import Outcomes, Use
from bayes_ssr.results.bounds import Rivals
from bayes_ssr.results.source import PLAIN_R, Reliability
from bayes_ssr.utils.terminal import shown_if_slow

OUTCOME_NAMES = ("R", "failure_probability")
_MOST_VALUES_AT_ONCE, _MOST_DRAWS_AT_ONCE = 200_000, 250

type Values = Mapping[str, np.ndarray]


class Member(NamedTuple):
    """One of the models on which a result rests.

    Attributes:
        problem: The model with its data.
        priors: The priors in force, defaults included.
        name: Its row's name in an average's table. This and the rest are for averages only.
        log_evidence: The log of its marginal likelihood.
        centre: Its parameters at the centre of its own posterior.
        prior_weight: Its weight before the data, where a usual candidate has 1.
    """

    problem: Problem
    priors: Mapping[str, Prior] = {}
    name: str = ""
    log_evidence: float = 0.0
    centre: Mapping[str, float] = {}
    prior_weight: float = 1.0

    @property
    def free_tail(self) -> bool:
        """Whether it is among those that the wide default adds, whose stress lowers its weight."""
        return self.problem.model.stress.family in FREE_TAIL_FAMILIES and self.prior_weight != 1

    @property
    def given_priors(self) -> Mapping[str, Prior]:
        """The priors that the user gave. The prior of a free tail is the package's own."""
        priors = self.problem.model.priors
        return {k: p for k, p in priors.items() if not (self.free_tail and k == "stress_xi")}

    def log_priors(self, values: Values) -> dict[str, np.ndarray]:
        """Each prior's log density at each draw, with any penalty for truncation included."""
        found = log_densities_of(self.priors)(values)
        for c in self.problem.model.margins:
            for name in (k for k in map(c.full, c.working) if self.priors[k].screened):
                found[name] = found[name] + log_truncation_penalty([c], self.priors, values)
        return found


class DrawGroup(NamedTuple):
    """Some of the draws: their positions among all, and one distribution with a value for each."""

    positions: np.ndarray
    joint: Bivariate


def by_member(
    members: Sequence[Member], draws: Values
) -> Iterator[tuple[Member, np.ndarray, Values]]:
    """Each member that has draws, their positions, and their values of its parameters."""
    for index in np.unique(draws["model_index"]):
        member, positions = members[index], np.flatnonzero(draws["model_index"] == index)
        names = (*member.problem.model.parameters, *member.priors)
        yield member, positions, {name: draws[name][positions] for name in names}


def rivals_of(members: Sequence[Member], owners: np.ndarray) -> tuple[Rivals, ...]:
    """The families of each role in which the members differ, for draws from these members."""
    found = []
    for role in (*ROLES, "copula"):
        components = [getattr(member.problem.model, role) for member in members]
        distinct: list[Component] = []
        for component in components:
            if component not in distinct:
                distinct.append(component)
        if len(distinct) > 1:
            places = np.array([distinct.index(component) for component in components])
            is_free = [role == "stress" and member.free_tail for member in members]
            titles = tuple(component.title for component in distinct)
            found.append(Rivals(role, titles, places[owners], tuple(np.unique(places[is_free]))))
    return tuple(found)


def draw_groups_of(
    members: Sequence[Member], draws: Values, whole: bool = False
) -> list[DrawGroup]:
    """The draws as joint distributions, in as few groups as can be.

    An average has hundreds of models, but only a dozen distinct components. Within a group, each
    role's draws from several families become one mixed family, so that a formula runs once for each
    family and not once for each model. A component that cannot be mixed gets groups of its own.
    A ``whole`` strength keeps any values below 0, whatever ``Problem.knee`` says.
    """
    knee = 0.0 if whole else members[0].problem.knee
    owners = draws["model_index"]
    distinct: list[Component] = []
    # Both have the shape (member, role): its component's place in ``distinct``, and 1 more than
    # that if the component cannot be mixed, or else 0.
    places, unmixable = np.zeros((2, len(members), 3), dtype=int)
    for index in np.unique(owners):
        for role, component in enumerate(members[index].problem.model.components):
            if component not in distinct:
                distinct.append(component)
            places[index, role] = distinct.index(component)
            if not _can_be_mixed(component):
                unmixable[index, role] = 1 + places[index, role]

    def family_at(positions: np.ndarray, place_of_draw: np.ndarray) -> Any:
        used, family_of_draw = np.unique(place_of_draw, return_inverse=True)
        families = []
        for place in used:
            own = positions[place_of_draw == place]
            family = distinct[place].build({name: x[own] for name, x in draws.items()})
            is_strength = distinct[place].role == "strength"
            families.append(kept_positive(family, knee) if is_strength else family)
        return mixed_families(families, family_of_draw)

    def group(positions: np.ndarray) -> DrawGroup:
        joint = Bivariate(*(family_at(positions, place) for place in places[owners[positions]].T))
        if not joint.shape:  # A model with nothing to fit still counts once for each of its draws.
            joint = joint.map(lambda value: np.full(len(positions), value))
        return DrawGroup(positions, joint)

    # Read as the digits of one number, the three codes name the group.
    group_of_draw = (unmixable @ (len(distinct) + 1) ** np.arange(3))[owners]
    return [group(np.flatnonzero(group_of_draw == code)) for code in np.unique(group_of_draw)]


def _can_be_mixed(component: Component) -> bool:
    """R has a rule of its own for a constant, a PRHF and batches, which mixing would hide."""
    has_own_rule = issubclass(component.family, Constant | PRHF) or component.plain is not component
    return runs_only_our_code(component.family) and not has_own_rule


@shown_if_slow("Working out R at each draw")
def outcomes_of(groups: list[DrawGroup], wanted: Reliability, use: Use = Use.DRAW) -> Outcomes:
    """R and the failure probability at each draw, in the draws' order."""
    found = np.empty((3, sum(len(group.positions) for group in groups)))
    for positions, joint in groups:
        for row, values in zip(found, wanted.of(joint, use), strict=True):
            row[positions] = values
    return Outcomes(found[0], found[1], found[2] > 0)


@quiet
def with_tested_batch(members: Sequence[Member], draws: Draws) -> Draws:
    """If the answers are for a tested batch, the draws with one of that batch's effect beside each.

    The likelihood has the effects integrated out, so each is drawn given the draw's parameters.
    Given those, the batches are independent, so each needs random numbers of its own. They depend
    on nothing else, so that one batch has the same effects at all conditions.
    """
    problem, shape = members[0].problem, draws.values["model_index"].shape
    flat, added = {name: x.ravel() for name, x in draws.values.items()}, {}
    for margin in problem.model.batched:
        if margin.batch is None or margin.full(SCORE) in flat:
            continue
        number = problem.data.observations.batches[margin.role][margin.batch[0]]
        scores = np.empty(len(flat["model_index"]))
        for member, positions, values in by_member(members, flat):
            rng = np.random.default_rng([number, positions[0]])
            scores[positions] = batch_scores(member.problem, values, rng, number).centre[:, 0]
        added[margin.full(SCORE)] = scores.reshape(shape)
    return draws._replace(values=draws.values | added)


@quiet
def with_outcomes(members: Sequence[Member], draws: Draws, use: Use = Use.DRAW) -> Draws:
    """Draws of the parameters and of ``model_index``, with R added to each if there is one."""
    draws = with_tested_batch(members, draws)
    if not all(member.problem.model.has_r for member in members):
        return draws
    flat = {name: x.ravel() for name, x in draws.values.items()}
    found = outcomes_of(draw_groups_of(members, flat), PLAIN_R, use)
    survival, failure, unresolved = (x.reshape(draws.values["model_index"].shape) for x in found)
    values = {"R": survival, "failure_probability": failure, **draws.values}
    return Draws(values, draws.statistics | {"unresolved": unresolved})


def pooled_draws(plain: Draws, further: FurtherDraws) -> Draws:
    """The plain draws followed by the further ones, as one chain. Each may lack some parameters."""
    parts = plain.values, further.draws.values

    def joined(name: str) -> np.ndarray:
        each = (own.get(name, np.full(own["model_index"].shape, np.nan)) for own in parts)
        return np.hstack([x.ravel() for x in each])[None]

    return Draws({name: joined(name) for name in parts[0] | parts[1]}, {})


def unpooled(pooled: Draws, plain: Draws, further: FurtherDraws) -> tuple[Draws, FurtherDraws]:
    """The inverse of ``pooled_draws``, with whatever was added to the pooled ones since."""
    shape, chain = plain.values["model_index"].shape, np.zeros(1, int)
    first, rest = np.split(np.arange(len(further.weights)), [prod(shape)])
    own, more = pooled.take((chain, first.reshape(shape))), pooled.take((chain, rest[None]))
    return (
        Draws(own.values, plain.statistics | own.statistics),
        further._replace(draws=Draws(more.values, {})),
    )


def all_with_outcomes(
    members: Sequence[Member], plain: Draws, further: FurtherDraws | None, use: Use = Use.DRAW
) -> tuple[Draws, FurtherDraws | None]:
    """``with_outcomes`` for the plain draws and any further ones, in one pass."""
    if further is None:
        return with_outcomes(members, plain, use), None
    return unpooled(with_outcomes(members, pooled_draws(plain, further), use), plain, further)


def samples_from(
    groups: list[DrawGroup], size: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, Bivariate, np.ndarray]]:
    """Simulate a sample of this size at each draw, a few draws at a time.

    Yields:
        The draws' positions, their distribution, and their samples, of shape (draw, unit, role).
    """
    step = int(np.clip(_MOST_VALUES_AT_ONCE // size, 1, _MOST_DRAWS_AT_ONCE))
    for positions, joint in groups:
        for few in np.split(np.arange(len(positions)), range(step, len(positions), step)):
            samples = joint.take(few[:, None]).draw(rng, (len(few), size))
            yield positions[few], joint.take(few), samples
