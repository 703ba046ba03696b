"""The questions that a fit answers. Each is handed to its result, or to a view of it."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_ssr.data.data import Data
from bayes_ssr.front.joint import Joint, as_joint
from bayes_ssr.ground.arguments import Seed, generator
from bayes_ssr.ground.errors import InputError, raise_warnings
from bayes_ssr.ground.files import PathLike
from bayes_ssr.probability.events import Of, event_of
from bayes_ssr.problem.specification import CopulaChoice
from bayes_ssr.results import decisions, margins
from bayes_ssr.results.concerns import target_concerns
from bayes_ssr.results.estimate import Estimate
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.reach import reach_text
from bayes_ssr.results.result import Result
from bayes_ssr.views import plans, tables
from bayes_ssr.views.checks.model_free import surviving_share
from bayes_ssr.views.report.text import as_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Answers:
    def __init__(self, result: Result, tree: "xr.DataTree | None" = None) -> None:
        self.result, self.method, self.seed = result, result.method, result.seed
        self._tree = tree

    @property
    def data(self) -> Data:
        """The data."""
        return self.result.data

    @property
    def params(self) -> dict[str, float]:
        """The point estimate of each free parameter."""
        return dict(self.result.params)

    @cached_property
    def joint(self) -> Joint:
        """The joint distribution at the centre of the fit."""
        return as_joint(self.result.joint)

    @property
    def converged(self) -> bool:
        """Whether the sampler or the optimiser passed its checks."""
        return self.result.converged

    @cached_property
    def warnings(self) -> list[str]:
        """What a careful analyst would flag, each with what to do."""
        return list(self.result.warnings)

    @property
    def reach(self) -> str:
        """How far the answer reaches beyond the data, in words."""
        return reach_text(self.result)

    @cached_property
    def versions(self) -> dict[str, str]:
        """The versions of the software that made the fit."""
        return dict(self.result.versions)

    def reliability(
        self,
        level: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """R = P(stress < strength), for one pair, or for the ordered stress or system ``of``.

        With ``proof``, it is for parts that have survived that load.
        """
        return self.result.reliability(level, event_of(of, proof), side, interval)

    def failure_probability(
        self,
        level: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """1 - R, to full relative accuracy however small it is."""
        return self.result.failure_probability(level, event_of(of, proof), side, interval)

    def reliability_index(
        self,
        level: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """Beta, the standard normal quantile of R."""
        return self.result.reliability_index(level, event_of(of, proof), side, interval)

    def parameter(
        self,
        name: str,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """One parameter, with its interval."""
        return self.result.parameter(name, level, side, interval)

    def quantile(
        self,
        role: str,
        p: float,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """The value with a share ``p`` of the "strength" or the "stress" below it.

        With ``side="lower"``, ``.lower`` is the B-basis value at p = 0.10, and the A-basis at 0.01.
        """
        return margins.quantile(self.result, role, p, level, side, interval)

    def proof_loss(
        self,
        proof: float,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """The share of parts that a proof load destroys."""
        return margins.proof_loss(self.result, proof, level, side, interval)

    def required_proof(self, target: float, confidence: float = 0.95, *, of: Of = None) -> float:
        """The least proof load after which R meets the target. It is 0 if none is needed."""
        load = decisions.required_proof(self.result, target, confidence, of)
        raise_warnings(target_concerns(target, confidence))
        return load

    def empirical_reliability(self, level: float = 0.95, *, side: str = "two-sided") -> Estimate:
        """A check with no model: the share of pairs that survived, with its exact interval.

        Without pairs, it is the share of all the ways to pair a strength with a stress. Beside a
        specified role, it is the share of the sample that survives that.
        """
        return surviving_share(self.result, level, side)

    def summary(self, level: float = 0.95, *, interval: str | None = None) -> "pd.DataFrame":
        """A row for R, the failure probability and each parameter."""
        return tables.summary(self.result, level, interval)

    def dependence_sensitivity(
        self,
        taus: Sequence[float] | None = None,
        *,
        copula: CopulaChoice = "gaussian",
        level: float = 0.95,
        of: Of = None,
    ) -> "pd.DataFrame":
        """R at each assumed Kendall's tau, by default -0.6 to 0.6, with the margins as fitted.

        "studentt", "clayton90" and "gumbel270" put more weight where failures lie, at the same tau.
        A member, such as ``StudentT(rho=0, nu=8)``, gives its family and its constants.
        """
        return tables.dependence_sensitivity(self.result, copula, taus, level, of)

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The main results, in types that JSON can hold."""
        return tables.as_dict(self.flagged_result(), level)

    def save(self, path: PathLike) -> Path:
        """Write one netCDF file, which ``ssr.load`` opens. An earlier file survives a failure."""
        from bayes_ssr.views.storage import write_result

        return write_result(path, self.flagged_result(), self._tree)

    def report(
        self,
        path: PathLike,
        *,
        target: float | None = None,
        confidence: float = 0.95,
        of: Of = None,
        proof: float | None = None,
        title: str | None = None,
        part: str | None = None,
        author: str | None = None,
        date: str | datetime.date | None = None,
        units: str | None = None,
    ) -> Path:
        """Write one self-contained HTML page.

        With a ``target`` for R, it adds the decision, for what ``of`` and ``proof`` ask about.
        The other keywords head the page. ``units`` only labels the values, such as "MPa".
        """
        from bayes_ssr.views.report.page import Cover, write_report

        event, cover = event_of(of, proof), Cover(title, part, author, date, units)
        written = write_report(self.flagged_result(), path, target, confidence, event, cover)
        raise_warnings(() if target is None else target_concerns(target, confidence))
        return written

    def __repr__(self) -> str:
        return as_text(self.flagged_result())

    def _repr_html_(self) -> str:
        from bayes_ssr.views.report.templating import as_html

        return as_html(self.flagged_result())

    def flagged_result(self) -> Result:
        # With any changes that the caller has made to ``warnings``.
        if tuple(self.warnings) == self.result.warnings:
            return self.result
        return replace(self.result, stated_warnings=tuple(self.warnings))


class BayesianAnswers(Answers):
    result: Posterior

    @property
    def priors(self) -> dict[str, dict[str, Any]]:
        """The priors in force, defaults included, in the form that ``Model`` takes."""
        return tables.plain_priors(self.result.priors)

    @property
    def sampler(self) -> str:
        """The sampler that gave the draws: "nuts" or "importance"."""
        return self.result.sampler

    @property
    def log_evidence(self) -> float:
        """The log of the marginal likelihood, under the priors in force and in the data's unit."""
        return self.result.log_evidence

    @property
    def divergences(self) -> int:
        """The number of draws that diverged."""
        return self.result.divergences

    @property
    def idata(self) -> "xr.DataTree":
        """The draws for ArviZ.

        The posterior has R, failure_probability, reliability_index, log10_failure_probability and
        the parameters.
        """
        if self._tree is None:
            from bayes_ssr.views.trees import as_tree

            self._tree = as_tree(self.result)
        return self._tree

    @idata.setter
    def idata(self, tree: "xr.DataTree | None") -> None:
        if tree is not None and not hasattr(tree, "children"):
            raise InputError(f"idata must be an xarray DataTree, not a {type(tree).__name__}.")
        self._tree = tree

    def log_likelihood(self) -> "xr.DataArray":
        """The log-likelihood of each unit at each draw. It is also added to ``idata``."""
        from bayes_ssr.views.trees import with_log_likelihood

        return with_log_likelihood(self.result, self.idata)

    def complete_idata(self, seed: Seed = None) -> "xr.DataTree":
        """Add the log-likelihood, the log prior, and prior and predictive draws to ``idata``.

        It compiles nothing, and returns ``idata``. Predictive draws are censored, rounded and
        truncated as the data were, and ``observed_data`` gets one value for each unit to match.
        Units times draws may reach 50 million.
        """
        from bayes_ssr.views.predictive import complete

        complete(self.result, self.idata, generator(self.seed if seed is None else seed))
        return self.idata

    def loo(self) -> Any:
        """ArviZ's leave-one-out cross-validation, leaving out one unit at a time.

        Rows times draws may reach 100 million. Beyond a million units, the pointwise values are
        for one unit of each row.
        """
        from bayes_ssr.views.trees import leave_one_out

        return leave_one_out(self.result, self.idata)

    def probability_of_meeting(
        self, target: float, *, of: Of = None, proof: float | None = None
    ) -> float:
        """The posterior probability that R is at least the target."""
        chance = self.result.probability_of_meeting(target, event_of(of, proof))
        raise_warnings(target_concerns(target))
        return chance

    def required_factor(
        self, target: float, confidence: float = 0.95, *, of: Of = None, proof: float | None = None
    ) -> float:
        """The least multiple of the strength for which P(R >= target) reaches the confidence.

        Below 1, the part is stronger than it needs to be.
        """
        factor = decisions.required_factor(self.result, target, confidence, event_of(of, proof))
        raise_warnings(target_concerns(target, confidence))
        return factor

    def plan(
        self,
        target: float,
        confidence: float = 0.95,
        sizes: int | Iterable[int] = (10, 30, 100),
        *,
        of: Of = None,
        proof: float | None = None,
        role: str | None = None,
        simulations: int = 200,
        seed: Seed = None,
        progress: bool = True,
    ) -> "pd.DataFrame":
        """For each number of further tests, the chance that they will show the target is met.

        The columns are ``assurance``, its Monte Carlo error, and the ``limit`` that it nears with
        ever more tests. A test measures each role that has data, or only ``role``. It stops where
        the tests so far stopped, if that was one load.
        """
        plan = plans.plan_of(self.result, target, confidence, event_of(of, proof), role)
        table = plans.assurance(plan, sizes, simulations, seed, progress)
        raise_warnings([*target_concerns(target, confidence), *plans.plan_concerns(plan)])
        return table


class FrequentistAnswers(Answers):
    result: PointEstimate

    @property
    def raw_params(self) -> dict[str, float]:
        """``params``, but with tau inversion not clipped to the parameter's range."""
        return dict(self.result.raw_params)

    @property
    def on_bound(self) -> list[str]:
        """The parameters whose estimate is on an end of their range."""
        return self.result.on_bound

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate. For "sp" it is the copula's, at the ranks."""
        return self.result.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self.result.aic

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with n = ``data.n``."""
        return self.result.bic


def result_in(fit: object) -> Result:
    if not isinstance(fit, Answers):
        raise InputError(f"Expected a fit, from Model.fit or ssr.load, not {type(fit).__name__}.")
    return fit.result


def posterior_in(fit: object, purpose: str) -> Posterior:
    if not isinstance(fit, BayesianAnswers):
        raise InputError(f"{purpose} needs a Bayesian fit. Fit with method='bayes'.")
    return fit.result
