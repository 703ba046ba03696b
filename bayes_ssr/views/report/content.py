"""The sentences and tables that every view of a fit shows."""

from collections.abc import Iterator
from typing import NamedTuple

from bayes_ssr.data.rows import ROLES
from bayes_ssr.ground import digits
from bayes_ssr.ground.digits import number_text
from bayes_ssr.inference.frequentist.estimators import METHODS
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.results.estimate import RARE, TOO_MANY_NINES, Estimate, number_texts
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.questions import Question
from bayes_ssr.results.reach import reach_text
from bayes_ssr.results.result import Result
from bayes_ssr.views.wording import subject

_MODELS_SHOWN = 8


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


class Overview(NamedTuple):
    title: str
    subtitle: str
    answers: list[str]
    remarks: list[str]
    families: list[str]
    models: Table
    heading: str
    """What the parameters and the priors belong to, if that is not the title."""
    parameters: Table
    status: str
    priors: list[str]
    fixed: list[str]
    warnings: list[str]


def overview(result: Result, level: float = 0.95, of: Event = PLAIN, units: str = "") -> Overview:
    average = result if isinstance(result, Posterior) and result.averaged else None
    return Overview(
        _title(result),
        f"{_method(result)} to {result.data.observations.description}",
        [
            line
            for event in dict.fromkeys([of, PLAIN])
            for line in _answers(*result.estimates(Question(event), level))
        ],
        list(_remarks(result, level, of, units)),
        list(_families(average)) if average else [],
        _models(average, of) if average else Table([], []),
        f"The heaviest model: {result.model.name}" if average else "",
        _parameters(result, level),
        _status(result),
        _priors(result) if isinstance(result, Posterior) else [],
        [f"{name} = {value}" for name, value in result.model.fixed.items()],
        list(result.warnings),
    )


def _answers(r: Estimate, failure: Estimate) -> list[str]:
    if failure.value >= RARE:
        return [str(r), str(failure)]
    # Nines that must be counted say nothing that the failure probability does not.
    legible = failure.lower > TOO_MANY_NINES
    return [str(failure), str(r) if legible else f"{r.name} = {number_texts(r)[0]}"]


def _title(result: Result) -> str:
    if result.averaged:
        count = len(result.members)
        return f"Average over {count} model{'s' * (count > 1)}, weighted by evidence"
    if result.method == "sp":
        return f"Empirical margins, {result.model.copula.title} copula"
    return result.model.name


def _method(result: Result) -> str:
    if isinstance(result, Posterior):
        return f"Bayesian fit ({'importance sampling' if result.weighting else 'NUTS'})"
    return f"Fit by {result.method} ({METHODS[result.method]})"


def _remarks(result: Result, level: float, of: Event, units: str) -> Iterator[str]:
    failure, plain = result.failure_probability(level, of), of == PLAIN
    if result.choice:
        yield result.choice.sentence
    if result.method != "bayes" and result.model.priors:
        yield f"This method does not use the priors given for {', '.join(result.model.priors)}."
    if failure.mean is not None:
        yield (
            "Estimates are posterior medians. The posterior mean of the failure probability, "
            f"which is the chance {'that a new unit fails' if plain else f'for {subject(of)}'}, is "
            f"{number_text(failure.mean)}."
        )
    yield reach_text(result, units, of)
    if isinstance(result, Posterior) and result.averaged:
        yield (
            f"Not knowing the families accounts for {result.family_share(level, of):.0%} of the "
            "interval's width. The interval does not allow for a tail that no candidate has."
        )
    elif 0 < failure.value < 0.01 / result.data.n:
        yield (
            "A failure this rare lies beyond the data. It rests on the margins' tails, and the "
            "interval does not allow for a wrong choice of family."
        )


def _families(average: Posterior) -> Iterator[str]:
    for role in (*ROLES, "copula"):
        if len(found := average.family_weights(role)) > 1 or role == "strength":
            yield f"{role.capitalize()}: {', '.join(f'{k} {w:.0%}' for k, w in found.items())}"


def _models(average: Posterior, of: Event) -> Table:
    rows = [
        [member.name, f"{average.weights[i]:.3f}", number_text(average.outcome_of(i)[1])]
        for i, member in enumerate(average.members[:_MODELS_SHOWN])
    ]
    if len(rest := average.weights[_MODELS_SHOWN:]):
        rows.append([f"{len(rest)} more", f"{rest.sum():.3f}", ""])
    heading = "failure probability" + ", one part and load" * (of != PLAIN)
    return Table(["strength / stress / copula", "weight", heading], rows)


def _parameters(result: Result, level: float) -> Table:
    estimates = [result.parameter(name, level) for name in result.params]
    header = ["parameter", "median" if result.method == "bayes" else "estimate"]
    header += [f"{50 * (1 + sign * level):.10g}%" for sign in (-1, 1)]
    rows = [[e.name, *digits.number_texts(e.value, e.lower, e.upper, digits=4)] for e in estimates]
    if isinstance(result, Posterior):
        in_chains = result.weighting is None
        header += ["R-hat"] * in_chains + ["ESS"]
        for row in rows:
            checks = result.convergence[row[0]]
            row += [f"{checks.r_hat:.3f}"] * in_chains + [f"{checks.ess_bulk:.0f}"]
    return Table(header, rows)


def _status(result: Result) -> str:
    if isinstance(result, PointEstimate):
        if result.method == "sp":
            return f"Log-likelihood of the copula at the ranks {result.loglik:.3f}."
        return f"Log-likelihood {result.loglik:.3f}, AIC {result.aic:.2f}, BIC {result.bic:.2f}."
    assert isinstance(result, Posterior)
    settings, weighting = result.settings, result.weighting
    size = f"effective sample size (ESS) of R {result.convergence['R'].ess_bulk:.0f}"
    if weighting is None:
        return (
            f"{settings.chains} chains of {settings.draws} draws, seed {result.seed}: largest "
            f"R-hat {result.worst['r_hat']:.3f}, {size}, {result.divergences} divergences."
        )
    return (
        f"{settings.total} draws from {weighting.proposed} proposed, seed {result.seed}: Pareto k "
        f"{weighting.pareto_k:.2f}, {size}, Monte Carlo error of the limits "
        f"{result.limit_error:.0%} of the odds. Log evidence {weighting.log_evidence:.2f} ± "
        f"{weighting.evidence_error:.2f}."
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
