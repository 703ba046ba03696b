"""The Python that repeats a result."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.data.summary import Summary
from bayes_ssr.inference.draws import Settings
from bayes_ssr.modelling.model.specification import PartlyKnown, Specification
from bayes_ssr.probability.family import Family
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.frozen import SciPyMargin, as_margin
from bayes_ssr.probability.margins.prhf import baselines_of, family_name
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.registry import is_built_in
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result

_MOST_WRITTEN_OUT = 200
_NOT_VALUES = (
    "names",
    "source",
    "notes",
    "row_numbers",
    "stress_row_numbers",
    "origin",
    "unused",
    "units",
    "row_labels",
    "stress_row_labels",
)


def call_of(result: Result) -> str:
    lines = ["import bayes_ssr as ssr", f"data = {_data(result.data)}", f"fit = {_fit(result)}"]
    scipy = ["import scipy.stats"] * ("scipy.stats." in lines[-1])
    margins = result.model.conditioned
    if stated := {k: v for c in margins for k, v in (c.conditions or {}).items()}:
        lines.append(f"fit = fit.at({_code(stated)})")
    lines += [f"fit = fit.in_batch({c.batch[0]!r}, role={c.role!r})" for c in margins if c.batch]
    return "\n".join(scipy + lines)


def _fit(result: Result) -> str:
    options: dict[str, Any] = {"seed": result.seed}
    if isinstance(result, Posterior):
        usual = Settings()
        options |= {k: v for k, v in vars(result.settings).items() if v != getattr(usual, k)}
    if isinstance(result, Posterior) and result.averaged:
        chosen = ["models=..."] if result.keywords is None else list(result.keywords)
        if not any(word.startswith(("models=", "stress=", "tails=")) for word in chosen):
            chosen.append("tails='usual'")  # The only ones that its release had.
        return f"ssr.average({', '.join(['data', *chosen, *keywords_as_code(options)])})"
    if isinstance(result, PointEstimate):
        options |= {"method": result.method} | (
            {"interval": result.interval} if result.interval else {}
        )
        options |= {"resamples": result.estimation.resamples}
    elif isinstance(result, Posterior):
        options["sampler"] = result.sampler
    return (
        f"{_code(result.problem.requested)}.fit({', '.join(['data', *keywords_as_code(options)])})"
    )


def _data(data: Data) -> str:
    if data.origin:
        return data.origin.call
    given = {f.name: getattr(data, f.name) for f in fields(data) if f.name not in _NOT_VALUES}
    given = {k: v for k, v in given.items() if v is not None and v is not True and np.size(v)}
    given = {k: v for k, v in given.items() if not k.endswith("censored") or v.any()}
    if max(np.size(getattr(data, role)) for role in ROLES) > _MOST_WRITTEN_OUT:
        return "ssr.Data(...)  # Too many values to repeat here."
    return _called("ssr.Data", given)


def keywords_as_code(keywords: Mapping[str, Any]) -> Iterator[str]:
    return (f"{name}={_code(value)}" for name, value in keywords.items())


def _called(name: str, keywords: Mapping[str, Any]) -> str:
    return f"{name}({', '.join(keywords_as_code(keywords))})"


def _code(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "dist"):
        value = as_margin("a margin", value)
    match value:
        case Specification():
            named = {
                c.role: c.family for c in value.components if value.sole_role in (None, c.role)
            }
            priors = {name: prior.to_dict() for name, prior in value.priors.items()}
            more = {
                "fixed": value.fixed,
                "priors": priors,
                "shared": list(value.shared),
            } | value.formulas
            return _called("ssr.Model", named | {k: v for k, v in more.items() if v})
        case type():
            return repr(family_name(value))
        case PartlyKnown():
            return "..."  # Only the command line can say it so.
        case Family():
            return _member(value)
        case Summary():
            return _called("ssr.Summary", {"n": value.n, "mean": value.mean, "sd": value.sd})
        case Mapping():
            return "{" + ", ".join(f"{k!r}: {_code(v)}" for k, v in value.items()) + "}"
        case list() | tuple():
            return f"[{', '.join(map(_code, value))}]"
        case float() if not np.isfinite(value):
            return f"float('{value}')"
    return repr(value)


def _member(member: Family) -> str:
    if isinstance(member, Constant):
        return _code(member.value)
    if isinstance(member, Affine):
        shift, factor = _code(member.shift), _code(member.factor)
        if not isinstance(member.base, SciPyMargin):
            return f"({factor} * {_member(member.base)} + {shift})"
        given = [*map(_code, member.base.frozen.args), f"loc={shift}", f"scale={factor}"]
        return f"scipy.stats.{member.base.frozen.dist.name}({', '.join(given)})"
    family, name = type(member), type(member).__name__
    if baselines := baselines_of(family):
        name = f"PRHF.over({_code(baselines[0])})"
    return _called(f"ssr.{member.family_kind}s." * is_built_in(family) + name, member.arguments)
