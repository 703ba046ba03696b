"""What to fit, and the door to every method."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from bayes_ssr.arguments import seed_or_fresh, whole_number
from bayes_ssr.bayes.collector import collector_paused
from bayes_ssr.bayes.draws import Settings
from bayes_ssr.errors import FitWarning, InputError, unknown_name
from bayes_ssr.files import PathLike, blaming, read_toml, replacing
from bayes_ssr.fits.base import Fit
from bayes_ssr.fits.bayesian import BayesianFit
from bayes_ssr.fits.frequentist import FrequentistFit
from bayes_ssr.frequentist import estimators
from bayes_ssr.frequentist.estimation import Estimation, check_interval
from bayes_ssr.observations import Data
from bayes_ssr.problem.description import describe_model, model_keywords
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.specification import Specification
from bayes_ssr.progress import Progress

METHODS = ("bayes", *estimators.METHODS)


class Model(Specification):
    """An immutable description of two margins and a copula, with parameters to be fitted.

    Parameters are named ``strength_<name>``, ``stress_<name>`` and ``copula_<name>``.

    Args:
        strength: A margin's name or class, or a margin whose parameters are all known.
        stress: The same for the stress.
        copula: The same for the copula.
        priors: Priors by parameter name, in the data's units, such as
            ``{"dist": "LogNormal", "mu": -4, "sigma": 1.5}``. One that reaches outside its
            parameter's domain is truncated. The rest get defaults scaled to the data.
        fixed: Known values by parameter name, the constants of a family included.
            ``strength_shift`` and ``stress_shift`` move a margin by a known amount.
        shared: Parameters that both margins have in common, which then drop their prefix.
    """

    @classmethod
    def from_file(cls, path: PathLike) -> Self:
        """Read a TOML model file."""
        table = read_toml(path)
        with blaming(path):
            return cls.from_dict(table)

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        """The inverse of ``to_dict``."""
        return cls(**model_keywords(table))

    def to_dict(self) -> dict[str, Any]:
        """The description in plain types, with a format version."""
        return describe_model(self)

    def to_file(self, path: PathLike) -> Path:
        """Write a TOML model file."""
        import tomli_w

        with replacing(path) as temporary:
            temporary.write_text(tomli_w.dumps(self.to_dict()), encoding="utf-8")
        return Path(path)

    def to_pymc(self, data: Data) -> Any:
        """A plain ``pm.Model``, with R and failure_probability as deterministic nodes."""
        from bayes_ssr.bayes.graph import plain_model

        return plain_model(Problem(self, data))

    def fit(
        self,
        data: Data,
        method: str = "bayes",
        *,
        seed: Any = None,
        draws: int = Settings.draws,
        tune: int = Settings.tune,
        chains: int = Settings.chains,
        target_accept: float = Settings.target_accept,
        cores: int | None = None,
        progress: bool = True,
        interval: str | None = None,
        resamples: int = 1000,
    ) -> Any:
        """Fit the model, giving a ``BayesianFit`` or a ``FrequentistFit``.

        Args:
            data: The measurements.
            method: "bayes", "mle", "ifm", "sp" or "kendall".
            seed: For the sampler or the bootstrap. If none is given, ``fit.seed`` has the one used.
            draws: Draws kept from each chain of NUTS.
            tune: Warm-up draws in each chain.
            chains: The number of chains.
            target_accept: Nearer to 1 gives smaller steps and fewer divergences.
            cores: How many chains run at once. It does not change the draws.
            progress: Whether to show the progress of compiling and sampling.
            interval: A frequentist fit's default: "profile", "wald" or "bootstrap".
            resamples: The size of the bootstrap.
        """
        settings = Settings(draws, tune, chains, target_accept, cores)
        fit = self._fit(data, method, seed, settings, progress, interval, resamples)
        for sentence in fit.warnings:
            warnings.warn(sentence, FitWarning, stacklevel=2)
        return fit

    def _fit(
        self,
        data: Data,
        method: str,
        seed: Any = None,
        settings: Settings | None = None,
        progress: bool = False,
        interval: str | None = None,
        resamples: int = 1000,
    ) -> Fit:
        method, seed, problem = method_name(method), seed_or_fresh(seed), Problem(self, data)
        if method == "bayes":
            if interval is not None:
                raise InputError("interval= is for the frequentist methods, not for 'bayes'.")
            return _sampled(problem, settings or Settings(), seed, progress)
        estimators.require_usable(problem, method)
        check_interval(method, interval)
        resamples = whole_number("resamples", resamples, minimum=20)
        with np.errstate(all="ignore"):
            solution = estimators.solve(problem, method, problem.rows)
            fit = FrequentistFit(Estimation(problem, method, solution, seed, resamples), interval)
        if not np.isfinite(fit.loglik):
            raise InputError(
                "The likelihood of these data is 0 wherever the search went. Check the fixed "
                "values and their units, or choose other margins."
            )
        return fit


def quiet_fit(model: Model, data: Data, method: str, **options: Any) -> Any:
    """``Model.fit``, for a caller that shows ``fit.warnings`` itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return model.fit(data, method, **options)


def method_name(method: Any) -> str:
    if str(method).lower() not in METHODS:
        raise unknown_name("method", method, METHODS)
    return str(method).lower()


def _sampled(problem: Problem, settings: Settings, seed: int, shown: bool) -> BayesianFit:
    with Progress(shown) as progress:
        with collector_paused():
            from bayes_ssr.bayes.sampling import sample

        draws = sample(problem, settings, seed, progress)
        return BayesianFit._from_sampler(problem, draws, settings, seed)
