"""The sentences and tables that every view of a fit shows."""

from typing import Any, NamedTuple

from bayes_ssr.arguments import proportion
from bayes_ssr.errors import InputError
from bayes_ssr.estimate import number_text
from bayes_ssr.frequentist.estimators import METHODS
from bayes_ssr.probability.ordered import GOS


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


def overview(fit: Any, level: float = 0.95) -> Overview:
    bayesian = fit.method == "bayes"
    r, failure = fit.reliability(level), fit.failure_probability(level)
    estimates = [fit.parameter(name, level) for name in fit.params]
    header = ["parameter", "median" if bayesian else "estimate"]
    header += [f"{50 * (1 + sign * level):.10g}%" for sign in (-1, 1)]
    rows = [[e.name, *(number_text(x, 4) for x in (e.value, e.lower, e.upper))] for e in estimates]
    remarks = []
    if bayesian:
        header += ["R-hat", "ESS"]
        for row in rows:
            checks = fit._convergence[row[0]]
            row += [f"{checks.r_hat:.3f}", f"{checks.ess_bulk:.0f}"]
        remarks.append(
            "Estimates are posterior medians. The posterior mean of the failure probability, "
            f"which is the chance that a new unit fails, is {number_text(failure.mean)}."
        )
    if 0 < failure.value < 0.01 / fit.data.n:
        remarks.append(
            "A failure this rare lies beyond the data. It rests on the margins' tails, and the "
            "interval does not allow for a wrong choice of family."
        )
    method = "Bayesian fit (NUTS)" if bayesian else f"Fit by {fit.method} ({METHODS[fit.method]})"
    title = (
        f"Empirical margins, {fit.model.copula.__name__} copula"
        if fit.method == "sp"
        else fit.model.name
    )
    return Overview(
        title,
        f"{method} to {fit.data._description()}",
        [str(r), str(failure)],
        remarks,
        header,
        rows,
        _status(fit),
        _priors(fit) if bayesian else [],
        [f"{name} = {value}" for name, value in fit.model.fixed.items()],
        fit.warnings,
    )


def _status(fit: Any) -> str:
    if fit.method == "sp":
        return f"Log-likelihood of the copula at the ranks {fit.loglik:.3f}."
    if fit.method != "bayes":
        return f"Log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}."
    worst, settings = fit._worst(), fit._settings
    return (
        f"{settings.chains} chains of {settings.draws} draws, seed {fit.seed}: largest R-hat "
        f"{worst['r_hat']:.3f}, effective sample size (ESS) of R "
        f"{fit._convergence['R'].ess_bulk:.0f}, {fit.divergences} divergences."
    )


def _priors(fit: Any) -> list[str]:
    replaced = {
        c.full(name): " and ".join(map(c.full, stand_in.replaces))
        for c in fit.model._components
        for stand_in in c.stand_ins
        for name in stand_in.parameters
    }
    lines = []
    for name, prior in fit._priors.items():
        origin = "given" if name in fit.model.priors else "default"
        origin += f"; stands in for {replaced[name]}" if name in replaced else ""
        lines.append(f"{name} ~ {prior}  ({origin})")
    return lines


def decision(fit: Any, target: float, confidence: float, of: GOS | None = None) -> dict[str, Any]:
    """Whether R meets a target, as numbers and as ``sentences``."""
    target, confidence = proportion("target", target), proportion("confidence", confidence)
    bound = fit.reliability(confidence, side="lower", of=of)
    met, percent = bound.lower >= target, f"{100 * confidence:.10g}%"
    verdict = (
        f"The target {bound.name} ≥ {target:.15g} is {'met' if met else 'not shown to be met'}"
    )
    sentences = [f"{verdict}: the {bound._interval_name()} lower bound is {bound._texts()[1]}."]
    result = {"target": target, "confidence": confidence, "met": met, "lower_bound": bound.lower}
    if fit.method == "bayes":
        chance = result["probability"] = fit.probability_of_meeting(target, of=of)
        extreme = "above 0.999" if chance > 0.5 else "below 0.001"
        shown = f"{chance:.3f}" if 0.001 <= chance <= 0.999 else extreme
        sentences.append(f"The posterior probability that R meets it is {shown}.")
        try:
            factor = result["required_factor"] = fit.required_factor(target, confidence, of=of)
            sentences.append(
                f"It is met with probability {percent} when the strength is at least "
                f"{number_text(factor, 4)} times what it is now (the required factor)."
            )
        except InputError as error:
            sentences.append(str(error))
    return result | {"sentences": sentences}
