"""Values of one role in words: quantiles, basis values, return levels and predictions."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from bayes_ssr.data.covariates import text_of
from bayes_ssr.diagnostics.recording import period_concerns
from bayes_ssr.output.answers.wording import InCommon, Standing, Wording, flattened
from bayes_ssr.output.phrases import exceeding_words, limit_words
from bayes_ssr.output.warnings import worded
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.classical import (
    ANOVA,
    FEWEST_BATCHES,
    HANSON_KOOPMANS,
    LOGNORMAL,
    NORMAL,
    POOLED,
    RANKS,
    SIGNIFICANCE,
    WEIBULL,
    SinglePoint,
    fewest_for_a_free_limit,
)
from bayes_ssr.questions.values import (
    BASES,
    BASIS_CONFIDENCE,
    EN_1990,
    LEAST_VARIATION,
    BasisValues,
    ClassicalPrediction,
    Limit,
    Predictions,
    ReturnLevels,
    median,
)
from bayes_ssr.results.estimate import Estimate, interval_name, number_texts
from bayes_ssr.results.weakest import Fitted
from bayes_ssr.utils.errors import Concern, Reader
from bayes_ssr.utils.words import capitalised, complement, given_text, listed, number_text, percent

_METHODS = {
    NORMAL: ("normal", "“Normal” takes the values as one normal sample."),
    NORMAL + POOLED: (
        "pooled",
        "“Pooled” is for one normal sample, since CMH-17's test finds the batches alike.",
    ),
    WEIBULL: ("Weibull", "“Weibull” is for values that fit a Weibull, and not a normal."),
    LOGNORMAL: ("lognormal", "“Lognormal” is for values that fit neither a normal nor a Weibull."),
    HANSON_KOOPMANS: (
        "H-K",
        "“H-K” is Hanson and Koopmans's limit, for values that fit no family.",
    ),
    ANOVA: ("ANOVA", "“ANOVA” is CMH-17's method for batches that differ."),
    RANKS: ("ranks", "“Ranks” assumes no distribution."),
}
"""Each classical method's name in a table, and the sentence that explains it."""


_BY_HAND = "The classical values are those that an auditor would work out by hand."
_MOST_NAMED = 6
_MATERIAL_GAP = 0.05
"""As a share of the way from the classical limit to the median."""


def _classical_sentence(result: Fitted, limit: Limit) -> str:
    """The sentence on the classical tolerance limits, with a space before it, or ""."""
    found = limit.classical
    if not found.method:
        return ""
    shown = {found.method: found.limit} if found.batches else found.limits
    each = [f"{result.value_text(x, unit=False)} ({name})" for name, x in shown.items()]
    sentence = f" The classical tolerance limit is {listed(each, 'or')}"
    if found.batches or RANKS in shown or result.data.observations.summarised:
        return f"{sentence}."
    needed = fewest_for_a_free_limit(limit.share_beyond, limit.estimate.level)
    return f"{sentence}; a distribution-free one needs {needed:,} values."


def _in_a_table(method: str) -> tuple[str, str]:
    return _METHODS.get(method) or _METHODS[method.removesuffix(POOLED)]


def _method_legend(methods: Iterable[str]) -> Iterator[str]:
    for method in filter(None, methods):
        yield from (_BY_HAND, _in_a_table(method)[1])


def _plain_steps(found: SinglePoint) -> dict[str, Any]:
    """The handbook's limit and its steps, for the JSON."""
    return {
        "limit": found.limit if found.method else None,
        "method": found.method or None,
        "significances": dict(found.significances),
        "outliers": [{"value": x, "batch": batch or None} for x, batch in found.outliers],
    }


def _handbook_notes(found: SinglePoint) -> Iterator[Concern]:
    """What the handbook's checks found. They bear on the classical limit, and not on the fit."""
    if found.outliers:
        where = " among all the values" if found.batches else ""
        each = [
            f"{number_text(x, 4)}{f' in batch {batch}' if batch else where}"
            for x, batch in dict.fromkeys(found.outliers)
        ]
        if len(each) > _MOST_NAMED:
            each[_MOST_NAMED - 1 :] = ["others"]
        what, it = ("outliers", "They were") if each[1:] else ("an outlier", "It was")
        yield Concern(
            "classical_outliers",
            f"CMH-17's test (the maximum normed residual, at 5%) finds {what}: {listed(each)}. "
            f"{it} kept.",
            "Look for a cause, and leave a value out only if you find one.",
            is_note=True,
        )
    if found.significances.get(NORMAL, 1) <= SIGNIFICANCE:
        tried = listed(f"{x:.2g} for the {name}" for name, x in found.significances.items())
        last, significance = list(found.significances.items())[-1]
        outcome = f"goes on to the {last}" if significance > SIGNIFICANCE else "takes no family"
        yield Concern(
            "classical_limit_not_normal",
            f"The values do not look normal, and for the classical limit CMH-17 {outcome}. The "
            f"significance by Anderson and Darling's test must be above 0.05, and is {tried}.",
            is_note=True,
        )
    doubts = []
    if found.method == ANOVA and found.batches < FEWEST_BATCHES:
        doubts.append(f"there are only {found.batches}")
    if found.has_unequal_spreads:
        doubts.append("their spreads differ (Levene's test, at 5%)")
    if doubts:
        yield Concern(
            "classical_anova",
            f"CMH-17 means its ANOVA method for {FEWEST_BATCHES} or more batches of like spread, "
            f"and {listed(doubts)}. So that classical limit is only an estimate.",
            is_note=True,
        )


class _LimitWording(Wording[Fitted, Limit], answer=Limit):
    @property
    def _side(self) -> str:
        return self.answer.estimate.side

    @property
    def _claim(self) -> str:
        confidence = percent(self.answer.estimate.level, exact=True)
        share = limit_words(self.source, self.answer.role, self.answer.p)
        return f"{share}, with {confidence} confidence"

    def uses(self) -> Sequence[str]:
        return ("quantile", "confidence" if self.asked.confidence else "level")

    def concerns(self) -> Iterable[Concern]:
        return _handbook_notes(self.answer.classical)

    def title(self) -> str:
        word = self.source.word_for(self.answer.role)
        return f"{capitalised(self._side)} tolerance limit of the {word}"

    def question(self) -> str:
        role, p, estimate, _ = self.answer
        which = f"{percent(complement(p), exact=True)} of parts exceed"
        if role == "stress":
            which = f"{percent(p, exact=True)} of loads stay below"
        confidence = percent(estimate.level, exact=True)
        return f"What {self.source.word_for(role)} do {which}, with {confidence} confidence?"

    def sentences(self, reader: Reader) -> Iterator[str]:
        role, p, estimate, _ = self.answer
        result = self.source
        sentence = (
            f"The {self._side} limit of the {result.word_for(role)}'s {percent(p, exact=True)} "
            f"quantile is {result.bound_text(estimate)}: {self._claim}."
        )
        for name, share in BASES.items():
            if (p, estimate.level, role) == (share, BASIS_CONFIDENCE, "strength"):
                sentence += f" That bound is the {name}-basis."
        yield (
            f"{sentence} The quantile's estimate, {result.value_text(estimate.value)}, is no value "
            f"to design with.{_classical_sentence(result, self.answer)}"
        )

    def plain(self) -> dict[str, Any]:
        return {"quantile": self.answer.estimate.to_dict()}

    def cells(self) -> dict[str, str]:
        result, limit = self.source, self.answer
        cells = {
            "estimate": result.value_text(limit.estimate.value, unit=False),
            f"{self._side} limit": result.bound_text(limit.estimate, unit=False),
        }
        if method := limit.classical.method:
            cells["classical"] = result.value_text(limit.classical.limit, unit=False)
            cells["method"] = _in_a_table(method)[0]
        return cells

    def caption(self, common: InCommon) -> str:
        word = self.source.word_for(self.answer.role)
        return (
            f"The {percent(self.answer.p, exact=True)} quantile of the {word}{common.units}"
            f"{common.scope}. The value to design with is its {self._side} limit: {self._claim}."
        )

    def legend(self, group: str) -> Iterable[str]:
        return _method_legend([self.answer.classical.method])

    def clauses(self) -> Iterator[str]:
        yield f"the quantile's bound would be {self.source.bound_text(self.answer.estimate)}"

    def plain_in_brief(self) -> dict[str, Any]:
        return {"quantile": self.answer.bound}


class BasisWording(Wording[Fitted, BasisValues], answer=BasisValues):
    @property
    def _methods(self) -> list[str]:
        """The B-basis's, and then the A-basis's if it differs, as it may where no family fits."""
        methods = (limit.classical.method for limit in self.answer.by_name.values())
        return list(dict.fromkeys(filter(None, methods)))

    @property
    def _classical(self) -> dict[str, float]:
        return {name: limit.classical.limit for name, limit in self.answer.by_name.items()}

    def standing(self) -> Standing:
        return "usual"

    def concerns(self) -> Iterable[Concern]:
        return _handbook_notes(self.answer.by_name["B"].classical)

    def title(self) -> str:
        return "Basis values"

    def question(self) -> str:
        return f"What {self.source.word_for('strength')} can be relied on?"

    def sentences(self, reader: Reader) -> Iterator[str]:
        result = self.source
        for name, limit in self.answer.by_name.items():
            yield (
                f"The {name}-basis is {result.bound_text(limit.estimate)}: {percent(1 - limit.p)} "
                f"of parts {exceeding_words(result)}, with 95% "
                f"confidence.{_classical_sentence(result, limit)}"
            )

    def plain(self) -> dict[str, Any]:
        limits = self.answer.by_name.items()
        return {
            "basis": {name: {"value": x.bound, **x.classical.limits} for name, x in limits},
            "classical_basis": {name: _plain_steps(x.classical) for name, x in limits},
        }

    def columns(self) -> dict[str, Any]:
        return {
            **{f"{name}_basis": limit.bound for name, limit in self.answer.by_name.items()},
            **{f"classical_{name}_basis": value for name, value in self._classical.items()},
            "classical_method": "; ".join(self._methods),
        }

    def cells(self) -> dict[str, str]:
        result, limits = self.source, self.answer.by_name.items()
        cells = {f"{name}-basis": result.bound_text(x.estimate, unit=False) for name, x in limits}
        if self._methods:
            values = (x for x in self._classical.values() if not np.isnan(x))
            cells["classical B, A"] = ", ".join(result.value_text(x, unit=False) for x in values)
            cells["method"] = ", ".join(_in_a_table(method)[0] for method in self._methods)
        return cells

    def caption(self, common: InCommon) -> str:
        return (
            f"Basis values{common.units}{common.scope}. The B-basis is exceeded by 90% of parts, "
            "and the A-basis by 99%, each with 95% confidence."
        )

    def legend(self, group: str) -> Iterable[str]:
        return _method_legend(self._methods)

    def above_the_classical(self) -> Iterator[Concern]:
        """For a table: the basis values that exceed the classical ones by more than noise would."""
        middle = median(self.source, "strength") if self._methods else np.nan
        higher = [
            f"the {name}-basis"
            for name, classical in self._classical.items()
            if self.answer.by_name[name].bound - classical > _MATERIAL_GAP * (middle - classical)
        ]
        if higher:
            yield Concern(
                "above_classical_limit",
                f"The classical method gives a lower value for {listed(higher)}. Where a "
                "specification calls for that method, use the classical value.",
                is_note=True,
            )

    def clauses(self) -> Iterator[str]:
        for name, limit in self.answer.by_name.items():
            yield f"the {name}-basis would be {self.source.bound_text(limit.estimate)}"

    def plain_in_brief(self) -> dict[str, Any]:
        return {"basis": {name: limit.bound for name, limit in self.answer.by_name.items()}}


def period_heading(period: str, asked: Asked) -> str:
    """The heading of a return level's column. With a rate, a period is not a count of loads."""
    return f"period {period}" if "rate" in asked.further else f"1 in {period}"


class _ReturnLevelsWording(Wording[Fitted, ReturnLevels], answer=ReturnLevels):
    @property
    def _at_rate(self) -> str:
        rate = self.asked.further.get("rate")
        return "" if rate is None else f", at a rate of {given_text(rate)} loads"

    def _texts(self, level: Estimate) -> tuple[str, str, str]:
        value, lower, upper = number_texts(level)
        return f"{value} {self.source.data.units}".rstrip(), lower, upper

    def standing(self) -> Standing:
        return "asked" if self.asked.further.keys() & {"return_periods", "rate"} else "usual"

    def uses(self) -> Sequence[str]:
        return ("return_periods", "rate", "level")

    def concerns(self) -> Iterable[Concern]:
        return () if self._at_rate else map(worded, period_concerns(self.source))

    def title(self) -> str:
        return "Return levels"

    def question(self) -> str:
        return "How high a load must be expected, and how often?"

    def sentences(self, reader: Reader) -> Iterator[str]:
        for period, level in self.answer.by_period.items():
            value, lower, upper = self._texts(level)
            which = f"1 in {given_text(period)}"
            if self._at_rate:
                which = f"a period of {given_text(period)}{self._at_rate},"
            sentence = (
                f"The return level for {which} is {value} ({interval_name(level)} "
                f"interval {lower} to {upper})."
            )
            if (limit := self.answer.distribution_free.get(period)) is not None:
                sentence += f" With no model, it is at most {self.source.value_text(limit)}."
            yield sentence

    def plain(self) -> dict[str, Any]:
        rows = []
        for period, level in self.answer.by_period.items():
            rows.append({"period": period, **level.to_dict()})
            if period in self.answer.distribution_free:
                rows[-1]["distribution-free"] = self.answer.distribution_free[period]
        return {"return_levels": rows}

    def columns(self) -> dict[str, Any]:
        levels = self.answer.by_period.items()
        return flattened("level", {text_of(float(k)): level.to_dict() for k, level in levels})

    def cells(self) -> dict[str, str]:
        cells = {}
        for period, level in sorted(self.answer.by_period.items()):
            numbers = (level.value, level.lower, level.upper)
            value, lower, upper = (self.source.value_text(x, unit=False) for x in numbers)
            heading = period_heading(text_of(float(period)), self.asked)
            cells[heading] = f"{value} ({lower} to {upper})"
        return cells

    def caption(self, common: InCommon) -> str:
        kind = interval_name(next(iter(self.answer.by_period.values())))
        where = f"{common.units}{common.scope}{self._at_rate}"
        return f"Return levels{where}, with their {kind} intervals."

    def clauses(self) -> Iterator[str]:
        levels = list(self.answer.by_period.items())
        for period, level in levels if self.standing() == "asked" else levels[:1]:
            value, lower, upper = self._texts(level)
            which = f"the return level for a period of {given_text(period)}"
            yield f"{which} would be {value} ({lower} to {upper})"

    def plain_in_brief(self) -> dict[str, Any]:
        period, level = next(iter(self.answer.by_period.items()))
        plain = {"return_level": {"period": period, **level.to_dict()}}
        return plain if self.source.sole_role else {}


def _classical_words(result: Fitted, role: str, p: float, found: ClassicalPrediction) -> str:
    variation = "known" if found.is_known else "unknown"
    each = (
        f"{'none' if np.isnan(x) else result.value_text(x, unit=False)} ({name})"
        for name, x in found.values.items()
    )
    if role != "strength" or p not in EN_1990:
        words = f"The classical formula, with the spread {variation}, gives {listed(each, 'or')}."
    elif not found.values:
        name, fewest = EN_1990[p]
        return f"With V unknown, EN 1990, Annex D, has no {name} value for under {fewest} tests."
    else:
        words = (
            f"For the {EN_1990[p][0]} value, EN 1990, Annex D, with V {variation}, gives "
            f"{listed(each, 'or')}."
        )
    if found.raised_from is not None:
        words += (
            f" A floor of {percent(LEAST_VARIATION)} was applied to V, which is "
            f"{found.raised_from:.1%} in the sample."
        )
    if np.isnan(found.values["normal"]):
        words += " The normal's figure would be negative."
    return words


class _PredictionsWording(Wording[Fitted, Predictions], answer=Predictions):
    @property
    def _thing(self) -> str:
        role = self.answer.role
        return "a new load" if role == "stress" else f"a new part's {self.source.word_for(role)}"

    @property
    def _standard_names(self) -> list[str]:
        """EN 1990's name for each value that is one of its own."""
        chances = (p for p, *_ in self.answer.each if self.answer.role == "strength")
        return [EN_1990[p][0] for p in chances if p in EN_1990]

    def uses(self) -> Sequence[str]:
        return ("predictive",)

    def title(self) -> str:
        plural = "s" if len(self.answer.each) > 1 else ""
        if len(self._standard_names) == len(self.answer.each):
            return capitalised(f"{listed(self._standard_names)} value{plural} (EN 1990)")
        return f"Prediction{plural} of the {self.source.word_for(self.answer.role)}"

    def question(self) -> str:
        chances = listed((percent(p, exact=True) for p, *_ in self.answer.each), "or")
        return f"What value does {self._thing} lie below, with a chance of {chances}?"

    def sentences(self, reader: Reader) -> Iterator[str]:
        for p, value, classical in self.answer.each:
            sentence = (
                f"As a prediction, {self._thing} lies below {self.source.value_text(value)} with a "
                f"chance of {percent(p, exact=True)}."
            )
            if classical:
                sentence += f" {_classical_words(self.source, self.answer.role, p, classical)}"
            yield sentence

    def plain(self) -> dict[str, Any]:
        rows = []
        for p, value, classical in self.answer.each:
            rows.append({"role": self.answer.role, "p": p, "value": value})
            if classical:
                rows[-1] |= classical.values
                if classical.raised_from is not None:
                    rows[-1]["variation_floor"] = LEAST_VARIATION
        return {"predictive": rows}

    def columns(self) -> dict[str, Any]:
        columns = {}
        for p, value, classical in self.answer.each:
            columns[f"predictive_{text_of(p)}"] = value
            for family, figure in classical.values.items() if classical else ():
                columns[f"predictive_{text_of(p)}_classical_{family}"] = figure
        return columns

    def cells(self) -> dict[str, str]:
        def text(x: float) -> str:  # A negative figure is "none", which keeps the others' order.
            return "none" if np.isnan(x) else self.source.value_text(x, unit=False)

        cells = {}
        for p, value, classical in self.answer.each:
            chance, figures = percent(p, exact=True), classical.values if classical else {}
            cells[chance] = text(value)
            cells[f"classical {chance}"] = ", ".join(map(text, figures.values()))
        return cells

    def caption(self, common: InCommon) -> str:
        return (
            f"Predictions{common.units}{common.scope}: {self._thing} lies below each with the "
            "chance at the head of its column."
        )

    def legend(self, group: str) -> Iterator[str]:
        if any(each.classical and each.classical.values for each in self.answer.each):
            yield "The classical values are for a normal, then a lognormal."
            if self._standard_names:
                yield (
                    "At 5% and 0.1% they are those of EN 1990, Annex D, with a floor of "
                    f"{percent(LEAST_VARIATION)} applied to an unknown V."
                )

    def clauses(self) -> Iterator[str]:
        for p, value, _ in self.answer.each:
            chance = percent(p, exact=True)
            yield f"the prediction at {chance} would be {self.source.value_text(value)}"

    def plain_in_brief(self) -> dict[str, Any]:
        return {"predictive": [{"p": p, "value": value} for p, value, _ in self.answer.each]}
