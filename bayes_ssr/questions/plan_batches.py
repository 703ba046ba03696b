"""Simulated programmes of further tests, where parts come in batches."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from bayes_ssr.data.rows import ROLES
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.importance.sampling import Weighted
from bayes_ssr.modelling.likelihood import Likelihood, possible
from bayes_ssr.modelling.residuals import batch_scores
from bayes_ssr.numerics.quadrature import LogFunction, Peak
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.questions.plan_simulation import CUTS, NO_TESTS, CellGrid, Plan, log_prior_ratios
from bayes_ssr.results.bounds import BoundRule
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.source import Reliability
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.terminal import Progress

# The likelihood of many simulated test programmes, when their parts come in batches.
#
# Given its batch's effect, a batch's tests are independent, and so can be counted in cells as
# others are. The cells' log-probabilities are worked out once, at each draw of a pool and each of
# some nodes for the effect. One sparse product then gives the likelihood of every simulated batch
# at every node, and the trapezoid rule over the nodes integrates the effect out. A new batch
# weights the nodes by the effect's normal density, and a tested one by that times the likelihood of
# its values so far.


_WIDEST_SCORE = 4.5
_STEP = 1.5
"""The nodes' spacing, in standard deviations of an effect once its batch has all its tests."""
_SPLITS, _MOST_NODES = np.array([0.3, 0.55, 0.75, 0.9, 0.97]), 200
"""The draws are ranked by the nodes that they need, and split at these shares into arrays."""
_SETS_AT_ONCE, _BATCHES_AT_ONCE = 1500, 300


class RolesOnGrid(NamedTuple):
    """Roles that are tested together, on one grid, and the one of them that has batches, if any."""

    grid: CellGrid
    batched: str | None


def _batch_sizes(posterior: Posterior, role: str) -> np.ndarray:
    rows = posterior.problem.rows.having(role)
    sizes = np.bincount(rows.batches, rows.weights)
    return sizes[sizes > 0]


def batch_size(posterior: Posterior, role: str) -> int:
    """The size of a new batch, which is the median of those tested."""
    return max(round(np.median(_batch_sizes(posterior, role))), 1)


def batch_of_each_test(posterior: Posterior, role: str, size: int, same: int) -> np.ndarray:
    """Tests go round the same batches in turn, or fill new ones one after another."""
    if same:
        return np.arange(size) % len(posterior.data.observations.batches[role])
    return np.arange(size) // batch_size(posterior, role)


def log_likelihoods(
    pool: Posterior, block: RolesOnGrid, tests: np.ndarray, sizes: Sequence[int], same: int
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """The log-likelihood of the first so many tests of each programme, a few draws at a time.

    Yields:
        The share of the draws done, their positions, and an array of shape (size, programme, draw).
    """
    grid, role = block
    if role is None:
        log_chances = grid.log_chances_in(pool)
        each = [grid.counts_of(tests[:, :size]) @ log_chances for size in sizes]
        yield 1.0, np.arange(pool.settings.total), np.array(each)
        return
    batches, cells = batch_of_each_test(pool, role, max(sizes), same), grid.cells_of(tests)
    counts = [_counts(cells[:, :size], batches[:size], grid.size) for size in sizes]
    done = 0
    for draws, alike, scores, log_weights in _nodes(pool, role, batches, same):
        for positions, joint in alike.groups():
            chunks = -(-len(positions) // max(_SETS_AT_ONCE // len(scores), 1))
            for few in np.array_split(np.arange(len(positions)), chunks):
                at = positions[few]
                table = grid.log_chances(joint.take(few).in_batch(role, scores[:, at]))
                found = [own.log_likelihoods(table, log_weights[..., at]) for own in counts]
                done += len(few)
                yield done / pool.settings.total, draws[at], np.array(found)


class _Counts(NamedTuple):
    """How many tests of each batch of each programme lie in each cell.

    Attributes:
        batches: The number of batches in a programme.
        parts: For a few programmes each, a matrix of shape (programme and batch, cell).
    """

    batches: int
    parts: list[sparse.csr_array]

    def log_likelihoods(self, table: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
        """From cells' log-probabilities by (cell, node and draw), an array (programme, draw)."""
        found = []
        for part in self.parts:
            logs = (part @ table).reshape(-1, self.batches, *log_weights.shape[1:])
            logs += log_weights[: self.batches]
            found.append(_log_sum(logs).sum(axis=1, dtype=float))
        return np.vstack(found)


def _counts(cells: np.ndarray, batches: np.ndarray, size: int) -> _Counts:
    """Count the ``cells`` of shape (programme, test), of which there are ``size`` in all."""
    count = int(batches.max()) + 1
    rows, ones = np.arange(len(cells))[:, None] * count + batches, np.ones(cells.size, np.float32)
    whole = sparse.csr_array((ones, (rows.ravel(), cells.ravel())), (len(cells) * count, size))
    step = count * max(_BATCHES_AT_ONCE // count, 1)
    return _Counts(count, [whole[i : i + step] for i in range(0, whole.shape[0], step)])


class _Nodes(NamedTuple):
    """The rule for the effect's score, for some draws that need the same number of nodes.

    Attributes:
        draws: Their positions in the pool.
        posterior: The pool with those draws alone.
        scores: The nodes, of shape (node, draw).
        log_weights: Of shape (batch, node, draw), where one batch stands for all the new ones.
    """

    draws: np.ndarray
    posterior: Posterior
    scores: np.ndarray
    log_weights: np.ndarray


def _nodes(pool: Posterior, role: str, batches: np.ndarray, same: int) -> Iterator[_Nodes]:
    total, most_tests = pool.settings.total, np.bincount(batches).max()
    numbers = list(pool.data.observations.batches[role].values())[: batches.max() + 1]
    low, high = np.outer([-1, 1], np.full(total, _WIDEST_SCORE))
    if same:
        most_tests += _batch_sizes(pool, role).max()
        for positions, _, (centre, width) in _so_far(pool):
            low[positions] = (centre - _WIDEST_SCORE * width)[:, numbers].min(axis=1)
            high[positions] = (centre + _WIDEST_SCORE * width)[:, numbers].max(axis=1)
    precision = np.empty(total)
    for positions, joint in pool.groups():
        margin = getattr(joint, role)
        ratio = margin.between / margin.within.placing().width
        precision[positions] = 1 + most_tests * ratio**2
    needed = 1 + (high - low) * np.sqrt(precision) / _STEP
    for draws in np.split(np.argsort(needed), (_SPLITS * total).astype(int)):
        alike, count = pool.subset(draws), np.fmin(np.ceil(needed[draws].max()), _MOST_NODES)
        scores = np.linspace(low[draws], high[draws], int(count))
        logs = np.tile(-(scores**2) / 2, (len(numbers) if same else 1, 1, 1))
        for positions, given, (centre, _) in _so_far(alike) if same else ():
            so_far = given(scores[:, positions, None] + np.zeros(centre.shape[-1]), slice(None))
            logs[..., positions] += np.moveaxis(so_far[..., numbers], -1, 0)
        weights = np.fmax(logs - np.nanmax(logs, axis=1, keepdims=True), -1e4).astype(np.float32)
        yield _Nodes(draws, alike, scores, weights - _log_sum(weights.copy())[:, None])


def _so_far(pool: Posterior) -> Iterator[tuple[np.ndarray, LogFunction, Peak]]:
    """For each model's draws, the tested batches' log-likelihoods by score, and a guess at each."""
    for member, positions, values in pool.by_member():
        families = member.problem.model.modelled({name: x[:, None] for name, x in values.items()})
        yield positions, *Likelihood(member.problem.rows).integrand(families)


def _log_sum(logs: np.ndarray) -> np.ndarray:
    """The log of the sum of exponentials over the last axis but one. It overwrites its argument."""
    top = logs.max(axis=-2)
    logs -= top[..., None, :]
    np.exp(np.maximum(logs, np.float32(-60), out=logs), out=logs)  # Underflow is slow.
    return np.asarray(top + np.log(logs.sum(axis=-2)))


# Assurance when parts come in batches: from new batches, or from more parts of those tested.
#
# Each programme reweights one pool of today's draws, as without batches. But a fit with batches is
# too slow to repeat for the programmes that leave few draws any weight, so those are judged by the
# mean and the spread that are left.


_ENOUGH_DRAWS = Settings()
_POOL_FOR_ONE_ROLE, _POOL_FOR_TWO = 1500, 2500
_CUTS_ALONE, _CUTS_IN_PAIRS = 85, 43
"""Cuts in a role with batches are closer, since one batch spans only part of the range."""
_ENOUGH_TO_COUNT, _ENOUGH_FOR_MOMENTS = 40, 4
"""The effective draws that a verdict needs: to count those that miss, or for a normal curve."""


class BatchSuccesses(NamedTuple):
    """What the programmes found. Each has the shape (new or same batches, programme, size).

    Attributes:
        shown: Whether the programme shows the goal.
        understated: Whether it does not, but was judged as if it had fewer tests, and may well do.
    """

    shown: np.ndarray
    understated: np.ndarray

    @property
    def understated_shares(self) -> np.ndarray:
        """For each size, the most by which its assurance may be too low."""
        return np.asarray(self.understated.mean(axis=1).max(axis=0))


@quiet
def batch_successes(
    plan: Plan, sizes: Sequence[int], simulations: int, rng: np.random.Generator, shown: bool
) -> BatchSuccesses:
    if plan.posterior.scope.tested_batches:
        raise InputError("A plan is for new batches. Ask the fit itself, and not in_batch.")
    found = np.empty((2, 2, simulations, len(sizes)), dtype=bool)
    with Progress(shown) as progress:
        progress.announce(f"Simulating {2 * simulations} test programmes")
        positions = plan.truths(simulations, rng)
        pool = _pool(plan, positions, rng)
        blocks = _blocks(plan, pool.posterior, rng)
        shifts = np.array([log_prior_ratios(pool.posterior, plan.members_after(n)) for n in sizes])
        rule = plan.rule_of(pool.posterior)
        for same in (0, 1):
            tests = _programmes(plan.posterior.subset(positions), max(sizes), same, rng)
            logs = np.tile((pool.log_weights + shifts)[:, None], (1, simulations, 1))
            for number, block in enumerate(blocks):
                parts = log_likelihoods(pool.posterior, block, tests, sizes, same)
                for done, draws, own in parts:
                    logs[..., draws] += own
                    progress.advance((same + (number + done) / len(blocks)) / 2)
            for column, row in np.ndindex(logs.shape[:2]):
                weighted = Weighted(pool.scores, possible(logs[column, row]))
                found[:, same, row, column] = _verdict(
                    weighted, rule, pool.needed, plan.goal.confidence
                )
    return BatchSuccesses(*found)


class _Pool(NamedTuple):
    """Draws that stand for today's posterior.

    Attributes:
        scores: The normal score of each one's rank in R.
        needed: The least score that meets the target.
    """

    posterior: Posterior
    log_weights: np.ndarray
    scores: np.ndarray
    needed: float


def _pool(plan: Plan, truths: np.ndarray, rng: np.random.Generator) -> _Pool:
    """A verdict weighs the draws that miss against those that meet, so up to half are of each."""
    posterior, wanted = plan.posterior, Reliability(plan.goal.event)
    if posterior.settings.total < max(_ENOUGH_DRAWS.total, 4 * len(truths)):
        posterior = plan.refitted(plan.members, NO_TESTS, _ENOUGH_DRAWS, rng)
        usable = np.arange(posterior.settings.total)
    else:  # A programme must not find its own truth in the pool, where it would outweigh the rest.
        identity = np.nansum([x for k, x in posterior.flat().items() if k != "R"], axis=0)
        usable = np.flatnonzero(~np.isin(identity, identity[truths]))
    usable = rng.permutation(usable)
    failure = posterior.outcomes(wanted).failure[usable]
    scores = ndtri((np.argsort(np.argsort(-failure)) + 0.5) / len(usable))
    meets = failure <= 1 - plan.goal.target
    rarer, commoner = sorted((np.flatnonzero(meets), np.flatnonzero(~meets)), key=len)
    size = _POOL_FOR_ONE_ROLE if len(plan.roles) == 1 else _POOL_FOR_TWO
    few = rarer[: size // 2]
    many = commoner[: size - len(few)]
    kept, taken = np.append(few, many), np.array([len(few), len(many)])
    log_weights = np.repeat(np.log([len(rarer), len(commoner)] / taken), taken)
    return _Pool(posterior.subset(usable[kept]), log_weights, scores[kept], ndtri(1 - meets.mean()))


def _verdict(
    weighted: Weighted, rule: BoundRule, needed: float, confidence: float
) -> tuple[bool, bool]:
    """Whether the reweighted pool shows the goal, and whether a "no" may understate the tests.

    A few effective draws cannot show a small share in a tail, but they do give a mean and a spread.
    The scores are normal today by construction, so they are taken to be normal after the tests too.
    """
    if weighted.is_empty:
        return False, True
    if weighted.effective >= _ENOUGH_TO_COUNT:
        chance = rule.reweighted(weighted.weights).least(weighted.points >= needed)
        return chance >= confidence, False
    weights = rule.reweighted(weighted.tempered(_ENOUGH_FOR_MOMENTS)).tilted(-weighted.points)[0]
    mean = weights @ weighted.points
    variance = weights @ (weighted.points - mean) ** 2 / (1 - weights @ weights)
    chance = ndtr((mean - needed) / np.sqrt(variance))
    is_tempered = weighted.effective < _ENOUGH_FOR_MOMENTS
    return bool(chance >= confidence), bool(is_tempered and 0.5 < chance < confidence)


def _blocks(plan: Plan, pool: Posterior, rng: np.random.Generator) -> list[RolesOnGrid]:
    is_tied = not all(isinstance(joint.copula, Independence) for _, joint in pool.groups())
    blocks = []
    for roles in [plan.roles] if is_tied else [(role,) for role in plan.roles]:
        batched = next((role for role in roles if role in pool.scope.batches), None)
        close = _CUTS_ALONE if len(roles) == 1 else _CUTS_IN_PAIRS
        cuts = {role: close if role == batched else CUTS for role in roles}
        blocks.append(RolesOnGrid(CellGrid(pool, cuts, plan.recordings, rng), batched))
    return blocks


def _programmes(truths: Posterior, size: int, same: int, rng: np.random.Generator) -> np.ndarray:
    """Tests simulated at each of these draws, of shape (programme, test, role)."""
    tests = np.empty((truths.settings.total, size, len(ROLES)))
    for member, positions, values in truths.by_member():
        joint = member.problem.model.parts({name: x[:, None] for name, x in values.items()})
        for role, numbers in truths.data.observations.batches.items():
            batches = batch_of_each_test(truths, role, size, same)
            if same:
                scores = batch_scores(member.problem, values, rng).centre[:, list(numbers.values())]
            else:
                scores = rng.standard_normal((len(positions), batches[-1] + 1))
            joint = joint.in_batch(role, scores[:, batches])
        tests[positions] = joint.draw(rng, (len(positions), size))
    return tests
