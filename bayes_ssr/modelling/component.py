"""One family in a model: its free, fixed and shared parameters, and any stated moments."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.modelling.priors import Prior, draws_from
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import (
    POSITIVE,
    Domain,
    Parameter,
    Reparameterisation,
    bounded,
    coordinates_for,
    is_built_in,
    is_end,
    title_of,
    unchecked,
    usable,
)
from bayes_ssr.probability.margins.shifted import placing_of
from bayes_ssr.probability.margins.specified import Absent
from bayes_ssr.probability.moments import (
    LARGEST_CV,
    MOMENTS,
    Matching,
    Moments,
    MomentTable,
    Values,
    check_moment,
    size_and_spread,
)
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError, mention
from bayes_ssr.utils.words import listed

# A distribution's mean, standard deviation or coefficient of variation, as what a fit varies.
#
# What an engineer knows is about the moments, and not about one family's parameters. So the moments
# take the place of the family's size and spread, and those are solved for at each step. A prior is
# then on a coordinate, where it needs no Jacobian, and a fixed value is a coordinate fewer. Every
# sampler and optimiser sees only the coordinates, so they all share this one change of variables.


BETWEEN, RATIO = "batch_sd", "batch_ratio"
"""The spread between batches, and that over the spread within them."""


class FamilyForm(NamedTuple):
    """A family as it would be fitted if nothing were known of its moments.

    Attributes:
        family: The family's class.
        settings: Its constants.
        shift: A constant that is added to every value.
        free: The parameters that are not fixed.
        own: The family's reparameterisations that are in use.
    """

    family: Any
    settings: Mapping[str, Any]
    shift: Value
    free: Mapping[str, Parameter]
    own: list[Reparameterisation]

    @property
    def coordinates(self) -> dict[str, Parameter]:
        return coordinates_for(self.free, self.own)

    def parameters_at(self, values: Values) -> dict[str, Value]:
        """The family's own parameters, from the coordinates and the fixed values."""
        local = dict(values)
        for reparameterisation in self.own:
            local |= reparameterisation.restore(local)
        return {name: local[name] for name in self.family.parameters}

    def member_at(self, values: Values) -> Any:
        """The distribution, with its shift."""
        member = unchecked(self.family, {**self.settings, **self.parameters_at(values)})
        return member.shifted(self.shift) if xp.is_tensor(self.shift) or self.shift else member

    def moments_at(self, values: Values) -> Moments:
        return self.member_at(values).mean_and_sd()

    def matching(self, size: str, spread: str) -> Matching:
        """How to solve for these coordinates. Either name may be empty."""
        declared = dict(self.family.parameters) | self.coordinates
        if self.settings or not is_built_in(self.family) or len(self.free) < len(declared):
            return Matching.of(size, spread, declared, self.member_at)
        return _usual_matching(self.family, size, spread)


def _usual_form(family: Any) -> FamilyForm:
    free = family.parameters
    return FamilyForm(family, {}, 0.0, free, usable(family.reparameterisations, free))


@cache
def _usual_matching(family: Any, size: str, spread: str) -> Matching:
    """An average asks for this once for each of its hundreds of models."""
    form = _usual_form(family)
    return Matching.of(size, spread, form.coordinates, form.member_at)


@cache
def _table(family: Any, size: str, spread: str) -> MomentTable:
    form = _usual_form(family)
    matching = Matching.of(size, spread, form.coordinates, form.member_at)
    return MomentTable.of(matching, form.moments_at)


@dataclass(frozen=True)
class KnownMoments:
    """The moments that replace a family's size and spread.

    With batches they are those of a part from a new batch, and with a formula they are those at
    average conditions.

    Attributes:
        size: The moment that sets the size, or "" if the family's own coordinate still does.
        spread: The same for the spread.
        matching: The family's coordinates that they replace, and how to solve for those.
        support: The ends of the support. An end that depends on a free parameter is infinite.
        fixed: The values of the moments that are fixed, and of any fixed spread between batches.
        is_tabulated: Whether a ``MomentTable`` can do the solving.
        settled: If the fixed moments leave nothing to fit, the parameters that they gave.
    """

    size: str
    spread: str
    matching: Matching
    support: Domain
    fixed: Mapping[str, float] = field(default_factory=dict)
    is_tabulated: bool = False
    settled: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in (self.size, self.spread) if name)

    def declared(self, name: str) -> Parameter:
        """The declaration of one moment. A coefficient of variation needs a positive mean."""
        if name != "mean":
            return Parameter(POSITIVE, "scale" if name == "sd" else "none")
        lower = self.support.lower
        if self.spread == "cv" and not xp.is_tensor(lower):
            lower = max(lower, 0.0)
        domain = Domain(lower, self.support.upper)
        return Parameter(domain, "scale" if is_end(lower) else "location")

    def reparameterisation(self, form: FamilyForm) -> Reparameterisation:
        """The one reparameterisation that replaces the family's own, and the size and spread."""
        moments = {name: self.declared(name) for name in self.names if name not in self.fixed}
        kept = {k: p for k, p in form.coordinates.items() if k not in self.matching.declared}
        untouched = kept.keys() & form.free.keys()
        return Reparameterisation(
            tuple(name for name in form.free if name not in untouched),
            {name: p for name, p in kept.items() if name not in untouched} | moments,
            partial(self._restore, form, [name for name in kept if name not in form.free]),
            partial(self._measure, form),
        )

    def _measure(self, form: FamilyForm, member: Any) -> dict[str, Value]:
        mean, sd = member.mean_and_sd().affine(form.shift, 1.0)
        found = {name: v for own in form.own for name, v in own.measure(member).items()}
        return found | {"mean": mean, "sd": sd, "cv": sd / mean}

    def _restore(self, form: FamilyForm, inner: list[str], local: Values) -> dict[str, Value]:
        """The family's parameters. With a ratio among ``local``, the spread between batches too."""
        given = {**local, **self.fixed}
        wanted = {name: given[name] for name in self.names}
        if self.size == "sd" and self.spread:
            wanted = {"mean": wanted["sd"] / wanted["cv"], "sd": wanted["sd"]}
        elif self.size and self.spread == "cv":
            wanted = {"mean": wanted["mean"], "sd": wanted["cv"] * wanted["mean"]}
        replaced = {name for own in form.own for name in own.replaces} | {*self.matching.declared}
        others = {k: local[k] for k in (*form.family.parameters, *inner) if k not in replaced}
        if RATIO not in given and BETWEEN not in given:
            return self._solved(form, others, wanted)
        between = self._between(form, others, wanted, given)
        return self._solved(form, others, self._within(wanted, between)) | {BETWEEN: between}

    def _solved(self, form: FamilyForm, others: Values, wanted: Values) -> dict[str, Value]:
        if self.is_tabulated:
            table = _table(form.family, self.matching.size, self.matching.spread)
            found = table.solve(wanted["mean"] - form.shift, wanted["sd"])
        else:
            found = self.matching.solve(form.moments_at, others, wanted, self.support)
        return form.parameters_at({**others, **found})

    def _total_variance(self, wanted: Values) -> Value:
        """The variance that batches and parts share out: of the values, or as of a log."""
        if is_end(self.support.lower):
            return xp.log1p((wanted["sd"] / (wanted["mean"] - self.support.lower)) ** 2)
        return wanted["sd"] ** 2

    def _between(self, form: FamilyForm, others: Values, wanted: Values, given: Values) -> Value:
        """The standard deviation of the batches' effects."""
        if RATIO not in given:
            return given[BETWEEN]
        ratio = given[RATIO]
        if "sd" in wanted:
            return ratio * xp.sqrt(self._total_variance(wanted) / (1 + ratio**2))
        own = form._replace(own=[]).member_at(self._solved(form, others, wanted))
        return ratio * placing_of(own, self.support).width

    def _within(self, wanted: Values, between: Value) -> dict[str, Value]:
        """The moments within the middle batch, from those of a part from a new batch.

        On the whole line a normal effect adds its variance. On a log axis it multiplies a part's
        value by a lognormal, which multiplies the mean by exp(b²/2), and 1 + cv² by exp(b²).
        """
        within, lower = dict(wanted), self.support.lower
        if is_end(lower):
            within["mean"] = lower + (wanted["mean"] - lower) * xp.exp(-(between**2) / 2)
        if "sd" in wanted:
            rest = self._total_variance(wanted) - between**2
            rest = xp.where(rest > 0, rest, np.nan)
            if is_end(lower):
                rest = (within["mean"] - lower) ** 2 * xp.expm1(rest)
            within["sd"] = xp.sqrt(rest)
        return within


# One family in a model, with its parameters sorted into free, fixed and shared.


_TRIALS = np.array([-0.7, 0.9])
"""Two unconstrained values at which to try every free parameter."""


@dataclass(frozen=True)
class Component:
    """The strength, the stress or the copula.

    Local names are the family's own. Full names carry the role, unless they are shared.
    The *coordinates*, or working values, are what a fit varies: the free parameters, with some
    replaced by a reparameterisation.

    Attributes:
        role: "strength", "stress" or "copula".
        family: The family's class.
        settings: The family's constants, by local name.
        fixed: The values of the fixed parameters, by local name.
        shared: The parameters that the strength and the stress have in common.
        with_prior: The local names that were given a prior.
        shift: A constant that is added to every value.
        moments: The moments that replace the size and the spread, if any is known.
        middles: The middle of each range that was given, by local name.
    """

    role: str
    family: Any
    settings: Mapping[str, Any]
    fixed: Mapping[str, float]
    shared: tuple[str, ...] = ()
    with_prior: tuple[str, ...] = ()
    shift: float = 0.0
    moments: KnownMoments | None = None
    middles: Mapping[str, float] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        # The cached reparameterisations hold lambdas, which cannot be pickled.
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @property
    def title(self) -> str:
        """The family's name, such as "Weibull" or "Clayton90"."""
        return title_of(self.family, self.settings)

    @property
    def plain(self) -> "Component":
        """The component without any formula or batches."""
        return self

    def modelled(self, params: Mapping[str, Value]) -> Any:
        """The distribution as the likelihood takes it, which may differ by row."""
        return self.build(params)

    def with_terms(self, rows: Rows) -> Rows:
        """The rows with the columns of this component's formulas, if it has any."""
        return rows

    def full(self, local: str) -> str:
        """The full name for a local one, such as "strength_shape" for "shape"."""
        return local if local in self.shared else f"{self.role}_{local}"

    @cached_property
    def free(self) -> dict[str, Parameter]:
        """The parameters to be fitted, by local name."""
        return {
            name: replace(declared, domain=self.family.domain_of(name, self.settings))
            for name, declared in self.family.parameters.items()
            if name not in self.fixed
        }

    @property
    def stated_values(self) -> dict[str, float]:
        """The values that were given as fixed, moments included, by local name."""
        if self.moments is None:
            return dict(self.fixed)
        own = {k: value for k, value in self.fixed.items() if k not in self.moments.settled}
        return own | {k: value for k, value in self.moments.fixed.items() if k != BETWEEN}

    @cached_property
    def form(self) -> FamilyForm:
        """The family with its own reparameterisations, if they replace nothing shared or stated."""
        available = set(self.free) - set(self.shared) - set(self.with_prior)
        own = usable(self.family.reparameterisations, available)
        return FamilyForm(self.family, self.settings, self.shift, self.free, own)

    @cached_property
    def reparameterisations(self) -> list[Reparameterisation]:
        """The reparameterisations in use."""
        if self.moments is None or self.moments.settled:
            return self.form.own
        return [self.moments.reparameterisation(self.form)]

    @cached_property
    def working(self) -> dict[str, Parameter]:
        """The coordinates that the sampler and the optimiser vary, by local name."""
        return coordinates_for(self.free, self.reparameterisations)

    @cached_property
    def _trial_ends(self) -> np.ndarray:
        """The support's ends at two sets of values that differ in every free parameter."""
        trials = (
            {self.full(k): bounded(p.domain, t) for k, p in self.free.items()} for t in _TRIALS
        )
        return np.array([self.build(params).support_ends() for params in trials])

    @cached_property
    def support_moves(self) -> bool:
        """Whether the support depends on a free parameter."""
        return bool((self._trial_ends[0] != self._trial_ends[1]).any())

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The ends of the support. An end that depends on a free parameter is at its furthest."""
        first, second = self._trial_ends
        least = self.shift if getattr(self.family, "stretched_by", "") else -np.inf
        lower, upper = np.where(first == second, first, [least, np.inf])
        return float(lower), float(upper)

    def restore(self, working: Mapping[str, Value]) -> dict[str, Value]:
        """The working values with the free parameters added, all by full name."""
        local = {**self.fixed, **{name: working[self.full(name)] for name in self.working}}
        if self.moments is not None:
            # Its moments are over batches, also where it stands for the parts within one.
            local |= {k: working[self.full(k)] for k in (RATIO, BETWEEN) if self.full(k) in working}
        for reparameterisation in self.reparameterisations:
            local |= reparameterisation.restore(local)
        if self.moments is not None and self.moments.fixed and not xp.is_tensor(*local.values()):
            # A parameter that a fixed moment settles still has a value at every draw.
            shape = np.broadcast_shapes(*map(np.shape, local.values()))
            local |= {name: local[name] + np.zeros(shape) for name in self.free}
        return {self.full(name): local[name] for name in (*self.free, *self.working)}

    def build(self, params: Mapping[str, Value]) -> Any:
        """The distribution or copula at these values of the free parameters."""
        arguments = self._arguments(params)
        working = {k: params[self.full(k)] for k in self.working if self.full(k) in params}
        rescaled = self.family.in_own_unit(arguments | working)
        return self._shifted(rescaled or unchecked(self.family, arguments))

    def checked(self, params: Mapping[str, Value]) -> Any:
        """The distribution or copula at values that come from a user, and so must be checked."""
        member = self.family(**self._arguments(params))
        return self._shifted(self.family.in_own_unit(member.arguments) or member)

    def _arguments(self, params: Mapping[str, Value]) -> dict[str, Any]:
        free = {name: params[self.full(name)] for name in self.free}
        return {**self.settings, **self.fixed, **free}

    def _shifted(self, member: Any) -> Any:
        return member.shifted(self.shift) if xp.is_tensor(self.shift) or self.shift else member


# Deciding which of a family's coordinates the stated moments replace.


def fixed_moments(
    margin: Component, moments: list[str], fixed: Mapping[str, Any], priors: Mapping[str, Any]
) -> dict[str, float]:
    """The values of those moments that are fixed, by local name."""
    found: dict[str, float] = {}
    for name in (name for name in moments if margin.full(name) in fixed):
        full = margin.full(name)
        if full in priors:
            raise InputError(f"{full} is both fixed and given a prior. Keep one of the two.")
        if isinstance(fixed[full], tuple | list):
            raise InputError(f"{full} is fixed, so it takes one number. A range goes in priors.")
        found[name] = np.float64(finite_number(full, fixed[full]))
        check_moment(full, name, found[name])
    if found.get("mean", 1) <= 0 and margin.full("cv") in (*fixed, *priors):
        raise InputError(
            f"{margin.full('cv')} is for positive values, and {margin.full('mean')} is "
            f"{found['mean']:g}. Give {margin.full('sd')} instead."
        )
    return found


def check_cv_prior(name: str, prior: Prior) -> None:
    """Refuse a prior for a coefficient of variation that was written in percent."""
    if prior.span is not None:
        low, high = prior.span
        if high > LARGEST_CV:
            raise InputError(
                f"The range of {name} is {low:g} to {high:g}, which means up to {100 * high:g}%. "
                f"For {low:g}% to {high:g}%, write ({low / 100:g}, {high / 100:g}). If the spread "
                "really is so wide, give the standard deviation."
            )
    elif (median := np.median(draws_from(prior, 1001, np.random.default_rng(0)))) > LARGEST_CV:
        raise InputError(
            f"The prior of {name}, {prior}, has its median near {median:.2g}, which means "
            f"{100 * median:.0f}%. Write it for a fraction, in which 7% is 0.07."
        )


def with_moments[C: Component](margin: C, fixed: Mapping[str, float], batched: bool = False) -> C:
    """The component with these moments fixed, and with those that have priors as coordinates.

    Raises:
        InputError: If the moments are too many, or something else already settles one of them.
    """
    margin = _without_moments(margin)
    own = margin.family.parameters
    stated = [k for k in MOMENTS if k in (*fixed, *margin.with_prior) and k not in own]
    plain = margin.plain
    is_own_coordinate = set(stated) <= plain.working.keys() and not (margin.shift or batched)
    if not stated or (is_own_coordinate and not fixed):
        return margin
    _check_room(plain, stated)
    form, support = plain.form, Domain(*plain.ends)
    size, spread = size_and_spread(margin.family, form.coordinates, plain.fixed)
    taken = {*plain.shared, *(k for k in plain.with_prior if k not in stated)}
    size, spread = (name if name not in taken else "" for name in (size, spread))
    for_size, for_spread = _places(plain, stated, bool(size), bool(spread))
    if "mean" in own and (batched or margin.shift):
        raise InputError(
            f"{margin.title} has a parameter of its own that is called mean, so with batches or a "
            f"shift it cannot take {margin.full(stated[0])}. Choose another family."
        )
    settles_the_mean = for_size == "mean" or (for_size and for_spread)
    if batched and (not settles_the_mean or support.upper < np.inf):
        raise InputError(
            f"With batches, {margin.full(stated[-1])} needs a family that has no upper end, and "
            "whose own parameters are left free. Choose another, or leave those out."
        )
    matching = form.matching(size if for_size else "", spread if for_spread else "")
    is_tabulated = (
        is_built_in(margin.family)
        and len(matching.declared) == len(own) == 2
        and not margin.settings
        and size in matching.stretches
        and support == Domain(margin.shift)
    )
    moments = KnownMoments(for_size, for_spread, matching, support, dict(fixed), is_tabulated)
    found = replace(margin, moments=moments)
    return found if batched or found.plain.working else _settled(found)


def _without_moments[C: Component](margin: C) -> C:
    if margin.moments is None:
        return margin
    fixed = {k: value for k, value in margin.fixed.items() if k not in margin.moments.settled}
    return replace(margin, fixed=fixed, moments=None)


def _check_room(margin: Component, stated: list[str]) -> None:
    """Refuse moments of a role that has nothing to fit, and all three at once."""
    names = listed(map(margin.full, stated))
    if margin.family is Absent:
        raise InputError(
            f"{names} cannot be used, since there is no {margin.role}. Give its values, or name "
            f"its family in {mention(margin.role, ..., of_model=True)} and fix both its mean and "
            "its spread."
        )
    if not margin.free:
        raise InputError(f"The {margin.role} is known in full, so leave out {names}.")
    has_own_mean = "mean" in (*margin.fixed, *margin.with_prior)
    if len(stated) == len(MOMENTS) or (has_own_mean and stated == ["sd", "cv"]):
        raise InputError(
            f"The {margin.role} has a mean, an sd and a cv. Any two of them settle the third, so "
            "give two."
        )


def _places(
    margin: Component, stated: list[str], has_size: bool, has_spread: bool
) -> tuple[str, str]:
    """The moments that replace the size and the spread, where those are left to be replaced."""
    if stated == ["mean"] or (stated == ["sd"] and not has_spread):
        for_size, for_spread = stated[0], ""
    elif len(stated) == 2:
        for_size, for_spread = stated
    else:
        for_size, for_spread = "mean" if has_size else "", stated[0]
    for moment, is_free in ((for_size, has_size), (for_spread, has_spread)):
        if not moment or is_free:
            continue
        others = [k for k in (*margin.fixed, *margin.with_prior, *margin.shared) if k not in stated]
        if others:
            raise InputError(
                f"{margin.full(moment)} and {listed(map(margin.full, dict.fromkeys(others)))} say "
                f"the same thing about {margin.title}. Keep one of them."
            )
        raise InputError(
            f"{margin.title} has too few parameters to be given {margin.full(moment)}"
            f"{' as well' if len(stated) == 2 else ''}. Leave that out, or choose another family."
        )
    return for_size, for_spread


def _settled[C: Component](margin: C) -> C:
    """A component whose fixed moments leave nothing to fit, with the parameters that they give."""
    assert margin.moments is not None
    plain = margin.plain
    with np.errstate(all="ignore"):
        restored = plain.restore({})
    found = {name: np.float64(restored[plain.full(name)]) for name in plain.free}
    if not np.isfinite(list(found.values())).all():
        raise no_such_member(plain)
    moments = replace(margin.moments, settled=tuple(found))
    return replace(margin, fixed={**margin.fixed, **found}, moments=moments)


def no_such_member(margin: Component) -> InputError:
    """The error for fixed moments that a family cannot have."""
    given = listed(f"{margin.full(k)} = {x:g}" for k, x in margin.stated_values.items())
    which = f"{margin.title} that is like these data" if margin.working else margin.title
    return InputError(f"No {which} has {given}. Check that, or choose another family.")
