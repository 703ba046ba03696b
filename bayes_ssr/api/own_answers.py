"""What only a posterior answers, and what only a point estimate does."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bayes_ssr.api.fit import Answers
from bayes_ssr.diagnostics.assumptions import target_concerns
from bayes_ssr.output import tables
from bayes_ssr.probability.reliability.events import Of, event_of
from bayes_ssr.questions import design as decisions
from bayes_ssr.questions.plans import assurance as plans
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.utils.arguments import Seed, generator
from bayes_ssr.utils.concerns import raise_warnings
from bayes_ssr.utils.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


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
            from bayes_ssr.output.storage.arviz_groups import as_tree

            self._tree = as_tree(self.result)
        return self._tree

    @idata.setter
    def idata(self, tree: "xr.DataTree | None") -> None:
        if tree is not None and not hasattr(tree, "children"):
            raise InputError(f"idata must be an xarray DataTree, not a {type(tree).__name__}.")
        self._tree = tree

    def log_likelihood(self) -> "xr.DataArray":
        """The log-likelihood of each unit at each draw. It is also added to ``idata``."""
        from bayes_ssr.output.storage.arviz_groups import with_log_likelihood

        return with_log_likelihood(self.result, self.idata)

    def complete_idata(self, seed: Seed = None) -> "xr.DataTree":
        """Add the log-likelihood, the log prior, and prior and predictive draws to ``idata``.

        It compiles nothing, and returns ``idata``. Predictive draws are censored, rounded and
        truncated as the data were, and ``observed_data`` gets one value for each unit to match.
        Units times draws may reach 50 million.
        """
        from bayes_ssr.output.storage.predictive_groups import complete

        complete(self.result, self.idata, generator(self.seed if seed is None else seed))
        return self.idata

    def loo(self) -> Any:
        """ArviZ's leave-one-out cross-validation, leaving out one unit at a time.

        Rows times draws may reach 100 million. Beyond a million units, the pointwise values are
        for one unit of each row. With batches, each whole batch is a unit.
        """
        from bayes_ssr.output.storage.arviz_groups import leave_one_out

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
        simulations: int = plans.SIMULATIONS,
        seed: Seed = None,
        progress: bool = True,
    ) -> "pd.DataFrame":
        """For each number of further tests, the chance that they will show the target is met.

        The columns are ``assurance``, its Monte Carlo error, and the ``limit`` that it nears with
        ever more tests. A test measures each role that has data, or only ``role``. It stops where
        the tests so far stopped, if that was one load, and is made at any stated conditions.

        With batches, ``assurance`` is for ``new_batches`` of the size tested so far, and
        ``assurance_same_batches`` for more parts of the old ones.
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


def posterior_in(fit: object, purpose: str) -> Posterior:
    if not isinstance(fit, BayesianAnswers):
        raise InputError(f"{purpose} needs a Bayesian fit. Fit with method='bayes'.")
    return fit.result
