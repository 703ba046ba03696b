"""A model: the families, the priors and the formulas that are to be fitted."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal, Self, TypedDict, Unpack, overload

from bayes_ssr.api.fit_kinds import BayesianFit, FrequentistFit
from bayes_ssr.api.joint import Joint
from bayes_ssr.api.pass_fail import pass_fail_fit
from bayes_ssr.data.data import Data, require_measured
from bayes_ssr.diagnostics.assumptions import unpaired_concerns
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.nuts.compile_context import cache_explained
from bayes_ssr.modelling.binding import stated_at
from bayes_ssr.modelling.description import model_keywords
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.specification import CopulaChoice, MarginChoice, Specification, specify
from bayes_ssr.numerics.xp import Value
from bayes_ssr.output.formats import model_table, upgraded_table
from bayes_ssr.output.warnings import worded
from bayes_ssr.probability.copulas import Copula
from bayes_ssr.probability.events import Of, event_of
from bayes_ssr.probability.margins import Margin
from bayes_ssr.results.fitting import RESAMPLES, fitted, method_name, used_settings
from bayes_ssr.results.method_concerns import unused_settings
from bayes_ssr.results.pass_fail import with_failures_as_bounds
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.traces import from_trace
from bayes_ssr.utils.arguments import Seed
from bayes_ssr.utils.caching import Immutable
from bayes_ssr.utils.errors import FitWarning, InputError, raise_warnings, unknown_name
from bayes_ssr.utils.files import MODEL_FILE, PathLike, blaming, read_toml, write_file


class FitOptions(TypedDict, total=False):
    seed: Seed
    draws: int
    tune: int
    chains: int
    target_accept: float
    cores: int | None
    progress: bool
    interval: str | None
    resamples: int
    sampler: str


@dataclass(init=False, repr=False, unsafe_hash=True)
class Model(Immutable):
    """An immutable description of two margins and a copula, with parameters to be fitted.

    Parameters are named ``strength_<name>``, ``stress_<name>`` and ``copula_<name>``.

    Args:
        strength: A margin's name or class, or what is specified: a number, a margin whose
            parameters are all known, or a frozen SciPy distribution.
        stress: The same for the stress. Leave a role out to fit one sample by itself.
        copula: The same for the copula.
        priors: Priors by parameter name, in the data's units. ``strength_mean``, ``strength_sd``,
            ``strength_cv`` and their twins for the stress serve for any family. A pair of numbers
            is a 90% range, which the data can overrule. A dict, such as
            ``{"dist": "LogNormal", "mu": -4, "sigma": 1.5}``, is used as it is, within its
            parameter's domain. The rest get defaults scaled to the data. See
            docs/guide/knowledge.md.
        fixed: Known values by the same names, the constants of a family included.
            ``strength_shift`` and ``stress_shift`` move a margin by a known amount.
        shared: Parameters that both families have in common, which then drop their prefix.
        strength_by: A formula of the data's covariates, such as "log(length) + C(layup)". It
            multiplies a positive margin by exp(effect), and shifts one on the whole line.
        stress_by: The same for the stress.
        strength_spread_by: A formula for the log of the strength's spread.
        stress_spread_by: The same for the stress.

    Raises:
        InputError: If a family or a parameter is unknown, or a prior or a formula is malformed.

    Example:
        >>> import bayes_ssr as ssr
        >>> ssr.Model(strength="weibull", stress="gumbel", copula="fgm").parameters
        ('strength_shape', 'strength_scale', 'stress_loc', 'stress_scale', 'copula_theta')
    """

    specification: Specification

    def __init__(
        self,
        *,
        strength: MarginChoice | None = None,
        stress: MarginChoice | None = None,
        copula: CopulaChoice | None = "independence",
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        shared: Iterable[str] | None = None,
        strength_by: str | None = None,
        stress_by: str | None = None,
        strength_spread_by: str | None = None,
        stress_spread_by: str | None = None,
    ) -> None:
        checked = specify(
            strength=strength,
            stress=stress,
            copula=copula,
            priors=priors,
            fixed=fixed,
            shared=shared,
            strength_by=strength_by,
            stress_by=stress_by,
            strength_spread_by=strength_spread_by,
            stress_spread_by=stress_spread_by,
        )
        object.__setattr__(self, "specification", checked)

    @classmethod
    def from_file(cls, path: PathLike) -> Self:
        """Read a model file.

        Args:
            path: A TOML file, such as ``to_file`` writes.

        Returns:
            The model.

        Raises:
            InputError: If the file cannot be read, or does not describe a model.
        """
        table = read_toml(path)
        with blaming(path):
            return cls.from_dict(table)

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        """Build a model from its description.

        Args:
            table: What ``to_dict`` gives.

        Returns:
            The model.

        Raises:
            InputError: If the table does not describe a model.
        """
        return cls(**model_keywords(upgraded_table("model", table)))

    def to_dict(self) -> dict[str, Any]:
        """Describe the model in plain types.

        Returns:
            The description, with a format version.
        """
        return model_table(self.specification)

    def to_file(self, path: PathLike) -> Path:
        """Write a model file.

        Args:
            path: The TOML file to write.

        Returns:
            Its path.

        Raises:
            InputError: If the file cannot be written.
        """
        import tomli_w

        return write_file(path, tomli_w.dumps(self.to_dict()), MODEL_FILE)

    def _problem(self, data: Data) -> Problem:
        return Problem(self.specification, with_failures_as_bounds(require_measured(data)))

    def to_pymc(
        self,
        data: Data,
        at: Mapping[str, Any] | None = None,
        *,
        of: Of = None,
        proof: float | None = None,
    ) -> Any:
        """A plain ``pm.Model``, with R and failure_probability as deterministic nodes.

        It has the log density that ``fit`` samples. Its observed variables are ``pairs``, and
        ``strength`` and ``stress`` for values with no partner. With batches, R is for a new one,
        and the effects are ``strength_batch_effect``, along ``strength_batch``.

        Args:
            data: The measurements.
            at: The conditions for R, without which a model with formulas has no such nodes.
            of: An ordered stress or a ``System``, which those nodes are then for.
            proof: A proof load that the parts have survived.

        Returns:
            The PyMC model, which you can sample or extend. ``from_trace`` takes its trace back.

        Raises:
            InputError: If the model cannot hold the data.
        """
        problem = self._problem(data)
        if at is not None:
            problem = problem.varied(stated_at([problem.requested], at)[0])
        with cache_explained():
            from bayes_ssr.inference.nuts.graph import plain_model

            model = plain_model(problem, event_of(of, proof))
        copula_dropped = problem.model != problem.requested
        dropped = unpaired_concerns(problem, None) if copula_dropped else ()
        raise_warnings([*data.concerns, *map(worded, dropped)])
        return model

    def from_trace(self, idata: Any, data: Data, *, interval: str | None = None) -> BayesianFit:
        """Make a fit of draws from any sampler, to be asked, checked, reported and saved.

        Only the parameters are read, and R is worked out from them again. A trace does not hold
        its priors, so the fit has no evidence, plan or prior sensitivity.

        Args:
            idata: What ``pm.sample`` returned, for ``to_pymc`` or for a model of your own that
                has a variable for each name in ``parameters``, and for any coefficients.
            data: The measurements that the trace was fitted to.
            interval: The kind of interval that the fit gives unless asked for another.

        Returns:
            The fit, with R-hat and any divergences among its warnings.

        Raises:
            InputError: If the trace lacks a parameter, or has a value outside its range.
        """
        problem = self._problem(data)
        fit = BayesianFit(from_trace(problem, idata, interval))
        raise_warnings(fit.warnings)
        return fit

    @overload
    def fit(
        self, data: Data, method: Literal["bayes"] = ..., **options: Unpack[FitOptions]
    ) -> "BayesianFit": ...

    @overload
    def fit(
        self,
        data: Data,
        method: Literal["mle", "mps", "ifm", "sp", "kendall"],
        **options: Unpack[FitOptions],
    ) -> "FrequentistFit": ...

    @overload
    def fit(
        self, data: Data, method: str, **options: Unpack[FitOptions]
    ) -> "BayesianFit | FrequentistFit": ...

    def fit(
        self,
        data: Data,
        method: str = "bayes",
        *,
        seed: Seed = None,
        draws: int = Settings.draws,
        tune: int = Settings.tune,
        chains: int = Settings.chains,
        target_accept: float = Settings.target_accept,
        cores: int | None = None,
        progress: bool = True,
        interval: str | None = None,
        resamples: int = RESAMPLES,
        sampler: str = "nuts",
    ) -> "BayesianFit | FrequentistFit":
        """Fit the model to data.

        Args:
            data: The measurements.
            method: "bayes", "mle", "mps", "ifm", "sp" or "kendall".
            seed: For the sampler or the bootstrap. If none is given, ``fit.seed`` has the one used.
            draws: Draws kept from each chain. Importance sampling keeps as many in all.
            tune: Warm-up draws in each chain.
            chains: The number of chains.
            target_accept: Nearer to 1 gives smaller steps and fewer divergences. With a range
                among the priors, 20 values or fewer, or a moving support with a formula or
                batches, the default gives way to 0.95.
            cores: How many chains run at once. It does not change the draws.
            progress: Whether to show the progress of compiling and sampling.
            interval: The kind of interval that the fit gives unless asked for another.
            resamples: The size of the bootstrap.
            sampler: "nuts", or "importance", which compiles nothing. That turns to NUTS, with a
                warning, if it cannot pass its checks.

        Returns:
            A ``BayesianFit`` for "bayes", and otherwise a ``FrequentistFit``. Pass/fail tests at
            one load give a ``PassFailFit``, unless the shape is known.

        Raises:
            InputError: If the model or the method cannot use the data.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.Model(strength="normal", stress=400).fit(data, "mle")
            >>> round(fit.params["strength_mu"], 2)
            499.25
        """
        settings, method = Settings(draws, tune, chains, target_accept, cores), method_name(method)
        if exact := pass_fail_fit(require_measured(data), [self.specification], seed):
            return exact
        problem = self._problem(data)
        result = fitted(
            problem,
            method,
            seed,
            settings,
            sampler=sampler,
            progress=progress,
            interval=interval,
            resamples=resamples,
        )
        changed = [
            name for name, value in vars(settings).items() if value != getattr(Settings, name)
        ]
        result = _with_unused_noted(
            result, changed if resamples == RESAMPLES else [*changed, "resamples"]
        )
        fit = BayesianFit(result) if isinstance(result, Posterior) else FrequentistFit(result)
        if result.model is self.specification:
            fit.model = self
        raise_warnings(fit.warnings)
        return fit

    @property
    def strength(self) -> type[Margin]:
        """The strength's family."""
        return self.specification.strength.family

    @property
    def stress(self) -> type[Margin]:
        """The stress's family."""
        return self.specification.stress.family

    @property
    def copula(self) -> type[Copula]:
        """The copula's family."""
        return self.specification.copula.family

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the families' parameters to be fitted. Coefficients are named by a fit."""
        return self.specification.parameters

    @property
    def shared(self) -> tuple[str, ...]:
        """The parameters that the two margins have in common."""
        return self.specification.shared

    @property
    def fixed(self) -> Mapping[str, Any]:
        """The known values, the families' constants included."""
        return MappingProxyType(self.specification.fixed)

    @property
    def priors(self) -> Mapping[str, Any]:
        """The priors that were given. The others are set from the data, and shown by the fit."""
        return MappingProxyType(self.specification.given_priors)

    @property
    def name(self) -> str:
        """The three families, in a few words."""
        return self.specification.name

    def joint(self, params: Mapping[str, Value]) -> Joint:
        """The joint distribution at given values of the parameters.

        Args:
            params: A value for each name in ``parameters``.

        Returns:
            The distribution.

        Raises:
            InputError: If a value is missing or out of range, or the model has formulas.
        """
        if self.specification.conditioned:
            raise InputError(
                "This model's distributions depend on its data. Use fit.at(...).joint."
            )
        if unknown := [name for name in params if name not in self.parameters]:
            raise unknown_name("parameter", unknown[0], self.parameters)
        if missing := [name for name in self.parameters if name not in params]:
            raise InputError(f"A value is needed for {', '.join(missing)}.")
        strength, stress, copula = (c.checked(params) for c in self.specification.components)
        return Joint(strength=strength, stress=stress, copula=copula)

    @property
    def _varied(self) -> list[str]:
        """The parameters to show, with any moments in place of those that they replace."""
        components = self.specification.components
        return [c.full(name) for c in components for name in (c.working if c.moments else c.free)]

    def __repr__(self) -> str:
        lines, priors = [f"Model: {self.name}"], self.specification.priors
        lines += [f"  {keyword}: {text}" for keyword, text in self.specification.formulas.items()]
        for name in dict.fromkeys([*self._varied, *priors]):
            lines.append(f"  {name} ~ {priors.get(name, 'default prior')}")
        lines += [f"  {name} = {value}" for name, value in self.fixed.items()]
        return "\n".join(lines)


def _with_unused_noted[R: Result](result: R, given: Iterable[str]) -> R:
    sampler = result.sampler if isinstance(result, Posterior) else ""
    unused = [name for name in given if name not in used_settings(result.method, sampler)]
    user = "importance sampling" if sampler == "importance" else f"a {result.description}"
    return (
        replace(result, notes=(*result.notes, *unused_settings(unused, user))) if unused else result
    )


def as_model(specification: Specification) -> Model:
    model = object.__new__(Model)
    object.__setattr__(model, "specification", specification.without_data())
    return model


def given_models(models: Iterable[Model] | Mapping[str, Model]) -> list[Model]:
    listed = models.values() if isinstance(models, Mapping) else models
    listed = list(listed) if isinstance(listed, Iterable) else []
    if not listed or not all(isinstance(model, Model) for model in listed):
        raise InputError("models must be a list of ssr.Model, or a dict of them by name.")
    return listed


@contextmanager
def warnings_held() -> Iterator[None]:
    """For a caller that shows ``fit.warnings`` itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        yield
