"""Limit states: the stress and the strength as formulas of known and fitted variables."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_ssr.api.fit import Fit, asked_goal
from bayes_ssr.api.model_comparison import StackedPosterior
from bayes_ssr.api.verdict import Verdict
from bayes_ssr.api.weakest import Weakest
from bayes_ssr.diagnostics.concerns import found_concerns
from bayes_ssr.limit_states.definition import Correlations, SideLike, definition_of
from bayes_ssr.limit_states.diagnostics import found_by_check
from bayes_ssr.limit_states.result import MOST_CALLS, LimitStateResult, effort_for
from bayes_ssr.limit_states.solving import require_solvable, sensitivities_of, solved
from bayes_ssr.output.answers.account import warnings_of
from bayes_ssr.output.phrases import goal_concerns
from bayes_ssr.output.report import limit_states as views
from bayes_ssr.output.report.appendices import call_of, keywords_as_code
from bayes_ssr.output.warnings import worded
from bayes_ssr.probability.events import Of
from bayes_ssr.questions.asking import Asked, Goal, goal_of
from bayes_ssr.utils.arguments import Seed, seed_or_fresh
from bayes_ssr.utils.errors import Concern, InputError, raise_warnings
from bayes_ssr.utils.files import PathLike, check_report_path

if TYPE_CHECKING:
    import pandas as pd


class LimitState:
    """What ``ssr.limit_state`` returns. It answers the questions about R as a fit does.

    Attributes:
        seed: The seed that repeats the integration.
    """

    def __init__(self, result: LimitStateResult) -> None:
        self.result, self.seed = result, result.seed

    reliability = Fit.reliability
    failure_probability = Fit.failure_probability
    reliability_index = Fit.reliability_index

    @property
    def error(self) -> float | None:
        """A bound on the integration's relative error, or None if no failure was found.

        It is four standard errors, and holds for the median, the mean and the upper end of the 95%
        interval of the failure probability. If failure is the likelier outcome, it is of R.
        """
        return self.result.error

    @property
    def calls(self) -> int:
        """The number of points at which the limit state has been evaluated so far."""
        return self.result.definition.counter.points

    @property
    def concerns(self) -> list[Concern]:
        """What an analyst would flag, followed by each fit's concerns under its variable's name."""
        return warnings_of(self.result)

    @property
    def warnings(self) -> list[str]:
        """The concerns as text, each with what to do."""
        return [concern.text() for concern in self.concerns]

    @property
    def reach(self) -> str:
        """Which variable is taken furthest beyond its data, in words."""
        return views.reach_text(self.result)

    @property
    def sensitivities(self) -> "pd.DataFrame":
        """A row for each variable, which ``ssr.plots.sensitivities`` draws.

        ``design_point`` is its value at the likeliest failure, and ``importance`` its share in
        getting there. ``uncertainty_share`` is its fit's share of the posterior variance of the
        reliability index, which says what to test next.
        """
        from bayes_ssr.utils.frames import by_row

        rows = sensitivities_of(self.result)
        table = by_row({name: row._asdict() for name, row in rows.items()})
        return table.rename_axis("variable")

    def verdict(
        self, target: float, confidence: float = 0.95, *, of: Of = None, proof: float | None = None
    ) -> Verdict:
        """Whether R is shown to meet a target, as the command says it.

        Before a target is met, plain points look for any region of failure that is large enough to
        matter. If they find one that was missed, every later answer includes it.

        Args:
            target: The value that R must reach.
            confidence: How sure of that you must be.
            of: It is refused. Write a system with min and max.
            proof: It is refused too.

        Returns:
            The verdict, with ``met``, ``bound`` and ``objections``.
        """
        goal = asked_goal(self.result, target, confidence, of, proof)
        self._check_for(goal)
        verdict = Verdict(self.result, goal)
        if verdict.met and (concern := self.result.left_open(target)):
            raise_warnings([worded(concern)])
        return verdict

    def probability_of_meeting(
        self,
        target: float,
        *,
        of: Of = None,
        proof: float | None = None,
        interval: str | None = None,
    ) -> float:
        """The posterior probability that R is at least the target.

        Plain points first look for missed regions of failure, as they do for ``verdict``.

        Args:
            target: The value that R must reach.
            of: It is refused. Write a system with min and max.
            proof: It is refused too.
            interval: "equal-tailed" gives the plain share of the draws that meet the target.

        Returns:
            The probability, which allows for the worst family of any variable that is an average.
        """
        goal = asked_goal(self.result, target, 0.95, of, proof)
        # Any share of the draws that seems to meet the target calls for the check.
        seeming = self.result.probability_of_meeting(target, goal.event)
        if seeming or self.result.found.never_seen:
            confidence = 0.95 if self.result.found.never_seen else seeming / 2
            self._check_for(goal._replace(confidence=confidence))
        chance = self.result.probability_of_meeting(target, goal.event, interval)
        if chance and (concern := self.result.left_open(target)):
            raise_warnings([worded(concern)])
        return chance

    def _check_for(self, goal: Goal) -> None:
        """Warn if the check outdates the answers that were given before it."""
        before = self.result.found.failure
        self.result.check_for(goal)
        if self.result.found.failure is not before:
            raise_warnings([worded(found_by_check(before, self.result.found.failure))])

    def solve(self, variable: str, target: float, confidence: float = 0.95) -> float:
        """The value of a variable at which R's lower bound just meets a target.

        Args:
            variable: The name of a number, a distribution or a fit. A stated CV or standard
                deviation is kept. Otherwise a family on the positive numbers keeps its shape, and
                so its CV, and any other family or fit keeps its standard deviation.
            target: The value that R must reach.
            confidence: How sure of that you must be.

        Returns:
            The number's value, or the distribution's new median. It lies just on the side that
            meets the target.

        Raises:
            InputError: If there is no such variable, or no value of it just meets the target.

        Example:
            >>> import bayes_ssr as ssr
            >>> variables = {"Sy": "normal(mu=300, sigma=20)", "F": 50e3, "A": 200}
            >>> bar = ssr.limit_state(strength="Sy", stress="F/A", variables=variables, seed=1)
            >>> round(bar.solve("A", target=0.999))
            210
        """
        goal = goal_of(target, confidence)
        self._check_for(require_solvable(self.result.definition, variable, goal))
        solution = solved(self.result, variable, goal)
        objections = [worded(found) for found in found_concerns(self.result) if found.objection]
        own = views.solution_concerns(self.result, solution, goal)
        raise_warnings([*goal_concerns(goal), *objections, *own])
        return solution.value

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The main results, in types that JSON can hold.

        Args:
            level: The probability of the intervals.

        Returns:
            What the command prints as JSON.
        """
        return views.LimitStateAccount(self.result, Asked(level=level)).to_dict("python")

    def report(
        self,
        path: PathLike,
        *,
        target: float | None = None,
        confidence: float | None = None,
        solve: str | None = None,
        title: str | None = None,
        part: str | None = None,
        author: str | None = None,
        date: str | datetime.date | None = None,
    ) -> Path:
        """Write one self-contained HTML page, with the answer, the sensitivities and each fit.

        Args:
            path: The file to write, which ends in .html.
            target: A value that R must reach. It adds the verdict.
            confidence: That of the verdict. By default, 0.95.
            solve: A variable for which to give the value that just meets the target.
            title: The page's title.
            part: The part that it is about.
            author: Who did the analysis.
            date: The date, as you want it written.

        Returns:
            The file's path.

        Raises:
            InputError: If the file cannot be written, or what is asked has no answer.
        """
        from bayes_ssr.output.report.page import write_report
        from bayes_ssr.output.report.templating import Cover

        check_report_path(path)
        asked = Asked(target=target, confidence=confidence)
        account = views.LimitStateAccount(self.result, asked, solve)
        cover = Cover(_call_of(self.result), title, part, author, date)
        written = write_report(account, path, cover)
        raise_warnings(account.concerns_about_answers())
        return written

    def __repr__(self) -> str:
        return views.LimitStateAccount(self.result, Asked()).text("python")


def limit_state(
    *,
    strength: SideLike,
    stress: SideLike,
    variables: Mapping[str, Any],
    correlation: Correlations | None = None,
    seed: Seed = None,
    tolerance: float | None = None,
    max_calls: int | None = None,
) -> LimitState:
    """The chance that a stress reaches a strength, where both are formulas of other quantities.

    Each fit's uncertainty, and that of its family, is carried through to the answer.

    Args:
        strength: A number, a formula such as "min(Sy, 0.8*Su)", or a function of arrays whose
            arguments are named after variables. A formula is parsed, and never run.
        stress: The same for the stress. A part fails when stress >= strength.
        variables: Each variable by name: a number, a fit of one sample, or a known distribution
            from ``ssr.margins``, from SciPy or as a text such as "lognormal(mean=300, cv=0.1)".
        correlation: For pairs of names, the correlation of their normal scores in a Gaussian
            copula. It is neither Pearson's of the values nor Spearman's. Other pairs have 0.
        seed: The seed of the integration.
        tolerance: The relative error at which the integration stops. By default it is 0.022, or
            0.03 if a side is a function or a variable is a posterior.
        max_calls: The most plain points with which one answer is checked for missed regions of
            failure. By default it is 67 million or, for a slow function, what takes half a minute.

    Returns:
        The limit state, already integrated.

    Raises:
        InputError: If a side names something that is no variable or cannot be parsed, a fit is of
            two samples or needs conditions, or the correlations cannot all hold.

    Example:
        >>> import bayes_ssr as ssr
        >>> yields = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
        >>> shaft = ssr.limit_state(
        ...     strength="Sy",
        ...     stress="32*M/(pi*d**3)",
        ...     variables={
        ...         "Sy": ssr.average(yields, seed=1, progress=False),
        ...         "M": "gumbel(mean=400e3, cv=0.2)",
        ...         "d": 28,
        ...     },
        ...     seed=1,
        ... )
        >>> shaft.verdict(0.99).met, shaft.verdict(0.999999).met
        (True, False)
    """
    if isinstance(variables, Mapping):
        variables = {name: _result_in(given) for name, given in variables.items()}
    seed, definition = seed_or_fresh(seed), definition_of(strength, stress, variables, correlation)
    result = LimitStateResult(definition, effort_for(definition, tolerance, max_calls), seed)
    raise_warnings(concern for concern in warnings_of(result) if not concern.is_note)
    return LimitState(result)


def limit_state_in(state: object, needs_posterior: bool = False) -> LimitStateResult:
    if not isinstance(state, LimitState):
        raise InputError(f"Expected what ssr.limit_state returns, not {type(state).__name__}.")
    if needs_posterior and not state.result.has_posterior:
        raise InputError("No variable is a Bayesian fit, so the limit state has no posterior.")
    return state.result


def _result_in(given: Any) -> Any:
    """A fit's result, with any warnings that its user added. All else comes back as it is."""
    if isinstance(given, Fit):
        return given.flagged_result()
    return given.result if isinstance(given, LimitState | StackedPosterior | Weakest) else given


def _call_of(result: LimitStateResult) -> str:
    """The Python that repeats the result, once each fit has been made under its variable's name."""
    definition, lines = result.definition, ["state = ssr.limit_state("]
    for role, side in (("strength", definition.strength), ("stress", definition.stress)):
        code = f"...,  # The function {side.text}" if side.is_function else f"{side.text!r},"
        lines.append(f"    {role}={code}")
    lines.append("    variables={")
    for name, variable in definition.variables.items():
        code = f"fits[{name!r}]"
        if variable.fit is None:
            code = next(keywords_as_code({"": variable.margin})).removeprefix("=")
            if stated := variable.margin.stated_as:  # So that ``solve`` keeps the same spread.
                parameters = ", ".join(keywords_as_code(variable.margin.arguments))
                moments = ", ".join(keywords_as_code(stated))
                code = code.replace(f"({parameters})", f".from_moments({moments})")
        lines.append(f"        {name!r}: {code},")
    lines.append("    },")
    if definition.correlations:
        lines.append(f"    correlation={dict(definition.correlations)!r},")
    if result.effort != effort_for(definition, None, result.effort.most_calls):
        lines.append(f"    tolerance={result.effort.tolerance!r},")
    if result.budget != MOST_CALLS:
        lines.append(f"    max_calls={result.budget},")
    lines += [f"    seed={result.seed},", ")"]
    start = ["import scipy.stats"] if any("scipy.stats." in line for line in lines) else []
    start += ["import bayes_ssr as ssr", "fits = {}"]
    for name, fit in result.named_fits.items():
        steps = (line for line in call_of(fit).splitlines() if line not in start[:2])
        start += [*steps, f"fits[{name!r}] = fit"]
    return "\n".join([*start, *lines])
