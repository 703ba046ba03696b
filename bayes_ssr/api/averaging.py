"""An answer that allows for not knowing the families."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayes_ssr.api.fit_kinds import BayesianFit
from bayes_ssr.api.model import Model, given_models
from bayes_ssr.api.pass_fail import pass_fail_among, pass_fail_fit
from bayes_ssr.data.data import Data, require_measured
from bayes_ssr.inference.draws import Settings
from bayes_ssr.modelling.candidates import TAILS, Copulas, Margins, candidates, default_candidates
from bayes_ssr.modelling.specification import FORMULAS
from bayes_ssr.output import summaries
from bayes_ssr.output.report.appendices import keywords_as_code
from bayes_ssr.results.bounds import check_credible_interval
from bayes_ssr.results.fitting import averaged
from bayes_ssr.results.method_concerns import unused_settings
from bayes_ssr.results.pass_fail import with_failures_as_bounds
from bayes_ssr.utils.arguments import Seed, seed_or_fresh
from bayes_ssr.utils.errors import InputError, raise_warnings, unknown_name

if TYPE_CHECKING:
    import pandas as pd


class AveragedFit(BayesianFit):
    """What ``ssr.average`` gives: a ``BayesianFit`` whose every answer about R is over all models.

    ``model``, ``params``, ``priors``, ``joint`` and ``parameter`` are those of the heaviest model.
    In ``idata``, the posterior has R, failure_probability and ``model_index``, each draw's row in
    ``models``. For one sample, it has quantiles in place of R, such as ``strength_median`` and
    ``strength_quantile_10``.
    """

    @property
    def models(self) -> "pd.DataFrame":
        """A row for each model, heaviest first, with its weight and its own median answer."""
        return summaries.models(self.result)

    @property
    def family_share(self) -> float:
        """The share of the 95% interval's width, in log-odds, due to not knowing the families."""
        return self.result.family_share()


def average(
    data: Data,
    *,
    strength: Margins = None,
    stress: Margins = None,
    copula: Copulas = None,
    models: Iterable[Model] | Mapping[str, Model] | None = None,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    seed: Seed = None,
    draws: int = Settings.draws,
    chains: int = Settings.chains,
    progress: bool = True,
    tails: str = "wide",
    interval: str | None = None,
    strength_by: str | None = None,
    stress_by: str | None = None,
    strength_spread_by: str | None = None,
    stress_spread_by: str | None = None,
) -> AveragedFit:
    """The posterior of R over families and copulas, each weighted by its evidence.

    It compiles nothing. See docs/how/averaging.md for the default candidates and the priors.

    Args:
        data: The measurements.
        strength: A family, a margin whose parameters are known, or a list of either.
        stress: The same for the stress.
        copula: The same for the copula.
        models: Whole models to average over instead, with their fixed values and priors.
        priors: What is known, as in ``Model``, such as ``{"strength_cv": (0.05, 0.10)}``. Every
            candidate gets it. A family's own parameter needs its role's families to be named.
        fixed: The same for values that are known exactly. See docs/guide/knowledge.md.
        seed: The seed of the random numbers. If none is given, ``fit.seed`` has the one used.
        draws: With ``chains``, the shape of the draws that are kept.
        chains: See ``draws``.
        progress: Whether to show progress.
        tails: Where the stress's families are not given, "wide" allows for a heavy tail, whose
            weight the data decide. "usual" is for a load that is known to be tame.
        interval: The kind of interval that the fit gives unless asked for another. "robust", the
            default, allows for the worst family that the data do not rule out. "equal-tailed"
            gives the plain quantiles of the draws, and "hdi" their shortest interval.
        strength_by: A formula for every candidate, as in ``Model``.
        stress_by: The same for the stress.
        strength_spread_by: The same for the strength's spread.
        stress_spread_by: The same for the stress's.

    Returns:
        A fit whose every answer is over all the models. Pass/fail tests at one load need none, and
        give a ``PassFailFit``, unless the shape is known.

    Raises:
        InputError: If no candidate can hold the data, or both models and families are given.

    Example:
        >>> import bayes_ssr as ssr
        >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
        >>> fit = ssr.average(data, stress=420, seed=1, progress=False)
        >>> round(fit.reliability().value, 1)
        1.0
    """
    data, settings = require_measured(data), Settings(draws=draws, chains=chains)
    # A generator could be read only once.
    roles: dict[str, Any] = {
        role: list(given) if isinstance(given, Iterable) and not isinstance(given, str) else given
        for role, given in {"strength": strength, "stress": stress, "copula": copula}.items()
        if given is not None
    }
    texts = strength_by, stress_by, strength_spread_by, stress_spread_by
    roles |= {name: text for name, text in zip(FORMULAS, texts, strict=True) if text is not None}
    known = {"priors": priors, "fixed": fixed}
    roles |= {name: given for name, given in known.items() if given is not None and given != {}}
    if tails not in TAILS:
        raise unknown_name("choice of tails", tails, TAILS)
    check_credible_interval(interval)
    if models is None:
        if exact := pass_fail_among(data, seed, roles):
            return exact
        found = default_candidates(with_failures_as_bounds(data), **roles, tails=tails)
        asked = roles | ({"tails": tails} if stress is None else {})
        if priors:  # As plain types, since another library's prior cannot be written as code.
            model = next(iter(found.problems.values())).requested
            asked["priors"] = {k: v for k, v in model.given_priors.items() if k in priors}
    elif roles:
        raise InputError(
            "Give either models, or families and formulas for the roles, not both. Whole models "
            "carry their own priors and fixed values."
        )
    else:
        given: Any = [model.specification for model in given_models(models)]
        if exact := pass_fail_fit(data, given, seed):
            return exact
        given = dict(zip(models, given, strict=True)) if isinstance(models, Mapping) else given
        found, asked = candidates(given, with_failures_as_bounds(data)), {"models": given}
    result = averaged(found, settings, seed_or_fresh(seed), progress)
    notes = result.notes
    if tails != "wide" and ("tails" not in asked or result.problem.is_specified("stress")):
        notes += tuple(
            unused_settings(["tails"], "an average that need not choose a load's family")
        )
    keywords = tuple(keywords_as_code(asked))
    fit = AveragedFit(replace(result, keywords=keywords, notes=notes, interval=interval))
    raise_warnings(fit.warnings)
    return fit
