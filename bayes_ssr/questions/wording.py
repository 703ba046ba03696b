"""A result's terms in a reviewer's words."""

import re
from collections.abc import Iterable, Iterator

from bayes_ssr.modelling.model.component import Component
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.family import Family
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.frozen import SciPyMargin
from bayes_ssr.probability.margins.specified import Absent, Constant
from bayes_ssr.probability.reliability.events import Event
from bayes_ssr.probability.reliability.ordered_stresses import ONE_PAIR, Maximum, Record
from bayes_ssr.results.estimate import RARE
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.utils.digits import given_text

_CODE = re.compile(
    r"\b(ssr|fit)\.[a-z]|\b[a-z_]+=(\S|$)|\s\(?--[a-z]|compare_models|\bpass 0|[Uu]se '[a-z]+'"
)
_FAMILIES = {
    "BirnbaumSaunders": "Birnbaum-Saunders",
    "BurrX": "Burr X",
    "BurrXII": "Burr XII",
    "Clayton90": "Clayton turned 90°",
    "Clayton180": "Clayton turned 180°",
    "Clayton270": "Clayton turned 270°",
    "FoldedLogistic": "folded logistic",
    "GeneralizedExponential": "generalised exponential",
    "GeneralizedGamma": "generalised gamma",
    "GeneralizedPareto": "generalised Pareto",
    "ShiftedLogLogistic": "shifted log-logistic",
    "SinhLogistic": "sinh-logistic",
    "GeneralizedLogistic": "generalised logistic",
    "Gumbel90": "Gumbel turned 90°",
    "Gumbel180": "Gumbel turned 180°",
    "Gumbel270": "Gumbel turned 270°",
    "InverseGaussian": "inverse Gaussian",
    "Lindley1": "one-parameter Lindley",
    "LogLogistic": "log-logistic",
    "LogNormal": "lognormal",
    "LogNormal3": "three-parameter lognormal",
    "PowerLindley": "power Lindley",
    "PowerSeries": "power series",
    "RathieSwamee": "Rathie-Swamee",
    "SmallestExtremeValue": "smallest extreme value",
    "StudentT": "Student t",
    "ToppLeone": "Topp-Leone",
    "Weibull3": "three-parameter Weibull",
    **{
        name: name.lower()
        for name in ("Exponential", "Gamma", "Independence", "Logistic", "Normal")
    },
}


def spoken(text: str) -> str:
    """With words in place of the names of classes."""
    return re.sub(r"\b[A-Z]\w+", lambda name: _FAMILIES.get(name[0], name[0]), text)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def parameter_words(name: str) -> str:
    return capitalised(name.replace("_", " "))


def for_reviewer(warning: str, result: Result) -> str:
    """Without the sentences that tell an analyst what to type."""
    first, *rest = re.split(r"(?<=[.?!])\s+(?=[A-Z]|fit\.)", warning)
    text = " ".join([first, *(sentence for sentence in rest if not _CODE.search(sentence))])
    for name in {*result.model.parameters, *result.problem.coordinates}:
        text = re.sub(rf"\b{re.escape(name)}\b", lambda found: found[0].replace("_", " "), text)
    return capitalised(spoken(text))


def subject(event: Event) -> str:
    """What R is for."""
    order, parts = (
        event.order,
        f"at least {event.s} of {event.k} parts" if event.k > 1 else "one part",
    )
    if event.proof is not None:
        parts += f", proof-tested at {given_text(event.proof)},"
    if order == ONE_PAIR:
        return f"{parts} under one {'common ' * (event.k > 1)}load"
    if order == Maximum(order.n):
        return f"{parts} under the largest of {order.n:,} loads"
    if order == Record(int(order.n)):
        return f"{parts} under record load number {order.n}"
    return (
        f"{parts} under load number {order.r} of {order.n} generalised order statistics "
        f"(m = {order.m:g}, k = {order.k:g})"
    )


def rarity(failure: float) -> str:
    if not 1e-12 <= failure < RARE:
        return ""
    count = float(f"{1 / failure:.2g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if count >= size:
            return f" (about 1 in {count / size:g} {word})"
    return f" (about 1 in {count:,.0f})"


def percent(share: float, exact: bool = False) -> str:
    digits = 10 if exact else 2 if share < 0.9 else 3
    return f"{float(f'{100 * share:.{digits}g}'):.10g}%"


def listed(words: Iterable[str], conjunction: str) -> str:
    *rest, last = words
    return f"{', '.join(rest)} {conjunction} {last}" if rest else last


def member_words(member: object) -> str:
    if isinstance(member, Affine):
        base, shift, factor = member_words(member.base), float(member.shift), float(member.factor)
        return f"{base}, times {factor:.9g}, plus {shift:.9g}"
    if isinstance(member, SciPyMargin):
        shapes = [f"{float(shape):.6g}" for shape in member.frozen.args]
        return f"a standard {member.frozen.dist.name}" + (
            f" with shape {listed(shapes, 'and')}" if shapes else ""
        )
    if isinstance(member, Constant):
        return f"exactly {given_text(member.value)}"
    if isinstance(member, Family):
        values = [f"{name} {member_words(value)}" for name, value in member.arguments.items()]
        return spoken(type(member).__name__) + (f" with {listed(values, 'and')}" if values else "")
    return f"{member:.9g}" if isinstance(member, float | int) else str(member)


def assumptions(result: Result, event: Event) -> list[str]:
    """On what the answer rests, as clauses."""
    models = result.models
    found = [
        _margin_clause([getattr(model, role) for model in models], result)
        for role in ("strength", "stress")
        if result.sole_role in (None, role)
    ]
    for c in result.model.conditioned:
        found += [
            f"the {c.role}{"'s spread" * (prefix != 'by')} follows the formula {text}, also beyond "
            "the conditions tested"
            for prefix, text in c.formulas.items()
        ]
        if c.batched:
            found.append(
                f"the effects of the {c.role}'s batches are normal, and those tested were a fair "
                "sample"
            )
            sharing = {
                "strength": ("parts", event.k > 1),
                "stress": ("loads", event.order != ONE_PAIR),
            }[c.role]
            found += [f"all the {sharing[0]} share one batch"] * sharing[1]
    if not any(margin.family in (Constant, Absent) for margin in result.model.margins):
        found.append(_dependence_clause([model.copula for model in models], result))
    if event.order != ONE_PAIR or event.proof is not None:
        found.append(
            "loads do not weaken a part that survives them"
            + ", and are independent of each other" * (event.order != ONE_PAIR)
        )
    if event.order != ONE_PAIR and any(m.copula.family is not Independence for m in models):
        found.append("a part's strength is tied to that one load, as it is in a measured pair")
    if event.k > 1:
        found.append("a part that fails passes no load to the others")
    found.append("what was measured is a fair sample of service")
    if isinstance(result, Posterior):
        given = any(member.given_priors for member in result.members)
        found.append(f"the {'stated' if given else 'default, weak'} priors are reasonable")
    return found


def _titles(components: list[Component]) -> Iterator[str]:
    return map(spoken, dict.fromkeys(component.title for component in components))


def _margin_clause(rivals: list[Component], result: Result) -> str:
    first = rivals[0]
    if result.method == "sp":
        return f"the {first.role} takes only the values that were measured"
    if not first.free and first.plain is first and all(rival == first for rival in rivals):
        return f"the {first.role} is as specified ({member_words(first.build({}))})"
    known = [f"{name} {value:.9g}" for name, value in first.fixed.items()]
    held = f" with {listed(known, 'and')}" if known and all(r == first for r in rivals) else ""
    return f"the {first.role} is {listed(_titles(rivals), 'or')}{held}, in its tail too"


def _dependence_clause(rivals: list[Component], result: Result) -> str:
    if all(rival.family is Independence for rival in rivals):
        return "stress and strength are independent" + ", which these data cannot show" * (
            not result.problem.has_pairs
        )
    titles = list(_titles(rivals))
    kind = f"one of {len(titles)} copulas" if len(titles) > 1 else f"the {titles[0]} copula"
    return f"their dependence follows {kind}"
