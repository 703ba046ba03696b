"""The sentences and tables about a fit that every view shares."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.observations import Sample
from bayes_ssr.data.rows import ROLES
from bayes_ssr.data.units import without_unit
from bayes_ssr.diagnostics.assumptions import assumes_independence
from bayes_ssr.diagnostics.reach import given_value, reach_text, value_text
from bayes_ssr.inference.frequentist.estimators import METHODS
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.probability.margins.specified import Absent, Constant
from bayes_ssr.probability.reliability.events import PLAIN, Event
from bayes_ssr.questions.conditions import batch_effects
from bayes_ssr.questions.wording import listed, member_words, subject
from bayes_ssr.results.chances import Question
from bayes_ssr.results.estimate import TOO_MANY_NINES, number_texts
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.utils import digits
from bayes_ssr.utils.digits import number_text

_MODELS_SHOWN = 8


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


class FitDetails(NamedTuple):
    """What comes on request."""

    estimates: TextTable
    remarks: list[str]
    families: list[str]
    models: TextTable
    heading: str
    """What the parameters and the priors belong to."""
    parameters: TextTable
    status: str
    priors: list[str]
    fixed: list[str]


def details_of(result: Result, level: float = 0.95, of: Event = PLAIN) -> FitDetails:
    several = isinstance(result, Posterior) and len(result.members) > 1
    specified = [c.role for c in result.model.margins if result.problem.is_specified(c.role)]
    return FitDetails(
        _estimates(result, level, of),
        list(_further_remarks(result, level, of)),
        list(_families(result)),
        _models(result, of) if several and isinstance(result, Posterior) else TextTable([], []),
        "The heaviest model: " * several + model_words(result),
        parameters(result, level),
        _status(result),
        _priors(result) if isinstance(result, Posterior) else [],
        [
            f"{k} = {v}"
            for k, v in result.model.fixed.items()
            if k.partition("_")[0] not in specified
        ],
    )


def _telling(result: Result) -> list[Component]:
    """A specified role is told with the data, and has no copula to speak of."""
    margins = [c for c in result.model.margins if not result.problem.is_specified(c.role)]
    assumed = result.problem.has_pairs or result.model.copula.fixed
    return [*margins * (result.method != "sp"), *[result.model.copula] * bool(assumed)]


def model_words(result: Result) -> str:
    words = [f"{c.title} {c.role}" for c in _telling(result)]
    return ", ".join(["Empirical margins"] * (result.method == "sp") + words)


def setting(result: Result) -> str:
    """What was fitted to what."""
    data = result.data.observations.description + "".join(
        f", against {specified_words(result, c)}"
        for c in result.model.margins
        if result.problem.is_specified(c.role) and c.family is not Absent
    )
    data += "".join(
        f", with the {keyword.replace('_spread', "'s spread").replace('_', ' ')} {text}"
        for keyword, text in result.model.formulas.items()
    )
    if result.averaged:
        count = len(result.members)
        return f"Average over {count} model{'s' * (count > 1)}, fitted to {data}."
    how = (
        "Bayesian fit"
        if result.method == "bayes"
        else f"fit by {result.method} ({METHODS[result.method]})"
    )
    return f"{model_words(result)}: {how} to {data}."


def specified_words(result: Result, component: Component) -> str:
    name, margin = component.role.replace("stress", "load"), component.build({})
    if isinstance(margin, Constant):
        return f"a constant {name} of {given_value(result, float(margin.value))}"
    unit = f", in {result.data.units}" * bool(result.data.units)
    return f"a {name} that is {member_words(margin)}{unit}"


def remarks(result: Result, of: Event) -> Iterator[str]:
    """What a reader of the answer must know, with the weightiest first."""
    if result.choice:
        yield result.choice.sentence
    if result.method != "bayes" and result.model.priors:
        yield f"This method does not use the priors given for {', '.join(result.model.priors)}."
    if result.needs_conditions:
        yield f"The parameters{result.heaviest_words} are those at average conditions."
    if assumes_independence(result.problem):
        yield "It assumes that stress and strength are independent, which these data cannot show."
    if not result.cannot_fail(of) and not result.needs_conditions:
        yield reach_text(result, of)


def _further_remarks(result: Result, level: float, of: Event) -> Iterator[str]:
    if not result.has_r:
        return
    failure = result.failure_probability(level, of)
    if failure.mean is not None:
        chance = "that a new unit fails" if of == PLAIN else f"for {subject(of)}"
        yield (
            "The estimates are posterior medians. The posterior mean of the failure probability, "
            f"which is the chance {chance}, is {number_text(failure.mean)}."
        )
    if isinstance(result, Posterior) and result.averaged:
        yield (
            f"Not knowing the families accounts for {result.family_share(level, of):.0%} of the "
            "interval's width. The interval does not allow for a tail that no candidate has."
        )
    elif 0 < failure.value < 0.01 / result.data.n:
        yield "The interval does not allow for a wrong choice of family."


def _estimates(result: Result, level: float, of: Event) -> TextTable:
    rows = []
    for event in dict.fromkeys([of, PLAIN]) if result.has_r else ():
        r, failure = result.estimates(Question(event), level)
        which = f", {subject(event)}" * (of != PLAIN)
        rows.append([f"Failure probability{which}", *number_texts(failure)])
        # Nines that must be counted say nothing that the row above does not.
        rows += [[f"R{which}", *number_texts(r)]] * (failure.lower > TOO_MANY_NINES)
        rows.append(
            [f"Reliability index{which}", *number_texts(result.reliability_index(level, event))]
        )
    return TextTable(["", *_interval_header(result, level)], rows)


def _interval_header(result: Result, level: float) -> list[str]:
    ends = [f"{50 * (1 + sign * level):.10g}%" for sign in (-1, 1)]
    return ["median" if result.method == "bayes" else "estimate", *ends]


def sample_table(result: Result) -> TextTable:
    """Of the values as they were recorded."""
    rows = []
    for role, sample in result.data.observations.samples.items():
        if not (own := result.data.observations.rows.having(role)).units:
            continue
        x, name = own.middles[:, ROLES.index(role)], sample.label.name
        mean = np.average(x, weights=own.weights)
        sd = np.sqrt(own.weights @ (x - mean) ** 2 / max(own.units - 1, 1))
        cells = [value_text(result, mean, unit=False), number_text(sd)]
        extreme = _extreme(result, sample)
        title = role.capitalize() + f" ({without_unit(name)})" * (name.lower() != role)
        rows.append(
            [title + ", as recorded" * (not own.is_plain(role)), f"{own.units:,}", *cells, extreme]
        )
    unit = f" ({result.data.units})" * bool(result.data.units)
    return TextTable(["", "n", f"Mean{unit}", "Standard deviation", "Extreme"], rows)


def _extreme(result: Result, sample: Sample) -> str:
    """The weakest strength or the highest stress that was seen for certain."""
    weak = sample.label.role == "strength"
    ends = sample.most if weak else sample.least
    order = np.where(sample.counts == 0, np.inf, ends if weak else -ends)
    if sample.summarised or not np.isfinite(order.min()):
        return ""
    at = int(order.argmin())
    way, bound = ("Lowest", "at most ") if weak else ("Highest", "at least ")
    value = bound * bool(sample.least[at] != sample.most[at])
    value += value_text(result, ends[at], unit=False)
    return f"{way}: {value} ({sample.label.row_name(at)})"


def batch_tables(result: Result) -> Iterator[tuple[str, TextTable]]:
    unit = f" ({result.data.units})" * bool(result.data.units)
    for margin in result.model.batched:
        labels, sizes, values = batch_effects(result, margin.role, 0.95)
        rows = [
            [k, f"{n:,}", *map(number_text, x)]
            for k, n, x in zip(labels, sizes, values.T, strict=True)
        ]
        yield (
            margin.role,
            TextTable(["Batch", "n", f"Effect on the median{unit}", "2.5%", "97.5%"], rows[:60]),
        )


def _families(result: Result) -> Iterator[str]:
    for role in (*ROLES, "copula"):
        if len(found := result.family_weights(role)) > 1:
            yield f"{role.capitalize()}: {', '.join(f'{k} {w:.0%}' for k, w in found.items())}"


def _models(average: Posterior, of: Event) -> TextTable:
    roles = [c.role for c in _telling(average)]
    rows = []
    for i, member in enumerate(average.members[:_MODELS_SHOWN]):
        own = member.problem.model
        made = member.name.startswith(" / ".join(c.title for c in own.components))
        varying = [
            c.title
            for c in own.components
            if c.role in roles or len(average.family_weights(c.role)) > 1
        ]
        rows.append(
            [
                " / ".join(varying) if made and "(" not in member.name else member.name,
                f"{average.weights[i]:.3f}",
            ]
        )
        rows[-1] += [number_text(average.outcome_of(i)[1])] if average.has_r else []
    if len(rest := average.weights[_MODELS_SHOWN:]):
        rows.append([f"{len(rest)} more", f"{rest.sum():.3f}", ""][: len(rows[0])])
    heading = "median failure probability" + ", one part and load" * (of != PLAIN)
    return TextTable([" / ".join(roles), "weight", heading][: len(rows[0])], rows)


def parameters(result: Result, level: float = 0.95) -> TextTable:
    estimates = [result.parameter(name, level) for name in result.params]
    header = ["parameter", *_interval_header(result, level)]
    rows = [[e.name, *digits.number_texts(e.value, e.lower, e.upper, digits=4)] for e in estimates]
    if isinstance(result, Posterior):
        in_chains = result.weighting is None
        header += ["R-hat"] * in_chains + ["ESS"]
        for row in rows:
            checks = result.convergence[row[0]]
            row += [f"{checks.r_hat:.3f}"] * in_chains + [f"{checks.ess_bulk:.0f}"]
    return TextTable(header, rows)


def _status(result: Result) -> str:
    if isinstance(result, PointEstimate):
        if result.method == "sp":
            return f"Log-likelihood of the copula at the ranks {result.loglik:.3f}."
        return f"Log-likelihood {result.loglik:.3f}, AIC {result.aic:.2f}, BIC {result.bic:.2f}."
    assert isinstance(result, Posterior)
    settings, weighting = result.settings, result.weighting
    size = f"effective sample size (ESS) {result.convergence['R'].ess_bulk:.0f}"
    if weighting is None:
        return (
            f"NUTS, {settings.chains} chains of {settings.draws} draws, seed {result.seed}: "
            f"largest R-hat {result.worst['r_hat']:.3f}, {size}, {result.divergences} divergences."
        )
    return (
        f"Importance sampling, {settings.total} draws from {weighting.proposed} proposed, seed "
        f"{result.seed}: Pareto k {weighting.pareto_k:.2f}, {size}. Log evidence "
        f"{weighting.log_evidence:.2f} ± {weighting.evidence_error:.1g}."
    )


def _priors(result: Posterior) -> list[str]:
    replaced = {
        c.full(name): listed(map(c.full, reparameterisation.replaces), "and")
        for c in result.model.components
        for reparameterisation in c.reparameterisations
        for name in reparameterisation.parameters
    }
    lines = []
    for name, prior in result.priors.items():
        origin = "given" if name in result.members[0].given_priors else "default"
        origin += f"; stands in for {replaced[name]}" if name in replaced else ""
        lines.append(f"{name} ~ {prior}  ({origin})")
    return lines
