"""A posterior over one model or several, each weighted by its evidence."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayes_ssr.data.covariates import Columns
from bayes_ssr.inference.draws import (
    Convergence,
    Draws,
    FurtherDraws,
    Settings,
    Weighting,
    convergence,
    limit_error,
    repeated_convergence,
)
from bayes_ssr.inference.importance.sampling import evidence_from, resampled
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.regression import SCORE
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.probability.family import Domain
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.margins.shifted import kept_positive
from bayes_ssr.probability.reliability import Outcomes, Use
from bayes_ssr.results import method_concerns
from bayes_ssr.results.bounds import BoundRule, RuledDraws
from bayes_ssr.results.derived import Derived
from bayes_ssr.results.estimate import Estimate, Provenance
from bayes_ssr.results.members import (
    OUTCOME_NAMES,
    DrawGroup,
    Member,
    Values,
    by_member,
    draw_groups_of,
    outcomes_of,
    pooled_draws,
    rivals_of,
    unpooled,
    with_outcomes,
    with_tested_batch,
)
from bayes_ssr.results.result import Plausible, Result, near_float_limits
from bayes_ssr.results.source import (
    PLAIN_R,
    Bounded,
    Chances,
    Quantity,
    Reliability,
    Sampled,
    Source,
)
from bayes_ssr.utils.caching import Cache, cached, cached_for_all_scopes
from bayes_ssr.utils.errors import Finding, InputError
from bayes_ssr.utils.words import counted

_QUICK_DRAWS, _QUICK_DRAWS_IN_BATCHES = 1000, 160
_ENOUGH_FOR_A_MEDIAN, _ENOUGH_FOR_A_CENTRE = 100, 200


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Result, Sampled):
    """Draws over all its members.

    Attributes:
        draws: R, the failure probability, each draw's ``model_index`` in ``members``, and its
            parameters and their reparameterisations, with NaN for those that its model lacks.
        heaviest: Draws of the first member's parameters alone.
        further: Draws that steady the bounds of an average, or of a small sample.
        draw_weights: Each draw's weight, in a ``pooled`` posterior or a part of one.
        weighting: Present if the draws come from importance sampling.
        sampled_by: For a trace that the user brought, the library that drew it. Its priors are then
            not known.
        keywords: Those of ``ssr.average`` that chose the members, as code, if they are known.
    """

    method: str = "bayes"
    draws: Draws
    heaviest: Draws
    settings: Settings
    further: FurtherDraws | None = None
    draw_weights: np.ndarray | None = None
    interval: str | None = None
    weighting: Weighting | None = None
    keywords: tuple[str, ...] | None = None
    sampled_by: str | None = None

    estimate_word: ClassVar[str] = "median"

    @property
    def knows_priors(self) -> bool:
        return self.sampled_by is None

    def require_priors(self, purpose: str) -> None:
        """Refuse what needs the priors, or more draws, of a trace that the user brought."""
        if not self.knows_priors:
            raise InputError(
                f"{purpose} needs the priors, which a trace does not hold. State them in "
                "ssr.Model, and use model.fit."
            )

    # The draws.

    def flat(self, which: np.ndarray | slice = slice(None)) -> Values:
        """The draws at these positions, with the chains laid end to end."""
        return {name: draws.ravel()[which] for name, draws in self.draws.values.items()}

    def by_member(self) -> Iterator[tuple[Member, np.ndarray, Values]]:
        return by_member(self.members, self.flat())

    @quiet
    def groups(self, most: int | None = None) -> list[DrawGroup]:
        """All the draws, or about ``most`` of them, as a few joint distributions."""
        stride = -(-self.settings.total // most) if most else 1
        return self._every(stride)

    @cached
    def _every(self, stride: int) -> list[DrawGroup]:
        return draw_groups_of(self.members, self.flat(slice(None, None, stride)))

    def only(self, at: tuple[np.ndarray, ...]) -> Self:
        """The posterior with only the draws that this index of (chain, draw) picks."""
        chains, draws = np.broadcast_shapes(*(index.shape for index in at))
        weights = self.draw_weights
        return replace(
            self,
            draws=self.draws.take(at),
            heaviest=self.heaviest.take(at),
            further=None,
            draw_weights=weights if weights is None else weights[at[1]].ravel(),
            settings=self.settings.reshaped(chains, draws),
            cache=Cache(),
            shared_cache=Cache(),
        )

    def subset(self, positions: np.ndarray) -> Self:
        """The posterior with only the draws at these positions of ``flat``, as one chain."""
        return self.only(np.unravel_index(positions[None], self.settings.shape))

    def sorted_positions(self) -> np.ndarray:
        """The positions of the draws by model, then by its first parameter, then by weight."""
        first = np.zeros(self.settings.total)
        for member, positions, values in self.by_member():
            for name in list(member.problem.model.parameters)[:1]:
                first[positions] = values[name]
        weights = self.rule.shares(self.settings.total)
        return np.lexsort((weights, first, self.flat()["model_index"]))

    def with_problems(self, problems: Sequence[Problem]) -> Self:
        """R is left out of the new draws, to be worked out if it is asked for."""
        members = tuple(
            m._replace(problem=new, priors={k: v for k, v in m.priors.items() if k in new.moved})
            for m, new in zip(self.members, problems, strict=True)
        )
        old, new = ([c.batch for c in model.batched] for model in (self.model, problems[0].model))

        def restated(draws: Draws) -> Draws:
            stale = [k for k in draws.values if k.endswith(SCORE) and old != new]
            kept = {k: x for k, x in draws.values.items() if k not in (*OUTCOME_NAMES, *stale)}
            return with_tested_batch(members, draws._replace(values=kept))

        further = self.further and self.further._replace(draws=restated(self.further.draws))
        return replace(
            self, members=members, draws=restated(self.draws), further=further, cache=Cache()
        )

    @cached_property
    def complete_draws(self) -> Draws:
        """``draws``, with R and the failure probability if there are any."""
        if "R" in self.draws.values:
            return self.draws
        if self.further is None:
            return with_outcomes(self.members, self.draws)
        return unpooled(self.pooled.complete_draws, self.draws, self.further)[0]

    @property
    def complete_further(self) -> FurtherDraws | None:
        """The same for ``further``."""
        return self.further and unpooled(self.pooled.complete_draws, self.draws, self.further)[1]

    @cached_property
    def _with_further(self) -> Self:
        assert self.further is not None
        size = len(self.further.weights)
        heaviest = {name: np.resize(x, (1, size)) for name, x in self.heaviest.values.items()}
        return replace(
            self,
            draws=pooled_draws(self.draws, self.further),
            heaviest=Draws(heaviest, {}),
            further=None,
            draw_weights=self.further.weights,
            settings=self.settings.reshaped(1, size),
            cache=Cache(),
            shared_cache=Cache(),
        )

    @property
    def pooled(self) -> Self:
        return self if self.further is None else self._with_further

    @cached_property
    def rule(self) -> BoundRule:
        owners = self.draws.values["model_index"].ravel()
        return BoundRule(self.draw_weights, rivals_of(self.members, owners))

    def sample_of(self, count: int, by_risk: bool = False) -> Self:
        """About so many of the draws that give its bounds, perhaps evenly spread over their R."""
        pool = self.ruling()[0]
        total = pool.settings.total
        if total <= count:
            return pool
        stride = np.arange(0, total, -(-total // count))
        return pool.subset(pool.spread_over_risk(count) if by_risk else stride)

    @property
    @cached_for_all_scopes
    def fit_id(self) -> int:
        """A digest of the parameters' draws, which saving and a change of scope both keep."""
        digest = hashlib.blake2b(digest_size=8)
        for name in sorted(self.model.parameters):
            digest.update(np.ascontiguousarray(self.heaviest.values[name]).tobytes())
        return int.from_bytes(digest.digest())

    # The centre of the fit.

    @property
    def params(self) -> dict[str, float]:
        return {k: float(np.median(self.heaviest.values[k])) for k in self.model.parameters}

    @cached_property
    @quiet
    def centre(self) -> dict[str, Value]:
        # Medians of the parameters themselves can lie far off a curved ridge.
        middle = {name: np.median(draws) for name, draws in self.heaviest.values.items()}
        if self.knows_priors:
            return self.model.restore(middle)
        # A trace has nothing that straightens a ridge, so its best draw may have to serve.
        sets = {k: np.append(x, middle[k]) for k, x in self.some_parameters.items()}
        heights = self.problem.log_likelihoods(sets)
        best = -1 if heights[-1] >= np.median(heights) else heights.argmax()
        return {name: x[best] for name, x in sets.items()}

    @property
    def some_parameters(self) -> dict[str, np.ndarray]:
        """The heaviest model's parameters, at up to a few hundred draws from all the chains."""
        stride = -(-self.settings.total // _ENOUGH_FOR_A_CENTRE)
        return {k: self.heaviest.values[k].ravel()[::stride] for k in self.model.parameters}

    @cached_property
    @quiet
    def joint(self) -> Bivariate:
        return self.model.parts(self.centre)

    # Quantities at each draw.

    @quiet
    def outcomes(self, wanted: Reliability) -> Outcomes:
        self.require()
        if wanted == PLAIN_R and self.has_r:
            return Outcomes(*(self.complete_draws.values[name].ravel() for name in OUTCOME_NAMES))
        return self._integrated(wanted)

    @cached
    def _integrated(self, wanted: Reliability) -> Outcomes:
        if wanted.quick:
            return outcomes_of(self._sketch.groups(), wanted, Use.SKETCH)
        if self.further is not None:
            return Outcomes(*(x[: self.settings.total] for x in self.pooled.outcomes(wanted)))
        found = outcomes_of(self.groups(), wanted)
        # Fewer would move no limit.
        is_material = np.sum(self.rule.shares(self.settings.total) * found.unresolved) > 0.025
        return found.checked() if is_material else found

    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        if wanted.quick and self._sketch is not self:
            return self._sketch.chances(wanted, tails, method)
        return super().chances(wanted, tails, method)

    @cached_property
    def _sketch(self) -> Self:
        """R for a new batch is slow, so it gets fewer draws, but evenly spread over their risk."""
        if self.joint.new_batch_roles and self.has_r:
            return self.sample_of(_QUICK_DRAWS_IN_BATCHES, by_risk=True)
        return self.sample_of(_QUICK_DRAWS, by_risk=self.has_r and self.further is not None)

    def spread_over_risk(self, count: int) -> np.ndarray:
        """The positions of so many draws, at evenly spaced ranks of their R."""
        ranks = (np.arange(count) + 0.5) / count * self.settings.total
        return np.argsort(self.failures_at_hand())[ranks.astype(int)]

    @quiet
    @cached
    def draws_of(self, quantity: Quantity) -> np.ndarray:
        if self.further is not None:
            return self.pooled.draws_of(quantity)[: self.settings.total]
        found = np.empty(self.settings.total)
        for positions, joint in self.groups():
            found[positions] = quantity.of(joint)
        return np.maximum(found, self.support_of(quantity.role).lower)

    def support_of(self, role: str) -> Domain:
        """An average of positive values has none below 0, even where a candidate would."""
        families = {getattr(model, role).family for model in self.models}
        is_positive = len(families) > 1 and self.data.observations.samples[role].is_positive
        return Domain(0.0) if is_positive else Domain()

    def bounded_parameter(self, name: str, tails: list[float], method: str | None) -> Bounded:
        if not self.averaged or all(name in model.fitted_moments for model in self.models):
            # A moment means the same in every family.
            role = name.partition("_")[0]
            return self.of_draws(lambda own: own.flat()[name], [role], tails, method, between=True)
        # An average draws its heaviest model's parameters apart from its other draws.
        alone = _Drawn(self.fit_id + 1)
        draws = self.heaviest.values[name].ravel()
        return alone.of_draws(lambda _: draws, [], tails, method, between=True)

    @quiet
    def bounded_formula(self, formula: Derived, tails: list[float], method: str | None) -> Bounded:
        return self.of_draws(lambda own: own.values_of(formula), formula.roles, tails, method)

    @cached
    def values_of(self, formula: Derived) -> np.ndarray:
        """A formula at each draw. One of moments that do not exist is taken to be infinite."""
        found = np.empty(self.settings.total)
        for member, at, _ in self.by_member():
            inputs = formula.inputs(member.problem.model, self.flat(at))
            values = formula.expression.evaluate(inputs)
            has_infinite_input = ~np.isfinite(sum(map(np.abs, inputs.values())))
            found[at] = np.where(np.isnan(values) & has_infinite_input, np.inf, values)
        if np.isnan(found).any():
            raise formula.undefined(f"at {np.isnan(found).sum():,} of the {len(found):,} draws")
        return found

    @quiet
    def plausible(self, count: int) -> Plausible:
        few = self.sample_of(count)
        return few.as_plausible(
            [(at, joint.take(np.arange(len(at))[:, None])) for at, joint in few.groups()]
        )

    def plausible_at(self, table: Columns, count: int) -> Plausible:
        few, groups = self.sample_of(count), []
        flat = few.flat()
        for member, at, _ in few.by_member():
            joint = member.problem.model.parts({k: x[at, None] for k, x in flat.items()}, table)
            strength = kept_positive(joint.strength, member.problem.knee)
            groups.append((at, replace(joint, strength=strength)))
        return few.as_plausible(groups)

    def as_plausible(self, groups: Sequence[tuple[np.ndarray, Bivariate]]) -> Plausible:
        """Distributions for all its draws, each given with the positions of its own."""
        positions, joints = zip(*groups, strict=True)
        return Plausible(list(joints), self.ruling()[1].take(np.hstack(positions)))

    @quiet
    def at_hand(self) -> list[Bivariate]:
        return [joint.take(np.arange(len(at))[:, None]) for at, joint in self.groups(_QUICK_DRAWS)]

    def failures_at_hand(self) -> np.ndarray:
        return np.asarray(self.outcomes(PLAIN_R).failure)

    # The members of an average.

    @cached_property
    @quiet
    def log_evidence(self) -> float:
        if self.weighting is not None:
            return self.weighting.log_evidence
        self.require_priors("The evidence")
        found = evidence_from(Target.of(self.problem, self.priors), self.flat(), self.seed)
        if np.isnan(found):
            raise InputError(
                "The evidence of this model cannot be found: importance sampling does not settle "
                "on its posterior. Tighten the priors, or choose a family with fewer parameters."
            )
        return found

    @quiet
    def outcome_of(self, index: int) -> tuple[float, float]:
        """One model's R and failure probability: the medians or, with few draws, at its centre."""
        own = self.draws.values["model_index"].ravel() == index
        if own.sum() >= _ENOUGH_FOR_A_MEDIAN:
            survival, failure = (np.median(x[own]) for x in self.outcomes(PLAIN_R)[:2])
        else:
            survival, failure, _ = (x[index] for x in self._at_centres)
        return float(survival), float(failure)

    @cached_property
    def _at_centres(self) -> Outcomes:
        names = {name for member in self.members for name in member.centre}
        centres = {k: np.array([m.centre.get(k, np.nan) for m in self.members]) for k in names}
        centres["model_index"] = np.arange(len(self.members))
        return outcomes_of(draw_groups_of(self.members, centres), PLAIN_R)

    def family_share(self, level: float = 0.95, event: Event = PLAIN) -> float:
        """The share of the interval's width, in log-odds, that would go if the models agreed."""
        odds = self.headline if event == PLAIN else self.outcomes(Reliability(event)).log_odds
        agreed = np.hstack([odds[at] - np.median(odds[at]) for _, at, _ in self.by_member()])
        ends = [(1 - level) / 2, (1 + level) / 2]
        within, whole = (np.diff(np.quantile(x, ends))[0] for x in (agreed, odds))
        return float(np.clip(1 - within / whole, 0, 1)) if whole > 0 else 0.0

    # How well the sampler did.

    @property
    def sampler(self) -> str:
        if not self.knows_priors:
            return "trace"
        return "nuts" if self.weighting is None else "importance"

    @property
    def libraries(self) -> tuple[str, ...]:
        of_nuts = ("pymc", "pytensor", "nutpie", "arviz") if self.sampler == "nuts" else ()
        return super().libraries + of_nuts

    @property
    def divergences(self) -> int:
        return int(np.sum(self.draws.statistics.get("diverging", 0)))

    @property
    def converged(self) -> bool:
        return not any(method_concerns.of_sampling(self.convergence, self.draws, self.weighting))

    @cached_property
    @quiet
    def headline(self) -> np.ndarray:
        """At each draw, the log-odds of R or, if there is none, of being short of a far tail."""
        if self.has_r:
            return np.asarray(self.outcomes(PLAIN_R).log_odds)
        role = self.sole_role or next(c.role for c in self.model.margins if c.free)
        share = 0.01 if role == "strength" else 0.99
        far = np.float64(getattr(self.joint, role).ppf(share))
        found = np.empty(self.settings.total)
        for positions, joint in self.groups():
            found[positions] = tails_anywhere(getattr(joint, role), far).floored(-700).logit
        return -found if role == "strength" else found

    @cached_property
    def convergence(self) -> dict[str, Convergence]:
        """The diagnostics of the ``headline``, under the name "R", and of each parameter."""
        headline = {"R": self.headline.reshape(self.settings.shape)}
        values, statistics = self.heaviest
        names = self.model.parameters
        # A parameter that left floating point has no say, since its reparameterisation gave R.
        # Nor has one that a fixed moment holds still.
        params = {k: values[k] for k in names if (np.isfinite(values[k]) & (values[k] != 0)).all()}
        params = {k: x for k, x in params.items() if np.ptp(x) > 1e-12 * np.abs(x).max()} or params
        if self.weighting is None:
            checks = convergence(headline | params)
        else:
            checks = repeated_convergence(headline, self.draws.statistics["repeats"])
            checks |= repeated_convergence(params, statistics["repeats"])
        return {name: checks.get(name, checks["R"]) for name in ("R", *names)}

    @property
    def effective_draws(self) -> float:
        return self.convergence["R"].ess_tail

    @property
    def worst(self) -> dict[str, float | None]:
        """The worst of each diagnostic."""
        r_hat, bulk, tail = np.array(list(self.convergence.values())).T
        found = {
            "r_hat": None if self.weighting else float(np.nanmax(r_hat)),
            "ess_bulk": float(bulk.min()),
            "ess_tail": float(tail.min()),
            "divergences": self.divergences,
        }
        if self.weighting is None:
            return found
        error = limit_error(self.headline, self.convergence["R"].ess_tail)
        return found | {"pareto_k": self.weighting.pareto_k, "limit_error": error}

    @quiet
    def sampling_error(self, estimate: Estimate) -> float:
        """Half the range of the bound as its rank moves by a standard error each way."""
        if estimate.provenance is None or (ruled := estimate.provenance.ruled) is None:
            return 0.0
        sign = 1 if estimate.side == "lower" else -1
        values, risk = sign * ruled.values, 1 - estimate.level
        beyond = values <= sign * getattr(estimate, estimate.side)
        shift = self.error_of_chance(RuledDraws(beyond, ruled.rule))
        if (
            ruled.rule.weights is not None
            and self.problem.is_specified("stress")
            and self.scope.is_plain
        ):
            shift /= 2  # Such draws are quasi-random, and were taken in order of severity.
        # Three times the range is taken, and a third of that, since a wider one is steadier.
        ends = np.clip(np.nan_to_num([risk - 3 * shift, risk + 3 * shift]), 1e-12, 1)
        return float(np.ptp(ruled.rule.bounds(values, ends.tolist(), between=False)) / 6)

    def own_concerns(self) -> Iterator[Finding]:
        yield from self.notes
        yield from method_concerns.of_sampling(self.convergence, self.draws, self.weighting)
        cut_short = any(
            near_float_limits(margin.plain.build(values))
            for member, _, values in self.by_member()
            for margin in member.problem.model.margins
        )
        yield from method_concerns.of_floating_point(cut_short, self.complete_draws)

    @property
    def description(self) -> str:
        return "Bayesian fit"

    def statistics(self) -> dict[str, Any]:
        priors = {name: prior.to_dict() for name, prior in self.priors.items()}
        found = {"priors": priors, "diagnostics": self.worst, "sampler": self.sampler}
        return found | ({"log_evidence": self.log_evidence} if self.weighting else {})

    def status(self) -> str:
        settings, weighting = self.settings, self.weighting
        size = f"effective sample size (ESS) {self.convergence['R'].ess_bulk:.0f}"
        if weighting is None:
            chains = f"{counted(settings.chains, 'chain')} of {settings.draws} draws"
            source = f"NUTS, {chains}, seed {self.seed}"
            if not self.knows_priors:
                source = f"A trace from {self.sampled_by}, {chains}"
            has_record = "diverging" in self.draws.statistics
            diverged = (
                f"{self.divergences} divergences" if has_record else "no record of divergences"
            )
            return f"{source}: largest R-hat {self.worst['r_hat']:.3f}, {size}, {diverged}."
        return (
            f"Importance sampling, {settings.total} draws from {weighting.proposed} proposed, seed "
            f"{self.seed}: Pareto k {weighting.pareto_k:.2f}, {size}. Log evidence "
            f"{weighting.log_evidence:.2f} ± {weighting.evidence_error:.1g}."
        )

    def options(self) -> dict[str, Any]:
        if not self.knows_priors:
            return {"interval": self.interval} if self.interval else {}
        usual = vars(Settings())
        changed = {name: x for name, x in vars(self.settings).items() if x != usual[name]}
        changed |= {"interval": self.interval} if self.interval else {}
        return {"seed": self.seed, **changed} | ({} if self.averaged else {"sampler": self.sampler})

    def summary_columns(self, name: str, estimate: Estimate) -> dict[str, float | None]:
        checks = self.convergence["R" if name == "failure_probability" else name]
        return {"mean": estimate.mean, "sd": estimate.sd, **checks._asdict()}


class _Drawn(Sampled):
    """A source for draws that stand alone, with equal weights and no R."""

    def __init__(self, fit_id: int) -> None:
        self._fit_id = fit_id

    @property
    def fit_id(self) -> int:
        return self._fit_id

    def outcomes(self, wanted: Reliability) -> Outcomes:
        raise InputError("These draws have no R.")


# A mixture of several posteriors, with weights that are given.


class Stack(Sampled):
    """All the posteriors' draws end to end, each with its share of its posterior's weight."""

    interval_kind = "stacked credible"

    def __init__(self, posteriors: Mapping[str, Posterior], weights: Mapping[str, float]) -> None:
        self._posteriors, self._weights, self.cache = dict(posteriors), dict(weights), Cache()
        sizes = [posterior.settings.total for posterior in posteriors.values()]
        shares = np.array([weights[name] for name in posteriors]) / sizes
        self._draw_weights = np.repeat(shares, sizes)

    @property
    def named_fits(self) -> dict[str, Posterior]:
        return {name: fit for name, fit in self._posteriors.items() if self._weights[name] > 0}

    def with_fits(self, fits: Mapping[str, Source]) -> "Stack":
        posteriors = {name: fit for name, fit in fits.items() if isinstance(fit, Posterior)}
        return Stack(self._posteriors | posteriors, self._weights)

    @property
    def joint(self) -> Bivariate:
        return self._posteriors[max(self._weights, key=self._weights.__getitem__)].joint

    @cached_property
    def fit_id(self) -> int:
        return sum(posterior.fit_id for posterior in self._posteriors.values()) + 1

    def require(self, role: str | None = None) -> None:
        for posterior in self._posteriors.values():
            posterior.require(role)

    def cannot_fail(self, event: Event) -> bool:
        return all(posterior.cannot_fail(event) for posterior in self._posteriors.values())

    def outcomes(self, wanted: Reliability) -> Outcomes:
        each = [posterior.outcomes(wanted)[:2] for posterior in self._posteriors.values()]
        return Outcomes(*np.hstack(each))

    def draws_of(self, quantity: Quantity) -> np.ndarray:
        return np.hstack([posterior.draws_of(quantity) for posterior in self._posteriors.values()])

    @cached_property
    def rule(self) -> BoundRule:
        return BoundRule(self._draw_weights)

    def provenance(self, draws: np.ndarray, ruled: RuledDraws) -> Provenance:
        alike = draws[self._equally_weighted]
        return Provenance(self.fit_id, alike, ruled=RuledDraws(alike, BoundRule()))

    @cached_property
    def _equally_weighted(self) -> np.ndarray:
        size = max(posterior.settings.total for posterior in self._posteriors.values())
        return resampled(self._draw_weights, size, np.random.default_rng(self.fit_id))
