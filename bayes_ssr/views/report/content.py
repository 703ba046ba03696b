"""The sentences and tables that every view of a fit shows."""

from typing import Any, NamedTuple

from bayes_ssr.ground.arguments import proportion
from bayes_ssr.ground.errors import InputError
from bayes_ssr.inference.frequentist.estimators import METHODS
from bayes_ssr.probability.ordered import GOS
from bayes_ssr.results.estimate import interval_name, number_text, number_texts
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result


class Overview(NamedTuple):
    title: str
    subtitle: str
    answers: list[str]
    remarks: list[str]
    header: list[str]
    rows: list[list[str]]
    status: str
    priors: list[str]
    fixed: list[str]
    warnings: list[str]


def overview(result: Result, level: float = 0.95) -> Overview:
    bayesian = result.method == "bayes"
    r, failure = result.reliability(level), result.failure_probability(level)
    estimates = [result.parameter(name, level) for name in result.params]
    header = ["parameter", "median" if bayesian else "estimate"]
    header += [f"{50 * (1 + sign * level):.10g}%" for sign in (-1, 1)]
    rows = [[e.name, *(number_text(x, 4) for x in (e.value, e.lower, e.upper))] for e in estimates]
    remarks = []
    if isinstance(result, Posterior):
        header += ["R-hat", "ESS"]
        for row in rows:
            checks = result.convergence[row[0]]
            row += [f"{checks.r_hat:.3f}", f"{checks.ess_bulk:.0f}"]
        assert failure.mean is not None
        remarks.append(
            "Estimates are posterior medians. The posterior mean of the failure probability, "
            f"which is the chance that a new unit fails, is {number_text(failure.mean)}."
        )
    if 0 < failure.value < 0.01 / result.data.n:
        remarks.append(
            "A failure this rare lies beyond the data. It rests on the margins' tails, and the "
            "interval does not allow for a wrong choice of family."
        )
    method = (
        "Bayesian fit (NUTS)" if bayesian else f"Fit by {result.method} ({METHODS[result.method]})"
    )
    title = (
        f"Empirical margins, {result.model.copula.family.__name__} copula"
        if result.method == "sp"
        else result.model.name
    )
    return Overview(
        title,
        f"{method} to {result.data.observations.description}",
        [str(r), str(failure)],
        remarks,
        header,
        rows,
        _status(result),
        _priors(result) if isinstance(result, Posterior) else [],
        [f"{name} = {value}" for name, value in result.model.fixed.items()],
        list(result.warnings),
    )


def _status(result: Result) -> str:
    if isinstance(result, PointEstimate):
        if result.method == "sp":
            return f"Log-likelihood of the copula at the ranks {result.loglik:.3f}."
        return f"Log-likelihood {result.loglik:.3f}, AIC {result.aic:.2f}, BIC {result.bic:.2f}."
    assert isinstance(result, Posterior)
    worst, settings = result.worst, result.settings
    return (
        f"{settings.chains} chains of {settings.draws} draws, seed {result.seed}: largest R-hat "
        f"{worst['r_hat']:.3f}, effective sample size (ESS) of R "
        f"{result.convergence['R'].ess_bulk:.0f}, {result.divergences} divergences."
    )


def _priors(result: Posterior) -> list[str]:
    replaced = {
        c.full(name): " and ".join(map(c.full, stand_in.replaces))
        for c in result.model.components
        for stand_in in c.stand_ins
        for name in stand_in.parameters
    }
    lines = []
    for name, prior in result.priors.items():
        origin = "given" if name in result.model.priors else "default"
        origin += f"; stands in for {replaced[name]}" if name in replaced else ""
        lines.append(f"{name} ~ {prior}  ({origin})")
    return lines


def decision(
    result: Result, target: float, confidence: float, of: GOS | None = None
) -> dict[str, Any]:
    """Whether R meets a target, as numbers and as ``sentences``."""
    target, confidence = proportion("target", target), proportion("confidence", confidence)
    bound = result.reliability(confidence, side="lower", of=of)
    met, percent = bound.lower >= target, f"{100 * confidence:.10g}%"
    verdict = (
        f"The target {bound.name} ≥ {target:.15g} is {'met' if met else 'not shown to be met'}"
    )
    sentences = [f"{verdict}: the {interval_name(bound)} lower bound is {number_texts(bound)[1]}."]
    numbers: dict[str, Any] = {
        "target": target,
        "confidence": confidence,
        "met": met,
        "lower_bound": bound.lower,
    }
    if isinstance(result, Posterior):
        chance = numbers["probability"] = result.probability_of_meeting(target, of=of)
        extreme = "above 0.999" if chance > 0.5 else "below 0.001"
        shown = f"{chance:.3f}" if 0.001 <= chance <= 0.999 else extreme
        sentences.append(f"The posterior probability that R meets it is {shown}.")
        try:
            factor = numbers["required_factor"] = result.required_factor(target, confidence, of=of)
            sentences.append(
                f"It is met with probability {percent} when the strength is at least "
                f"{number_text(factor, 4)} times what it is now (the required factor)."
            )
        except InputError as error:
            sentences.append(str(error))
    return numbers | {"sentences": sentences}
