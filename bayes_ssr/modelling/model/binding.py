"""What a model's formulas become on these data, and which of its margins have batches."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ssr.data.covariates import matching, text_of
from bayes_ssr.data.data import Data
from bayes_ssr.modelling.formulas.design_matrix import DesignMatrix, design_of, undefined
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import BETWEEN, RATIO, RegressionComponent
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.probability.declaration import Domain, bounded, unbounded
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError, unknown_name

_LEVELS = Tails.from_score(np.array([-1.5, 0.3, 2.0]))


def resolved(
    model: Specification, data: Data, designs: dict[Any, DesignMatrix] | None = None
) -> Specification:
    """``designs`` keeps those that were made, for the next model on the same data."""
    made = {} if designs is None else designs
    return model.with_margins(_resolved(c, data, made) for c in model.margins)


def _resolved(component: Component, data: Data, made: dict[Any, DesignMatrix]) -> Component:
    role, sample = component.role, data.observations.samples[component.role]
    batched = sample.batches is not None
    if not isinstance(component, RegressionComponent):
        if not batched:
            return component
        component = RegressionComponent.of(component)
    if component.axis is not None:
        return component
    stated = (*component.known, *component.with_prior)
    if not batched and (unused := {BETWEEN, RATIO} & set(stated)):
        raise InputError(
            f"{role}_{unused.pop()} is for batches, but the data have no {role}_batch."
        )
    if not len(sample.least) or sample.summarised:
        raise InputError(f"A formula for the {role} needs its values, one by one.")
    designs = []
    for prefix, formula in component.formulas.items():
        if (key := (role, prefix, formula, stated)) not in made:
            made[key] = design_of(prefix, formula, sample, stated)
        designs.append(made[key])
    axis = Domain(*component.ends)
    pivot = _pivot(component.plain, axis) if "spread_by" in component.formulas else ""
    found = replace(component, designs=tuple(designs), axis=axis, pivot=pivot, batched=batched)
    valid = {*found.free, *found.working} | {name for d in designs for name in d.names} | {BETWEEN}
    for name in (
        name for name in stated if name not in valid and name not in found.plain.with_prior
    ):
        raise unknown_name("parameter", found.full(name), map(found.full, found.free))
    return found


def stated_at(models: Sequence[Specification], given: Mapping[str, Any]) -> list[Specification]:
    """The models at these conditions, and at any that they had and that these do not replace."""
    margins = [c for model in models for c in model.conditioned if c.designs]
    if not isinstance(given, Mapping):
        raise InputError('Give conditions by name, as in at(temp=130) or at({"Temp (C)": 130}).')
    if not margins:
        raise InputError("This model has no conditions. Fit it with strength_by= or stress_by=.")
    titles = list(dict.fromkeys(title for c in margins for title in c.covariates))
    values = {k: v for c in margins for k, v in (c.conditions or {}).items()}
    for name, value in given.items():
        if not (found := matching(str(name), titles)):
            raise unknown_name("condition", name, titles)
        values[found[0]] = value
    if missing := [title for title in titles if title not in values]:
        raise InputError(
            f"The answer also depends on {' and '.join(missing)}. Give a value for each."
        )
    stated: list[tuple[RegressionComponent, RegressionComponent]] = []
    for c in margins:
        if all(c != old for old, _ in stated):
            stated.append(
                (c, replace(c, conditions={k: _stated(c, k, values[k]) for k in c.covariates}))
            )
            if not np.isfinite(stated[-1][1].stated_terms).all():
                raise undefined(" + ".join(c.formulas.values()), stated[-1][1].conditions or {})
    return [m.with_margins(new for old, new in stated if old in m.margins) for m in models]


def _stated(margin: RegressionComponent, title: str, value: object) -> float | str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        raise InputError(f"{title} must be one value. For several, use fit.curve.")
    if any(title in design.labelled for design in margin.designs):
        return text_of(value)
    with suppress(ValueError):
        value = float(value) if isinstance(value, str | bool) else value
    return finite_number(title, value)


@quiet
def _pivot(margin: Component, axis: Domain) -> str:
    """The location of a location-scale family, or of the log of one."""
    declared, positive = margin.family.parameters, np.isfinite(axis.lower)
    units = {p.unit: name for name, p in declared.items()}
    if not positive and {"location", "scale"} <= units.keys():
        return str(units["location"])
    name = units.get("log") or units.get("scale")
    if positive and name and not margin.support_moves:
        trial = {k: bounded(p.domain, np.float64(0.3)) for k, p in declared.items()}
        centre = trial[name] if "log" in units else np.log(trial[name])

        def gaps(values: Mapping[str, Any]) -> np.ndarray:
            member = replace(margin, fixed=values).build({})
            return np.asarray(unbounded(axis, member.quantile(_LEVELS)) - centre)

        for other in declared.keys() - {name}:
            ratios = gaps(trial | {other: bounded(declared[other].domain, 0.9)}) / gaps(trial)
            if np.ptp(ratios) < 1e-6 < abs(ratios[0] - 1):
                return str(name)
    raise InputError(
        f"{margin.role}_spread_by needs a location-scale family or the log of one, such as normal, "
        f"weibull or lognormal, and {margin.title} is neither."
    )
