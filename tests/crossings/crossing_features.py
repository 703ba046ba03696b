"""Simulated tests with any features, fitted by any method. A feature is one line of FEATURES."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import bayes_ssr as ssr

STRENGTH, LOAD = 500.0, 345.0
METHODS = ("mle", "importance", "average", "nuts")
_DRAWS = {"importance": 1000, "nuts": 3000}
"""For each chain. NUTS's draws are correlated, so it needs more for the same Monte Carlo error."""


class Variant(NamedTuple):
    """How the same case is written down, or how its sample differs.

    Attributes:
        unit: What every strength and load is multiplied by.
        rearranged: Whether the rows are shuffled, and the batches renamed.
        repeated: Whether rows are written out in place of counts.
        idle: A feature that is switched on, but has nothing to do.
        broken: Whether three parts broke far below the load.
    """

    size: int = 30
    unit: float = 1.0
    rearranged: bool = False
    repeated: bool = False
    idle: str = ""
    broken: bool = False


@dataclass
class Tests:
    """The parts that were tested and their loads, which each feature changes in turn.

    Attributes:
        rows: By column, with a row for each part.
        loads: Those that were measured apart from the parts.
        sites: The batch of each of those loads.
        service: A large sample of new parts and their loads, which gives the truth.
        constants: Keywords of ``ssr.Data`` that are one number.
        model: Keywords of ``ssr.Model``.
        flags: The model's keywords that the command spells in another way.
        in_batch: For each role, the tested batch that the questions are about.
    """

    __test__ = False
    variant: Variant
    rows: pd.DataFrame
    loads: np.ndarray | None
    service: dict[str, np.ndarray]
    constants: dict[str, float] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)
    flags: dict[str, str] = field(default_factory=dict)
    at: dict[str, float] = field(default_factory=dict)
    in_batch: dict[str, str] = field(default_factory=dict)
    sites: np.ndarray | None = None
    is_summarised: bool = False

    def change(self, role: str, function: Callable[[np.ndarray], np.ndarray]) -> None:
        """Change a role's values alike in the tests and in service."""
        self.service[role] = function(self.service[role])
        if role in self.rows:
            self.rows[role] = function(self.rows[role].to_numpy())
        if role == "stress" and self.loads is not None:
            self.loads = function(self.loads)


def _score(x: np.ndarray, median: float, sigma: float) -> np.ndarray:
    return np.log(x / median) / sigma


def modes(t: Tests, idle: bool) -> None:
    rng = np.random.default_rng(5)
    tested, new = (
        np.inf if idle else rng.lognormal(np.log(1.03 * STRENGTH), 0.08, len(own["strength"]))
        for own in (t.rows, t.service)
    )
    t.rows["modes"] = np.where(t.rows["strength"] < tested, "edge", "pore")
    t.rows["strength"] = np.minimum(t.rows["strength"], tested)
    t.service["strength"] = np.minimum(t.service["strength"], new)


def pairs(t: Tests, idle: bool) -> None:
    def tied(strength: np.ndarray, stress: np.ndarray) -> np.ndarray:
        own = 0.3 * _score(strength, STRENGTH, 0.08) + 0.91**0.5 * _score(stress, LOAD, 0.12)
        return stress if idle else LOAD * np.exp(0.12 * own)

    t.rows["stress"], t.loads = tied(t.rows["strength"].to_numpy(), t.loads), None
    t.service["stress"] = tied(**t.service)
    t.model["copula"] = "independence" if idle else "gaussian"


def free_tails(t: Tests, idle: bool) -> None:
    gumbel = stats.gumbel_r(320, 28)
    t.change("stress", lambda x: gumbel.isf(stats.norm.sf(_score(x, LOAD, 0.12))))
    t.model["stress"] = "gev"


def conditions(t: Tests, idle: bool) -> None:
    t.rows["temp"] = np.resize([20.0, 60.0, 100.0], len(t.rows))
    t.rows["strength"] *= np.exp(-0.002 * (t.rows["temp"] - 60))
    t.model["strength_by"], t.at["temp"] = "temp", 60.0


def _batch_effects(t: Tests, count: int, sd: float, seed: int) -> tuple[np.ndarray, ...]:
    """For so many units, each one's batch, each batch's factor, and factors for new batches."""
    rng, numbers = np.random.default_rng(seed), np.arange(count) // (5 if count < 99 else 20)
    tested, new = (rng.lognormal(0, sd, n) for n in (numbers[-1] + 1, len(t.service["strength"])))
    return numbers, tested, new


def batches(t: Tests, idle: bool, is_tested: bool = False) -> None:
    lots, factors, new = _batch_effects(t, len(t.rows), 0.04, seed=2)
    t.rows["strength_batch"] = [f"L{lot}" for lot in lots]
    if idle:
        t.model["fixed"] = {"strength_batch_sd": 0}
        return
    t.rows["strength"] *= factors[lots]
    t.service["strength"] *= factors[2] if is_tested else new
    t.in_batch |= {"strength": "L2"} if is_tested else {}


def batches_of_loads(t: Tests, idle: bool, is_tested: bool = False) -> None:
    is_paired = t.loads is None
    sites, factors, new = _batch_effects(t, len(t.rows if is_paired else t.loads), 0.05, seed=4)
    labels = np.array([f"S{site}" for site in sites])
    if is_paired:
        t.rows["stress"], t.rows["stress_batch"] = t.rows["stress"] * factors[sites], labels
    else:
        t.loads, t.sites = t.loads * factors[sites], labels
    t.service["stress"] *= factors[2] if is_tested else new
    t.in_batch |= {"stress": "S2"} if is_tested else {}


def summaries(t: Tests, idle: bool) -> None:
    t.change("strength", lambda x: STRENGTH + 40 * _score(x, STRENGTH, 0.08))
    t.model["strength"], t.is_summarised = "normal", True


def truncation(t: Tests, idle: bool) -> None:
    least = 1e-3 if idle else 100 if t.variant.broken else 440
    t.rows = t.rows[t.rows["strength"] > least].reset_index(drop=True)
    t.constants["strength_truncated_below"] = least * t.variant.unit


def censoring(t: Tests, idle: bool) -> None:
    stop = 1e4 if idle else 520
    t.rows["strength_censored"] = (t.rows["strength"] > stop).astype(int)
    t.rows["strength"] = t.rows["strength"].clip(upper=stop)


def intervals(t: Tests, idle: bool) -> None:
    step = 1e-3 if idle else 20
    t.rows["strength"] = t.rows["strength"] // step * step
    is_open = t.rows.get("strength_censored", 0) > 0
    t.rows["strength_upper"] = np.where(is_open, np.nan, t.rows["strength"] + step)


def counts(t: Tests, idle: bool) -> None:
    t.rows["counts"] = 1 if idle else np.resize([1, 1, 2, 1], len(t.rows))
    if t.variant.repeated:
        t.rows = t.rows.loc[t.rows.index.repeat(t.rows.pop("counts"))].reset_index(drop=True)


def specified_load(t: Tests, idle: bool) -> None:
    t.service["stress"] = np.random.default_rng(3).normal(LOAD, 40, len(t.service["stress"]))
    mean, sd = LOAD * t.variant.unit, 40 * t.variant.unit
    t.model["stress"], t.loads = f"normal(mu={mean}, sigma={sd})", None


def constant_load(t: Tests, idle: bool) -> None:
    t.service["stress"] = np.full(len(t.service["stress"]), 400.0)
    t.model["stress"], t.loads = 400 * t.variant.unit, None


def no_load(t: Tests, idle: bool) -> None:
    t.model["stress"], t.loads = None, None


def loads_alone(t: Tests, idle: bool) -> None:
    t.rows = pd.DataFrame({"stress": t.loads})
    if t.sites is not None:
        t.rows["stress_batch"] = t.sites
    t.model["strength"] = t.loads = t.sites = None


def range_of_cv(t: Tests, idle: bool) -> None:
    t.model["priors"], t.flags["priors"] = {"strength_cv": (0.06, 0.11)}, "--strength-cv=6%-11%"


def known_cv(t: Tests, idle: bool) -> None:
    t.model["fixed"], t.flags["fixed"] = {"strength_cv": 0.08}, "--strength-cv=8%"


class Feature(NamedTuple):
    """What adds a feature to the tests. Two that ``settle`` the same thing cannot meet."""

    add: Callable[[Tests, bool], None]
    can_idle: bool = False
    settles: str = ""


FEATURES = {
    "modes": Feature(modes, can_idle=True),
    "pairs": Feature(pairs, can_idle=True, settles="the loads' source"),
    "free tails": Feature(free_tails, settles="the loads' family"),
    "conditions": Feature(conditions),
    "batches": Feature(batches, can_idle=True, settles="the lots"),
    "a tested lot": Feature(partial(batches, is_tested=True), settles="the lots"),
    "batches of loads": Feature(batches_of_loads, settles="the loads' sites"),
    "a tested site": Feature(partial(batches_of_loads, is_tested=True), settles="the loads' sites"),
    "summaries": Feature(summaries),
    "truncation": Feature(truncation, can_idle=True),
    "censoring": Feature(censoring, can_idle=True),
    "intervals": Feature(intervals, can_idle=True),
    "counts": Feature(counts, can_idle=True),
    "a specified load": Feature(specified_load, settles="the loads"),
    "a constant load": Feature(constant_load, settles="the loads"),
    "no load": Feature(no_load, settles="the loads"),
    "loads alone": Feature(loads_alone),
    "a range for the CV": Feature(range_of_cv, settles="the CV"),
    "a known CV": Feature(known_cv, settles="the CV"),
}
"""In the order in which they are applied."""


class Case(NamedTuple):
    features: tuple[str, ...]
    method: str

    def __str__(self) -> str:
        return f"{' and '.join(self.features) or 'plain'}, by {self.method}"


def can_meet(first: str, second: str) -> bool:
    if "loads alone" in (first, second):
        return bool({first, second} & {"free tails", "batches of loads", "a tested site"})
    a, b = sorted((FEATURES[first].settles, FEATURES[second].settles))
    return not (a and b.startswith(a))


def design() -> list[Case]:
    """Each feature by every method, and each two features by one method that compiles nothing."""
    alone = [Case((name,), method) for method in METHODS for name in FEATURES]
    twos = (two for two in combinations(FEATURES, 2) if can_meet(*two))
    methods = cycle(METHODS[:3])
    return [Case(two, next(methods)) for two in twos] + alone


def simulated(features: tuple[str, ...], variant: Variant) -> Tests:
    rng = np.random.default_rng(1)
    drawn = [
        {
            "strength": rng.lognormal(np.log(STRENGTH), 0.08, n),
            "stress": rng.lognormal(np.log(LOAD), 0.12, n),
        }
        for n in (variant.size, 400_000 if variant.size > 99 else 1)
    ]
    rows = pd.DataFrame({"strength": drawn[0]["strength"]})
    t = Tests(variant, rows, drawn[0]["stress"], drawn[1])
    t.model = {"strength": "lognormal", "stress": "lognormal"}
    for name, feature in FEATURES.items():
        if name == "truncation" and variant.broken:  # Before anything hides a value.
            t.rows.loc[[1, 13, 22], "strength"] = [210.0, 220.0, 230.0]
        if name in features or name == variant.idle:
            feature.add(t, name == variant.idle)
    for column in t.rows.columns.intersection(["strength", "strength_upper", "stress"]):
        t.rows[column] *= variant.unit
    t.loads = None if t.loads is None else t.loads * variant.unit
    if variant.rearranged:
        t.rows = t.rows.sample(frac=1, random_state=1)
        t.loads, t.sites = (None if x is None else x[::-1] for x in (t.loads, t.sites))
        if "strength_batch" in t.rows:
            t.rows["strength_batch"] = t.rows["strength_batch"].replace({"L0": "Z", "L3": "A"})
    return t


def data_of(t: Tests) -> ssr.Data:
    keywords: dict[str, Any] = {name: column.to_numpy() for name, column in t.rows.items()}
    if titles := [title for title in ("temp", "modes") if title in keywords]:
        keywords["covariates"] = {title: keywords.pop(title) for title in titles}
    if "stress" not in keywords and "counts" in keywords:
        keywords["strength_counts"] = keywords.pop("counts")
    if t.loads is not None:
        keywords |= {"stress": t.loads, "stress_batch": t.sites, "paired": False}
    if t.is_summarised:
        x = keywords["strength"]
        keywords["strength"] = ssr.Summary(n=len(x), mean=x.mean(), sd=x.std(ddof=1))
    return ssr.Data(**keywords, **t.constants)


def _for_an_average(model: dict[str, Any]) -> dict[str, Any]:
    """The families are left to the average, with free tails only if the model has one."""
    named = ("lognormal", "normal", "gev", "gaussian", None)
    kept = {keyword: value for keyword, value in model.items() if value not in named}
    return kept | {"tails": "wide" if model["stress"] == "gev" else "usual"}


def fitted(t: Tests, method: str) -> Any:
    """The fit, or the part with its modes, before any conditions are stated."""
    data = data_of(t)
    if "modes" not in t.rows:
        return _fit_of(data, t, method)
    return ssr.weakest({name: _fit_of(own, t, method) for name, own in data.modes("modes").items()})


def _fit_of(data: ssr.Data, t: Tests, method: str) -> Any:
    if method == "average":
        return ssr.average(data, **_for_an_average(t.model), seed=1, progress=False)
    if method == "mle":
        return ssr.Model(**t.model).fit(data, "mle")
    how = {"sampler": method, "draws": _DRAWS[method]}
    return ssr.Model(**t.model).fit(data, **how, seed=1, progress=False)


def command(t: Tests, method: str, folder: Path) -> list[str]:
    """The command that makes the same fit, from files that it writes here."""
    t.rows.to_csv(folder / "parts.csv", index=False)
    words = ["fit", str(folder / "parts.csv"), "--seed=1"]
    values = {name: name for name in t.rows if name != "temp"} | t.constants
    if t.loads is not None:
        loads = pd.DataFrame({"load": t.loads, "site": t.sites}).dropna(axis=1)
        loads.to_csv(folder / "loads.csv", index=False)
        values |= {"stress_file": folder / "loads.csv", "stress": "load"}
        values |= {} if t.sites is None else {"stress_batch": "site"}
        if "counts" in values:
            values["strength_counts"] = values.pop("counts")
    for keyword, value in (_for_an_average(t.model) if method == "average" else t.model).items():
        if keyword in t.flags:
            words.append(t.flags[keyword])
        elif keyword in ("strength", "stress") and value is not None:
            values[f"{keyword}_{'margin' if isinstance(value, str) else 'value'}"] = value
        elif value is not None:
            values[keyword] = value
    if method != "average":
        values["method" if method == "mle" else "sampler"] = method
        values.setdefault("copula", "independence")
    if method in _DRAWS:
        values["draws"] = _DRAWS[method]
    words += [f"--in-batch={label}" for label in t.in_batch.values()]
    words += [f"--at={name}={value}" for name, value in t.at.items()]
    return words + [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]
