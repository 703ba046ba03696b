"""What every fit offers: its questions, its other scopes, and its output.

Each method is a short call. The work is in ``questions/``, and the words are in ``output/``.
"""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self, overload

import numpy as np

from bayes_ssr.api.joint import Joint, as_joint
from bayes_ssr.api.verdict import Details, Verdict
from bayes_ssr.data.data import Data
from bayes_ssr.diagnostics.concerns import with_concerns_carried
from bayes_ssr.diagnostics.model_free import surviving_share
from bayes_ssr.diagnostics.recording import event_concerns, period_concerns
from bayes_ssr.modelling.specification import CopulaChoice
from bayes_ssr.output import summaries
from bayes_ssr.output.answers.about_r import crossing_concerns
from bayes_ssr.output.answers.account import warnings_of
from bayes_ssr.output.phrases import goal_concerns
from bayes_ssr.output.reach import reach_text
from bayes_ssr.output.report.appendices import call_of
from bayes_ssr.output.report.fits import FitAccount
from bayes_ssr.output.warnings import without_repeats, worded
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.events import Event, Of, event_of
from bayes_ssr.questions import design, values
from bayes_ssr.questions.asking import Answer, Asked, Goal, goal_of
from bayes_ssr.questions.catalogue import prepared
from bayes_ssr.questions.conditions import (
    at_conditions,
    batch_share,
    in_batch,
    merged_conditions,
    solution_of,
)
from bayes_ssr.questions.options import lists_options
from bayes_ssr.questions.reliability import settled
from bayes_ssr.results.estimate import Estimate, Interval
from bayes_ssr.results.fitting import without_knowledge
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.results.weakest import WeakestLink
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import Concern, InputError, raise_warnings
from bayes_ssr.utils.files import PathLike, check_report_path

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayes_ssr.api.model import Model
    from bayes_ssr.output.curves import Curve


class Questioned[S: Source](Protocol):
    """A fit, or a limit state or a stacked posterior, which borrow some of a fit's methods."""

    @property
    def result(self) -> S: ...


def asked_event(source: Source, of: Of, proof: float | None) -> Event:
    """The event that a user's arguments mean, with a warning for any doubt about it."""
    event = event_of(of, proof)
    raise_warnings(map(worded, event_concerns(source, event)))
    return event


def asked_goal(
    source: Source, target: float, confidence: float, of: Of, proof: float | None
) -> Goal:
    """The same for a goal."""
    goal = goal_of(target, confidence, asked_event(source, of, proof))
    raise_warnings(goal_concerns(goal))
    return goal


class Fit:
    """The result of ``Model.fit``.

    Intervals are 95% unless asked otherwise, and ``side="lower"`` or ``"upper"`` gives a one-sided
    bound. For a posterior, ``interval`` is "equal-tailed", the plain quantiles of the draws; "hdi",
    the shortest interval; or "robust", an average's default, which allows for the worst family
    that the data do not rule out. For a frequentist fit, it is "profile"; "wald" (observed
    information, or the sandwich for a two-stage method); "bootstrap" or "bca", which resample the
    units; or "parametric", which simulates from the fit.

    Attributes:
        method: The name of the method.
        seed: The seed of its random numbers.
    """

    def __init__(self, result: Result, tree: "xr.DataTree | None" = None) -> None:
        self.result, self.method, self.seed = result, result.method, result.seed
        self._tree = tree

    @cached_property
    def model(self) -> "Model":
        """The model that was fitted. Without pairs, its copula is independence."""
        from bayes_ssr.api.model import as_model  # A model makes fits, so it imports this module.

        return as_model(self.result.model)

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
        self.result.require()
        joint = self.result.joint
        if joint.new_batch_roles and not isinstance(joint.copula, Independence):
            raise InputError("The copula holds within a batch. Use fit.in_batch(label).joint.")
        return as_joint(joint)

    @property
    def converged(self) -> bool:
        """Whether the sampler or the optimiser passed its checks."""
        return self.result.converged

    @property
    def concerns(self) -> list[Concern]:
        """What an analyst would flag. Each has a ``kind``, a ``finding`` and a ``remedy``."""
        return warnings_of(self.flagged_result())

    @cached_property
    def warnings(self) -> list[str]:
        """The concerns as text, each with what to do. Any that you add are saved and reported."""
        return [concern.text() for concern in warnings_of(self.result)]

    @property
    def reach(self) -> str:
        """How far the answer reaches beyond the data, in words."""
        return reach_text(self.result)

    @cached_property
    def versions(self) -> dict[str, str]:
        """The versions of the software that made the fit."""
        return dict(self.result.versions)

    # R, and whether it meets a target.

    def reliability(
        self: Questioned[Source],
        level: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """R = P(stress < strength), with its interval.

        Args:
            level: The probability or the confidence of the interval.
            of: An ordered stress such as ``Maximum(50)``, or a ``System``. By default, R is for one
                part under one load.
            proof: A proof load. R is then for parts that have survived it.
            side: "two-sided", or "lower" or "upper" for a bound.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            R and its interval.

        Raises:
            InputError: If the fit is of one sample, or depends on conditions that are not stated.

        Example:
            >>> import bayes_ssr as ssr
            >>> model = ssr.Model(strength="lindley", stress="lindley", copula="fgm")
            >>> model.fit(ssr.datasets.load("kidney"), "mle").reliability()
            R = 0.512 (95% equal-tailed profile-likelihood interval 0.376 to 0.645)
        """
        return self.result.reliability(
            asked_event(self.result, of, proof), Interval(level, side, interval)
        )

    def failure_probability(
        self: Questioned[Source],
        level: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """1 - R, to full relative accuracy however small it is.

        Args:
            level: The probability or the confidence of the interval.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.
            side: "two-sided", or "lower" or "upper" for a bound.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            The failure probability and its interval. For a posterior, its ``mean`` is the chance
            that a new part fails.

        Raises:
            InputError: If the fit is of one sample, or depends on conditions that are not stated.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.Model(strength="normal", stress=440).fit(data, "mle")
            >>> round(fit.failure_probability(side="upper").upper, 2)
            0.05
        """
        return self.result.failure_probability(
            asked_event(self.result, of, proof), Interval(level, side, interval)
        )

    def reliability_index(
        self: Questioned[Source],
        level: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """Beta, the standard normal quantile of R.

        Args:
            level: The probability or the confidence of the interval.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.
            side: "two-sided", or "lower" or "upper" for a bound.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            The index and its interval.

        Raises:
            InputError: If the fit is of one sample, or depends on conditions that are not stated.
        """
        return self.result.reliability_index(
            asked_event(self.result, of, proof), Interval(level, side, interval)
        )

    def verdict(
        self: Questioned[Source],
        target: float,
        confidence: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
    ) -> Verdict:
        """Whether R is shown to meet a target, as the command says it.

        The target is met if R's lower bound reaches it, and no check objects. If the luck of a
        posterior's draws could decide that, more are drawn first.

        Args:
            target: The value that R must reach.
            confidence: How sure of that you must be.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.

        Returns:
            The verdict, with ``met``, ``bound`` and ``objections``.

        Raises:
            InputError: If the fit is of one sample, or depends on conditions that are not stated.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.average(data, stress=400, seed=1, progress=False)
            >>> fit.verdict(0.9).met, fit.verdict(0.99999).met
            (True, False)
        """
        goal = asked_goal(self.result, target, confidence, of, proof)
        return Verdict(settled(self.result, goal), goal)

    # The values of one role.

    def quantile(
        self: Questioned[Source],
        role: str,
        p: float,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """The value that a given share of the strengths, or of the stresses, lies below.

        Args:
            role: "strength" or "stress".
            p: The share below it.
            level: The probability or the confidence of the interval.
            side: "two-sided", or "lower" or "upper" for a bound.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            The quantile and its interval. Its ``value`` is an estimate, which is too high as often
            as it is too low, and so is no value to design with.

        Raises:
            InputError: If the fit lacks that role, or depends on conditions that are not stated.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.Model(strength="normal").fit(data, "mle")
            >>> round(fit.quantile("strength", 0.5).value, 2)
            499.25
        """
        return values.quantile(self.result, role, p, Interval(level, side, interval))

    def basis(self: Questioned[Source], which: str = "B", *, interval: str | None = None) -> float:
        """A basis value, as CMH-17 and MMPDS define it.

        Args:
            which: "B" for the strength that 90% of parts exceed, and "A" for 99%.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            The lower bound of that strength, with 95% confidence.

        Raises:
            InputError: If the fit has no strength, or depends on conditions that are not stated.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.average(data, seed=1, progress=False)
            >>> fit.basis("A") < fit.basis("B") < 467
            True
        """
        return values.basis(self.result, which, interval)

    def tolerance_limit(
        self: Questioned[Source],
        share: float,
        confidence: float = 0.95,
        *,
        role: str | None = None,
        interval: str | None = None,
    ) -> float:
        """The value that a share of the strengths lies above, or of the stresses below.

        Args:
            share: The share on the safe side of it. With 0.90, it is the B-basis.
            confidence: How sure of that you must be.
            role: "strength" or "stress". By default, the strength, unless only loads were measured.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            The one-sided tolerance limit.

        Raises:
            InputError: If the fit lacks that role, or depends on conditions that are not stated.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.Model(strength="normal").fit(data, "mle")
            >>> fit.tolerance_limit(0.90) == fit.basis("B") < fit.tolerance_limit(0.90, 0.75)
            True
        """
        return values.tolerance_limit(self.result, share, confidence, role, interval)

    @overload
    def return_level(
        self: Questioned[Source], period: float, level: float = ..., **options: Any
    ) -> Estimate: ...

    @overload
    def return_level(
        self: Questioned[Source], period: Iterable[float], level: float = ..., **options: Any
    ) -> list[Estimate]: ...

    def return_level(  # type: ignore[misc]
        self: Questioned[Source],
        period: float | Iterable[float],
        level: float = 0.95,
        *,
        rate: float | None = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate | list[Estimate]:
        """The stress that is exceeded once in a period.

        Args:
            period: The return period, or several. For annual maxima, it is in years.
            level: The probability or the confidence of the interval.
            rate: How many loads like those recorded come in a unit of the period, such as peaks in
                a year. By default, the period is a number of loads.
            side: "two-sided", or "lower" or "upper" for a bound.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            The return level and its interval or, for several periods, a list of them.

        Raises:
            InputError: If the fit has no stress, or the period holds at most one load.
        """
        how = Interval(level, side, interval)
        raise_warnings(map(worded, period_concerns(self.result) if rate is None else ()))
        if isinstance(period, Iterable) and not isinstance(period, str) and np.iterable(period):
            return [values.return_level(self.result, each, rate, how) for each in period]
        return values.return_level(self.result, finite_number("period", period), rate, how)

    def predictive_quantile(self, role: str, p: float, *, interval: str | None = None) -> float:
        """The value that a new part's strength, or a new load, lies below with a given chance.

        EN 1990, Annex D, defines its characteristic value as a prediction at 0.05, and its design
        value as one at 0.001. A report with ``predictive=`` gives the standard's own figures too.

        Args:
            role: "strength" or "stress".
            p: The chance, which allows for not knowing the parameters or the family.
            interval: For an average, "equal-tailed" gives the plain posterior's prediction, in
                place of one that allows for the worst family.

        Returns:
            The quantile of the posterior predictive distribution.

        Raises:
            InputError: If the fit is not Bayesian, lacks that role, or needs conditions.

        Example:
            >>> import bayes_ssr as ssr
            >>> cores = ssr.Data(strength=[31.2, 36.8, 28.9, 34.5, 33.1])
            >>> model = ssr.Model(strength="lognormal")
            >>> fit = model.fit(cores, sampler="importance", seed=1, progress=False)
            >>> round(fit.predictive_quantile("strength", 0.05))
            26
        """
        return values.predictive_quantile(self.result, role, p, interval)

    # What would just meet a target.

    def design_value(
        self,
        target: float,
        confidence: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
        interval: str | None = None,
    ) -> float:
        """The load that the parts may carry, or the strength that the loads call for.

        Args:
            target: The value that R must reach.
            confidence: How sure of that you must be.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            The value of the constant or absent role at which R just meets the target.

        Raises:
            InputError: If both roles vary.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.Model(strength="normal").fit(data, "mle")
            >>> round(fit.design_value(0.9), 1) == round(fit.basis("B"), 1)
            True
        """
        goal = asked_goal(self.result, target, confidence, of, proof)
        return design.design_value(self.result, goal, interval)

    def proof_loss(
        self: Questioned[Source],
        proof: float,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """The share of parts that a proof load destroys.

        Args:
            proof: The proof load.
            level: The probability or the confidence of the interval.
            side: "two-sided", or "lower" or "upper" for a bound.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            The share and its interval.

        Raises:
            InputError: If the fit has no strength, or depends on conditions that are not stated.
        """
        return design.proof_loss(self.result, proof, Interval(level, side, interval))

    def required_proof(
        self: Questioned[Source], target: float, confidence: float = 0.95, *, of: Of = None
    ) -> float:
        """The least proof load after which R meets the target.

        Args:
            target: The value that R must reach, for the parts that pass.
            confidence: How sure of that you must be.
            of: An ordered stress or a system, as for ``reliability``.

        Returns:
            The load, or 0 if none is needed.

        Raises:
            InputError: If no proof load will do, or the fit has no R.
        """
        goal = asked_goal(self.result, target, confidence, of, None)
        return design.required_proof(self.result, goal)

    def solve(
        self,
        name: str,
        target: float,
        confidence: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
        at: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> float:
        """The value of a condition at which R's bound just meets a target.

        It warns if that value lies beyond the tests, if the bound crosses the target elsewhere too,
        or if a check objects to the fit there.

        Args:
            name: The covariate to solve for.
            target: The value that R must reach.
            confidence: How sure of that you must be.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.
            at: The value of each other covariate, unless the fit has them from ``at`` already.
            **more: The same, as keywords.

        Returns:
            The value. Of several, it is the one nearest to the middle of the tests.

        Raises:
            InputError: If the bound never crosses the target, or the fit has no R.

        Example:
            >>> import bayes_ssr as ssr
            >>> temps = {"temp": [20, 20, 20, 60, 60, 60]}
            >>> data = ssr.Data(strength=[512, 498, 505, 471, 462, 480], covariates=temps)
            >>> fit = ssr.Model(strength="normal", stress=470, strength_by="temp").fit(data, "mle")
            >>> round(fit.solve("temp", target=0.9, confidence=0.9))
            44
        """
        goal = asked_goal(self.result, target, confidence, of, proof)
        found = solution_of(self.result, name, goal, merged_conditions(at, more))
        there = at_conditions(self.result, found.conditions)
        known = warnings_of(self.result)
        new = (concern for concern in warnings_of(there) if concern not in known)
        raise_warnings([*crossing_concerns(found), *new])
        return found.value

    # Other scopes, and other data.

    def at(self, conditions: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """The fit at stated conditions, which answers every question. Nothing is sampled again.

        Args:
            conditions: The value of each covariate, for names that cannot be keywords.
            **more: The same, as keywords.

        Returns:
            A fit of the same kind, with the warnings that hold at those conditions.

        Raises:
            InputError: If a covariate is missing or unknown, or a label was not tested.

        Example:
            >>> import bayes_ssr as ssr
            >>> temps = {"temp": [20, 20, 20, 60, 60, 60]}
            >>> data = ssr.Data(strength=[512, 498, 505, 471, 462, 480], covariates=temps)
            >>> fit = ssr.Model(strength="normal", strength_by="temp").fit(data, "mle")
            >>> round(fit.at(temp=40).quantile("strength", 0.5).value, 1)
            488.0
        """
        fit = self._in_scope(at_conditions(self.result, merged_conditions(conditions, more)))
        raise_warnings(sentence for sentence in fit.warnings if sentence not in self.warnings)
        return fit

    def curve(
        self,
        conditions: Mapping[str, Any] | None = None,
        /,
        *,
        level: float = 0.95,
        of: Of = None,
        proof: float | None = None,
        quantile: float | None = None,
        confidence: float | None = None,
        **more: Any,
    ) -> "Curve":
        """A table of answers, with a row for each mix of the conditions that are listed.

        With nothing listed, it takes the tested labels, or a grid over the tested range.

        Args:
            conditions: A value or a list for each covariate, for names that cannot be keywords.
            level: The probability or the confidence of the intervals.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.
            quantile: A share, such as 0.1, for a design curve. It adds that quantile's estimate as
                the column "quantile", and its bound toward failure as "limit".
            confidence: That of the limit. By default, it is ``level``.
            **more: The conditions, as keywords.

        Returns:
            R and the failure probability with their limits or, for one sample, the median with
            basis values or a return level. Its ``plot()`` draws it.

        Raises:
            InputError: If the fit has no formula, or a covariate is missing or unknown.

        Example:
            >>> import bayes_ssr as ssr
            >>> temps = {"temp": [20, 20, 20, 60, 60, 60]}
            >>> data = ssr.Data(strength=[512, 498, 505, 471, 462, 480], covariates=temps)
            >>> fit = ssr.Model(strength="normal", strength_by="temp").fit(data, "mle")
            >>> fit.curve(temp=[20, 60], quantile=0.1)["quantile"].round().tolist()
            [497.0, 463.0]
        """
        from bayes_ssr.output.curves import curve

        given = merged_conditions(conditions, more)
        own = {"quantile": quantile, "confidence": confidence}
        for name in own.keys() & self.result.scope.tested.keys() - given.keys():
            given[name], own[name] = own[name], None  # A covariate has that name.
        event, confidence = asked_event(self.result, of, proof), own.pop("confidence")
        return curve(
            self.result, given, Asked(event=event, level=level, confidence=confidence, further=own)
        )

    def in_batch(self, label: object, *, role: str | None = None) -> Self:
        """The fit for more parts of a batch that was tested, and not for a new batch.

        Args:
            label: The batch's label.
            role: "strength" or "stress", if both have batches.

        Returns:
            A fit of the same kind, with the warnings that hold for that batch.

        Raises:
            InputError: If the fit has no batches, or none with that label.
        """
        fit = self._in_scope(in_batch(self.result, label, role))
        raise_warnings(sentence for sentence in fit.warnings if sentence not in self.warnings)
        return fit

    def without_knowledge(self) -> Self:
        """The same fit from the data alone, with no prior or fixed value that you gave a role.

        A posterior is found by importance sampling.

        Returns:
            A fit of the same kind, at the same conditions.

        Raises:
            InputError: If the data alone are too few for a fit.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467])
            >>> known = {"strength_cv": (0.03, 0.06)}
            >>> fit = ssr.average(data, priors=known, seed=1, progress=False)
            >>> fit.basis("A") > 1.1 * fit.without_knowledge().basis("A")
            True
        """
        alone = without_knowledge(self.result)
        if alone is None:
            raise InputError("Without what was stated, these data are too few for a fit.")
        return type(self)(alone)

    @property
    def batches(self) -> "pd.DataFrame":
        """Each batch's size and effect on the median, in the data's unit, with a 95% interval."""
        from bayes_ssr.output.curves import batch_table

        return batch_table(self.result)

    def batch_share(self, level: float = 0.95, *, role: str | None = None) -> Estimate:
        """The share of the variance that lies between batches, in logs for a positive family.

        Args:
            level: The probability or the confidence of the interval.
            role: "strength" or "stress", if both have batches.

        Returns:
            The share and its interval.

        Raises:
            InputError: If the fit has no batches.
        """
        return batch_share(self.result, role, level)

    # The parameters, and checks.

    def parameter(
        self,
        name: str,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """A parameter, a moment, Kendall's tau or any formula of those, with its interval.

        An average answers over all its candidates, for what they share. A parameter of its
        heaviest model alone can be asked for by itself, but not in a formula.

        Args:
            name: One of the keys of ``params``; "strength_mean", "strength_sd", "strength_cv" or
                a twin for the stress; "kendall_tau" or "spearman_rho"; or arithmetic on them, such
                as "strength_mean - stress_mean". There, a name with brackets goes in backticks.
            level: The probability or the confidence of the interval.
            side: "two-sided", or "lower" or "upper" for a bound.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            The quantity and its interval. A moment is that at any stated conditions.

        Raises:
            InputError: If a name is unknown, or the formula is undefined for this fit.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.Model(strength="normal").fit(data, "mle")
            >>> round(fit.parameter("strength_mean - 3*strength_sd").value)
            439
        """
        return self.result.formula(str(name), Interval(level, side, interval))

    def empirical_reliability(self, level: float = 0.95, *, side: str = "two-sided") -> Estimate:
        """A check with no model: the share of pairs that survived, with its exact interval.

        Without pairs, it is the share of all the ways to pair a strength with a stress. Beside a
        specified role, it is the share of the sample that survives that.

        Args:
            level: The confidence of the interval.
            side: "two-sided", or "lower" or "upper" for a bound.

        Returns:
            The share and its interval.

        Raises:
            InputError: If censoring or truncation hides which units survived.
        """
        return surviving_share(self.result, level, side)

    def summary(self, level: float = 0.95, *, interval: str | None = None) -> "pd.DataFrame":
        """R, the failure probability and the parameters, in one table.

        Args:
            level: The probability or the confidence of the intervals.
            interval: The kind of interval, if not the fit's usual one. ``Fit`` lists them.

        Returns:
            A row for each, with its estimate, its interval, and any diagnostics of the sampler.
            The column "sd" has the posterior's standard deviation, or the standard error.

        Raises:
            InputError: If the method has no such interval.
        """
        return summaries.summary(self.result, Interval(level, method=interval))

    def dependence_sensitivity(
        self,
        taus: Sequence[float] | None = None,
        *,
        copula: CopulaChoice = "gaussian",
        level: float = 0.95,
        of: Of = None,
    ) -> "pd.DataFrame":
        """R if the dependence were otherwise, with the two distributions as they were fitted.

        Args:
            taus: The values of Kendall's tau to assume. By default, they run from -0.6 to 0.6.
            copula: The family to assume. "studentt", "clayton90" and "gumbel270" put more weight
                where failures lie. A member, such as ``StudentT(rho=0, nu=8)``, gives its
                constants.
            level: The probability or the confidence of the intervals.
            of: An ordered stress or a system, as for ``reliability``.

        Returns:
            A row for each tau, with R and the failure probability and their limits.

        Raises:
            InputError: If the copula cannot reach a tau, or the fit has no R.
        """
        return summaries.dependence_sensitivity(self.result, copula, taus, level, of)

    # Output.

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The main results, in types that JSON can hold.

        Args:
            level: The probability or the confidence of the intervals.

        Returns:
            What the command prints as JSON.
        """
        result = self.flagged_result()
        # R is among the facts of every fit, and what is said beside it is costly.
        answers: list[Answer] | None = [] if result.has_r else None
        asked = Asked(level=level, shows_parameters=True)
        return FitAccount(result, asked, answers).to_dict("python")

    def details(self) -> Details:
        """All that the fit has to say.

        Returns:
            Text with the answer, its assumptions, parameters, priors, weights and diagnostics.
        """
        return Details(self.flagged_result())

    def save(self, path: PathLike) -> Path:
        """Write one netCDF file, which ``ssr.load`` opens. An earlier file survives a failure.

        Args:
            path: The file to write.

        Returns:
            Its path.

        Raises:
            InputError: If the file cannot be written.
        """
        from bayes_ssr.output.saved_fits import write_result

        return write_result(path, self.flagged_result(), self._tree)

    @lists_options
    def report(
        self,
        path: PathLike,
        *,
        target: float | None = None,
        confidence: float | None = None,
        of: Of = None,
        proof: float | None = None,
        title: str | None = None,
        part: str | None = None,
        author: str | None = None,
        date: str | datetime.date | None = None,
        units: str | None = None,
        **further: Any,
    ) -> Path:
        """Write one self-contained HTML page, whose first sheet is all that a reviewer needs.

        Args:
            path: The file to write, which ends in .html.
            target: A value that R must reach. It adds the verdict.
            confidence: That of the verdict, and of the bound of a ``quantile``. By default, 0.95.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.
            title: The page's title.
            part: The part that was tested.
            author: Who did the analysis.
            date: The date, as you want it written.
            units: The unit of the values, such as "MPa". It is only a label.
            **further: The further questions of ``bayes-ssr fit``, such as ``quantile=0.1``,
                ``return_periods=[50, 100]``, ``required_proof=True`` or ``plan=[10, 30]``.

        Returns:
            The file's path.

        Raises:
            InputError: If the file cannot be written, or the fit cannot answer what is asked.
        """
        from bayes_ssr.output.report.page import write_report
        from bayes_ssr.output.report.templating import Cover

        check_report_path(path)
        event, given = event_of(of, proof), self.flagged_result()
        asked = Asked(event=event, target=target, confidence=confidence, further=further)
        account = FitAccount(prepared(given, asked, {}).labelled(units), asked)
        written = write_report(account, path, Cover(call_of(given), title, part, author, date))
        raise_warnings(account.concerns_about_answers())
        return written

    def __repr__(self) -> str:
        return FitAccount(self.flagged_result(), Asked()).text("python")

    def _repr_html_(self) -> str:
        return FitAccount(self.flagged_result(), Asked()).html()

    def flagged_result(self) -> Result:
        # The result, with any changes that the caller has made to the list of ``warnings``.
        own = {concern.text(): concern for concern in warnings_of(self.result)}
        if self.warnings == list(own):
            return self.result
        stated = (own.get(text) or Concern("added_by_user", str(text)) for text in self.warnings)
        return replace(self.result, stated_concerns=tuple(stated))

    def _in_scope(self, result: Result) -> Self:
        return type(self)(without_repeats(with_concerns_carried(self.flagged_result(), result)))


def result_in(fit: object) -> Result:
    if isinstance(getattr(fit, "result", None), WeakestLink):
        raise InputError(
            "That is for one fit, and not for a part with modes. Give one of the fits in "
            "part.modes, or plot the whole with ssr.plots.modes."
        )
    if not isinstance(fit, Fit):
        raise InputError(f"Expected a fit, from Model.fit or ssr.load, not {type(fit).__name__}.")
    return fit.result
