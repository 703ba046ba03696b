"""The chance that more tests will show that a target is met: assurance (O'Hagan et al., 2005).

Each simulated programme reweights one large pool of draws. Its tests are counted in narrow cells,
so that a product of two matrices gives every programme's likelihood at every draw.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, ndtr

from bayes_ssr.data.covariates import Columns
from bayes_ssr.data.data import Data, data_of
from bayes_ssr.data.rows import EXACT, RIGHT, ROLES, Rows
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.importance.weighted import Weighted
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails, log_between
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.reliability.events import PLAIN, Event
from bayes_ssr.results.chances import Question
from bayes_ssr.results.members import Member, draw_groups_of, samples_from
from bayes_ssr.results.posterior import Posterior, outcomes_of
from bayes_ssr.results.refits import refitted
from bayes_ssr.utils.progress import Progress

_POOL, _REFIT = Settings(draws=4000), Settings(draws=250)
_EDGES = ndtr(np.linspace(-3.6, 3.6, 29))
"""Levels of the predictive distribution. Such cells lose half a percent of the information."""
_ENOUGH_TO_DECIDE = 10
"""Effective draws. With fewer, and a verdict that is in doubt, the posterior is sampled afresh."""
_ENOUGH_TO_SCREEN, _SLIGHT_SHARE = 60, 0.002
"""It then leaves out the models that have so slight a share, even of so many effective draws."""
_AT_A_TIME = 250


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
        found = np.empty((simulations, len(sizes)), dtype=bool)
        with Progress(shown) as progress:
            progress.announce(f"Simulating {simulations} test programmes")
            pool = self.refitted(self.members, np.zeros((0, 2)), _POOL, rng)
            meets = self.meets(pool)
            edges = self._edges(pool, rng)
            log_chances = self._log_chances(pool, edges)
            own = self.posterior.flat(self.truths(simulations, rng))
            truths = draw_groups_of(self.posterior.members, own)
            for at, _, tests in samples_from(truths, max(sizes), rng):
                recorded = np.minimum(tests, np.nextafter(self._stops, np.inf))
                cells = np.searchsorted(edges[0], recorded[..., 0]) * (len(edges[1]) + 1)
                cells += np.searchsorted(edges[1], recorded[..., 1])
                for j, size in enumerate(sizes):
                    counts = [np.bincount(c[:size], minlength=len(log_chances)) for c in cells]
                    logs = np.array(counts, dtype=log_chances.dtype) @ log_chances
                    for i, x, log_weights in zip(at, tests, logs, strict=True):
                        weighted = Weighted(meets, log_weights.astype(float))
                        found[i, j] = self.shows(pool, weighted, x[:size], rng)
                progress.advance((at.max() + 1) / simulations)
        return found

    @cached_property
    def members(self) -> list[Member]:
        """Those that have any draws."""
        return [member for member, _, _ in self.posterior.by_member()]

    def meets(self, posterior: Posterior) -> np.ndarray:
        failure = posterior.flat()["failure_probability"]
        if self.event != PLAIN:
            failure = outcomes_of(posterior.batches(), Question(self.event, rough=True)).failure
        return failure <= 1 - self.target

    def shows(
        self,
        pool: Posterior,
        meets: Weighted,
        tests: np.ndarray,
        rng: np.random.Generator,
        batches: Columns | None = None,
    ) -> bool:
        """By the pool's draws as these tests weight them or, if too few count, by a new fit."""
        members = self.members
        if not meets.is_empty:
            # Tempered, they are the weights of fewer tests. If those leave no doubt, more do not.
            chance = meets.tempered(_ENOUGH_TO_DECIDE) @ meets.points
            in_doubt = self.confidence / 3 < chance < 1 - (1 - self.confidence) / 5
            if meets.effective >= _ENOUGH_TO_DECIDE or not in_doubt:
                return bool(chance >= self.confidence)
            shares = np.bincount(pool.flat()["model_index"], meets.tempered(_ENOUGH_TO_SCREEN))
            members = [pool.members[i] for i in np.flatnonzero(shares > _SLIGHT_SHARE)]
        refit = self.refitted(members, tests, _REFIT, rng, batches)
        return bool(self.meets(refit).mean() >= self.confidence)

    def truths(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws that are evenly spread over R, which takes much of the noise out of the mean."""
        ranked = np.argsort(self.posterior.outcomes(Question(self.event)).failure)
        return ranked[((np.arange(count) + rng.random(count)) / count * len(ranked)).astype(int)]

    @cached_property
    def _stops(self) -> np.ndarray:
        return np.array([_rig_limit(self.posterior.problem.rows, role) for role in ROLES])

    def _edges(self, pool: Posterior, rng: np.random.Generator) -> list[np.ndarray]:
        """Between each role's cells. A role that is not tested has one cell."""
        x = np.vstack([x.reshape(-1, 2) for *_, x in samples_from(pool.batches(2000), 20, rng)])
        edges = np.vstack([np.quantile(x, _EDGES, axis=0), self._stops]).T
        return [
            np.unique(e[np.isfinite(e) & (r in self.roles)])
            for r, e in zip(ROLES, edges, strict=True)
        ]

    def _log_chances(self, pool: Posterior, edges: list[np.ndarray]) -> np.ndarray:
        """Of each cell at each draw. The first cell beyond the rig's limit stands for them all."""
        found = np.empty((len(edges[0]) + 1, len(edges[1]) + 1, pool.settings.total), np.float32)
        for at, parts in pool.batches():
            for part in np.array_split(np.arange(len(at)), -(-len(at) // _AT_A_TIME)):
                found[..., at[part]] = _log_cells(parts.take(part), edges)
        for i, stop in enumerate(self._stops):
            if stop in edges[i]:
                beyond = np.moveaxis(found, i, 0)[np.searchsorted(edges[i], stop) + 1 :]
                beyond[0] = logsumexp(beyond, axis=0)
        return found.reshape(-1, pool.settings.total)

    def refitted(
        self,
        members: list[Member],
        tests: np.ndarray,
        settings: Settings,
        rng: np.random.Generator,
        batches: Columns | None = None,
    ) -> Posterior:
        """Under the same priors, with the models that can hold the tests."""
        own = tests[:, [role in self.roles for role in ROLES]]

        def can_hold(member: Member) -> bool:
            ends = np.array([getattr(member.problem.model, role).ends for role in self.roles]).T
            return bool(((own > ends[0]) & (own < ends[1])).all())

        data, seed = (
            self.with_tests(tests, batches or {}) if len(tests) else None,
            int(rng.integers(2**31)),
        )
        return refitted(self.posterior, filter(can_hold, members), settings, seed, data, rough=True)

    def with_tests(self, tests: np.ndarray, batches: Columns) -> Data:
        """They are made at the conditions that were stated."""
        observations, samples = self.posterior.data.observations, {}
        moved = (c for model in self.posterior.models for c in model.conditioned)
        stated = {k: value for c in moved for k, value in (c.conditions or {}).items()}
        for role, x, stop in zip(ROLES, tests.T, self._stops, strict=True):
            old, least, most = (
                observations.samples[role],
                np.minimum(x, stop),
                np.where(x > stop, np.inf, x),
            )
            if role not in self.roles:
                least, most = np.outer([-np.inf, np.inf], np.ones(len(x) * observations.paired))
            new, kept = np.ones(n := len(least)), old.covariates.keys() & stated.keys()
            samples[role] = old._replace(
                least=np.append(old.least, least),
                most=np.append(old.most, most),
                lowest=np.append(old.lowest, -np.inf * new),
                highest=np.append(old.highest, np.inf * new),
                counts=np.append(
                    np.ones(len(old.least)) if old.counts is None else old.counts, new
                ),
                covariates={k: np.append(old.covariates[k], [stated[k]] * n) for k in kept},
                batches=None if old.batches is None else np.append(old.batches, batches[role][:n]),
            )
        return data_of(samples, observations.paired)


def _log_cells(joint: Bivariate, edges: list[np.ndarray]) -> np.ndarray:
    """The margins' exact chances, tied by the copula's density at each cell's middle."""
    logs, middles = np.zeros((1, 1, 1)), []
    for i, role in enumerate(ROLES):
        if len(edges[i]):
            x = np.expand_dims(np.r_[-np.inf, edges[i], np.inf], (1 - i, 2))
            p = tails_anywhere(getattr(joint, role), x).floored(-700)
            low, high = (p.map(lambda a, cut=cut, i=i: np.delete(a, cut, i)) for cut in (-1, 0))  # type: ignore[misc]
            logs = logs + log_between(low, high)
            halves = (
                np.logaddexp(*ends) - np.log(2)
                for ends in ((low.log_lower, high.log_lower), (low.log_upper, high.log_upper))
            )
            middles.append(Tails(*halves))
    if len(middles) == 2:
        logs = logs + joint.copula.log_density(*middles[::-1])
    logs = np.maximum(np.nan_to_num(logs, nan=-700), -700)
    return np.asarray(logs - np.log(np.exp(logs).sum(axis=(0, 1))))


def _rig_limit(rows: Rows, role: str) -> float:
    """The one load at which the tests so far were stopped, if there is one."""
    values, status = rows.column(role)
    stops = np.unique(values[status == RIGHT])
    is_limit = len(stops) == 1 and (values[status == EXACT] < stops[0]).all()
    return float(stops[0]) if is_limit else np.inf
