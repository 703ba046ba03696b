"""A part that can fail in several modes, and is as strong as the weakest."""

import datetime
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bayes_ssr.api.fit import Fit, asked_goal
from bayes_ssr.api.fit_kinds import BayesianFit, refusing
from bayes_ssr.data.covariates import text_of
from bayes_ssr.data.data import Data
from bayes_ssr.data.groups import Groups
from bayes_ssr.output.answers.account import warnings_of
from bayes_ssr.output.report.appendices import call_of
from bayes_ssr.output.report.modes import ModesAccount
from bayes_ssr.output.warnings import worded
from bayes_ssr.probability.events import Of, event_of
from bayes_ssr.questions import design
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.catalogue import no_plan_for_modes, prepared
from bayes_ssr.questions.modes import mode_shares
from bayes_ssr.questions.options import lists_options
from bayes_ssr.results.source import Sampled
from bayes_ssr.results.weakest import WeakestLink, weakest_of
from bayes_ssr.utils.errors import Concern, InputError, raise_warnings
from bayes_ssr.utils.files import PathLike, check_report_path

if TYPE_CHECKING:
    import pandas as pd

_INSTEAD = {
    "save": "Save the fit of each mode, and give those that you load to ssr.weakest again.",
}


class _Text(str):
    """Text that a notebook shows as it is."""

    def __repr__(self) -> str:
        return str(self)


class Weakest:
    """What ``ssr.weakest`` gives. It answers the questions of a fit, for the whole part.

    The methods that it shares with ``Fit`` are described there. Parameters, priors and draws
    belong to the fits in ``modes``.

    Attributes:
        modes: The fit of each mode, by its name.
        method: The method by which they were all fitted.
    """

    def __init__(self, result: WeakestLink[Any], kinds: Mapping[str, type[Fit]]) -> None:
        self.result, self.method = result, result.lead.method
        modes: Groups[Fit] = Groups({name: kinds[name](fit) for name, fit in result.fits.items()})
        modes.titles = ("mode",)
        self.modes: dict[str, Fit] = modes

    reliability = Fit.reliability
    failure_probability = Fit.failure_probability
    reliability_index = Fit.reliability_index
    verdict = Fit.verdict
    quantile = Fit.quantile
    basis = Fit.basis
    tolerance_limit = Fit.tolerance_limit
    return_level = Fit.return_level
    predictive_quantile = Fit.predictive_quantile
    design_value = Fit.design_value
    proof_loss = Fit.proof_loss
    required_proof = Fit.required_proof
    solve = Fit.solve
    at = Fit.at
    curve = Fit.curve
    in_batch = Fit.in_batch
    dependence_sensitivity = Fit.dependence_sensitivity

    @property
    def data(self) -> Data:
        """The tests with all their failures or, if the modes were tested apart, the first's."""
        return self.result.data

    @property
    def converged(self) -> bool:
        """Whether every mode's sampler or optimiser passed its checks."""
        return all(fit.converged for fit in self.modes.values())

    @property
    def concerns(self) -> list[Concern]:
        """What an analyst would flag. That of one mode begins with its name."""
        return warnings_of(self.result)

    @cached_property
    def warnings(self) -> list[str]:
        """The concerns as text, each with what to do."""
        return [concern.text() for concern in self.concerns]

    @property
    def reach(self) -> str:
        """How far the answer reaches beyond the data, in words."""
        return ModesAccount(self.result, Asked()).reach

    def shares(
        self, level: float = 0.95, *, of: Of = None, proof: float | None = None
    ) -> "pd.DataFrame":
        """Each mode's share of the parts that fail under the load.

        With no load, the shares are of the weakest 10% of parts.

        Args:
            level: The probability or the confidence of the intervals.
            of: An ordered stress, as for ``reliability``. The shares are those of one part.
            proof: A proof load that the parts have survived.

        Returns:
            A row for each mode, with its ``failures`` in the tests, and its ``share`` with
            ``lower`` and ``upper``. For posteriors the share is a mean, and the interval is
            equal-tailed. For maximum likelihood, the interval is Wald's.

        Raises:
            InputError: If a mode depends on conditions that are not stated.
        """
        from bayes_ssr.utils.frames import by_row

        found = mode_shares(self.result, Asked(event=event_of(of, proof), level=level))
        return by_row({k: own._asdict() for k, own in found.by_name.items()}).rename_axis("mode")

    def probability_of_meeting(
        self,
        target: float,
        *,
        of: Of = None,
        proof: float | None = None,
        interval: str | None = None,
    ) -> float:
        """The posterior probability that R is at least the target.

        Args:
            target: The value that R must reach.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.
            interval: "equal-tailed" gives the plain share of the draws that meet the target.

        Returns:
            The probability, which for averages allows for the worst family of any one mode.

        Raises:
            InputError: If the modes' fits are not Bayesian, or have no load.
        """
        if not isinstance(self.result, Sampled):
            raise InputError("That needs a posterior. Fit each mode with method='bayes'.")
        goal = asked_goal(self.result, target, 0.95, of, proof)
        return self.result.probability_of_meeting(goal.target, goal.event, interval)

    def required_factor(
        self, target: float, confidence: float = 0.95, *, of: Of = None, proof: float | None = None
    ) -> float:
        """The least multiple of every mode's strength at which R meets the target.

        Args:
            target: The value that R must reach.
            confidence: How sure of that you must be.
            of: An ordered stress or a system, as for ``reliability``.
            proof: A proof load that the parts have survived.

        Returns:
            The factor. Below 1, the part is stronger than it needs to be.

        Raises:
            InputError: If no multiple will do, or there is no load.
        """
        goal = asked_goal(self.result, target, confidence, of, proof)
        return design.required_factor(self.result, goal)

    def summary(self, level: float = 0.95, *, interval: str | None = None) -> "pd.DataFrame":
        """Each mode's own R and parameters, in one table.

        Args:
            level: The probability or the confidence of the intervals.
            interval: The kind of interval, if not the fits' usual one.

        Returns:
            The rows of ``Fit.summary``, by mode and then by name.
        """
        import pandas as pd

        each = {name: fit.summary(level, interval=interval) for name, fit in self.modes.items()}
        return pd.concat(each, names=["mode", None])

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The main results, in types that JSON can hold.

        Args:
            level: The probability or the confidence of the intervals.

        Returns:
            What the command prints as JSON.
        """
        return ModesAccount(self.result, Asked(level=level)).to_dict("python")

    def details(self) -> str:
        """All that the part has to say.

        Returns:
            Text with the answer, its assumptions, and each mode's parameters and diagnostics.
        """
        return _Text(ModesAccount(self.result, Asked()).text("python", verbose=True))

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
        """Write one self-contained HTML page, with the answer, the plot and each mode's fit.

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
            **further: The further questions of ``Fit.report``, except ``plan``.

        Returns:
            The file's path.

        Raises:
            InputError: If the file cannot be written, or the part cannot answer what is asked.
        """
        from bayes_ssr.output.report.page import write_report
        from bayes_ssr.output.report.templating import Cover

        check_report_path(path)
        event = event_of(of, proof)
        asked = Asked(event=event, target=target, confidence=confidence, further=further)
        account = ModesAccount(prepared(self.result, asked, {}).labelled(units), asked)
        cover = Cover(call_of(self.result), title, part, author, date)
        written = write_report(account, path, cover)
        raise_warnings(account.concerns_about_answers())
        return written

    def __repr__(self) -> str:
        return ModesAccount(self.result, Asked()).text("python")

    def _repr_html_(self) -> str:
        return ModesAccount(self.result, Asked()).html()

    def flagged_result(self) -> WeakestLink[Any]:
        # Its fits hold any warnings that the caller added to them.
        return self.result

    def _in_scope(self, result: WeakestLink[Any]) -> Self:
        return type(self)(result, {name: type(fit) for name, fit in self.modes.items()})

    if not TYPE_CHECKING:  # A type checker would take it to mean that any attribute exists.

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or not hasattr(BayesianFit, name):
                return object.__getattribute__(self, name)
            remedy = _INSTEAD.get(name, "Ask it of one mode's fit, which is in part.modes.")
            message = f"{name} is for one fit, and not for a part with modes. {remedy}"
            return refusing(name, no_plan_for_modes() if name == "plan" else InputError(message))


def weakest(modes: Mapping[Any, Fit]) -> Weakest:
    """Join the fits of a part's modes of failure, which are competing risks.

    The part is as strong as its weakest mode. The modes are taken as independent of each other and
    of the load, and all meet the same load. Nothing is fitted again.

    Args:
        modes: A fit for each mode, by its name, of the data that ``Data.modes`` gives or of tests
            of that mode alone. Each is an average or a named model. All are Bayesian, or all are by
            maximum likelihood, and all have the same stress, or none.

    Returns:
        The part, which answers the questions of a fit, and has each mode's ``shares``.

    Raises:
        InputError: If the fits differ in their load, method, unit or conditions, if one has a
            copula, or if one has too few failures for its method.

    Example:
        >>> import bayes_ssr as ssr
        >>> values = [412, 468, 490, 505, 523, 541, 560, 574]
        >>> origins = ["edge", "edge", "pore", "edge", "pore", "pore", "edge", "pore"]
        >>> modes = ssr.Data(strength=values, covariates={"origin": origins}).modes("origin")
        >>> model = ssr.Model(strength="weibull", stress=400)
        >>> part = ssr.weakest({name: model.fit(d, "mle") for name, d in modes.items()})
        >>> round(part.reliability().value, 2), part.shares()["share"].idxmax()
        (0.96, 'edge')
    """
    if not isinstance(modes, Mapping) or not modes:
        raise InputError('Give the fits by name, as in weakest({"edge": fit, "pore": other}).')
    fits = {text_of(name): fit for name, fit in modes.items()}
    if len(fits) < len(modes):
        raise InputError("Two of the modes have the same name. Give each its own.")
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise InputError(
                f"The mode {name!r} must be a fit, not {type(fit).__name__}. Fit each mode's data "
                "first, with ssr.average or Model.fit."
            )
    result = weakest_of({name: fit.flagged_result() for name, fit in fits.items()})
    part = Weakest(result, {name: type(fit) for name, fit in fits.items()})
    raise_warnings(map(worded, result.own_concerns()))
    return part
