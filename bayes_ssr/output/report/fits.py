"""The account of a fit: its answers, and the sentences and tables on what was fitted to what."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.covariates import without_unit
from bayes_ssr.data.observations import Sample
from bayes_ssr.data.rows import ROLES
from bayes_ssr.diagnostics.assumptions import assumes_independence
from bayes_ssr.modelling.component import Component
from bayes_ssr.output.answers.account import Account
from bayes_ssr.output.layout import TextTable, aligned, blocks, bullets, paragraphs
from bayes_ssr.output.phrases import assumptions, specified_words, subject
from bayes_ssr.output.reach import reach_text
from bayes_ssr.output.summaries import facts_of
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.probability.margins.specified import Absent
from bayes_ssr.questions.asking import Answer, Asked
from bayes_ssr.questions.catalogue import answers_to
from bayes_ssr.questions.conditions import batch_effects
from bayes_ssr.results.bounds import HDI
from bayes_ssr.results.estimate import TOO_MANY_NINES, Interval, number_texts
from bayes_ssr.results.members import Member
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Reliability
from bayes_ssr.utils import words
from bayes_ssr.utils.errors import Reader
from bayes_ssr.utils.terminal import paragraph
from bayes_ssr.utils.words import capitalised, counted, family_words, listed, number_text

# The sentences and tables about a fit that every view shares.


_MODELS_SHOWN, _BATCHES_SHOWN = 8, 60
UNPAIRED = "It assumes that stress and strength are independent, which these data cannot show."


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


def details_of(
    result: Result, level: float = 0.95, of: Event = PLAIN, reader: Reader = "python"
) -> FitDetails:
    heading, models = model_words(result, reader), TextTable([], [])
    if isinstance(result, Posterior) and len(result.members) > 1:
        heading, models = f"The heaviest model: {heading}", _models(result, of)
    specified = [role for role in ROLES if result.problem.is_specified(role)]
    fixed = [
        f"{name} = {value}"
        for name, value in result.model.fixed.items()
        if name.partition("_")[0] not in specified
    ]
    return FitDetails(
        estimates=_estimates(result, level, of),
        remarks=list(_further_remarks(result, level, of)),
        families=list(_families(result)),
        models=models,
        heading=capitalised(heading),
        parameters=parameters(result, level),
        status=result.status(),
        priors=_priors(result),
        fixed=fixed,
    )


def _fitted_components(result: Result) -> list[Component]:
    """A specified role is described with the data, and has no copula to speak of."""
    components: list[Component] = []
    if result.is_parametric:
        components += [c for c in result.model.margins if not result.problem.is_specified(c.role)]
    if result.problem.has_pairs or result.model.copula.fixed:
        components.append(result.model.copula)
    return components


def model_words(result: Result, reader: Reader = "python") -> str:
    """The families: for an analyst by the names to type, and for a reviewer as prose has them."""
    if isinstance(result, PassFail):
        return "no family is assumed"
    phrases = [] if result.is_parametric else ["Empirical distributions"]
    for component in _fitted_components(result):
        title = family_words(component.title) if reader == "reviewer" else component.title
        phrases.append(f"{title} {result.word_for(component.role)}")
    return ", ".join(phrases)


def setting(result: Result, reader: Reader = "python") -> str:
    """What was fitted to what."""
    data = result.data.observations.description
    for margin in result.model.margins:
        if result.problem.is_specified(margin.role) and margin.family is not Absent:
            data += f", against {specified_words(result, margin)}"
    formulas = []
    for _, margin in result.scope.regressions:
        for prefix, formula in margin.formulas.items():
            what = result.word_for(margin.role)
            what = what if prefix == "by" else f"{what}'s spread"
            formulas.append(f"the {what} depending on {formula}")
    if formulas:
        data += f", with {listed(formulas)}"
    if isinstance(result, PassFail):
        load = specified_words(result, result.model.stress)
        tests = counted(result.tally.units, "pass/fail test")
        return f"{result.description} from {tests}, against {load}. No family is assumed or fitted."
    if result.averaged:
        return f"Average over {counted(len(result.members), 'model')}, fitted to {data}."
    return f"{capitalised(model_words(result, reader))}: {result.description} to {data}."


def remarks(result: Result, of: Event) -> Iterator[str]:
    """What a reader of the answer must know, with the weightiest first."""
    if (mode := result.data.mode) and len(mode.among) > 1:
        yield f"It is for failures by {mode.name} alone, and the whole part is weaker."
    if result.choice:
        yield result.choice.sentence
    if result.method != "bayes" and result.model.priors:
        yield f"This method does not use the priors given for {', '.join(result.model.priors)}."
    if result.needs_conditions:
        yield f"The parameters{result.heaviest_words} are those at average conditions."
    if assumes_independence(result.problem):
        yield UNPAIRED
    if not result.cannot_fail(of) and not result.needs_conditions:
        yield reach_text(result, of)


def _further_remarks(result: Result, level: float, of: Event) -> Iterator[str]:
    if not result.has_r:
        return
    failure = result.failure_probability(of, Interval(level))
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
    elif result.is_parametric and 0 < failure.value < 0.01 / result.data.n:
        yield "The interval does not allow for a wrong choice of family."


def _estimates(result: Result, level: float, of: Event) -> TextTable:
    rows, interval = [], Interval(level)
    for event in dict.fromkeys([of, PLAIN]) if result.has_r else ():
        survival, failure = result.estimates(Reliability(event), interval)
        which = "" if of == PLAIN else f", {subject(event)}"
        rows.append([f"Failure probability{which}", *number_texts(failure)])
        # Nines that must be counted say nothing that the row above does not.
        if failure.lower > TOO_MANY_NINES:
            rows.append([f"R{which}", *number_texts(survival)])
        index = result.reliability_index(event, interval)
        rows.append([f"Reliability index{which}", *number_texts(index)])
    return TextTable(["", *_interval_header(result, level)], rows)


def _interval_header(result: Result, level: float) -> list[str]:
    if isinstance(result, Posterior) and result.interval == HDI:
        return [result.estimate_word, f"{100 * level:.10g}% HDI from", "to"]
    return [result.estimate_word, *(f"{50 * (1 + sign * level):.10g}%" for sign in (-1, 1))]


def _with_unit(heading: str, result: Result) -> str:
    return f"{heading} ({result.data.units})" if result.data.units else heading


def sample_table(result: Result) -> TextTable:
    """The size, mean, spread and extreme of each sample, with the rows of the scope first.

    A censored sample has its counts in place of a mean, which the survivors' values would bias.
    """
    rows = []
    for role, sample in result.data.observations.samples.items():
        own = result.data.observations.rows.having(role)
        if not own.units:
            continue
        title = result.word_for(role).capitalize()
        if sample.label.name.lower() != title.lower():
            title += f" ({without_unit(sample.label.name)})"
        if not own.is_plain(role) and not _is_censored(sample)[sample.present].any():
            title += ", as recorded"
        every, here = sample.present, result.scope.values_here(sample)
        if 0 < here.sum() < every.sum():
            scope = result.scope.text.removesuffix(", in a new batch")
            rows.append([f"{title}, {scope}", *_summary(result, sample, here)])
        if result.scope.conditions or result.scope.tested_batches:
            title += ", all tests"
        rows.append([title, *_summary(result, sample, every)])
    moments = [_with_unit("Mean", result), "Standard deviation"]
    header = ["", "n", "Failures", "Censored", *moments, "Extreme"]
    kept = [i for i in range(len(header)) if any(row[i] for row in rows)]
    return TextTable([header[i] for i in kept], [[row[i] for i in kept] for row in rows])


def _is_censored(sample: Sample) -> np.ndarray:
    return np.asarray(np.isinf(sample.least) | np.isinf(sample.most))


def _summary(result: Result, sample: Sample, which: np.ndarray) -> list[str]:
    least, most, weights = sample.least[which], sample.most[which], sample.weights[which]
    units, censored = round(weights.sum()), round(weights @ _is_censored(sample)[which])
    if censored:
        # A part that was found broken is censored from the left, and is a failure all the same.
        failures = f"{round(weights @ np.isfinite(most)):,}"
        figures = [failures if sample.label.role == "strength" else "", f"{censored:,}", "", ""]
    else:
        values = (least + most) / 2
        mean = np.average(values, weights=weights)
        sd = np.sqrt(weights @ (values - mean) ** 2 / max(units - 1, 1))
        figures = ["", "", result.value_text(mean, unit=False), number_text(sd)]
    return [f"{units:,}", *figures, _extreme(result, sample, which)]


def _extreme(result: Result, sample: Sample, which: np.ndarray) -> str:
    """The weakest strength or the highest stress that was seen for certain, among these rows."""
    is_strength = sample.label.role == "strength"
    ends = sample.most if is_strength else sample.least
    order = np.where(which, ends if is_strength else -ends, np.inf)
    if sample.summarised or not np.isfinite(order.min()):
        return ""
    at = int(order.argmin())
    end, bound = ("Lowest", "at most") if is_strength else ("Highest", "at least")
    value = result.value_text(ends[at], unit=False)
    if sample.least[at] != sample.most[at]:
        value = f"{bound} {value}"
    return f"{end}: {value} ({sample.label.row_name(at)})"


def batch_tables(result: Result) -> Iterator[tuple[str, TextTable]]:
    header = ["Batch", "n", _with_unit("Effect on the median", result), "2.5%", "97.5%"]
    for role in result.scope.batches:
        labels, sizes, values = batch_effects(result, role, 0.95)
        rows = [
            [label, f"{size:,}", *map(number_text, effect)]
            for label, size, effect in zip(labels, sizes, values.T, strict=True)
        ]
        yield role, TextTable(header, rows[:_BATCHES_SHOWN])


def _families(result: Result) -> Iterator[str]:
    for role in (*ROLES, "copula"):
        if len(found := result.family_weights(role)) > 1:
            yield f"{role.capitalize()}: {', '.join(f'{k} {w:.0%}' for k, w in found.items())}"


def _models(average: Posterior, of: Event) -> TextTable:
    roles = [c.role for c in _fitted_components(average)]
    header = [" / ".join(roles), "weight"]
    if average.has_r:
        failure = "median failure probability"
        header.append(failure if of == PLAIN else f"{failure}, one part and load")
    rows = []
    for index, member in enumerate(average.members[:_MODELS_SHOWN]):
        row = [_short_name(average, member, roles), f"{average.weights[index]:.3f}"]
        if average.has_r:
            row.append(number_text(average.outcome_of(index)[1]))
        rows.append(row)
    if len(rest := average.weights[_MODELS_SHOWN:]):
        rows.append([f"{len(rest)} more", f"{rest.sum():.3f}", ""][: len(header)])
    return TextTable(header, rows)


def _short_name(average: Posterior, member: Member, roles: list[str]) -> str:
    """A name that the user gave is kept. One that was made loses what all the models share."""
    components = member.problem.model.components
    was_made = member.name.startswith(" / ".join(c.title for c in components))
    if not was_made or "(" in member.name:
        return member.name
    shown = (c for c in components if c.role in roles or len(average.family_weights(c.role)) > 1)
    return " / ".join(c.title for c in shown)


def parameters(result: Result, level: float = 0.95) -> TextTable:
    estimates = [result.parameter(name, Interval(level)) for name in result.params]
    header = ["parameter", *_interval_header(result, level)]
    rows = [[e.name, *words.number_texts(e.value, e.lower, e.upper, digits=4)] for e in estimates]
    if isinstance(result, Posterior):
        has_chains = result.weighting is None
        header += ["R-hat", "ESS"] if has_chains else ["ESS"]
        for row in rows:
            checks = result.convergence[row[0]]
            if has_chains:
                row.append(f"{checks.r_hat:.3f}")
            row.append(f"{checks.ess_bulk:.0f}")
    return TextTable(header, rows)


def _priors(result: Result) -> list[str]:
    if isinstance(result, Posterior) and not result.knows_priors:
        return ["They are not known, since the draws were made outside this package."]
    replaced = {
        c.full(name): listed(map(c.full, reparameterisation.replaces))
        for c in result.model.components
        for reparameterisation in c.reparameterisations
        for name in reparameterisation.parameters
    }
    lines = []
    for name, prior in result.priors.items():
        origin = "given" if name in result.members[0].given_priors else "default"
        if name in replaced:
            origin += f"; stands in for {replaced[name]}"
        lines.append(f"{name} ~ {prior}  ({origin})")
    return lines


# The account of a fit: its answers, with what was fitted to what.


_MOST_LINES = 15
_MORE = {"python": "fit.details() has the rest.", "command": "--verbose has the rest."}


class FitAccount(Account[Result]):
    def __init__(
        self, result: Result, asked: Asked, answers: Sequence[Answer] | None = None
    ) -> None:
        """Unless ``answers`` are given, they are worked out."""
        super().__init__(result, asked, answers_to(result, asked) if answers is None else answers)

    @property
    def leads_with_parameters(self) -> bool:
        """Those of an average's heaviest model come only on request, unless there is no answer."""
        return len(self.source.members) == 1 or self.source.needs_conditions

    @property
    def has_parameters(self) -> bool:
        return super().has_parameters or (self.leads_with_parameters and bool(self.source.params))

    def about_source(self, lead: str, reader: Reader, verbose: bool) -> list[str]:
        """Unless it is verbose, remarks are dropped until they and the answers fit a screen."""
        result = self.source
        opening, rest = setting(result), list(remarks(result, self.asked.event))
        if verbose:
            return [paragraphs([opening, *rest])]
        for kept in range(len(rest), -1, -1):
            about = paragraph(" ".join([opening, *rest[:kept], _MORE[reader]]))
            if blocks(lead, about).count("\n") < _MOST_LINES:
                break
        if self.leads_with_parameters:
            return [about, _table(parameters(result, self.asked.level))]
        return [about]

    def details(self) -> list[str]:
        result, asked = self.source, self.asked
        view = details_of(result, asked.level, asked.event)
        return [
            bullets("It assumes that", assumptions(result, asked.event)),
            _table(view.estimates),
            paragraphs(view.remarks),
            bullets("Weights of the families", view.families),
            _table(view.models),
            paragraph(view.heading),
            _table(view.parameters),
            bullets("Priors", view.priors),
            bullets("Fixed", view.fixed),
            paragraph(view.status),
        ]

    def facts(self) -> dict[str, Any]:
        return facts_of(self.source, self.asked.level, self.asked.event)

    def html(self, verbose: bool = False) -> str:
        """The fit as a notebook shows it."""
        from bayes_ssr.output.report.templating import render

        result, has_table = self.source, self.leads_with_parameters and not verbose
        return render(
            "notebook.html",
            lines=self.lines("python"),
            setting=setting(result),
            remarks=list(remarks(result, self.asked.event)),
            concerns=self.concerns(),
            parameters=parameters(result) if has_table else None,
            view=details_of(result) if verbose else None,
        )


def _table(table: TextTable) -> str:
    return aligned(*table) if table.rows else ""
