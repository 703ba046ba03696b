"""What a study simulates and how it fits."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.api.joint import Joint, as_joint
from bayes_ssr.api.model import Model
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.frequentist.estimation import INTERVALS
from bayes_ssr.modelling.candidates import TAILS
from bayes_ssr.modelling.model.description import describe, known_member
from bayes_ssr.numerics import xp
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.declaration import Domain
from bayes_ssr.probability.family import unchecked
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.regression import MarginalOverBatches, ShiftedByPredictor
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.reliability.events import PLAIN, Event, System, event_of
from bayes_ssr.probability.reliability.ordered_stresses import GOS, Maximum, Record, numbers_of
from bayes_ssr.results.fitting import METHODS
from bayes_ssr.utils.arguments import MOST_REPEATED, finite_number, proportion, whole_number
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.files import PathLike, blaming, check_keys, check_version, read_toml

DESIGN_FORMAT = 1
WITHOUT_MODEL = ("average", "chosen")
"""The methods that find the families from each sample."""
_METHODS = (*METHODS, "importance", *WITHOUT_MODEL)
_PARTS = ("strength", "stress", "copula")
_OF_SAMPLE = {"maximum": Maximum, "record": Record}


type Truths = Joint | Iterable[Joint] | Mapping[str, Joint]


@dataclass(frozen=True)
class Scenario:
    name: str
    truth: Joint
    model: Model | None
    """None if no method of the study needs one."""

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
    """Units come ``size`` at a time, and each batch moves one role by a normal amount."""

    role: str
    size: int
    sd: float

    def over(self, truth: Joint) -> Joint:
        """The truth for a new batch."""
        margin = getattr(truth, self.role)
        if isinstance(margin, Constant):
            raise InputError(f"The {self.role} is a constant, which has no batches.")
        ends = (-np.inf, np.inf) if margin.support_can_move else margin.support_ends()
        axis = Domain(float(ends[0]), float(ends[1]))
        within = unchecked(
            ShiftedByPredictor, {"move": 0.0, "stretch": 1.0, "base": margin, "axis": axis}
        )
        mixed = unchecked(MarginalOverBatches, {"between": np.float64(self.sd), "within": within})
        return as_joint(Bivariate(**vars(truth.parts) | {self.role: mixed}))


@dataclass(frozen=True)
class StudyDesign:
    scenarios: tuple[Scenario, ...]
    sizes: tuple[int, ...]
    methods: tuple[str, ...]
    replications: int
    seed: int
    censoring: tuple[float, float]
    of: tuple[GOS | System | str, ...]
    proof: float | None
    level: float
    interval: str | None
    sampler: Settings
    resamples: int
    removals: Mapping[str, tuple[int, ...]]
    """For each role, how many survivors leave at each failure. At the last, all do."""
    tails: str | None = None
    """Those of an average. If none are stated, it is what a checkpoint was begun with, or wide."""
    batches: BatchLayout | None = None

    def orderings(self, n: int) -> dict[str, Event]:
        """The kinds of R to estimate from a sample of n, by their suffix in the table."""
        named = {f"[{o}]": _OF_SAMPLE[o](n) if isinstance(o, str) else o for o in self.of}
        events = {"": PLAIN} | {suffix: event_of(of) for suffix, of in named.items()}
        if self.proof is None:
            return events
        return events | {f"{k}[proof]": event_of(e, self.proof) for k, e in events.items()}

    def fingerprint(self) -> str:
        """A digest of all that decides the results. Checkpoints hold it, so it must not change."""
        scenarios = [
            [
                s.name,
                [describe(member) for member in s.truth.parts.families],
                s.model and s.model.to_dict(),
            ]
            for s in self.scenarios
        ]
        of = [numbers_of(o) if isinstance(o, GOS) else str(o) for o in self.of]
        sampler = [
            asdict(self.sampler)[key] for key in ("draws", "tune", "chains", "target_accept")
        ]
        plain = [self.sizes, self.methods, self.replications, self.seed, self.censoring, self.level]
        later: list[Any] = (
            [self.removals, self.proof] if self.removals or self.proof is not None else []
        )
        later += ["wide"] * ("average" in self.methods and self.tails != "usual")
        later += [self.batches] if self.batches else []
        text = json.dumps(
            [scenarios, of, sampler, plain, self.interval, self.resamples, *later], sort_keys=True
        )
        return hashlib.sha256(text.encode()).hexdigest()


def make_design(
    truth: Truths,
    *,
    sizes: int | Iterable[int] | None = None,
    methods: str | Iterable[str] = ("bayes", "mle"),
    replications: int = 1000,
    seed: int = 0,
    model: Model | None = None,
    known: Iterable[str] = (),
    censoring: float | Mapping[str, float] = 0.0,
    of: GOS | System | str | Iterable[GOS | System | str] = (),
    proof: float | None = None,
    level: float = 0.95,
    interval: str | None = None,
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
    if tails not in (None, *TAILS):
        raise unknown_name("choice of tails", tails, TAILS)
    if not _listed(sizes) or not _listed(methods):
        raise InputError("A study needs sizes and methods, as in sizes=[30, 100], methods=['mle'].")
    if interval not in (None, "none", *INTERVALS):
        raise unknown_name("interval", interval, ["none", *INTERVALS])
    for order in _listed(of):
        if not isinstance(order, GOS | System) and str(order) not in _OF_SAMPLE:
            raise unknown_name("ordered stress", order, _OF_SAMPLE)
    if model is not None and (known or not isinstance(model, Model)):
        raise InputError("model must be an ssr.Model. It then sets what is fixed, so omit known.")
    names = tuple(dict.fromkeys(str(method).lower() for method in _listed(methods)))
    for name in set(names) - set(_METHODS):
        raise unknown_name("method", name, _METHODS)
    needs_model = not set(names) <= set(WITHOUT_MODEL)
    if not needs_model and (model or known):
        raise InputError("'average' and 'chosen' find their own families. Omit model and known.")
    scenarios = (
        Scenario(name, joint, model or _true_model(joint, _listed(known)) if needs_model else None)
        for name, joint in _named(truth).items()
    )
    return StudyDesign(
        tuple(scenarios),
        tuple(
            dict.fromkeys(
                whole_number("each of sizes", n, 3, MOST_REPEATED) for n in _listed(sizes)
            )
        ),
        names,
        whole_number("replications", replications, 2, MOST_REPEATED),
        whole_number("seed", seed, minimum=0),
        _censored_shares(censoring),
        tuple(_listed(of)),
        None if proof is None else finite_number("proof", proof),
        proportion("level", level),
        interval,
        Settings(draws, tune, chains, target_accept, cores=1),
        whole_number("resamples", resamples, 20, MOST_REPEATED),
        _removals(stop_at, removals, min(_listed(sizes))),
        tails,
        None if batches is None else _batches(batches, min(_listed(sizes))),
    )


def _batches(given: object, n: int) -> BatchLayout:
    check_keys(table := _table("batches", given), ("size", "sd"), ("role",))
    if (role := table.get("role", "strength")) not in _PARTS[:2]:
        raise unknown_name("role", role, _PARTS[:2])
    if (sd := finite_number("The batches' sd", table["sd"])) < 0:
        raise InputError(f"The batches' sd must be 0 or more, not {sd:g}.")
    return BatchLayout(role, whole_number("The batches' size", table["size"], 2, n - 1), sd)


def _removals(stop_at: Any, removals: Any, n: int) -> dict[str, tuple[int, ...]]:
    stops, lists = (
        {} if given is None else given if isinstance(given, Mapping) else {"strength": given}
        for given in (stop_at, removals)
    )
    check_keys({**stops, **lists}, (), _PARTS[:2])
    if stops.keys() & lists.keys():
        raise InputError("Give stop_at or removals for a role, not both.")
    plans = {role: (0,) * whole_number("stop_at", r, 1, MOST_REPEATED) for role, r in stops.items()}
    for role, counts in lists.items():
        plans[role] = tuple(whole_number("each of removals", k, minimum=0) for k in _listed(counts))
    for role, plan in plans.items():
        if not 0 < (needed := len(plan) + sum(plan)) <= n:
            raise InputError(f"The {role}'s scheme takes {needed} units, but a sample has {n}.")
    return plans


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    single = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    return [value] if single else list(value)


def _named(truth: Any) -> dict[str, Joint]:
    named = truth
    if not isinstance(truth, Mapping):
        named = {f"truth {i}": joint for i, joint in enumerate(_listed(truth), start=1)}
    for joint in named.values() or [None]:
        if not isinstance(joint, Joint) or xp.is_tensor(*joint.parts.leaves) or joint.parts.shape:
            raise InputError(f"Each truth must be an ssr.Joint of single numbers, not {joint!r}.")
    return {str(name): joint for name, joint in named.items()}


def _censored_shares(censoring: Any) -> tuple[float, float]:
    shares = censoring if isinstance(censoring, Mapping) else dict.fromkeys(_PARTS[:2], censoring)
    check_keys(shares, (), _PARTS[:2])
    strength, stress = (finite_number("censoring", shares.get(role, 0.0)) for role in _PARTS[:2])
    if not (0 <= strength < 1 and 0 <= stress < 1):
        raise InputError(f"censoring is a share, from 0 up to but not 1, not {censoring!r}.")
    return strength, stress


def _true_model(truth: Joint, known: list[str]) -> Model:
    members = dict(zip(_PARTS, truth.parts.families, strict=True))
    if any(isinstance(member, Affine) for member in members.values()):
        raise InputError("For a shifted, scaled or SciPy truth, say what to fit with model=.")
    values = {f"{r}_{k}": v for r, m in members.items() for k, v in m.arguments.items()}
    for name in set(known) - values.keys():
        raise unknown_name("parameter in known,", name, values)
    settings = [f"{role}_{name}" for role, member in members.items() for name in member.settings]
    settings = [name for name in settings if name in values]
    families = {role: m if isinstance(m, Constant) else type(m) for role, m in members.items()}
    return Model(**families, fixed={name: values[name] for name in (*settings, *known)})  # type: ignore[arg-type]


def design_keywords(path: PathLike) -> dict[str, Any]:
    """The arguments of ``make_design``, from a TOML file."""
    table = read_toml(path)
    with blaming(path):
        check_version(table.pop("format_version", 1), DESIGN_FORMAT)
        check_keys(table, ("truth", "sizes"), make_design.__kwdefaults__ or ())
        truths: dict[str, Joint] = {}
        for i, entry in enumerate(_listed(table["truth"]), start=1):
            for name, joint in _expanded(entry, f"truth {i}").items():
                if truths.setdefault(name, joint) is not joint:
                    raise InputError(f"Two truths are named {name!r}.")
        table["truth"] = truths
        if "model" in table:
            table["model"] = Model.from_dict(_table("model", table["model"]))
        table["of"] = [_ordering(order) for order in _listed(table.get("of"))]
    return table


def _table(name: str, value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table, not {value!r}.")
    return value


def _ordering(order: Any) -> Any:
    if not isinstance(order, Mapping):
        return order
    if "s" in order:
        check_keys(order, ("s", "k"), ("of",))
        return System(order["s"], order["k"], _ordering(order.get("of")))
    check_keys(order, ("n",), ("m", "k", "r"))
    return GOS(**{"m": 0, "k": 1, **order}) if len(order) > 1 else Maximum(order["n"])


def _expanded(entry: Mapping[str, Any], default_name: str) -> dict[str, Joint]:
    """One truth for each combination of the values that are given as lists."""
    check_keys(_table("Each truth", entry), _PARTS[:2], ("copula", "name"))
    tables = {role: _table(role, entry[role]) for role in _PARTS if role in entry}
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
