"""A posterior."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr.arguments import proportion
from bayes_ssr.bayes.decisions import required_factor
from bayes_ssr.bayes.diagnostics import Convergence, convergence, sampler_concerns
from bayes_ssr.bayes.draws import Draws, Settings
from bayes_ssr.errors import InputError
from bayes_ssr.fits.base import Fit
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.joint import Joint
from bayes_ssr.probability.ordered import GOS, ordering
from bayes_ssr.probability.reliability import Outcomes, outcomes
from bayes_ssr.problem.priors import Prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.questions import Answer, Question

if TYPE_CHECKING:
    import xarray as xr

_ROUGH_DRAWS = 1000


class BayesianFit(Fit):
    """A posterior from NUTS. Point estimates are posterior medians."""

    def __init__(
        self,
        problem: Problem,
        draws: Draws,
        priors: dict[str, Prior],
        settings: Settings,
        seed: int,
    ) -> None:
        super().__init__(problem, "bayes", seed)
        self._draws, self._priors, self._settings = draws, priors, settings
        values = draws.values
        self._known = {
            Question(): Outcomes(values["R"].ravel(), values["failure_probability"].ravel())
        }

    @classmethod
    @quiet
    def _from_sampler(
        cls, problem: Problem, working: Draws, settings: Settings, seed: int
    ) -> "BayesianFit":
        params = problem.model._restore(working.values)
        survival, failure, unresolved = outcomes(problem.model._joint(params), Question().of)
        values = {"R": survival, "failure_probability": failure, **params, **working.values}
        statistics = working.statistics | {"unresolved": np.full(survival.shape, unresolved)}
        return cls(problem, Draws(values, statistics), problem.priors, settings, seed)

    @property
    def params(self) -> dict[str, float]:
        return {name: float(np.median(self._draws.values[name])) for name in self.model.parameters}

    @cached_property
    @quiet
    def joint(self) -> Joint:
        # Medians of the parameters themselves can lie far off a curved ridge.
        middle = {name: np.median(draws) for name, draws in self._draws.values.items()}
        return self._problem.model._joint(self.model._restore(middle))

    @property
    def priors(self) -> dict[str, dict[str, Any]]:
        """The priors in force, defaults included, in the form that ``Model`` takes."""
        return {name: prior.to_dict() for name, prior in self._priors.items()}

    @property
    def divergences(self) -> int:
        """The number of draws that diverged."""
        return int(self._draws.statistics["diverging"].sum())

    @property
    def converged(self) -> bool:
        return not sampler_concerns(self._convergence, self._draws.statistics["diverging"])

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws for ArviZ. The posterior has R, failure_probability and the parameters."""
        from bayes_ssr.storage import as_tree

        return as_tree(self.data, self._stored()[1])

    def log_likelihood(self) -> "xr.DataArray":
        """The log-likelihood of each row at each draw. It is also added to ``idata``."""
        import xarray as xr

        if "log_likelihood" not in self.idata.children:
            values = self._problem.pointwise(self._flat_params())
            shaped = values.reshape(*self._draws.values["R"].shape, -1)
            coords = {**self.idata["posterior"].coords, "row": np.arange(self.data.n)}
            self.idata["log_likelihood"] = xr.DataTree(
                xr.Dataset({"pairs": (("chain", "draw", "row"), shaped)}, coords=coords)
            )
        return self.idata["log_likelihood"].dataset["pairs"]

    def loo(self) -> Any:
        """ArviZ's leave-one-out cross-validation, leaving out one row at a time."""
        from arviz_stats import loo

        self.log_likelihood()
        size = np.mean([self._convergence[name].ess_bulk for name in self.model.parameters])
        return loo(self.idata, pointwise=True, reff=size / self._draws.values["R"].size)

    def probability_of_meeting(self, target: float, *, of: GOS | None = None) -> float:
        """The posterior probability that R is at least the target."""
        failure = self._outcomes(Question(ordering(of))).failure
        return float(np.mean(failure <= 1 - proportion("target", target)))

    @quiet
    def required_factor(
        self, target: float, confidence: float = 0.95, *, of: GOS | None = None
    ) -> float:
        """The least multiple of the strength for which P(R >= target) reaches the confidence.

        Below 1, the part is stronger than it needs to be.
        """
        target, confidence = proportion("target", target), proportion("confidence", confidence)
        draws = self._problem.model._joint(self._flat_params())
        return required_factor(draws, target, confidence, ordering(of))

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        return super().to_dict(level) | {"priors": self.priors, "diagnostics": self._worst()}

    def _worst(self) -> dict[str, float]:
        r_hat, bulk, tail = np.array(list(self._convergence.values())).T
        return {
            "r_hat": float(np.nanmax(r_hat)),
            "ess_bulk": float(bulk.min()),
            "ess_tail": float(tail.min()),
            "divergences": self.divergences,
        }

    @cached_property
    def _convergence(self) -> dict[str, Convergence]:
        values = self._draws.values
        odds = Outcomes(values["R"], values["failure_probability"]).log_odds
        return convergence({"R": odds} | {name: values[name] for name in self.model.parameters})

    def _flat_params(self, most: int | None = None) -> dict[str, np.ndarray]:
        stride = -(-self._draws.values["R"].size // most) if most else 1
        return {name: self._draws.values[name].ravel()[::stride] for name in self.model.parameters}

    def _outcomes(self, question: Question) -> Outcomes:
        if question not in self._known:
            params = self._flat_params(_ROUGH_DRAWS if question.rough else None)
            result = outcomes(question.about(self._problem.model._joint(params)), question.of)
            if not question.rough and np.mean(result.unresolved) > 0.01:
                result.checked()
            self._known[question] = result
        return self._known[question]

    def _answer(self, question: Question, tails: list[float], interval: str | None) -> Answer:
        _refuse_interval(interval)
        survival, failure, _ = self._outcomes(question)
        levels = np.array([0.5, *tails])
        means = float(np.mean(survival)), float(np.mean(failure))
        return Answer(
            np.quantile(survival, levels), np.quantile(failure, 1 - levels), "credible", means
        )

    def _bounds(
        self, name: str, tails: list[float], interval: str | None
    ) -> tuple[np.ndarray, str, float]:
        _refuse_interval(interval)
        draws = self._draws.values[name]
        return np.quantile(draws, tails), "credible", float(draws.mean())

    @quiet
    def _columns(self, name: str) -> dict[str, float]:
        draws = self._draws.values[name]
        checks = self._convergence["R" if name == "failure_probability" else name]
        return {"mean": draws.mean(), "sd": draws.std(), **checks._asdict()}

    def _plausible(self, count: int) -> Joint:
        params = self._flat_params(count)
        return self._problem.model._joint({name: v[:, None] for name, v in params.items()})

    def _concerns(self) -> Iterator[str]:
        yield from sampler_concerns(self._convergence, self._draws.statistics["diverging"])
        if (share := self._draws.statistics["unresolved"].mean()) > 0.01:
            yield (
                f"In {share:.0%} of the draws, the smaller of R and the failure probability is "
                "beyond what floating point resolves. Read it only as vanishingly small."
            )

    def _stored(self) -> tuple[dict[str, Any], dict[str, dict[str, np.ndarray]]]:
        plain = {"priors": self.priors, "settings": asdict(self._settings)}
        return plain, {"posterior": self._draws.values, "sample_stats": self._draws.statistics}


def _refuse_interval(interval: str | None) -> None:
    if interval is not None:
        raise InputError(
            "interval= is for frequentist fits. A Bayesian one has credible intervals."
        )
