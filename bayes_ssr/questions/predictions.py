"""Predictive quantiles: the characteristic and design values of EN 1990, Annex D.

A quantile's estimate ignores the doubt about the parameters, and its bound holds that doubt to a
confidence. A prediction averages over it, so that its chance is the chance for the next part.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from bayes_ssr.modelling.knowledge.conjugate import exact_prediction
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.questions.core.asking import Answer, Asked, Asks
from bayes_ssr.questions.values import measured_role, quantile
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.quantities import Quantity
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Sampled, Source
from bayes_ssr.utils.concerns import Concern, raise_warnings
from bayes_ssr.utils.digits import complement
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.words import listed, percent

_NAMES_IN_EN_1990 = {0.05: "characteristic", 0.001: "design"}
_NOISY = 0.1
"""The Monte Carlo error of a prediction's chance, as a share of it, that calls for a warning."""


@dataclass(frozen=True)
class _ShareInTail(Quantity):
    """The share of a role below a value or, for the upper tail, above it."""

    value: float
    is_lower: bool
    name = "Share in the tail"

    def of(self, joint: Bivariate) -> Value:
        tails = tails_anywhere(getattr(joint, self.role), np.float64(self.value))
        return tails.lower if self.is_lower else tails.upper


def predictive_quantile(source: Source, role: str, p: float) -> float:
    """The value at which the distribution function, averaged over the draws, is ``p``.

    It lies between the least and the greatest of the draws' own quantiles. The search runs over
    their ranks, so that it needs no scale, and keeps its digits however skewed they are. Under a
    normal-gamma prior, a plain sample has it in closed form.
    """
    if not isinstance(source, Sampled):
        raise InputError(
            "A prediction averages over a posterior, so fit with method='bayes' (--method bayes). "
            "A frequentist fit gives a bound instead, by tolerance_limit (--quantile)."
        )
    draws = quantile(source, role, p).draws
    assert draws is not None
    if (value := _closed_form(source, role, p)) is not None:
        return value
    own = np.unique(draws[np.isfinite(draws)])
    is_lower = p <= 0.5

    def value_at(rank: float) -> float:
        return float(np.interp(rank, np.arange(len(own)), own))

    def excess(rank: float) -> float:
        share = source.mean(source.draws_of(_ShareInTail(role, value_at(rank), is_lower)))
        return share - p if is_lower else complement(p) - share

    last = len(own) - 1
    if excess(0) >= 0:  # The role is known, so that all the draws agree.
        return value_at(0)
    return value_at(brentq(excess, 0, last, xtol=1e-3) if excess(last) > 0 else last)


def _closed_form(source: Source, role: str, p: float) -> float | None:
    if not isinstance(source, Result):
        return None
    exact = {exact_prediction(member.problem, role, p) for member in source.members}
    return exact.pop() if len(exact) == 1 else None


def _noise_concerns(source: Source, role: str, p: float, value: float) -> Iterator[Concern]:
    """Whether a few wide draws of a Markov chain decide the prediction.

    Importance sampling takes its draws in order of severity from many more, and is far steadier.
    """
    if not isinstance(source, Posterior) or source.weighting is not None:
        return
    if _closed_form(source, role, p) is not None:
        return
    shares = source.draws_of(_ShareInTail(role, value, is_lower=p <= 0.5))
    error = np.std(shares) / np.sqrt(source.effective_draws) / min(p, complement(p))
    if error > _NOISY:
        yield Concern(
            "noisy_prediction",
            f"The prediction at {percent(p, exact=True)} rests on the few widest draws, so another "
            "seed would give a different value.",
            "Fit again with sampler='importance', which is far steadier here.",
            "Fit again with --sampler importance, which is far steadier here.",
        )


class PredictionQuestions[S: Source](Asks[S]):
    """The question about the next part, or the next load."""

    def predictive_quantile(self, role: str, p: float) -> float:
        """The value that a new part's strength, or a new load, lies below with a given chance.

        At 0.05 it is the characteristic value of EN 1990, Annex D, and at 0.001 its design value.

        Args:
            role: "strength" or "stress".
            p: The chance, which allows for not knowing the parameters or the family.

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
            27
        """
        value = predictive_quantile(self.result, role, p)
        raise_warnings(_noise_concerns(self.result, role, p, value))
        return value


def classical_predictions(result: Result, role: str, p: float) -> dict[str, float]:
    """The formulas of Annex D for a plain sample, for the values and for their logs.

    Each is the mean plus k·sd·√(1 + 1/n). With the coefficient of variation V unknown, k is
    Student's t and the sd is the sample's. With V known, k is normal and the sd follows from V.
    """
    rows, known = result.rows.having(role), _known_variation(result, role)
    if not result.scope.is_plain or not rows.is_plain(role) or rows.units < (1 if known else 2):
        return {}
    factor = (ndtri(p) if known else stdtrit(rows.units - 1, p)) * np.sqrt(1 + 1 / rows.units)

    def predicted(x: np.ndarray, known_sd: float) -> float:
        mean = np.average(x, weights=rows.weights)
        sd = known_sd or np.sqrt(rows.weights @ (x - mean) ** 2 / (rows.units - 1))
        return float(mean + factor * sd)

    values = rows.range_of(role)[0]
    found = {"normal": predicted(values, known * np.average(values, weights=rows.weights))}
    if values.min() > 0 and role not in result.data.observations.summarised:
        log_sd = np.sqrt(np.log1p(known**2))
        found["lognormal"] = float(np.exp(predicted(np.log(values), log_sd)))
    return found


def _known_variation(result: Result, role: str) -> float:
    """The coefficient of variation, if it was fixed, and otherwise 0."""
    return float(result.model.fixed.get(f"{role}_cv", 0.0))


def _prediction(result: Result, asked: Asked) -> Answer | None:
    if "predictive" not in asked.further:
        return None
    role, sentences, plain = measured_role(result), [], []
    concerns: list[Concern] = []
    thing = "a new load" if role == "stress" else f"a new part's {result.word_for(role)}"
    variation = "known" if _known_variation(result, role) else "unknown"
    for p in asked.further["predictive"]:
        value = predictive_quantile(result, role, p)
        concerns += _noise_concerns(result, role, p, value)
        classical = classical_predictions(result, role, p)
        plain.append({"role": role, "p": p, "value": value, **classical})
        sentence = (
            f"As a prediction, {thing} lies below {result.value_text(value)} with a chance of "
            f"{percent(p, exact=True)}"
        )
        name = _NAMES_IN_EN_1990.get(p) if role == "strength" else None
        sentence += f", which makes that the {name} value." if name else "."
        if classical:
            each = (f"{result.value_text(x, unit=False)} ({name})" for name, x in classical.items())
            sentence += (
                f" The classical formula of EN 1990, Annex D, with V {variation}, gives "
                f"{listed(each, 'or')}."
            )
        sentences.append(sentence)
    return Answer(
        sentences, {"predictive": plain}, ["predictive"], concerns, leads=not result.has_r
    )


ANSWERERS = (_prediction,)
