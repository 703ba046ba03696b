"""Whether a prior decides an answer, and whether the data contradict what was stated."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_ssr.data.rows import LEFT, RIGHT, ROLES, Rows
from bayes_ssr.inference.importance.averaging import Block, learnt
from bayes_ssr.inference.importance.sampling import Need, Weighted, extended, resampled
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.inference.ties import spike_of
from bayes_ssr.modelling.binding import resolved
from bayes_ssr.modelling.coordinates import locating, priors_in_force
from bayes_ssr.modelling.data_checks import rows_of, usable_rows
from bayes_ssr.modelling.default_priors import coordinates_of, is_pass_fail, shows_spread
from bayes_ssr.modelling.knowledge import Statement, fixed_values_of, with_stated_as_coordinates
from bayes_ssr.modelling.likelihood import Likelihood, possible
from bayes_ssr.modelling.priors import NORMAL_GAMMA, Prior, log_density_of, share_of_range
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import bounded, unbounded
from bayes_ssr.results.fitting import knowledge_of
from bayes_ssr.results.members import Member
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.utils.caching import cached_for_all_scopes
from bayes_ssr.utils.errors import Finding, InputError

# Whether the width of a prior, and not the data, decides an answer.
#
# Both checks reweight the draws in hand, so neither needs a refit. The idea is that of Kallioinen,
# Paananen, Bürkner and Vehtari (2024, Statistics and Computing 34, 57).


_TAIL = 0.1
"""The share of the draws, at either end of the answer's range, that stands for a bound."""
_DECISIVE = 1.4
"""The elasticity beyond which the prior decides. It is above 2 if the data leave a parameter
without a limit on one side, and about 0.7 for the spread of three values."""
_VAGUE = 2.0
"""A given prior is vague if, where the data lie, the default one is so many times as dense."""
_FLAT = 1.5
"""The most that a wide prior's log density changes over the distance that one value resolves."""
_MOVED_WEIGHT = 0.2


@dataclass(frozen=True)
class PriorDecides(Finding):
    """The data do not settle this coordinate, so the width of its default prior decides."""

    kind = "prior_decides"
    objection = True
    name: str


def default_prior_decides(result: Result) -> Iterator[Finding]:
    """The chance of lying beyond a bound moves in step with the widths of the default priors.

    The bound on the safe side counts too. If the data leave that side open, then the prior decides
    how much of the weight lies there, and so where the other bound falls.
    """
    if not isinstance(result, Posterior) or not result.knows_priors:
        return
    tails = list(_tails_of(result.headline))
    if result.averaged:
        # One light-tailed family can fill a tail of the whole, so each model's own tails count too.
        own = np.empty((2, result.settings.total), dtype=bool)
        for _, positions, _ in result.by_member():
            own[:, positions] = _tails_of(result.headline[positions])
        tails += list(own)
    elasticities = max(width_elasticities(result, tails), key=lambda each: sum(each.values()))
    if sum(elasticities.values()) < _DECISIVE:
        return
    yield PriorDecides(max(elasticities, key=elasticities.__getitem__))


def _tails_of(draws: np.ndarray) -> np.ndarray:
    low, high = np.quantile(draws, [_TAIL, 1 - _TAIL])
    return np.array([draws <= low, draws >= high])


def width_elasticities(posterior: Posterior, tails: Sequence[np.ndarray]) -> list[dict[str, float]]:
    """For each tail of the draws and each default prior: d log P(tail) / d log(the prior's width).

    For a normal prior, the derivative of the log density by the log of the width is u² - 1, where u
    is the standardised distance from its centre. The elasticity is therefore the mean of u² in the
    tail, less its mean over all draws. It is taken within each model, since the widths of an
    average's priors are matched on purpose.
    """
    found: list[dict[str, float]] = [defaultdict(float) for _ in tails]
    for member, positions, values in posterior.by_member():
        for name, prior in _open_ended_defaults(member).items():
            draws = np.log(values[name]) if prior.dist == "LogNormal" else values[name]
            squares = ((draws - prior.arguments["mu"]) / prior.arguments["sigma"]) ** 2
            excess = np.nan_to_num(squares - squares.mean(), posinf=0, neginf=0)
            for elasticities, in_tail in zip(found, tails, strict=True):
                elasticities[name] += excess @ in_tail[positions] / max(in_tail.sum(), 1)
    return found


def _open_ended_defaults(member: Member) -> dict[str, Prior]:
    """The priors that are centred on the data and meant to say nothing.

    A family's own priors do speak. So does that of the location when every unit survived, or in
    pass/fail tests with the spread known, which is made to give the classical bound.
    """
    found: dict[str, Prior] = {}
    rows = member.problem.rows
    for margin in member.problem.model.margins:
        names = [margin.full(k) for k, declared in margin.working.items() if declared.prior is None]
        status = rows.having(margin.role).status[:, ROLES.index(margin.role)]
        names = [name for name in names if name not in member.given_priors]
        is_binomial = margin.role == "strength" and len(names) == 1 and is_pass_fail(rows)
        if is_binomial or (status == RIGHT).all() or (status == LEFT).all():
            names = [name for name in names if name != locating(margin)]
        found |= {name: member.priors[name] for name in names}
    return {name: prior for name, prior in found.items() if prior.dist in {"Normal", "LogNormal"}}


@dataclass(frozen=True)
class PriorDecidesWeights(Finding):
    """A vague prior of the user's, and the weight of the model that loses most by it."""

    kind = "prior_decides_weights"
    objection = True
    name: str
    model: str
    weight: float
    weight_by_default: float


def vague_prior_decides_weights(result: Result) -> Iterator[Finding]:
    """A model's evidence falls in proportion to the width of a vague prior (Lindley's paradox)."""
    if not isinstance(result, Posterior) or len(result.members) < 2:
        return
    losses = [_evidence_lost(member) for member in result.members]
    regained = np.log(result.weights) + [sum(lost.values()) for lost in losses]
    gains = softmax(regained) - result.weights
    if gains.clip(min=0).sum() < _MOVED_WEIGHT:
        return
    most = int(gains.argmax())
    name, weight = max(losses[most], key=losses[most].__getitem__), result.weights[most]
    yield PriorDecidesWeights(name, result.members[most].name, weight, weight + gains[most])


def _evidence_lost(member: Member) -> dict[str, float]:
    """For each vague prior that was given, the log of the evidence that the default would add."""
    lost = {}
    for name in member.given_priors:
        coordinate, prior = member.problem.coordinates.get(name), member.priors[name]
        if coordinate is None or name not in member.centre or prior.dist == NORMAL_GAMMA:
            continue
        centre = unbounded(coordinate.domain, np.float64(member.centre[name]))
        near = bounded(coordinate.domain, centre + np.array([0, coordinate.step]))
        given, default = (log_density_of(p)(near) for p in (prior, coordinate.default_prior()))
        # A narrow prior that misses the data loses its weight fairly.
        if np.ptp(given) < _FLAT and default[0] - given[0] > np.log(_VAGUE):
            lost[name] = float(default[0] - given[0])
    return lost


# What the data alone say of each quantity that was stated, and whether the two conflict.
#
# The model is fitted again with the statements taken away. That gives two independent opinions of
# one quantity, the user's and the data's, and the chance that one lies beyond the other is a
# p-value. This is node-splitting (Presanis et al., 2013), and it serves a fixed value, a range and
# a whole prior alike. One role of the heaviest model is enough, and takes a few milliseconds.


_TOWARD_FAILURE, _AWAY_FROM_FAILURE = 0.02, 0.002
"""The chances of a false alarm on each side, which a fit's statements share among them."""
_TOWARD_FAILURE_OF_A_RANGE = 0.03
"""It gives fewer false alarms than this, since a truth within a range lies in neither tail."""
_EFFECTIVE_DRAWS, _PROFILE_DRAWS = 1500, 200
_SPREADS, _CENTRES = ("sd", "cv", "sigma"), ("mean", "mu", "loc")
_WIDE_SD_OF_LOG = 4.5
"""A spread's default prior is widened to this, or it would side with three close values."""
_LEVEL = 1.0
"""A change in log density over the data's middle 80% that moves them by 0.4 of their sd."""
_LEAST_FALL = 1.0
"""By how much the log-likelihood must prefer another value, for the data to have a say."""


class Opinion(NamedTuple):
    """The data's own opinion of one quantity that was stated.

    Attributes:
        statement: What was stated.
        values: Draws of the quantity from the data alone, of shape (draw,).
        weights: Their weights, which sum to 1.
        conflicts: Whether the data contradict the statement.
    """

    statement: Statement
    values: np.ndarray
    weights: np.ndarray
    conflicts: bool

    @property
    def median(self) -> float:
        return float(np.quantile(self.values, 0.5, weights=self.weights, method="inverted_cdf"))


@quiet
@cached_for_all_scopes
def opinions_of(result: Result) -> list[Opinion]:
    """The data's opinion of each statement that says something, where they can give one."""
    statements, rng = _to_be_tested(result), np.random.default_rng(result.seed)
    count = sum(_can_be_tested(statement, result.problem.rows) for statement in statements)
    return [
        opinion
        for taken_away, tested in _refits(result.problem, statements)
        for opinion in _from_refit(result.problem, taken_away, tested, count, rng)
    ]


def _to_be_tested(result: Result) -> list[Statement]:
    """What all the models take as known, and any other value that the heaviest one has fixed."""
    known = knowledge_of(result)
    fixed = fixed_values_of(result.problem) if result.is_parametric else []
    return known + [statement for statement in fixed if statement not in known]


def _can_be_tested(statement: Statement, rows: Rows) -> bool:
    """A centre whose prior says nothing of the spread needs the data to show one."""
    return statement.has_draws or (not statement.is_flat and shows_spread(rows, statement.role))


def _refits(
    problem: Problem, statements: list[Statement]
) -> Iterator[tuple[list[Statement], list[Statement]]]:
    """For each refit, the statements that it takes away, and those of them that it tests."""
    for group in problem.model.margin_groups:
        roles = [margin.role for margin in group]
        # Screening one value of a pair also selects the other, which is then no fair sample.
        if problem.has_pairs and any(problem.rows.is_truncated(r) for r in ROLES if r not in roles):
            continue
        own = [statement for statement in statements if statement.role in roles]
        tested = [statement for statement in own if _can_be_tested(statement, problem.rows)]
        # Values that show no spread can speak of the mean only if the spread stays known.
        means = [s for s in tested if s.local == "mean" and not shows_spread(problem.rows, s.role)]
        if means:
            yield means, means
        if rest := [statement for statement in tested if statement not in means]:
            yield own, rest


def _from_refit(
    problem: Problem,
    taken_away: list[Statement],
    tested: list[Statement],
    count: int,
    rng: np.random.Generator,
) -> Iterator[Opinion]:
    rows = rows_of(problem.data, problem.positive)
    try:
        model = resolved(with_stated_as_coordinates(problem.model, taken_away), problem.data)
        group = next(g for g in model.margin_groups if tested[0].role in (c.role for c in g))
        coordinates = coordinates_of(group, usable_rows(group, rows), problem.positive)
    except InputError:
        return  # Without what was stated there is no model, and so no second opinion.
    for name in (s.name for s in tested if s.local in _SPREADS and shows_spread(rows, s.role)):
        own = coordinates[name]
        coordinates[name] = replace(own, prior_sd=max(own.prior_sd, _WIDE_SD_OF_LOG))
    block = Block(group, coordinates, priors_in_force(coordinates, model.priors))
    if spike_of(block, Likelihood(rows)):
        return
    found = learnt(block, Likelihood(rows), rng)
    sample = extended(found.target, found.adapted, Need(_EFFECTIVE_DRAWS), rng).sample
    if sample.is_empty:
        return
    kept = sample.weights > 0
    sample = Weighted(sample.points[kept], sample.log_weights[kept])
    draws = found.target.params(sample.points)
    for given in tested:
        statement = given if given.has_draws else _with_spread_of_data(given, draws, sample, rows)
        values, stated = draws[statement.name], statement.draws()
        chance_higher = float(sample.weights @ np.searchsorted(stated, values) / len(stated))
        levels = _levels(statement)
        is_apart = chance_higher < levels[0] / count or 1 - chance_higher < levels[1] / count
        conflicts = (
            is_apart
            and not _is_flat_over(statement, values, sample.weights)
            and _is_disfavoured(found.target, sample, statement, rng)
        )
        yield Opinion(statement, values, sample.weights, conflicts)


def _with_spread_of_data(
    statement: Statement, draws: Mapping[str, Value], sample: Weighted, rows: Rows
) -> Statement:
    """A centre that is worth n tests is as uncertain as their mean, so it needs a spread."""
    assert statement.prior is not None
    sigma = np.exp(sample.weights @ np.log(draws[statement.prior.sigma_name]))
    return statement.with_spread(float(sigma), max(rows.having(statement.role).units - 1, 1))


def _levels(statement: Statement) -> Sequence[float]:
    """The chances of a false alarm where the data lie below the statement, and where above it."""
    toward = _TOWARD_FAILURE_OF_A_RANGE if statement.is_range else _TOWARD_FAILURE
    is_centre = statement.local in _CENTRES
    if statement.local in _SPREADS or (is_centre and statement.role == "stress"):
        return _AWAY_FROM_FAILURE, toward
    if is_centre:
        return toward, _AWAY_FROM_FAILURE
    return [(toward + _AWAY_FROM_FAILURE) / 2] * 2


def _is_flat_over(statement: Statement, values: np.ndarray, weights: np.ndarray) -> bool:
    """Whether a written prior is level where the data lie, in the value or in its log.

    It then leaves the answer to them. A vague prior has nearly all its weight far from any data.
    """
    if statement.prior is None or statement.is_range or statement.is_normal_gamma:
        return False
    middle = np.quantile(values, np.linspace(0.1, 0.9, 5), weights=weights, method="inverted_cdf")
    if not np.all(statement.prior.support.contains(middle)):
        return False
    logs = log_density_of(statement.prior)(middle)
    return bool(np.ptp(logs) < _LEVEL or np.ptp(logs + np.log(middle)) < _LEVEL)


def _is_disfavoured(
    target: Target, sample: Weighted, statement: Statement, rng: np.random.Generator
) -> bool:
    """Whether the likelihood itself is against the stated value, and not just the default prior.

    Survivors, for instance, cannot show that a mean is too high.
    """
    points = sample.points[resampled(sample.weights, _PROFILE_DRAWS, rng)]
    working, likelihood = target.working(points[:, None]), Likelihood(target.rows).brief
    held = working | {statement.name: np.full((len(points), 1), np.median(statement.draws()))}
    free, stated = (possible(likelihood(target.members(x), rough=True)) for x in (working, held))
    return bool(stated.max() < free.max() - _LEAST_FALL)


# Whether the data contradict what was stated.


_OTHER_UNIT = 4.0
"""A ratio of sizes from which a slip of the unit is the likeliest cause. A ksi is 6.9 MPa."""


@dataclass(frozen=True)
class KnowledgeConflict(Finding):
    """The data contradict a statement. A range yields to them. Anything else allows no "met".

    Attributes:
        result: The fit, which knows the unit and the digits of its values.
        name: The full name of the quantity.
        seen: The data's own figure for it, from so many ``units``.
        is_implied: Whether the value is part of a distribution that was given. It may then have
            been worked out from that distribution's moments.
        suggests_other_unit: Whether the two are so far apart that a slip of the unit is likely.
        weight_on_range: For a range, the share of its weight that the fit keeps there.
    """

    kind = "knowledge_conflict"
    result: Result = field(compare=False, repr=False)
    statement: Statement = field(compare=False)
    name: str
    seen: float
    units: int
    is_implied: bool
    suggests_other_unit: bool
    weight_on_range: float | None
    objection: bool


def conflicts_with_knowledge(result: Result) -> Iterator[Finding]:
    for opinion in (opinion for opinion in opinions_of(result) if opinion.conflicts):
        statement, seen, weight = opinion.statement, _seen(result, opinion), None
        if statement.is_range:
            assert isinstance(result, Posterior)
            weight = weight_on_range(result, statement)
        yield KnowledgeConflict(
            result,
            statement,
            statement.name,
            seen,
            units=round(result.problem.rows.having(statement.role).units),
            is_implied=statement.value is not None and statement not in knowledge_of(result),
            suggests_other_unit=_suggests_other_unit(statement, seen),
            weight_on_range=weight,
            objection=not statement.is_range,
        )


def _seen(result: Result, opinion: Opinion) -> float:
    """The data's figure. For a moment of a plain sample, it is one that a user can work out."""
    role, local = opinion.statement.role, opinion.statement.local
    rows = result.problem.rows.having(role)
    is_plain = rows.is_plain(role) and result.scope.is_plain
    if not is_plain or local not in ("mean", "sd", "cv") or (rows.units < 2 and local != "mean"):
        return opinion.median
    values = rows.range_of(role)[0]
    mean = np.average(values, weights=rows.weights)
    sd = np.sqrt(rows.weights @ (values - mean) ** 2 / max(rows.units - 1, 1))
    return float({"mean": mean, "sd": sd, "cv": sd / mean}[local])


def _suggests_other_unit(statement: Statement, seen: float) -> bool:
    ratio = abs(seen / (np.median(statement.draws()) or seen))
    return statement.local in ("mean", "sd") and not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT


def weight_on_range(posterior: Posterior, statement: Statement) -> float:
    """The posterior probability that a quantity comes from its range, and not from the default."""
    shares = [
        share_of_range(member.priors[statement.name], values[statement.name])
        for member, _, values in posterior.by_member()
    ]
    return float(np.hstack(shares).mean())
