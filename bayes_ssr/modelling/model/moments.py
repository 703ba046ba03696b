"""A distribution's mean, standard deviation or coefficient of variation, as what a fit varies.

What an engineer knows is about the moments, and not about one family's parameters. So the moments
take the place of the family's size and spread, and those are solved for at each step. A prior is
then on a coordinate, where it needs no Jacobian, and a fixed value is a coordinate fewer. Every
sampler and optimiser sees only the coordinates, so they all share this one change of variables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import (
    POSITIVE,
    Domain,
    Parameter,
    Reparameterisation,
    coordinates_for,
    is_end,
    usable,
)
from bayes_ssr.probability.family import unchecked
from bayes_ssr.probability.margins.regression import placing_of
from bayes_ssr.probability.moments.formulas import Moments
from bayes_ssr.probability.moments.matching import Matching, Values
from bayes_ssr.probability.moments.tabulated import MomentTable
from bayes_ssr.probability.registry import is_built_in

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
