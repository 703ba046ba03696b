"""Ranking models, with each one's R beside its score: fitting the best, or stacking them."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from types import ModuleType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayes_ssr.api.fit import Fit
from bayes_ssr.api.fit_kinds import BayesianFit, FrequentistFit
from bayes_ssr.api.model import FitOptions, Model, as_model, given_models, warnings_held
from bayes_ssr.api.pass_fail import pass_fail_among
from bayes_ssr.data.data import Data, require_measured
from bayes_ssr.data.rows import ROLES
from bayes_ssr.inference.frequentist.estimators import fit_margin
from bayes_ssr.modelling.candidates import (
    Copulas,
    Margins,
    default_candidates,
    listed,
    short_name,
    titles_of,
    unless_absent,
)
from bayes_ssr.modelling.data_checks import check_sample, usable_rows
from bayes_ssr.modelling.default_priors import FEWEST
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.specification import FORMULAS, specify
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.output.answers.account import warnings_of
from bayes_ssr.output.warnings import worded
from bayes_ssr.probability import copulas, margins
from bayes_ssr.probability.events import ONE_PAIR
from bayes_ssr.probability.family import full_name
from bayes_ssr.probability.reliability import outcomes
from bayes_ssr.results.fitting import estimated, method_name
from bayes_ssr.results.posterior import Stack
from bayes_ssr.results.result import Choice
from bayes_ssr.results.source import PLAIN_R
from bayes_ssr.utils.arguments import Seed, seed_or_fresh
from bayes_ssr.utils.errors import Concern, InputError, raise_warnings, unknown_name
from bayes_ssr.utils.frames import Frame
from bayes_ssr.utils.terminal import Progress

# The posterior of R, averaged over models.


def stacking_weights(loos: Mapping[str, Any]) -> dict[str, float]:
    """The mixture that predicts left-out rows best (Yao et al., 2018)."""
    from arviz_stats import compare

    if len(loos) == 1:
        return dict.fromkeys(loos, 1.0)
    weights = compare(dict(loos), method="stacking", round_to="none")["weight"].round(9)
    return {name: float(weights[name] / weights.sum()) for name in loos}


class StackedPosterior:
    """A mixture of several models' posteriors, which answers as a fit does.

    Attributes:
        fits: Each model's fit, by name.
        weights: Each model's share of the mixture.
    """

    def __init__(self, fits: Mapping[str, BayesianFit], weights: Mapping[str, float]) -> None:
        self.fits, self.weights = dict(fits), dict(weights)
        self.result = Stack({name: fit.result for name, fit in fits.items()}, weights)

    reliability = Fit.reliability
    failure_probability = Fit.failure_probability
    reliability_index = Fit.reliability_index
    probability_of_meeting = BayesianFit.probability_of_meeting
    verdict = Fit.verdict
    quantile = Fit.quantile
    basis = Fit.basis
    tolerance_limit = Fit.tolerance_limit
    return_level = Fit.return_level
    required_factor = BayesianFit.required_factor
    proof_loss = Fit.proof_loss
    required_proof = Fit.required_proof

    @property
    def concerns(self) -> list[Concern]:
        """The concerns of each model that has any weight, under its name."""
        return warnings_of(self.result)

    def __repr__(self) -> str:
        lines = [f"  {weight:.2f}  {name}" for name, weight in self.weights.items()]
        estimates = map(str, self.result.estimates(PLAIN_R))
        return "\n".join([*estimates, "Stacking weights:", *lines])


@dataclass(frozen=True)
class Leaders:
    """The models to be stacked, which are sampled when first needed."""

    chosen: Mapping[str, Fit]
    options: Mapping[str, Any]

    @cached_property
    def fits(self) -> dict[str, BayesianFit]:
        with warnings_held():
            return {k: fit.model.fit(fit.data, **self.options) for k, fit in self.chosen.items()}

    @cached_property
    def loos(self) -> dict[str, Any]:
        fits = self.fits
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # Pareto k says it.
            return {name: fit.loo() for name, fit in fits.items()}

    @cached_property
    def stacked(self) -> StackedPosterior:
        loos = self.loos
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return StackedPosterior(self.fits, stacking_weights(loos))


# Searching the catalogue: each margin by itself, and then the copulas.


_LEADERS = 3
"""How many of each role's best families are tried in every combination."""


class Candidate(NamedTuple):
    """Three families' names, with their fit or the reason that there is none."""

    families: tuple[str, str, str]
    fit: FrequentistFit | None
    reason: str = ""

    def score(self, criterion: str) -> float:
        """A likelihood that grows without bound has none."""
        if self.fit is None or self.fit.result.singular:
            return np.inf
        return float(getattr(self.fit, criterion))

    @property
    def sound(self) -> bool:
        return self.fit is not None and self.fit.result.sound


def attempt(model: Model, data: Data, start: Mapping[str, Value] | None = None) -> Candidate:
    strength, stress, copula = (c.title for c in model.specification.components)
    try:
        fit = FrequentistFit(estimated(Problem(model.specification, data), "mle", start=start))
    except InputError as error:
        return Candidate((strength, stress, copula), None, str(error))
    return Candidate((strength, stress, fit.result.model.copula.title), fit)


_ONLY_IF_NAMED: dict[type, str] = {
    **dict.fromkeys(
        (margins.PowerLindley, margins.Chen, margins.InverseLindley),
        "Its fit depends on the unit of the data.",
    ),
    margins.Pareto: "Its fit allows nothing below the least value that was measured.",
}


def _catalogue[F](module: ModuleType, base: type[F]) -> list[type[F]]:
    public = (getattr(module, name) for name in module.__all__)
    return [
        f
        for f in public
        if isinstance(f, type) and issubclass(f, base) and f not in (base, margins.MovingSupport)
    ]


def search(
    data: Data, criterion: str, chosen: Mapping[str, Any], formulas: Mapping[str, Any]
) -> list[Candidate]:
    """Candidates that cover every family. ``chosen`` holds any roles that are already settled."""
    refused: list[Candidate] = []
    strengths, stresses = (
        _ranked_margins(data, role, criterion, unless_absent(data, role, chosen.get(role)), refused)
        for role in ROLES
    )
    ties = list(_copulas(data, chosen.get("copula"), refused))
    tried: dict[tuple[Any, ...], Candidate] = {}

    def ranked(triples: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        """These, and the best so far, in order."""
        wanted = {*triples, *sorted(tried, key=order)[:1]}
        for strength, stress, copula in wanted - tried.keys():
            model = Model(strength=strength, stress=stress, copula=copula, **formulas)
            start = None if formulas else {**strengths[strength], **stresses[stress]}
            tried[strength, stress, copula] = attempt(model, data, start)
        return sorted(wanted, key=order)

    def order(key: tuple[Any, ...]) -> tuple[float, tuple[str, ...]]:
        return tried[key].score(criterion), tried[key].families

    leaders = [list(families)[:_LEADERS] for families in (strengths, stresses)]
    first = ranked(product(leaders[0][:1], leaders[1][:1], ties))
    strength, stress, copula = ranked(product(*leaders, [key[2] for key in first[:_LEADERS]]))[0]
    # Every other margin gets its turn beside the best of the rest, since its tail may differ.
    others = [*product(strengths, [stress], [copula]), *product([strength], stresses, [copula])]
    strength, stress, _ = ranked(others)[0]
    ranked(product([strength], [stress], ties))
    return sorted(tried.values(), key=lambda candidate: candidate.families) + refused


@quiet
def _ranked_margins(
    data: Data, role: str, criterion: str, chosen: Any, refused: list[Candidate]
) -> dict[Any, dict[str, Value]]:
    """Best first, each with its estimate, from which a joint fit has not far to climb."""
    scores, estimates = {}, {}
    reasons: dict[Any, str] = {}
    penalty = np.log(data.n or 1) if criterion == "bic" else 2
    families = listed(role, chosen, _catalogue(margins, margins.Margin))
    for family in families:
        if family in _ONLY_IF_NAMED and chosen is None:
            reasons[family] = f"{_ONLY_IF_NAMED[family]} Name it to use it."
            continue
        try:
            component = getattr(specify(**{"strength": 1.0, "stress": 1.0, role: family}), role)
            check_sample(component, data)
            surface, best = fit_margin(component, usable_rows([component], data.observations.rows))
            scores[family] = np.inf if best.singular else penalty * len(best.x) - 2 * best.value
            estimates[family] = surface.working(best.x)
        except InputError as error:
            if len(families) == 1:
                raise
            reasons[family] = str(error).replace("strength_baseline", f"{role}_baseline")
    if not scores:
        reason = reasons.get(margins.Normal) or next(iter(reasons.values()))
        raise InputError(f"No family can be fitted. {reason}")
    for family, reason in reasons.items():
        name = getattr(family, "__name__", str(family))
        names = (name, "", "") if role == "strength" else ("", name, "")
        refused.append(Candidate(names, None, reason))
    return {family: estimates[family] for family in sorted(scores, key=scores.__getitem__)}


def _copulas(data: Data, chosen: Any, refused: list[Candidate]) -> Iterator[Any]:
    if chosen:
        yield from listed("copula", chosen, ())
        return
    for family in _catalogue(copulas, copulas.Copula):
        if family in (copulas.GFGM, copulas.PowerSeries):
            reason = f"It needs a choice of {', '.join(family.settings)}. Pass it in models=[...]."
        elif family.parameters and data.observations.rows.pairs.units < FEWEST:
            reason = "Unpaired data say nothing about dependence."
        else:
            yield family
            if "rotation" in family.settings:
                yield from (f"{full_name(family)}{angle}" for angle in (90, 180, 270))
            continue
        refused.append(Candidate(("", "", family.__name__), None, reason))


# Ranking models, with each one's R beside its score.


CRITERIA = ("aic", "bic", "loo")
CLOSE = 4.0
"""A difference in score within which the data hardly prefer one model."""
_SAMPLED = 4
"""How many of the catalogue's models get a posterior, at several seconds of compiling each."""


class ModelComparison(Frame):
    """A DataFrame with a row for each model, best first. A lower score is better.

    Attributes:
        fits: Each row's fit, by name.
        best: The best ``Model`` whose fit is sound.
        concerns: What a careful analyst would flag about the choice.
        warnings: The same as text.
    """

    _metadata: ClassVar = ["fits", "best", "concerns", "warnings", "leaders"]
    fits: dict[str, Fit]
    best: Model
    concerns: list[Concern]
    warnings: list[str]
    leaders: Leaders

    def stacked(self) -> StackedPosterior:
        """Mix the leading models' posteriors, which are sampled if they are not yet.

        Returns:
            The mixture that predicts left-out rows best.
        """
        return self.leaders.stacked


def compare_models(
    data: Data,
    models: Iterable[Model] | Mapping[str, Model] | None = None,
    criterion: str = "aic",
    *,
    strength: Margins = None,
    stress: Margins = None,
    copula: Copulas = None,
    seed: Seed = None,
    **options: Any,
) -> ModelComparison:
    """Rank models on the same data, with each one's R beside its score.

    Args:
        data: The measurements.
        models: The models to rank. By default, the catalogue is searched: first the distributions,
            and then the copulas.
        criterion: "aic", "bic" or "loo" (-2 times the expected log predictive density). In a
            search, LOO is found for four leaders by AIC.
        strength: A family or a list of them, to which the search keeps.
        stress: The same for the stress.
        copula: The same for the copula.
        seed: The seed of the random numbers.
        **options: ``strength_by`` and the like, for every model of the search, and keywords of
            ``Model.fit``.

    Returns:
        A row for each model, best first. A family that cannot hold the data is listed last, with
        the reason in ``note``.

    Raises:
        InputError: If no model can hold the data.
    """
    criterion, data = str(criterion).lower(), require_measured(data)
    if criterion not in CRITERIA:
        raise unknown_name("criterion", criterion, CRITERIA)
    formulas = {name: options.pop(name) for name in FORMULAS if name in options}
    if unknown := [name for name in options if name not in FitOptions.__annotations__]:
        known = ["models", "strength", "stress", "copula", *FitOptions.__annotations__]
        raise unknown_name("keyword", unknown[0], known)
    first = "bic" if criterion == "bic" else "aic"
    chosen = {"strength": strength, "stress": stress, "copula": copula}
    if models is not None and any(family is not None for family in (chosen | formulas).values()):
        raise InputError("Give either models, or families to keep to in the search, not both.")
    candidates = (
        _named(search(data, first, chosen, formulas)) if models is None else _given(models, data)
    )
    candidates = dict(sorted(candidates.items(), key=lambda item: item[1].score(first)))
    fits: dict[str, Fit] = {k: c.fit for k, c in candidates.items() if c.fit is not None}
    if not fits:
        raise InputError(f"No model can hold the data. {next(iter(candidates.values())).reason}")
    rows = {name: _row(candidate, first) for name, candidate in candidates.items()}
    sound = [name for name in fits if candidates[name].sound] or list(fits)
    shortlist = _shortlist(sound, rows, first) if models is None else list(fits)
    leaders = Leaders({k: fits[k] for k in shortlist}, {"seed": seed_or_fresh(seed), **options})
    concerns: list[Concern] = []
    if criterion == "loo":
        concerns = _score_by_loo(leaders, rows)
        fits, sound = fits | leaders.fits, shortlist
    frame = pd.DataFrame.from_dict(rows, orient="index").sort_values(criterion, kind="stable")
    frame["delta"] = frame[criterion] - frame[criterion].min()
    leading = [*chosen, criterion, "delta", "reliability", "failure_probability"]
    columns = [*leading, *(c for c in frame.columns if c not in (*leading, "note")), "note"]
    table = ModelComparison(frame[columns].rename_axis("model"))
    table.fits, table.best = fits, fits[frame.loc[sound, criterion].idxmin()].model
    of_ranking = _spike_concerns(candidates) or _tail_concerns(frame, criterion)
    table.concerns = [*map(worded, data.concerns), *of_ranking, *concerns]
    table.warnings = [concern.text() for concern in table.concerns]
    table.leaders = leaders
    raise_warnings(table.warnings)
    return table


def _named(candidates: list[Candidate]) -> dict[str, Candidate]:
    named: dict[str, Candidate] = {}
    for candidate in candidates:
        sole_role = candidate.fit and candidate.fit.result.sole_role
        families = (
            titles_of(candidate.fit.result.model)
            if sole_role and candidate.fit
            else candidate.families
        )
        named[short_name(families, named)] = candidate
    return named


def _given(models: Iterable[Model] | Mapping[str, Model], data: Data) -> dict[str, Candidate]:
    candidates = [attempt(model, data) for model in given_models(models)]
    return (
        dict(zip(models, candidates, strict=True))
        if isinstance(models, Mapping)
        else _named(candidates)
    )


def _row(candidate: Candidate, criterion: str) -> dict[str, Any]:
    row: dict[str, Any] = dict(
        zip(("strength", "stress", "copula"), candidate.families, strict=True)
    )
    if (fit := candidate.fit) is None:
        return row | {"note": candidate.reason}
    none = np.nan, np.nan, False
    survival, failure, unresolved = (
        outcomes(fit.result.joint, ONE_PAIR) if fit.result.has_r else none
    )
    notes = [f"{name} on a bound" for name in fit.on_bound]
    if not candidate.sound:
        notes.append("no maximum found")
    if unresolved:
        notes.append("tail unresolved")
    return row | {
        criterion: np.nan if fit.result.singular else candidate.score(criterion),
        "reliability": float(survival),
        "failure_probability": float(failure),
        "loglik": fit.loglik,
        "parameters": len(fit.params),
        "note": "; ".join(notes),
    }


def _shortlist(names: list[str], rows: Mapping[str, Any], criterion: str) -> list[str]:
    """The leaders, with the two close rivals that disagree most about the tail."""
    close = [k for k in names if rows[k][criterion] <= rows[names[0]][criterion] + CLOSE]
    by_tail = sorted(close, key=lambda name: rows[name]["failure_probability"])
    return list(dict.fromkeys([names[0], by_tail[0], by_tail[-1], *names]))[:_SAMPLED]


def _score_by_loo(leaders: Leaders, rows: dict[str, Any]) -> list[Concern]:
    stacked, loos = leaders.stacked, leaders.loos
    concerns = []
    for name, row in rows.items():
        if name not in loos:
            row["note"] = row["note"] or "not sampled: not among the leaders by AIC"
            continue
        fit, loo = stacked.fits[name], loos[name]
        row |= {
            "loo": -2 * float(loo.elpd),
            "loo_se": 2 * float(loo.se),
            "weight": stacked.weights[name],
            "reliability": fit.reliability().value if fit.result.has_r else np.nan,
            "failure_probability": fit.failure_probability().value if fit.result.has_r else np.nan,
            "note": "" if fit.converged else "see this fit's warnings",
        }
        if count := int((loo.pareto_k > loo.good_k).sum()):
            concerns.append(
                Concern(
                    "unreliable_loo",
                    f"LOO is unreliable for {name}: {count} of the rows have too high a Pareto k.",
                    "Look at those rows in fit.loo(), or rank by AIC.",
                    "Rank by AIC.",
                )
            )
    return concerns


def _spike_concerns(candidates: Mapping[str, Candidate]) -> list[Concern]:
    """Families with no spread to fit still have a maximum, and would win by default."""
    fits = (candidate.fit for candidate in candidates.values() if candidate.fit is not None)
    roles = dict.fromkeys(role for fit in fits for role in fit.result.unidentified)
    return [
        Concern(
            "no_maximum",
            f"The data do not show the spread of the {role}, so for most families the likelihood "
            "has no maximum, and this ranking says little.",
            "Fix the shape, or use ssr.average.",
            "Fix the shape, or use the average that bayes-ssr fit gives by default.",
        )
        for role in roles
    ]


def _tail_concerns(frame: pd.DataFrame, criterion: str) -> list[Concern]:
    close = frame[frame["delta"] <= CLOSE]
    advice = (
        "Choose the families on physical grounds, or use {}, which allows for the choice. It is "
        "safer than stacking the leaders."
    )
    for column, label in (("failure_probability", "failure probability"), ("reliability", "R")):
        values = close[column]
        if values.max() > 10 * np.maximum(values.min(), 1e-300):
            return [
                Concern(
                    "models_disagree",
                    f"Models that fit about equally well (within {CLOSE:g} of the best "
                    f"{criterion.upper()}) disagree in the tail: the {label} runs from "
                    f"{values.min():.2g} ({values.idxmin()}) to {values.max():.2g} "
                    f"({values.idxmax()}).",
                    advice.format("ssr.average"),
                    advice.format("the average of bayes-ssr fit"),
                )
            ]
    return []


# The model with the lowest AIC, and what a fit of it must own up to.


def choose(
    data: Data,
    method: str = "bayes",
    *,
    strength: Margins = None,
    stress: Margins = None,
    copula: Copulas = None,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    progress: bool = True,
    **options: Any,
) -> BayesianFit | FrequentistFit:
    """Fit the one model with the lowest AIC, and keep its close rivals.

    The fit says that its model was chosen, and meets a target only if every model within 4 of that
    AIC meets it too. Its intervals do not allow for the choice, as those of ``ssr.average`` do.

    Args:
        data: The measurements.
        method: How the chosen model is fitted, as in ``Model.fit``.
        strength: A family, a margin whose parameters are known, or a list of either to choose from.
        stress: The same for the stress.
        copula: The same for the copula.
        priors: What is known, as in ``ssr.average``, among whose candidates the choice then lies.
        fixed: The same for values that are known exactly.
        progress: Whether to show progress.
        **options: ``strength_by`` and the like, for every model, and keywords of ``Model.fit``.

    Returns:
        A ``BayesianFit`` for "bayes", and otherwise a ``FrequentistFit``.

    Raises:
        InputError: If no model can hold the data, or the method cannot fit the chosen one.

    Example:
        >>> import bayes_ssr as ssr
        >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
        >>> fit = ssr.choose(data, "mle", strength=["normal", "exponential"], progress=False)
        >>> fit.model.strength.__name__
        'Normal'
    """
    data, method = require_measured(data), method_name(method)
    among: dict[str, Any] = {"strength": strength, "stress": stress, "copula": copula}
    among |= {name: options.pop(name) for name in FORMULAS if name in options}
    if unknown := [name for name in options if name not in FitOptions.__annotations__]:
        valid = [*among, "priors", "fixed", *FORMULAS, *FitOptions.__annotations__]
        raise unknown_name("keyword", unknown[0], dict.fromkeys(valid))
    if exact := pass_fail_among(
        data, options.get("seed"), among | {"priors": priors, "fixed": fixed}
    ):
        return exact
    with warnings_held():  # The fit has them all, and gives each once.
        with Progress(progress) as shown:
            shown.announce("Choosing a model")
            if priors or fixed:
                found = default_candidates(data, **among, priors=priors, fixed=fixed, tails="usual")
                among = {"models": {k: as_model(p.requested) for k, p in found.problems.items()}}
            table = compare_models(data, **among)
        plain = table.best.fit(data, method, progress=progress, **options)
    concerns = tuple(dict.fromkeys([*plain.concerns, *table.concerns]))
    result: Any = replace(plain.result, choice=_choice_of(table), stated_concerns=concerns)
    fit = type(plain)(result)
    raise_warnings(fit.warnings)
    return fit


def _choice_of(table: ModelComparison) -> Choice:
    """The rivals come with the highest failure probability first, as the likeliest to disagree."""
    name = next(name for name, fit in table.fits.items() if fit.model is table.best)
    close = table[table["aic"] <= table.loc[name, "aic"] + CLOSE].drop(name)
    rivals = close.sort_values("failure_probability", ascending=False).index
    return Choice(_why(table, name), tuple(table.fits[rival].result.model for rival in rivals))


def _why(table: ModelComparison, name: str) -> str:
    scored = table.dropna(subset="aic")
    score, others = scored.loc[name, "aic"], scored.drop(name)
    sentence = (
        f"Chose {table.best.name}, because it has the lowest AIC ({score:.2f}) of the "
        f"{len(scored)} models fitted"
    )
    if (others["aic"] < score - 1e-9).any():
        sentence += ", apart from those whose likelihood has no maximum"
    if len(rivals := others[others["aic"] >= score - 1e-9]):
        sentence += f". Next is {rivals.index[0]} ({rivals['aic'].iloc[0]:.2f})"
    return f"{sentence}. The interval does not allow for the model having been chosen."
