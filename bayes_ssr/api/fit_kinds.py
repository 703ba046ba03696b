"""What only a posterior answers, and what only a point estimate does."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NoReturn

from bayes_ssr.api.fit import Fit, Questioned, asked_goal
from bayes_ssr.output import summaries
from bayes_ssr.output.answers.about_design import plan_concerns
from bayes_ssr.probability.events import Of
from bayes_ssr.questions import design
from bayes_ssr.questions.assurance import SIMULATIONS, assurance_of, plan_of
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.source import Sampled
from bayes_ssr.utils.arguments import Seed, generator
from bayes_ssr.utils.errors import InputError, raise_warnings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class BayesianFit(Fit):
    """A posterior, from NUTS or from importance sampling. Point estimates are posterior medians."""

    result: Posterior

    @property
    def priors(self) -> dict[str, dict[str, Any]]:
        """The priors in force, defaults included, in the form that ``Model`` takes."""
        self.result.require_priors("fit.priors")
        return summaries.plain_priors(self.result.priors)

    @property
    def sampler(self) -> str:
        """The sampler that gave the draws: "nuts", "importance", or "trace" for ``from_trace``."""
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
            from bayes_ssr.output.arviz_groups import as_tree

            self._tree = as_tree(self.result)
        return self._tree

    @idata.setter
    def idata(self, tree: "xr.DataTree | None") -> None:
        if tree is not None and not hasattr(tree, "children"):
            raise InputError(f"idata must be an xarray DataTree, not a {type(tree).__name__}.")
        self._tree = tree

    def probability_of_meeting(
        self: Questioned[Sampled],
        target: float,
        *,
        of: Of = None,
        proof: float | None = None,
        interval: str | None = None,
    ) -> float:
        """The posterior probability that R is at least the target.

        For an average it allows for the worst family, so it is the greatest confidence with which
        the bound meets the target. It takes the fit on trust. ``verdict`` also holds the fit
        against the data.

        Args:
            target: The value that R must reach.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.
            interval: "equal-tailed" gives the plain share of the draws that meet the target.

        Returns:
            The probability.

        Raises:
            InputError: If the target is not between 0 and 1, or the fit has no R.
        """
        goal = asked_goal(self.result, target, 0.95, of, proof)
        return self.result.probability_of_meeting(goal.target, goal.event, interval)

    def required_factor(
        self: Questioned[Sampled],
        target: float,
        confidence: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
    ) -> float:
        """The least multiple of the strength at which R meets the target.

        Args:
            target: The value that R must reach.
            confidence: The posterior probability with which it must do so.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.

        Returns:
            The factor. Below 1, the part is stronger than it needs to be. It is never so low that
            the target is met only because a proof destroys most of the parts.

        Raises:
            InputError: If no multiple will do, or the fit has no R.
        """
        goal = asked_goal(self.result, target, confidence, of, proof)
        return design.required_factor(self.result, goal)

    def plan(
        self,
        target: float,
        confidence: float = 0.95,
        sizes: int | Iterable[int] = (10, 30, 100),
        *,
        of: Of = None,
        proof: float | None = None,
        role: str | None = None,
        simulations: int = SIMULATIONS,
        seed: Seed = None,
        progress: bool = True,
    ) -> "pd.DataFrame":
        """For each number of further tests, the chance that they will show the target is met.

        The further tests are stopped, inspected or rounded as those so far were, and are made at
        any stated conditions.

        Args:
            target: The value that R must reach.
            confidence: The posterior probability with which it must do so.
            sizes: The numbers of further tests.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.
            role: The one role that a test measures. By default, it is each role that has data.
            simulations: How many test programmes to simulate.
            seed: The seed of the simulation. By default, it is the fit's.
            progress: Whether to show progress.

        Returns:
            A row for each size, with the ``assurance``, its Monte Carlo error, and the ``limit``
            that it nears with ever more tests. With batches, ``assurance`` is for ``new_batches``
            of the size tested so far, and ``assurance_same_batches`` for more parts of the old.

        Raises:
            InputError: If the fit has no R, is for a tested batch, or the role is specified.
        """
        plan = plan_of(self.result, asked_goal(self.result, target, confidence, of, proof), role)
        found = assurance_of(plan, sizes, simulations, seed, progress)
        raise_warnings(plan_concerns(found))
        return found.table

    def log_likelihood(self) -> "xr.DataArray":
        """The log-likelihood of each unit at each draw, which is also added to ``idata``.

        Returns:
            An array of shape (chain, draw, unit). With batches, each whole batch is a unit.

        Raises:
            InputError: If units times draws pass 100 million.
        """
        from bayes_ssr.output.arviz_groups import with_log_likelihood

        return with_log_likelihood(self.result, self.idata)

    def complete_idata(self, seed: Seed = None) -> "xr.DataTree":
        """Add the log-likelihood, the log prior, and prior and predictive draws to ``idata``.

        It compiles nothing. Predictive draws are censored, rounded and truncated as the data were,
        and ``observed_data`` gets one value for each unit to match.

        Args:
            seed: The seed of the random numbers. By default, it is the fit's.

        Returns:
            ``idata`` itself.

        Raises:
            InputError: If units times draws pass 50 million, or the fit has batches.
        """
        from bayes_ssr.output.arviz_groups import complete

        complete(self.result, self.idata, generator(self.seed if seed is None else seed))
        return self.idata

    def loo(self) -> Any:
        """ArviZ's leave-one-out cross-validation, leaving out one unit at a time.

        With batches, each whole batch is a unit.

        Returns:
            ArviZ's ``ELPDData``. Beyond a million units, the pointwise values are for one unit of
            each row.

        Raises:
            InputError: If rows times draws pass 100 million.
        """
        from bayes_ssr.output.arviz_groups import leave_one_out

        return leave_one_out(self.result, self.idata)


class FrequentistFit(Fit):
    """The result of any method but "bayes". Intervals are worked out when asked for.

    The default interval is the profile for "mle", and for "mps" without a copula. For the others
    it is the sandwich, except that they turn to the profile when an estimate is on a bound, and
    "sp" bootstraps R.
    """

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
    def covariance(self) -> "pd.DataFrame":
        """The estimates' covariance, by parameter.

        It is the inverse of the observed information, or the sandwich for a two-stage method.
        """
        return summaries.covariance(self.result)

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

    if not TYPE_CHECKING:  # A type checker would take it to mean that any attribute exists.

        def __getattr__(self, name: str) -> Any:
            if not name.startswith("_") and hasattr(BayesianFit, name):
                raise AttributeError(f"{name} needs a posterior. Fit with method='bayes'.")
            return object.__getattribute__(self, name)


def refusing(name: str, error: InputError) -> Callable[..., NoReturn]:
    """What stands in for a method of ``BayesianFit`` that a result lacks, and says why."""
    if not callable(getattr(BayesianFit, name)):
        raise AttributeError(str(error))

    def refuse(*arguments: object, **keywords: object) -> NoReturn:
        raise error

    return refuse


def posterior_in(fit: object, purpose: str) -> Posterior:
    if isinstance(result := getattr(fit, "result", None), PassFail):
        raise result.no_posterior(purpose)
    if not isinstance(fit, BayesianFit):
        raise InputError(f"{purpose} needs a Bayesian fit. Fit with method='bayes'.")
    return fit.result
