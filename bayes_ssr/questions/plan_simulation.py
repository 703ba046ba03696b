"""Simulated programmes of further tests, counted in cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bayes_ssr.data.data import Data, data_of
from bayes_ssr.data.observations import Sample
from bayes_ssr.data.rows import EXACT, INTERVAL, LEFT, RIGHT, ROLES, Rows
from bayes_ssr.data.schemes import LifeTest
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.importance.sampling import CAUTION, Weighted
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.coordinates import locating
from bayes_ssr.modelling.default_priors import coordinates_of
from bayes_ssr.modelling.priors import Prior, log_density_of
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.simulation import limits_of_tests
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails, log_between
from bayes_ssr.numerics.threads import one_thread
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Copula
from bayes_ssr.probability.events import PLAIN
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.reliability import Use
from bayes_ssr.questions.asking import Goal
from bayes_ssr.results.bounds import EQUAL_TAILED, BoundRule
from bayes_ssr.results.fitting import refitted
from bayes_ssr.results.members import Member, draw_groups_of, outcomes_of, samples_from
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.source import Reliability
from bayes_ssr.utils.terminal import Progress

# How a programme's tests are recorded, and a grid of cells in which they are counted.
#
# The likelihood of n tests at each of 4,000 draws would take n times 4,000 densities, for every
# simulated programme. But once the plane of (strength, stress) is cut into narrow cells, a
# programme is only its count in each cell, and its log-likelihood is the product of those counts
# with one matrix of the cells' log-probabilities, which is worked out once.
#
# That is the exact likelihood of the tests as if they had been recorded to the nearest cell, so it
# errs only by the information that such grouping loses. With cells a quarter of a standard
# deviation wide, that is half a percent: Sheppard's correction to the variance, of a twelfth of a
# squared width.


CUTS, _LAST_SCORE = 29, 3.6
"""The usual number of cuts in a role, and the normal score of the outermost."""
_DRAWS_AT_ONCE = 250
_LEAST_LOG = -700
_TIE_SCORES = 2 * np.sinh(np.linspace(-2.5, 2.5, 141))
"""Normal scores out to 12, which in the middle are closer together than the cells."""
_KINDS_OF_TEST = 12
"""So many of the past tests, spread evenly over their limits, stand for all of them."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Recording(NamedTuple):
    """How further tests of one role are recorded, which is as the past ones were.

    Attributes:
        bottoms: For each kind of test, the value at or below which it is left-censored, or -inf.
        tops: The value at which it is stopped, or inf. A go/no-go test has the two equal.
        steps: The ends of the past intervals, such as inspections. It is empty for exact values.
        step_numbers: How many steps each of those lies above the first.
        width: The length of a step beyond them.
    """

    bottoms: np.ndarray = np.array([-np.inf])
    tops: np.ndarray = np.array([np.inf])
    steps: np.ndarray = np.zeros(0)
    step_numbers: np.ndarray = np.zeros(0)
    width: float = 0.0

    @classmethod
    def like(cls, rows: Rows, role: str) -> "Recording":
        """The way in which a role's past tests seem to have been made."""
        values, status = rows.column(role)
        if (status == EXACT).all():
            return cls()
        bottoms, tops = limits_of_tests(values, status, np.random.default_rng(0))
        if (status == RIGHT).all():  # Had one failed, its value would have been seen.
            bottoms = np.full(len(values), -np.inf)
        if (status == LEFT).all():
            tops = np.full(len(values), np.inf)
        middles = (np.arange(_KINDS_OF_TEST) + 0.5) / _KINDS_OF_TEST
        kinds = np.lexsort((bottoms, tops))[(middles * len(values)).astype(int)]
        found = cls(bottoms[kinds], tops[kinds])
        if (status == INTERVAL).sum() <= (status == EXACT).sum():
            return found
        in_intervals = rows.take(rows.status[:, ROLES.index(role)] == INTERVAL)
        return found.with_steps(*in_intervals.range_of(role))

    def with_steps(self, least: np.ndarray, most: np.ndarray) -> "Recording":
        """The same, with values known only to within intervals like these."""
        steps, width = np.unique([least, most]), float(np.median(most - least))
        slack = 1e-6 * width  # Ends that were worked out from a resolution differ by rounding.
        steps = steps[np.append(True, np.diff(steps) > slack)]
        if (np.searchsorted(steps, most - slack) > np.searchsorted(steps, least + slack)).any():
            steps = steps[:1]  # The intervals overlap, so each unit had inspections of its own.
        gaps = np.diff(steps)
        is_one_step = gaps <= 1.001 * (most - least).max()
        numbers = np.append(0, np.cumsum(np.where(is_one_step, 1, np.round(gaps / width))))
        return self._replace(steps=steps, step_numbers=numbers, width=width)

    def limits(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The bottom and the top of each of so many tests. Any first few mix the kinds evenly."""
        shares = (0.5 + np.arange(count) * _GOLDEN_RATIO) % 1
        kinds = (shares * len(self.tops)).astype(int)
        return self.bottoms[kinds], self.tops[kinds]

    def step_around(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two ends of the step in which each value lies, or twice the value if it is exact."""
        if not len(self.steps):
            return x, x
        beyond = (x - x.clip(self.steps[0], self.steps[-1])) / self.width
        above = np.ceil(np.interp(x, self.steps, self.step_numbers) + beyond)
        numbers = np.array([above - 1, above])
        beyond = (numbers - numbers.clip(0, self.step_numbers[-1])) * self.width
        low, high = np.interp(numbers, self.step_numbers, self.steps) + beyond
        return low, high

    def ranges(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each test would show its value to be."""
        (bottom, top), (low, high) = self.limits(len(x)), self.step_around(x)
        outside = [x > top, x <= bottom]
        least = np.select(outside, [top, -np.inf], np.maximum(low, bottom))
        return least, np.select(outside, [np.inf, bottom], np.minimum(high, top))


class CellGrid:
    """The cells into which tests fall.

    Along each role come the cells between its edges, then one for all that lies above each top of
    its tests, and then one for all that lies below each bottom.

    Attributes:
        edges: For each role, the values between its cells. One that is not tested has one cell.
        size: The number of cells.
    """

    def __init__(
        self,
        pool: Posterior,
        cuts: Mapping[str, int],
        recordings: Sequence[Recording],
        rng: np.random.Generator,
    ) -> None:
        """Place so many ``cuts`` in each tested role, evenly in the predictive normal score."""
        self._recordings = [
            own if role in cuts else Recording()
            for role, own in zip(ROLES, recordings, strict=True)
        ]
        self._tops = [_finite(own.tops) for own in self._recordings]
        self._bottoms = [_finite(own.bottoms) for own in self._recordings]
        self.edges, self._shape = [], []
        samples = [x.reshape(-1, 2) for *_, x in samples_from(pool.groups(2000), 20, rng)]
        for axis, values in enumerate(np.vstack(samples).T):
            levels = ndtr(np.linspace(-_LAST_SCORE, _LAST_SCORE, cuts.get(ROLES[axis], 0)))
            steps = np.ravel(self._recordings[axis].step_around(np.quantile(values, levels)))
            limits = np.append(self._tops[axis], self._bottoms[axis])
            self.edges.append(_finite(np.append(steps, limits)))
            self._shape.append(len(self.edges[axis]) + 1 + len(limits))
        self.size = self._shape[0] * self._shape[1]

    def cells_of(self, tests: np.ndarray) -> np.ndarray:
        """The number of each test's cell, from an array of shape (programme, test, role)."""
        strength, stress = (self._cells_along(axis, tests[..., axis]) for axis in range(2))
        return np.asarray(strength * self._shape[1] + stress)

    def _cells_along(self, axis: int, x: np.ndarray) -> np.ndarray:
        edges, tops, bottoms = self.edges[axis], self._tops[axis], self._bottoms[axis]
        bottom, top = self._recordings[axis].limits(x.shape[-1])
        above = len(edges) + 1 + np.searchsorted(tops, top)
        below = len(edges) + 1 + len(tops) + np.searchsorted(bottoms, bottom)
        is_below = (x <= bottom) & np.isfinite(bottom)
        return np.where(x > top, above, np.where(is_below, below, np.searchsorted(edges, x)))

    def counts_of(self, tests: np.ndarray) -> np.ndarray:
        """From tests of shape (programme, test, role), counts of shape (programme, cell)."""
        counts = [np.bincount(own, minlength=self.size) for own in self.cells_of(tests)]
        return np.array(counts, dtype=np.float32)

    def log_chances_in(self, pool: Posterior) -> np.ndarray:
        """Each cell's log-probability at each draw, of shape (cell, draw)."""
        found = np.empty((self.size, pool.settings.total), np.float32)
        for positions, joint in pool.groups():
            chunks = -(-len(positions) // _DRAWS_AT_ONCE)
            for few in np.array_split(np.arange(len(positions)), chunks):
                found[:, positions[few]] = self.log_chances(joint.take(few))
        return found

    def log_chances(self, joint: Bivariate) -> np.ndarray:
        """The same for parameter sets of shape (draw,), or (node, draw) for batches, laid flat."""
        found = self._log_cells(joint)
        for axis, edges in enumerate(self.edges):
            tops, bottoms = self._tops[axis], self._bottoms[axis]
            cells = np.moveaxis(found, axis, 0)
            parts = [cells]
            if len(tops):
                from_the_top = np.logaddexp.accumulate(cells[::-1])[::-1]
                parts.append(from_the_top[np.searchsorted(edges, tops) + 1])
            if len(bottoms):
                parts.append(np.logaddexp.accumulate(cells)[np.searchsorted(edges, bottoms)])
            if len(parts) > 1:
                found = np.moveaxis(np.concatenate(parts), 0, axis)
        return found.reshape(self.size, -1)

    def _log_cells(self, joint: Bivariate) -> np.ndarray:
        """The margins' exact chances, tied by the copula's density at each cell's middle.

        The shape is (strength's cell, stress's cell, node, draw).
        """
        logs, middles = np.zeros((1, 1, 1, 1), np.float32), {}
        for axis, (role, edges) in enumerate(zip(ROLES, self.edges, strict=True)):
            if not len(edges):
                continue
            ends = np.expand_dims(np.r_[-np.inf, edges, np.inf], (1 - axis, 2, 3))
            levels = tails_anywhere(getattr(joint, role), ends).floored(_LEAST_LOG)
            low, high = _without(levels, -1, axis), _without(levels, 0, axis)
            logs = logs + log_between(low, high).astype(np.float32)
            middles[role] = Tails(
                np.logaddexp(low.log_lower, high.log_lower) - np.log(2),
                np.logaddexp(low.log_upper, high.log_upper) - np.log(2),
            )
        if len(middles) == 2:
            logs = logs + _log_ties(joint.copula, middles)
        np.fmin(np.fmax(logs, _LEAST_LOG, out=logs), -_LEAST_LOG, out=logs)
        logs -= logs.max(axis=(0, 1))
        heights = np.maximum(logs, -60)
        logs -= np.log(np.exp(heights, out=heights).sum(axis=(0, 1)))
        return logs


def _log_ties(copula: Copula, levels: Mapping[str, Tails]) -> np.ndarray:
    """The copula's log density at each role's levels, in the shape of ``CellGrid._log_cells``.

    A role with batches has other levels at each node. Their densities are interpolated in one table
    for each draw, which takes a small part of the time.
    """
    batched = [role for role in ROLES if levels[role].log_lower.shape[2] > 1]
    if not batched:
        return np.asarray(copula.log_density(levels["stress"], levels["strength"]), np.float32)
    (role,), axis = batched, ROLES.index(batched[0])
    knots = {**levels, role: Tails.from_score(np.expand_dims(_TIE_SCORES, (1 - axis, 2, 3)))}
    table = copula.log_density(knots["stress"], knots["strength"])
    table = np.fmin(np.fmax(table, _LEAST_LOG), -_LEAST_LOG).astype(np.float32)
    # Whole rows of the other role's cells are read at once, from a table by (draw, knot, cell).
    table = np.moveaxis(table[:, :, 0], (2, axis), (0, 1)).copy()
    scores = np.nan_to_num(levels[role].score.squeeze(1 - axis))
    places = np.interp(scores, _TIE_SCORES, np.arange(len(_TIE_SCORES)))
    below = np.minimum(places.astype(int), len(_TIE_SCORES) - 2)
    draws = np.arange(len(table))
    found = np.diff(table, axis=1)[draws, below] * (places - below).astype(np.float32)[..., None]
    found += table[draws, below]
    return np.moveaxis(found, -1, 1 - axis)


def _finite(values: np.ndarray) -> np.ndarray:
    """The distinct finite values, in order."""
    return np.unique(values[np.isfinite(values)])


def _without(levels: Tails, index: int, axis: int) -> Tails:
    return levels.map(lambda logs: np.delete(logs, index, axis))


# The chance that more tests will show that a target is met: assurance (O'Hagan et al., 2005).
#
# Each simulated programme takes one posterior draw as the truth, and makes up tests from it. The
# posterior after those tests is today's, reweighted by their likelihood, so one pool of draws
# serves every programme. Only a programme that leaves too few draws with any weight is fitted
# afresh.


NO_TESTS = np.zeros((0, 2))
_POOL, _REFIT = Settings(draws=4000), Settings(draws=250)
_ENOUGH_TO_DECIDE = 10
"""Effective draws. With fewer, and a verdict that is in doubt, the posterior is sampled afresh."""
_ENOUGH_TO_SCREEN, _SLIGHT_SHARE = 60, 0.01 / CAUTION
"""That refit leaves out the models that have so slight a share, even of so many effective draws."""


@dataclass(frozen=True)
class Plan:
    """Further tests of these roles, and the goal that they must show.

    Tests are arrays of shape (test, role), in which a role that is not tested is ignored.
    """

    posterior: Posterior
    roles: tuple[str, ...]
    goal: Goal

    @property
    def limit(self) -> float:
        """The assurance of ever more tests, which is the chance that the target holds at all."""
        return self.posterior.probability_of_meeting(
            self.goal.target, self.goal.event, EQUAL_TAILED
        )

    @quiet
    def successes(
        self, sizes: Sequence[int], simulations: int, rng: np.random.Generator, shown: bool
    ) -> np.ndarray:
        """Whether each programme shows the goal, of shape (programme, size).

        A programme's larger sizes extend its smaller ones.
        """
        found = np.empty((simulations, len(sizes)), dtype=bool)
        with Progress(shown) as progress, one_thread():
            progress.announce(f"Simulating {simulations} test programmes")
            pool = self.refitted(self.members, NO_TESTS, _POOL, rng)
            grid = CellGrid(pool, dict.fromkeys(self.roles, CUTS), self.recordings, rng)
            meets, log_chances = self.meets(pool), grid.log_chances_in(pool)
            later = [self.members_after(size) for size in sizes]
            shifts = [log_prior_ratios(pool, members) for members in later]
            drawn = self.posterior.flat(self.truths(simulations, rng))
            truths = draw_groups_of(self.posterior.members, drawn)
            for programmes, _, tests in samples_from(truths, max(sizes), rng):
                for column, size in enumerate(sizes):
                    log_weights = grid.counts_of(tests[:, :size]) @ log_chances + shifts[column]
                    for row, own, logs in zip(programmes, tests, log_weights, strict=True):
                        weighted = Weighted(meets, logs.astype(float))
                        found[row, column] = self.shows(
                            pool, later[column], weighted, own[:size], rng
                        )
                progress.advance((programmes.max() + 1) / simulations)
        return found

    @cached_property
    def members(self) -> list[Member]:
        """The posterior's members that have any draws."""
        return [member for member, _, _ in self.posterior.by_member()]

    def members_after(self, size: int) -> list[Member]:
        """The members, with the priors by which so many more tests would be judged.

        While nothing has failed, the default prior of the location is set by the number of
        survivors, so as to give the classical bound. Today's would ask more of the tests than a
        fit of them will.
        """
        members = self.members
        for role in self.roles:
            status = self.posterior.problem.rows.column(role)[1]
            if not len(status) or not ((status == RIGHT).all() or (status == LEFT).all()):
                continue
            found: dict[tuple[type, str], Prior] = {}  # Many members have the same margin.
            for index, member in enumerate(members := list(members)):
                margin = getattr(member.problem.model, role)
                name = locating(margin)
                if name is None or name in margin.shared or name in member.given_priors:
                    continue
                key = margin.family, repr(member.priors[name])
                if key not in found:
                    found[key] = _prior_for_more_survivors(member.problem, margin, name, size)
                members[index] = member._replace(priors={**member.priors, name: found[key]})
        return members

    def meets(self, posterior: Posterior) -> np.ndarray:
        """Whether R meets the target at each of a posterior's draws."""
        if self.goal.event == PLAIN:
            failure = posterior.failures_at_hand()
        else:
            wanted = Reliability(self.goal.event)
            failure = outcomes_of(posterior.groups(), wanted, Use.SKETCH).failure
        return failure <= 1 - self.goal.target

    def shows(
        self,
        pool: Posterior,
        members: list[Member],
        meets: Weighted,
        tests: np.ndarray,
        rng: np.random.Generator,
    ) -> bool:
        """Whether these tests show the goal: by the reweighted pool, or else by a refit."""
        confidence = self.goal.confidence
        if not meets.is_empty:
            # Tempered, they are the weights of fewer tests. If those leave no doubt, more do not.
            chance = (
                self.rule_of(pool).reweighted(meets.tempered(_ENOUGH_TO_DECIDE)).least(meets.points)
            )
            in_doubt = confidence / 3 < chance < 1 - (1 - confidence) / 5
            if meets.effective >= _ENOUGH_TO_DECIDE or not in_doubt:
                return bool(chance >= confidence)
            shares = np.bincount(pool.flat()["model_index"], meets.tempered(_ENOUGH_TO_SCREEN))
            names = {pool.members[i].name for i in np.flatnonzero(shares > _SLIGHT_SHARE)}
            members = [member for member in members if member.name in names]
        refit = self.refitted(members, tests, _REFIT, rng)
        return self.rule_of(refit).least(self.meets(refit)) >= confidence

    def rule_of(self, pool: Posterior) -> BoundRule:
        """The rule by which these draws would give the bound that the goal is held against."""
        is_plain = pool.is_plain(pool.method_for(self.goal.interval))
        return pool.rule.plain if is_plain else pool.rule

    def truths(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The positions of draws that are stratified by R, which makes the mean less noisy."""
        ranked = np.argsort(self.posterior.outcomes(Reliability(self.goal.event)).failure)
        return ranked[((np.arange(count) + rng.random(count)) / count * len(ranked)).astype(int)]

    @cached_property
    def recordings(self) -> list[Recording]:
        """For each role, how its further tests are censored."""
        # Records and ranked sets stop no test, whatever their rows imply.
        schemes, rows = self.posterior.data.observations.schemes, self.posterior.problem.rows
        unstopped = [role for role, scheme in schemes.items() if not isinstance(scheme, LifeTest)]
        return [Recording() if role in unstopped else Recording.like(rows, role) for role in ROLES]

    def refitted(
        self, members: list[Member], tests: np.ndarray, settings: Settings, rng: np.random.Generator
    ) -> Posterior:
        """The posterior after these tests, over those of the members that can hold them."""
        tested = tests[:, [role in self.roles for role in ROLES]]

        def can_hold(member: Member) -> bool:
            ends = np.array([getattr(member.problem.model, role).ends for role in self.roles]).T
            return bool(((tested > ends[0]) & (tested < ends[1])).all())

        data = self._with_tests(tests) if len(tests) else None
        seed = int(rng.integers(2**31))
        return refitted(self.posterior, filter(can_hold, members), settings, seed, data, Use.SKETCH)

    def _with_tests(self, tests: np.ndarray) -> Data:
        """The data with these tests added, at the stated conditions."""
        observations, samples = self.posterior.data.observations, {}
        for role, values, recording in zip(ROLES, tests.T, self.recordings, strict=True):
            if role in self.roles:
                least, most = recording.ranges(values)
            else:  # In a table of pairs, the untested role has a missing value in each new row.
                missing = np.full(len(values) if observations.paired else 0, np.inf)
                least, most = -missing, missing
            old = observations.samples[role]
            samples[role] = self._extended(old, least, most)
        return data_of(samples, observations.paired)

    def _extended(self, old: Sample, least: np.ndarray, most: np.ndarray) -> Sample:
        count, stated = len(least), self.posterior.scope.conditions
        counts = np.ones(len(old.least)) if old.counts is None else old.counts
        covariates = {
            title: np.append(old.covariates[title], np.repeat(stated[title], count))
            for title in old.covariates.keys() & stated.keys()
        }
        return old._replace(
            least=np.append(old.least, least),
            most=np.append(old.most, most),
            lowest=np.append(old.lowest, np.full(count, -np.inf)),
            highest=np.append(old.highest, np.full(count, np.inf)),
            counts=np.append(counts, np.ones(count)),
            covariates=covariates,
        )


def _prior_for_more_survivors(problem: Problem, margin: Component, name: str, size: int) -> Prior:
    """The default prior of a location, were there so many more survivors like those so far."""
    rows = problem.rows
    more = rows._replace(counts=rows.weights * (1 + size / rows.having(margin.role).units))
    return coordinates_of([margin], more, problem.positive)[name].default_prior()


def log_prior_ratios(pool: Posterior, members: list[Member]) -> np.ndarray:
    """At each draw of the pool, the log of these members' priors over its own."""
    found, priors = np.zeros(pool.settings.total), {m.name: m.priors for m in members}
    for member, positions, values in pool.by_member():
        for name, new in priors[member.name].items():
            if new != (old := member.priors[name]):
                x = values[name]
                found[positions] += log_density_of(new)(x) - log_density_of(old)(x)
    return found
