"""The chance that more tests will show that a target is met: assurance (O'Hagan et al., 2005)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import EXACT, RIGHT, ROLES, Rows, rows_between
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.ground.progress import Progress
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.importance.weighted import effective_size
from bayes_ssr.probability.events import Event
from bayes_ssr.probability.parts import Parts
from bayes_ssr.problem.admission import usable_rows
from bayes_ssr.problem.candidates import Candidates
from bayes_ssr.problem.likelihood import log_likelihood, possible
from bayes_ssr.problem.pattern import Pattern
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.specification import Specification
from bayes_ssr.results.average import Average, averaged
from bayes_ssr.results.fitting import fitted
from bayes_ssr.results.posterior import Group, Posterior
from bayes_ssr.results.questions import Question

_MOST_DRAWS = 2000
_FEWEST_EFFECTIVE = 60
"""Below this, reweighting the old draws will not do, and the new posterior is sampled afresh."""
_MOST_REWEIGHTED = 300
_CELLS = 20_000
_REFIT = Settings(draws=250)


@dataclass(frozen=True)
class Plan:
    """Further tests of these roles, and what they must show."""

    posterior: Posterior
    roles: tuple[str, ...]
    target: float
    confidence: float
    event: Event

    @quiet
    def successes(
        self, sizes: Sequence[int], simulations: int, rng: np.random.Generator, shown: bool
    ) -> np.ndarray:
        """Whether each simulated programme shows it, by size. A larger one extends a smaller."""
        posterior, groups = self.posterior, self.posterior.groups(_MOST_DRAWS)
        failure = posterior.outcomes(Question(self.event)).failure
        failure = failure[:: -(-len(failure) // _MOST_DRAWS)]
        meets = failure <= 1 - self.target
        # Evenly spread over R, which takes much of the noise out of the mean.
        ranked = np.argsort(failure)
        truths = ranked[
            ((np.arange(simulations) + rng.random(simulations)) / simulations * len(ranked)).astype(
                int
            )
        ]
        tests = np.array([self._tests(_joint_at(groups, at), max(sizes), rng) for at in truths])
        reweighted = [size for size in sizes if size <= _MOST_REWEIGHTED]
        found = np.empty((simulations, len(sizes)), dtype=bool)
        with Progress(shown) as progress:
            progress.announce(f"Simulating {simulations} test programmes")
            for i, (at, ranges) in enumerate(zip(truths, tests, strict=True)):
                logs = self._log_likelihoods(groups, ranges, reweighted)
                logs[at] = -np.inf  # The truth itself would be too lucky a draw.
                for j, size in enumerate(sizes):
                    weights = softmax(logs[:, j]) if size in reweighted else np.ones(1)
                    if effective_size(weights) >= _FEWEST_EFFECTIVE:
                        chance = weights @ meets
                    else:
                        chance = self._refitted(ranges[:, :size], rng).probability_of_meeting(
                            self.target, self.event
                        )
                    found[i, j] = chance >= self.confidence
                progress.advance((i + 1) / simulations)
        return found

    def _tests(self, truth: Parts, size: int, rng: np.random.Generator) -> np.ndarray:
        """The least and the most of each new value, of shape (2, size, 2)."""
        ranges = np.tile(truth.draw(rng, (size,)), (2, 1, 1))
        for i, role in enumerate(ROLES):
            stop = _rig_limit(self.posterior.problem.rows, role)
            ranges[:, ranges[0, :, i] > stop, i] = [[stop], [np.inf]]
            if role not in self.roles:
                ranges[:, :, i] = [[-np.inf], [np.inf]]
        return ranges

    def _log_likelihoods(
        self, groups: list[Group], ranges: np.ndarray, sizes: list[int]
    ) -> np.ndarray:
        """Of the first so many tests, at each draw."""
        logs = np.zeros((sum(len(group.positions) for group in groups), len(sizes)))
        if not sizes:
            return logs
        new, step = rows_between(*ranges[:, : max(sizes)]), _CELLS // max(sizes)
        for group in groups:
            model = (
                group.problem.model
                if self.posterior.problem.has_pairs
                else group.problem.model.independent()
            )
            rows = usable_rows(model.margins, new)
            pattern = Pattern.of_rows(rows)
            for i in range(0, len(group.positions), step):
                joint = model.parts(
                    {name: x[i : i + step, None] for name, x in group.values.items()}
                )
                totals = np.cumsum(log_likelihood(joint, rows, pattern), axis=-1)
                logs[group.positions[i : i + step]] = possible(totals[..., np.array(sizes) - 1])
        return logs

    def _refitted(self, ranges: np.ndarray, rng: np.random.Generator) -> Posterior:
        """Under the same priors."""
        posterior, seed = self.posterior, int(rng.integers(2**31))
        data = _with_tests(posterior.data, ranges)
        models = [
            replace(group.problem.model, priors=group.priors) for group in posterior.all_groups
        ]
        if not isinstance(posterior, Average):
            found = fitted(Problem(models[0], data), "bayes", seed, _REFIT, sampler="importance")
            assert isinstance(found, Posterior)
            return found
        problems = {
            str(i): Problem(model, data, group.problem.positive).varied(
                model, group.problem.coordinates
            )
            for i, (model, group) in enumerate(zip(models, posterior.all_groups, strict=True))
            if _can_hold(model, ranges)
        }
        return averaged(Candidates(problems, {}), _REFIT, seed, shown=False)


def _can_hold(model: Specification, ranges: np.ndarray) -> bool:
    ends = np.array([margin.ends for margin in model.margins]).T
    return bool(((ranges[1] > ends[0]) & (ranges[0] < ends[1])).all())


def _joint_at(groups: list[Group], position: int) -> Parts:
    group = next(group for group in groups if position in group.positions)
    at = np.searchsorted(group.positions, position)
    return group.problem.model.parts({name: x[at] for name, x in group.values.items()})


def _rig_limit(rows: Rows, role: str) -> float:
    """The one load at which the tests so far were stopped, if there is one."""
    values, status = rows.column(role)
    stops = np.unique(values[status == RIGHT])
    return (
        float(stops[0])
        if len(stops) == 1 and (values[status == EXACT] < stops[0]).all()
        else np.inf
    )


def _with_tests(data: Data, ranges: np.ndarray) -> Data:
    keywords: dict[str, Any] = {"paired": data.paired}
    for i, role in enumerate(ROLES):
        sample, (least, most) = data.observations.samples[role], ranges[:, :, i]
        if not data.paired and np.isinf(least).all():
            least = most = least[:0]
        if len(sample.least) + len(least):
            counts = np.ones(len(sample.least)) if sample.counts is None else sample.counts
            keywords |= {
                role: np.append(sample.least, least),
                f"{role}_upper": np.append(sample.most, most),
                f"{role}_truncated_below": np.append(sample.lowest, np.full(len(least), -np.inf)),
                f"{role}_truncated_above": np.append(sample.highest, np.full(len(least), np.inf)),
                "counts" if data.paired else f"{role}_counts": np.append(
                    counts, np.ones(len(least))
                ),
            }
    return Data(**keywords)
