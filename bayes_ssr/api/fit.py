"""The questions that a fit answers. Each is handed to its result, or to a view of it."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bayes_ssr.api.details import Details
from bayes_ssr.api.joint import Joint, as_joint
from bayes_ssr.data.data import Data
from bayes_ssr.diagnostics.assumptions import target_concerns
from bayes_ssr.diagnostics.model_free import surviving_share
from bayes_ssr.diagnostics.reach import reach_text
from bayes_ssr.modelling.model.specification import CopulaChoice
from bayes_ssr.output import tables
from bayes_ssr.output.report.answers import Asked, answers_to
from bayes_ssr.output.report.calls import call_of
from bayes_ssr.output.report.text import as_text
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.reliability.events import Of, event_of
from bayes_ssr.questions import conditions as scopes
from bayes_ssr.questions import design as decisions
from bayes_ssr.questions import values as margins
from bayes_ssr.questions.verdict import settled
from bayes_ssr.results.estimate import Estimate
from bayes_ssr.results.result import Result
from bayes_ssr.utils.concerns import raise_warnings
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.files import PathLike, check_report_path

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayes_ssr.output.curves import Curve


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
        self.result.require_conditions()
        joint = self.result.joint
        if joint.new_batch_roles and not isinstance(joint.copula, Independence):
            raise InputError("The copula holds within a batch. Use fit.in_batch(label).joint.")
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

    def at(self, conditions: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """The fit at these values of its covariates, which answers every question."""
        fit = type(self)(scopes.at(self.flagged_result(), _merged(conditions, more)))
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
        **more: Any,
    ) -> "Curve":
        """R and the failure probability, with limits, at each mix of the values that are listed.

        For one sample it has the median, with basis values or a return level. ``.plot()`` draws it.
        """
        from bayes_ssr.output.curves import curve

        return curve(self.result, _merged(conditions, more), event_of(of, proof), level)

    def in_batch(self, label: object, *, role: str | None = None) -> Self:
        """The fit for more parts of a batch that was tested, and not for a new batch."""
        return type(self)(scopes.in_batch(self.flagged_result(), label, role))

    @property
    def batches(self) -> "pd.DataFrame":
        """Each batch's size and effect on the median, in the data's unit, with a 95% interval."""
        from bayes_ssr.output.curves import batches

        return batches(self.result)

    def batch_share(self, level: float = 0.95, *, role: str | None = None) -> Estimate:
        """The share of the variance that lies between batches, in logs for a positive family."""
        return scopes.batch_share(self.result, role, level)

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

    def basis(self, which: str = "B", *, interval: str | None = None) -> float:
        """The strength that 90% ("B") or 99% ("A") of parts exceed, with 95% confidence."""
        return margins.basis(self.result, which, interval)

    def return_level(
        self,
        period: float,
        level: float = 0.95,
        *,
        rate: float = 1.0,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """The stress that is exceeded once in ``period``, if each holds ``rate`` loads.

        For annual maxima, the period is in years. For peaks, the rate is their number in a year.
        """
        return margins.return_level(self.result, period, rate, (level, side, interval))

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

        One role must be constant or absent. At this value of it, R just meets the target.
        """
        value = margins.design_value(self.result, target, confidence, event_of(of, proof), interval)
        raise_warnings(target_concerns(target, confidence))
        return value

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
        result = self.flagged_result()
        more = answers_to(result, Asked(level=level)).plain if not result.has_r else {}
        return tables.as_dict(result, level) | more

    def details(self) -> Details:
        """The answer with its assumptions, parameters, priors, weights and diagnostics."""
        return Details(self.flagged_result())

    def save(self, path: PathLike) -> Path:
        """Write one netCDF file, which ``ssr.load`` opens. An earlier file survives a failure."""
        from bayes_ssr.output.storage.netcdf import write_result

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
        quantile: float | None = None,
        return_periods: Sequence[float] = (),
        required_proof: bool = False,
        plan: Sequence[int] = (),
    ) -> Path:
        """Write one self-contained HTML page.

        With a ``target`` for R, it adds the decision, for what ``of`` and ``proof`` ask about.
        The next keywords head the page. ``units`` only labels the values, such as "MPa". The last
        four add those answers, where ``plan`` has the numbers of further tests.
        """
        from bayes_ssr.output.report.page import Cover, write_report

        check_report_path(path)
        event = event_of(of, proof)
        more = quantile, tuple(return_periods), tuple(plan), required_proof
        asked, given = Asked(event, target, confidence, 0.95, *more), self.flagged_result()
        result = settled(given, target, confidence, event).labelled(units)
        cover = Cover(call_of(given), title, part, author, date)
        written = write_report(result, path, asked, answers_to(result, asked), cover)
        raise_warnings(() if target is None else target_concerns(target, confidence))
        return written

    def __repr__(self) -> str:
        result = self.flagged_result()
        answers = answers_to(result, Asked())
        return as_text(
            result, Asked(), answers, with_parameters=not result.averaged or result.needs_conditions
        )

    def _repr_html_(self) -> str:
        from bayes_ssr.output.report.templating import as_html

        return as_html(self.flagged_result())

    def flagged_result(self) -> Result:
        # With any changes that the caller has made to ``warnings``.
        if tuple(self.warnings) == self.result.warnings:
            return self.result
        return replace(self.result, stated_warnings=tuple(self.warnings))


def _merged(conditions: object, more: Mapping[str, Any]) -> dict[str, Any]:
    if conditions is not None and not hasattr(conditions, "items"):
        raise InputError('Give conditions by name, as in at(temp=130) or at({"Temp (C)": 130}).')
    return {**dict(() if conditions is None else conditions.items()), **more}


def result_in(fit: object) -> Result:
    if not isinstance(fit, Answers):
        raise InputError(f"Expected a fit, from Model.fit or ssr.load, not {type(fit).__name__}.")
    return fit.result
