"""A study's design: what it simulates and how it fits, from keywords or from a TOML file."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from bayes_ssr.api.joint import Joint, as_joint
from bayes_ssr.api.model import Model
from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.data.schemes import LifeTest, Progressive, Scheme, TypeII, as_table, scheme_in
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.frequentist.intervals import CONFIDENCE_INTERVALS
from bayes_ssr.modelling.candidates import TAILS
from bayes_ssr.modelling.description import describe, describe_model, known_member
from bayes_ssr.numerics import xp
from bayes_ssr.output.formats import upgraded_table
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.events import (
    GOS,
    PLAIN,
    Event,
    Maximum,
    Record,
    System,
    event_of,
    numbers_of,
)
from bayes_ssr.probability.family import Domain, unchecked
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.shifted import MarginalOverBatches, ShiftedByPredictor
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.results.bounds import CREDIBLE_INTERVALS
from bayes_ssr.results.fitting import METHODS
from bayes_ssr.results.losses import checked_loss
from bayes_ssr.utils.arguments import MOST_REPEATED, finite_number, proportion, whole_number
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.files import PathLike, blaming, check_keys, read_toml

# A study's design: what it simulates and how it fits, checked as it is given.


WITHOUT_MODEL = ("average", "chosen")
"""The methods that find the families from each sample."""
BY_POSTERIOR = ("bayes", "importance", "average")
_METHODS = (*METHODS, "importance", *WITHOUT_MODEL)
PARTS = (*ROLES, "copula")
_ORDERED_STRESSES = {"maximum": Maximum, "record": Record}
"""The stresses that ``of`` may name, each among as many as the sample has units."""


type Truths = Joint | Iterable[Joint] | Mapping[str, Joint]
type Size = int | tuple[int, int]
"""A number of pairs, or the sizes of separate samples of the strength and the stress."""
type Estimator = Callable[[Data], Any]
type Loss = tuple[str, float | None]


@dataclass(frozen=True)
class Scenario:
    """One true distribution, and the model that is fitted to its samples."""

    name: str
    truth: Joint
    model: Model | None
    """The model is None if no method of the study needs one."""

    @property
    def true_params(self) -> dict[str, float]:
        """The true value of each fitted parameter, where the model has the true family."""
        if self.model is None:
            return {}
        return {
            c.full(name): float(getattr(member, name))
            for c, member in zip(
                self.model.specification.components, self.truth.parts.families, strict=True
            )
            for name in c.free
            if type(member) is c.family
        }


class BatchLayout(NamedTuple):
    """Units are made ``size`` at a time, and each batch shifts one role by a normal amount."""

    role: str
    size: int
    sd: float

    def over(self, truth: Joint) -> Joint:
        """The true distribution of a unit from a new batch, given that of the middle batch."""
        margin = getattr(truth, self.role)
        if isinstance(margin, Constant):
            raise InputError(f"The {self.role} is a constant, which has no batches.")
        ends = (-np.inf, np.inf) if margin.support_can_move else margin.support_ends()
        axis = Domain(float(ends[0]), float(ends[1]))
        within = unchecked(
            ShiftedByPredictor, {"move": 0.0, "stretch": 1.0, "base": margin, "axis": axis}
        )
        marginal = unchecked(
            MarginalOverBatches, {"between": np.float64(self.sd), "within": within}
        )
        return as_joint(Bivariate(**vars(truth.parts) | {self.role: marginal}))


class Sampling(NamedTuple):
    """How the samples of one row of the table are observed.

    Attributes:
        n: Their size, as it was given.
        schemes: The scheme of each role that has one.
        name: What tells it from another of the same size, such as its removals.
    """

    n: Size
    schemes: Mapping[str, Scheme]
    name: str = ""

    def size_of(self, role: str) -> int:
        return self.n[ROLES.index(role)] if isinstance(self.n, tuple) else self.n

    @property
    def key(self) -> tuple[int, ...]:
        """Whole numbers that seed its samples, and name its work in a checkpoint."""
        sizes = self.n if isinstance(self.n, tuple) else (self.n,)
        return (*sizes, crc32(self.name.encode())) if self.name else sizes


@dataclass(frozen=True)
class StudyDesign:
    """A checked design. docs/guide/studies.md describes the keywords from which it is made."""

    scenarios: tuple[Scenario, ...]
    samplings: tuple[Sampling, ...]
    methods: tuple[str, ...]
    estimators: Mapping[str, Estimator]
    """Those of the methods that are the user's own functions, by name."""
    replications: int
    seed: int
    censoring: tuple[float, float]
    of: tuple[GOS | System | str, ...]
    proof: float | None
    level: float
    intervals: tuple[str, ...]
    losses: tuple[Loss, ...]
    sampler: Settings
    resamples: int
    removals: Mapping[str, tuple[int, ...]]
    """For each role, how many survivors leave at each failure. At the last, all do."""
    tails: str | None = None
    """An average's tails. If none are stated, they are a checkpoint's, or else wide."""
    batches: BatchLayout | None = None

    def intervals_of(self, method: str) -> list[str | None]:
        """The intervals that a method is to give. None stands for its own."""
        kinds = CREDIBLE_INTERVALS if method in BY_POSTERIOR else ("none", *CONFIDENCE_INTERVALS)
        # "sp" has no full likelihood to profile, and no families to simulate from.
        unable = ("profile", "parametric") if method == "sp" else ()
        return [kind for kind in self.intervals if kind in kinds and kind not in unable] or [None]

    def orderings(self, sampling: Sampling) -> dict[str, Event]:
        """The kinds of R to estimate from such a sample, by their suffix in the table."""
        n = sampling.size_of("stress")
        named = {f"[{o}]": _ORDERED_STRESSES[o](n) if isinstance(o, str) else o for o in self.of}
        events = {"": PLAIN} | {suffix: event_of(of) for suffix, of in named.items()}
        if self.proof is None:
            return events
        return events | {f"{k}[proof]": event_of(e, self.proof) for k, e in events.items()}

    def described(self) -> dict[str, Any]:
        """All that decides the results, in plain types. A checkpoint knows its design by this."""
        scenarios = [
            [
                s.name,
                [describe(member) for member in s.truth.parts.families],
                s.model and describe_model(s.model.specification),
            ]
            for s in self.scenarios
        ]
        sampler, schemes = self.sampler, [own.schemes for own in self.samplings]
        plain = ("methods", "replications", "seed", "censoring", "proof", "level", "resamples")
        if_used = {
            "losses": self.losses,
            "schemes": [{k: as_table(x) for k, x in own.items()} for own in schemes if own],
        }
        return {name: getattr(self, name) for name in (*plain, "removals", "batches")} | {
            "scenarios": scenarios,
            "sizes": [own.n for own in self.samplings],
            "interval": self.intervals if self.intervals[1:] else next(iter(self.intervals), None),
            "of": [numbers_of(o) if isinstance(o, GOS) else str(o) for o in self.of],
            "sampler": [sampler.draws, sampler.tune, sampler.chains, sampler.target_accept],
            "tails": (self.tails or "wide") if "average" in self.methods else None,
            **{name: value for name, value in if_used.items() if value},
        }


def make_design(
    truth: Truths,
    *,
    sizes: int | Iterable[Size] | None = None,
    methods: str | Estimator | Iterable[str | Estimator] = ("bayes", "mle"),
    replications: int = 1000,
    seed: int = 0,
    model: Model | None = None,
    known: Iterable[str] = (),
    censoring: float | Mapping[str, float] = 0.0,
    of: GOS | System | str | Iterable[GOS | System | str] = (),
    proof: float | None = None,
    level: float = 0.95,
    interval: str | Iterable[str] | None = None,
    losses: Iterable[str | tuple[str, float]] = (),
    strength_scheme: Scheme | Iterable[Scheme] | None = None,
    stress_scheme: Scheme | Iterable[Scheme] | None = None,
    draws: int = Settings.draws,
    tune: int = Settings.tune,
    chains: int = Settings.chains,
    target_accept: float = Settings.target_accept,
    resamples: int = 200,
    stop_at: int | Mapping[str, int] | None = None,
    removals: Iterable[int] | Mapping[str, Iterable[int]] | None = None,
    tails: str | None = None,
    batches: Mapping[str, Any] | None = None,
) -> StudyDesign:
    """Check the keywords of ``ssr.study``, and gather them into a design."""
    if tails not in (None, *TAILS):
        raise unknown_name("choice of tails", tails, TAILS)
    samplings = _samplings(sizes, {"strength": strength_scheme, "stress": stress_scheme})
    if not samplings or not as_list(methods):
        raise InputError("A study needs sizes and methods, as in sizes=[30, 100], methods=['mle'].")
    kinds = ["none", *CONFIDENCE_INTERVALS, *CREDIBLE_INTERVALS]
    for kind in as_list(interval):
        if kind not in kinds:
            raise unknown_name("interval", kind, kinds)
    for order in as_list(of):
        if not isinstance(order, GOS | System) and str(order) not in _ORDERED_STRESSES:
            raise unknown_name("ordered stress", order, _ORDERED_STRESSES)
    if model is not None and (known or not isinstance(model, Model)):
        raise InputError("model must be an ssr.Model. It then sets what is fixed, so omit known.")
    names, estimators = _methods(methods)
    needs_model = not set(names) <= {*WITHOUT_MODEL, *estimators}
    if as_list(losses) and not set(names) & set(BY_POSTERIOR):
        raise InputError("losses need a posterior. Add 'bayes' or 'importance' to the methods.")
    if not needs_model and (model or known):
        raise InputError("None of these methods takes a model. Omit model and known.")
    scenarios = []
    for name, joint in _named(truth).items():
        if needs_model and model is None:
            scenarios.append(Scenario(name, joint, _true_model(joint, as_list(known))))
        else:
            scenarios.append(Scenario(name, joint, model))
    least = {role: min(own.size_of(role) for own in samplings) for role in ROLES}
    design = StudyDesign(
        scenarios=tuple(scenarios),
        samplings=samplings,
        methods=names,
        estimators=estimators,
        replications=whole_number("replications", replications, 2, MOST_REPEATED),
        seed=whole_number("seed", seed, minimum=0),
        censoring=_censored_shares(censoring),
        of=tuple(as_list(of)),
        proof=None if proof is None else finite_number("proof", proof),
        level=proportion("level", level),
        intervals=tuple(dict.fromkeys(as_list(interval))),
        losses=_losses(losses),
        sampler=Settings(draws, tune, chains, target_accept, cores=1),
        resamples=whole_number("resamples", resamples, 20, MOST_REPEATED),
        removals=_removals(stop_at, removals, least),
        tails=tails,
        batches=None if batches is None else _batch_layout(batches, least),
    )
    _check_schemes(design)
    return design


def _methods(given: Any) -> tuple[tuple[str, ...], dict[str, Estimator]]:
    """Each method's name, and the user's own functions by theirs."""
    names, estimators = [], dict[str, Estimator]()
    for method in as_list(given):
        if callable(method):
            stem = name = str(getattr(method, "__name__", type(method).__name__)).strip("<>")
            while name in (*_METHODS, *estimators):
                name = f"{stem} ({len(estimators) + 1})" if name == stem else f"{name}'"
            estimators[name] = method
        elif (name := str(method).lower()) not in _METHODS:
            raise unknown_name("method", name, _METHODS)
        names.append(name)
    return tuple(dict.fromkeys(names)), estimators


def _losses(given: Any) -> tuple[Loss, ...]:
    """Each is a name, or a name and its constant. One alone needs no list around it."""
    each = as_list(given)
    if len(each) == 2 and isinstance(each[1], int | float):
        each = [each]
    if wrong := [loss for loss in each if not 0 < len(as_list(loss)) <= 2]:
        raise InputError(
            f"Each loss is a name, or a pair such as ('linex', 1.5), not {wrong[0]!r}."
        )
    return tuple(dict.fromkeys(checked_loss(*as_list(loss)) for loss in each))


def _samplings(sizes: Any, given: Mapping[str, Any]) -> tuple[Sampling, ...]:
    """The sizes and the schemes side by side. A single one of either goes with all the others."""
    lists: dict[str, list[Any]] = {
        role: [scheme_in(f"{role}_scheme", scheme) for scheme in as_list(own)]
        for role, own in given.items()
    }
    lists["n"] = list(map(_size, as_list(sizes)))
    count = max(map(len, lists.values()))
    if any(1 < len(own) < count for own in lists.values()):
        raise InputError("Give one scheme for each of sizes, in the same order, or one for all.")
    found = []
    for i in range(count):
        schemes = {key: own[i % len(own)] for key, own in lists.items() if own}
        n = schemes.pop("n", None)
        if n is None:  # A role with no scheme has as many units as the other.
            units = [scheme.units for scheme in schemes.values()]
            n = (units[0], units[-1]) if len(set(units)) > 1 else units[0]
        found.append(Sampling(n, schemes))
    sizes = [own.n for own in found]
    if any(own.schemes and sizes.count(own.n) > 1 for own in found):
        found = [own._replace(name=_name_of(own.schemes)) for own in found]
    return tuple({own.key: own for own in found}.values())


def _size(given: Any) -> Size:
    each = [whole_number("each of sizes", n, 2, MOST_REPEATED) for n in as_list(given)]
    if len(each) == 2:
        return each[0], each[1]
    return whole_number("each of sizes", given, 3, MOST_REPEATED)


def _name_of(schemes: Mapping[str, Scheme]) -> str:
    return ", ".join(dict.fromkeys(map(repr, schemes.values())))


def _check_schemes(design: StudyDesign) -> None:
    """Refuse a scheme that does not go with its size, its truth or another kind of censoring."""
    for sampling in design.samplings:
        for role, scheme in sampling.schemes.items():
            size, groups = sampling.size_of(role), scheme.units // getattr(scheme, "group", 1)
            if size not in (scheme.units, groups, scheme.most_values):
                raise InputError(
                    f"The {role}'s size is {size}, but {scheme} gives {scheme.most_values} values "
                    f"from {scheme.units} units. Leave sizes out, or give a scheme for each size."
                )
            is_batched = design.batches and design.batches.role == role
            if design.censoring[ROLES.index(role)] or role in design.removals or is_batched:
                raise InputError(
                    f"{role}_scheme says all about how the {role} is observed. Leave out its "
                    "censoring, stop_at, removals and batches."
                )
            if any(isinstance(getattr(s.truth, role), Constant) for s in design.scenarios):
                raise InputError(f"The {role} is a constant, so it takes no scheme.")
        is_dependent = any(not isinstance(s.truth.copula, Independence) for s in design.scenarios)
        if is_dependent and not is_of_pairs(sampling):
            raise InputError(
                "Separate samples, records, ranked sets and groups cannot show a copula, and a "
                "truth has one. Give each size as one number of pairs, or leave the copula out."
            )


def is_of_pairs(sampling: Sampling) -> bool:
    """Whether the units can be pairs: there is one size, and each scheme tests those units."""
    return isinstance(sampling.n, int) and all(
        isinstance(scheme, LifeTest)
        and getattr(scheme, "group", 1) == 1
        and scheme.units == sampling.n
        for scheme in sampling.schemes.values()
    )


def life_test(removals: tuple[int, ...], n: int) -> LifeTest:
    """The scheme that ``stop_at`` or ``removals`` stands for, in a sample of n."""
    if not any(removals):
        return TypeII(n, len(removals))
    return Progressive([*removals[:-1], n - len(removals) - sum(removals[:-1])])


def _batch_layout(given: object, least: Mapping[str, int]) -> BatchLayout:
    """Check the ``batches`` keyword against each role's smallest sample."""
    table = require_table("batches", given)
    check_keys(table, ("size", "sd"), ("role",))
    role = table.get("role", "strength")
    if role not in ROLES:
        raise unknown_name("role", role, ROLES)
    sd = finite_number("The batches' sd", table["sd"])
    if sd < 0:
        raise InputError(f"The batches' sd must be 0 or more, not {sd:g}.")
    return BatchLayout(
        role, whole_number("The batches' size", table["size"], 2, least[role] - 1), sd
    )


def _by_role(given: Any) -> Mapping[str, Any]:
    """A keyword's value for each role. A bare value is the strength's."""
    if given is None:
        return {}
    return given if isinstance(given, Mapping) else {"strength": given}


def _removals(stop_at: Any, removals: Any, least: Mapping[str, int]) -> dict[str, tuple[int, ...]]:
    """Each role's progressive censoring scheme. To stop at failure r is to remove none r times."""
    stops, lists = _by_role(stop_at), _by_role(removals)
    check_keys({**stops, **lists}, (), ROLES)
    if stops.keys() & lists.keys():
        raise InputError("Give stop_at or removals for a role, not both.")
    plans = {role: (0,) * whole_number("stop_at", r, 1, MOST_REPEATED) for role, r in stops.items()}
    for role, counts in lists.items():
        plans[role] = tuple(whole_number("each of removals", k, minimum=0) for k in as_list(counts))
    for role, plan in plans.items():
        needed, n = len(plan) + sum(plan), least[role]
        if not 0 < needed <= n:
            raise InputError(f"The {role}'s scheme takes {needed} units, but a sample has {n}.")
    return plans


def as_list(value: Any) -> list[Any]:
    """A keyword that takes one value or several, as a list."""
    if value is None:
        return []
    single = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    return [value] if single else list(value)


def _named(truth: Any) -> dict[str, Joint]:
    """The truths by name. Those that come without one are numbered."""
    named = truth
    if not isinstance(truth, Mapping):
        named = {f"truth {i}": joint for i, joint in enumerate(as_list(truth), start=1)}
    if not named:
        raise InputError("Each truth must be an ssr.Joint of single numbers, not None.")
    for joint in named.values():
        if not isinstance(joint, Joint) or xp.is_tensor(*joint.parts.leaves) or joint.parts.shape:
            raise InputError(f"Each truth must be an ssr.Joint of single numbers, not {joint!r}.")
    return {str(name): joint for name, joint in named.items()}


def _censored_shares(censoring: Any) -> tuple[float, float]:
    """The shares of strengths and of stresses that are censored at random."""
    shares = censoring if isinstance(censoring, Mapping) else dict.fromkeys(ROLES, censoring)
    check_keys(shares, (), ROLES)
    strength, stress = (finite_number("censoring", shares.get(role, 0.0)) for role in ROLES)
    if not (0 <= strength < 1 and 0 <= stress < 1):
        raise InputError(f"censoring is a share, from 0 up to but not 1, not {censoring!r}.")
    return strength, stress


def _true_model(truth: Joint, known: list[str]) -> Model:
    """The model with a truth's own families, and the ``known`` parameters at their true values."""
    members = dict(zip(PARTS, truth.parts.families, strict=True))
    if any(isinstance(member, Affine) for member in members.values()):
        raise InputError("For a shifted, scaled or SciPy truth, say what to fit with model=.")
    values = {f"{r}_{k}": v for r, m in members.items() for k, v in m.arguments.items()}
    unknown = [name for name in known if name not in values]
    if unknown:
        raise unknown_name("parameter in known,", unknown[0], values)
    settings = [f"{role}_{name}" for role, member in members.items() for name in member.settings]
    settings = [name for name in settings if name in values]
    families = {role: m if isinstance(m, Constant) else type(m) for role, m in members.items()}
    return Model(**families, fixed={name: values[name] for name in (*settings, *known)})  # type: ignore[arg-type]


def require_table(name: str, value: object) -> Mapping[str, Any]:
    """Refuse a value that is not a table of keys and values."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table, not {value!r}.")
    return value


# Reading a study's design from a TOML file.


def design_keywords(path: PathLike) -> dict[str, Any]:
    """Read the arguments of ``make_design`` from a TOML file."""
    table = read_toml(path)
    with blaming(path):
        table = upgraded_table("design", table)
        check_keys(table, ("truth",), make_design.__kwdefaults__ or ())
        truths: dict[str, Joint] = {}
        for i, entry in enumerate(as_list(table["truth"]), start=1):
            for name, joint in _expanded(entry, f"truth {i}").items():
                if truths.setdefault(name, joint) is not joint:
                    raise InputError(f"Two truths are named {name!r}.")
        table["truth"] = truths
        if "model" in table:
            table["model"] = Model.from_dict(require_table("model", table["model"]))
        table["of"] = [_ordering(order) for order in as_list(table.get("of"))]
    return table


def _ordering(order: Any) -> Any:
    """Read one entry of ``of``: a name, or the table of a system or of an ordered stress."""
    if not isinstance(order, Mapping):
        return order
    if "s" in order:
        check_keys(order, ("s", "k"), ("of",))
        return System(order["s"], order["k"], _ordering(order.get("of")))
    check_keys(order, ("n",), ("m", "k", "r"))
    return GOS(**{"m": 0, "k": 1, **order}) if len(order) > 1 else Maximum(order["n"])


def _expanded(entry: Mapping[str, Any], default_name: str) -> dict[str, Joint]:
    """One truth for each combination of the values that are given as lists."""
    check_keys(require_table("Each truth", entry), ROLES, ("copula", "name"))
    tables = {role: require_table(role, entry[role]) for role in PARTS if role in entry}
    varied = {
        (role, name): value
        for role, table in tables.items()
        for name, value in table.items()
        if isinstance(value, list) and name != "terms"
    }
    truths = {}
    for values in product(*varied.values()):
        chosen = dict(zip(varied, values, strict=True))
        parts = {
            role: known_member(role, {k: chosen.get((role, k), v) for k, v in table.items()})
            for role, table in tables.items()
        }
        labels = [f"{role}_{name}={value}" for (role, name), value in chosen.items()]
        truths[", ".join([str(entry.get("name", default_name)), *labels])] = Joint(**parts)
    return truths
