"""The questions that every fit answers."""

import platform
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from bayes_ssr import __version__
from bayes_ssr.arguments import finite_number
from bayes_ssr.checks import concerns
from bayes_ssr.checks.model_free import surviving_share
from bayes_ssr.copulas import Copula
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.estimate import (
    Estimate,
    opposite,
    tail_probabilities,
    with_open_end,
)
from bayes_ssr.files import PathLike
from bayes_ssr.observations import Data
from bayes_ssr.probability.joint import Joint
from bayes_ssr.probability.ordered import GOS, ordering
from bayes_ssr.problem.description import describe_model
from bayes_ssr.problem.problem import Problem
from bayes_ssr.questions import Answer, Question, as_estimates, outcome_columns

if TYPE_CHECKING:
    import pandas as pd


class Fit(ABC):
    """The result of ``Model.fit``.

    Intervals are 95% and equal-tailed unless asked otherwise. ``side="lower"`` or ``"upper"``
    gives a one-sided bound. For a frequentist fit, ``interval`` is "profile", "wald" (observed
    information, or the sandwich for a two-stage method) or "bootstrap".

    Attributes:
        method: The name of the method.
        seed: The seed of its random numbers.
    """

    def __init__(self, problem: Problem, method: str, seed: int) -> None:
        self._problem, self.method, self.seed = problem, method, seed

    @property
    def model(self) -> Any:
        """The model that was fitted. Without pairs, its copula is independence."""
        return self._problem.model

    @property
    def data(self) -> Data:
        """The data."""
        return self._problem.data

    @property
    @abstractmethod
    def params(self) -> dict[str, float]:
        """The point estimate of each free parameter."""

    @property
    @abstractmethod
    def joint(self) -> Joint:
        """The joint distribution at the centre of the fit."""

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether the sampler or the optimiser passed its checks."""

    @cached_property
    def warnings(self) -> list[str]:
        """What a careful analyst would flag, each with what to do."""
        problem, joint = self._problem, None if self.method == "sp" else self.joint
        return [
            *concerns.data_concerns(problem),
            *concerns.unpaired_concerns(problem, joint),
            *concerns.dependence_concerns(problem),
            *(concerns.margin_concerns(problem, joint) if joint else ()),
            *(concerns.extrapolation_concerns(problem, joint) if joint else ()),
            *self._concerns(),
        ]

    @cached_property
    def versions(self) -> dict[str, str]:
        """The versions of the software that made the fit."""
        from importlib.metadata import version

        libraries = ["numpy", "scipy"]
        if self.method == "bayes":
            libraries += ["pymc", "pytensor", "nutpie", "arviz"]
        own = {"bayes_ssr": __version__, "python": platform.python_version()}
        return own | {name: version(name) for name in libraries}

    def reliability(
        self,
        level: float = 0.95,
        *,
        of: GOS | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """R = P(stress < strength), for one pair or for the ordered stress ``of``."""
        return self._estimates(Question(ordering(of)), level, side, interval)[0]

    def failure_probability(
        self,
        level: float = 0.95,
        *,
        of: GOS | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """1 - R, to full relative accuracy however small it is."""
        tail_probabilities(level, side)
        return self._estimates(Question(ordering(of)), level, opposite(side), interval)[1]

    def reliability_index(
        self,
        level: float = 0.95,
        *,
        of: GOS | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """Beta, the standard normal quantile of R."""
        r, f = self._estimates(Question(ordering(of)), level, side, interval)
        pairs = ((r.value, f.value), (r.lower, f.upper), (r.upper, f.lower))
        value, lower, upper = (float(ndtri(a) if a < b else -ndtri(b)) for a, b in pairs)
        return Estimate("Reliability index", value, lower, upper, level, side, r.kind)

    def parameter(
        self,
        name: str,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """One parameter, with its interval."""
        if name not in self.params:
            raise unknown_name("parameter", name, self.params)
        bounds, kind, mean = self._bounds(name, tail_probabilities(level, side), interval)
        domain = self._problem.model._domains[name]
        ends = with_open_end(bounds, side, domain.lower, domain.upper)
        return Estimate(name, self.params[name], *ends, level, side, kind, mean)

    def empirical_reliability(self, level: float = 0.95, *, side: str = "two-sided") -> Estimate:
        """The share of pairs that survived, with its exact interval: a check with no model."""
        return surviving_share(self.data, level, side)

    def summary(self, level: float = 0.95, *, interval: str | None = None) -> "pd.DataFrame":
        """A row for R, the failure probability and each parameter."""
        import pandas as pd

        r, failure = self._estimates(Question(), level, "two-sided", interval)
        rows = {"R": r, "failure_probability": failure}
        rows |= {name: self.parameter(name, level, interval=interval) for name in self.params}
        table = {
            name: {"estimate": e.value, "lower": e.lower, "upper": e.upper, **self._columns(name)}
            | {"interval": e._interval_name()}
            for name, e in rows.items()
        }
        return pd.DataFrame.from_dict(table, orient="index")

    def dependence_sensitivity(
        self,
        taus: Sequence[float] | None = None,
        *,
        copula: Any = "gaussian",
        level: float = 0.95,
        of: GOS | None = None,
    ) -> "pd.DataFrame":
        """R at each assumed Kendall's tau, by default -0.6 to 0.6, with the margins as fitted."""
        family = Copula._resolve(copula)
        settings = {name: setting.default for name, setting in family.settings.items()}
        if not family.parameters:
            raise InputError(f"{family.__name__} has no parameter to vary. Use 'gaussian'.")
        low, high = family._tau_range(settings)
        questions = {}
        usual = np.linspace(max(low, -0.6), min(high, 0.6), 7).round(6)
        for tau in usual if taus is None else taus:
            if not low - 1e-6 <= finite_number("tau", tau) <= high + 1e-6:
                raise InputError(
                    f"{family.__name__} reaches tau = {low:.3f} to {high:.3f}, not {tau}."
                )
            assumed = family._at(np.float64(family._with_tau(tau, settings)), settings)
            questions[tau] = Question(ordering(of), assumed, rough=True)
        return self._curve(questions, level).rename_axis("tau")

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The main results, in types that JSON can hold."""
        r, failure = self._estimates(Question(), level, "two-sided", None)
        return {
            "n": self.data.n,
            "model": describe_model(self.model),
            "method": self.method,
            "seed": self.seed,
            "params": self.params,
            "reliability": r.to_dict(),
            "failure_probability": failure.to_dict(),
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike) -> Path:
        """Write one netCDF file, which ``ssr.load`` opens. An earlier file survives a failure."""
        from bayes_ssr.storage import write_fit

        plain, groups = self._stored()
        plain |= {"method": self.method, "seed": self.seed, "versions": self.versions}
        plain["warnings"] = self.warnings
        added = vars(self)["idata"].children if "idata" in vars(self) else {}
        return write_fit(path, self._problem, plain, groups, added)

    def report(
        self,
        path: PathLike,
        *,
        target: float | None = None,
        confidence: float = 0.95,
        of: GOS | None = None,
    ) -> Path:
        """Write one self-contained HTML page.

        With a ``target`` for R, it adds the decision, for one pair or the ordered stress ``of``.
        """
        from bayes_ssr.report.page import write_report

        return write_report(self, path, target, confidence, of)

    def __repr__(self) -> str:
        from bayes_ssr.report.text import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from bayes_ssr.report.templating import as_html

        return as_html(self)

    def _estimates(
        self, question: Question, level: float, side: str, interval: str | None
    ) -> tuple[Estimate, Estimate]:
        """R and the failure probability. The side is that of R."""
        answer = self._answer(question, tail_probabilities(level, side), interval)
        return as_estimates(answer, question.of, level, side)

    def _curve(self, questions: dict[Any, Question], level: float) -> "pd.DataFrame":
        import pandas as pd

        rows = {
            key: outcome_columns(*self._estimates(question, level, "two-sided", None))
            for key, question in questions.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    @abstractmethod
    def _answer(self, question: Question, tails: list[float], interval: str | None) -> Answer: ...

    @abstractmethod
    def _bounds(
        self, name: str, tails: list[float], interval: str | None
    ) -> tuple[np.ndarray, str, float | None]:
        """A parameter's bounds, their kind, and its posterior mean if it has one."""

    @abstractmethod
    def _columns(self, name: str) -> dict[str, float]:
        """The method's own columns of the summary."""

    @abstractmethod
    def _plausible(self, count: int) -> Joint:
        """About ``count`` parameter sets that show the uncertainty, as columns."""

    @abstractmethod
    def _concerns(self) -> Iterator[str]: ...

    @abstractmethod
    def _stored(self) -> tuple[dict[str, Any], dict[str, dict[str, np.ndarray]]]:
        """What to save beside the model and the data: plain values, and groups of draws."""
