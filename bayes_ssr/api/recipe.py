"""What to read and how to fit it, as the command, a case file and a table of groups all say it.

``FitSettings`` holds values as they are written, such as "5%-10%" or "weibull,normal". It reads the
data, and gives a ``Recipe``, which holds Python's own values and can fit any part of those data.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from inspect import signature
from pathlib import Path
from typing import Any, Protocol

from bayes_ssr.api.averaging import average
from bayes_ssr.api.fit import Fit
from bayes_ssr.api.model import Model
from bayes_ssr.api.weakest import Weakest, weakest
from bayes_ssr.data.data import Data
from bayes_ssr.data.keywords import MAY_BE_CONSTANT
from bayes_ssr.data.reading.read_data import read_data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.inference.draws import Settings
from bayes_ssr.modelling.formulas import checked_formula
from bayes_ssr.modelling.specification import FORMULAS, PartlyKnown, choice_in, number_in
from bayes_ssr.results.fitting import method_name, sampler_name
from bayes_ssr.results.method_concerns import unused_settings
from bayes_ssr.results.weakest import check_independent
from bayes_ssr.utils.arguments import finite_number, seed_or_fresh
from bayes_ssr.utils.caching import Cache
from bayes_ssr.utils.errors import InputError, unknown_name

PARTS = (*ROLES, "copula")
type Batches = Mapping[str | None, object]
"""The label of each tested batch, by its role. With None, it is the first role that has batches."""


class Spelling(Protocol):
    """Writes a setting, with any value, as its user would. An error then speaks their language."""

    def __call__(self, key: str, value: object = "") -> str: ...


def as_keyword(key: str, value: object = "") -> str:
    """The spelling of Python and of TOML."""
    return f"{key}={value!r}" if value != "" else f"{key}="


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How to fit: by a whole model, by the one with the lowest AIC, or by an average.

    Attributes:
        model: A whole model, in place of ``keywords``.
        keywords: Those that describe the model in ``ssr.average``. Any may be left out.
        choose: Whether a posterior is of the model with the lowest AIC, and not an average.
        options: Keywords of ``Model.fit``.
        modes: The column that says how each unit failed, if each mode is to have its own fit.
    """

    model: Model | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    choose: bool = False
    tails: str = "wide"
    method: str = "bayes"
    options: Mapping[str, Any] = field(default_factory=dict)
    modes: str | None = None
    spelt: Spelling = as_keyword

    @property
    def formulas(self) -> dict[str, str]:
        given = self.model.specification.formulas if self.model else self.keywords
        return {name: given[name] for name in FORMULAS if given.get(name)}

    def whole_part(self, data: Data, seed: int, progress: bool) -> Fit | Weakest:
        """One fit or, with ``modes``, the weakest of a fit for each."""
        if self.modes is None:
            return self.fitted(data, seed, progress)
        if self.model is not None:
            check_independent(self.model.specification, "The model")
        elif data.observations.rows.pairs.units and self.keywords.get("copula") is None:
            raise InputError(
                "Modes must be independent of the load, and these data are pairs. If strength and "
                f"stress are independent, add {self.spelt('copula', 'independence')}. If not, "
                f"leave {self.spelt('modes')} out."
            )
        fits = {}
        for name, own in data.modes(self.modes).items():
            try:
                fits[name] = self.fitted(own, seed, progress)
            except InputError as error:
                raise InputError(
                    f"The mode {name!r} cannot be fitted, and the answer must not go without it. "
                    f"{error} If it has too few failures, give it the label of a like mode."
                ) from None
        return weakest(fits)

    def fitted(self, data: Data, seed: int, progress: bool) -> Fit:
        keywords = self._keywords_for(data)
        model, spelt = self.model, self.spelt
        if model is None and all(_is_one(keywords[part]) for part in PARTS if part in keywords):
            model = Model(**keywords)
        options: dict[str, Any] = {**self.options, "seed": seed, "progress": progress}
        is_chosen = self.choose or self.method != "bayes"
        if self.tails != "wide" and (model is not None or is_chosen):
            raise InputError(
                f"{spelt('tails')} is for an average over families, which this fit is not."
            )
        if model is not None:
            if self.choose:
                raise InputError(
                    f"{spelt('choose')} has nothing to choose, since the whole model is named."
                )
            return model.fit(data, self.method, **options)
        if is_chosen:
            from bayes_ssr.api.model_comparison import choose  # It needs pandas.

            return choose(data, self.method, **keywords, **options)
        return self._averaged(data, keywords, options)

    def _keywords_for(self, data: Data) -> dict[str, Any]:
        """With None for each part that is left open. One sample leaves only its own family so."""
        keywords = dict.fromkeys(PARTS) | dict(self.keywords)
        for role in ROLES:
            if not len(data.observations.samples[role].least):
                keywords["copula"] = keywords["copula"] or "independence"
                if keywords[role] is None:
                    del keywords[role]
        return keywords

    def _averaged(self, data: Data, keywords: dict[str, Any], options: dict[str, Any]) -> Fit:
        if sampler_name(options.pop("sampler", "importance")) == "nuts":
            raise InputError(
                "NUTS fits one model. Name all three families, or add "
                f"{self.spelt('choose', 'aic')}."
            )
        idle = [name for name in options if name not in signature(average).parameters]
        used = {name: value for name, value in options.items() if name not in idle}
        fit = average(data, **keywords, tails=self.tails, **used)
        notes = (*fit.result.notes, *unused_settings(idle, "an average"))
        return type(fit)(replace(fit.result, notes=notes, cache=Cache()))


def _is_one(choice: object) -> bool:
    return isinstance(choice, str) or not isinstance(choice, Iterable | None)


def in_batches[F: Fit | Weakest](fit: F, batches: Batches) -> F:
    found: Any = fit
    for role, label in batches.items():
        found = found.in_batch(label, role=role)
    return found


def batches_in(given: object) -> Batches:
    """From one label, from a label for each role, or from None."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return {None: given}
    if unknown := [role for role in given if role not in ROLES]:
        raise unknown_name("role of a batch,", unknown[0], ROLES)
    return given


# Settings as they are written.


_READING = tuple(
    keyword
    for keyword in signature(read_data).parameters
    if keyword not in ("source", "paired", "covariates", "stress_covariates")
)
_KNOWN = tuple(f"{role}_{moment}" for role in ROLES for moment in ("cv", "mean", "sd"))
_OF_SAMPLER = ("draws", "tune", "chains", "target_accept")
_OPTIONS = ("sampler", "seed", *_OF_SAMPLER, "interval")
_FAMILIES = (*(f"{role}_{kind}" for kind in ("margin", "value") for role in ROLES), "copula")
SETTINGS = (
    *(*_READING, "unpaired", *_FAMILIES, *FORMULAS, *_KNOWN),
    *("model", "choose", "tails", "method", *_OPTIONS),
)
"""Each is a key of a case file's variable and, with hyphens, a flag of ``bayes-ssr fit``."""

_NUMBER = r"[-+\N{MINUS SIGN}]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*%?"
_RANGE = re.compile(rf"({_NUMBER})\s*(?:-|\N{{EN DASH}}|\.\.|to)\s*({_NUMBER})")


class FitSettings:
    """A file, and the ``SETTINGS`` that were given for it. Bad ones are refused at once."""

    def __init__(self, file: Path, given: Mapping[str, Any], spelt: Spelling = as_keyword) -> None:
        self.file, self.spelt = file, spelt
        self.given = {key: value for key, value in given.items() if value is not None}
        self.families = {part: self._family_of(part) for part in PARTS}
        self.formulas = {name: text for name, text in self._of(FORMULAS).items() if text}
        self.known = self._known()
        self.method = method_name(self.given.get("method", "bayes"))
        if "priors" in self.known and self.method != "bayes":
            raise InputError(
                f"A range is a prior, which {spelt('method', self.method)} cannot use. Give one "
                f"value, or leave {spelt('method')} out."
            )
        self.options = self._of(_OPTIONS)
        seed_or_fresh(self.options.get("seed"))
        Settings(**self._of(_OF_SAMPLER))

    @property
    def files(self) -> list[Path | None]:
        return [self.file, self.given.get("model"), self.given.get("stress_file")]

    @cached_property
    def recipe(self) -> Recipe:
        return Recipe(
            model=self._model(),
            keywords=self.families | self.formulas | self.known,
            choose="choose" in self.given,
            tails=self.given.get("tails", "wide"),
            method=self.method,
            options=self.options,
            modes=self.given.get("modes"),
            spelt=self.spelt,
        )

    def read(self, each: Sequence[str] = ()) -> Data:
        """The data, with the covariates that the formulas, the modes and ``each`` name."""
        keywords = self._of(_READING) | {"paired": not self.given.get("unpaired")}
        if names := [*each, *self._of(["modes"]).values()]:
            keywords["covariates"] = names
        for name, text in self.recipe.formulas.items():
            key = "stress_covariates" if name.startswith("stress") else "covariates"
            if checked_formula(name, text):
                keywords.setdefault(key, []).append(f"~{text}")  # Never taken for one title.
        for role in ROLES:
            if role not in keywords and self._is_to_be_fitted(role):
                known = self.spelt(f"{role}_margin", "normal(mu=250, sigma=25)")
                raise InputError(
                    f"{self.spelt(role)} is needed: name its column, or specify it with "
                    f"{self.spelt(f'{role}_value')} or {known}."
                )
            for key in keywords.keys() & {f"{role}_{detail}" for detail in MAY_BE_CONSTANT}:
                with suppress(ValueError):  # If it is no number, it is a column.
                    keywords[key] = float(keywords[key])
        return read_data(self.file, **keywords)

    def _of(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: self.given[key] for key in keys if key in self.given}

    def _is_to_be_fitted(self, role: str) -> bool:
        """Whether a family is named for a role, and leaves something to be found from a column."""
        if model := self.recipe.model:
            return bool(getattr(model.specification, role).free)
        if sum(name.startswith(role) for name in self.known.get("fixed", ())) >= 2:
            return False  # Its mean and its spread are both known.
        named = self.families[role]
        choices = named if isinstance(named, list) else [named]
        return any(isinstance(choice, str | PartlyKnown) for choice in choices)

    def _model(self) -> Model | None:
        if "model" not in self.given:
            return None
        if self._of(_FAMILIES) or self.formulas:
            raise InputError(
                f"Give either {self.spelt('model')}, or the names of the families, not both."
            )
        if self.known:
            raise InputError(
                f"With {self.spelt('model')}, what is known goes in the file, under [priors] or "
                "[fixed], as in strength_cv = [0.05, 0.10]."
            )
        return Model.from_file(self.given["model"])

    def _family_of(self, part: str) -> Any:
        """A name, a known member, a constant, a list of those between commas, or None."""
        key, constant = ("copula" if part == "copula" else f"{part}_margin"), f"{part}_value"
        text = self.given.get(key)
        if constant in self.given:
            if text is not None:
                raise InputError(f"Give {self.spelt(key)} or {self.spelt(constant)}, not both.")
            return finite_number(self.spelt(constant), self.given[constant])
        if text is None:
            return None
        names = [name.strip() for name in re.split(r"[,;](?![^()]*\))", text) if name.strip()]
        for name in names:
            if part != "copula" and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", name):
                raise InputError(
                    f"{self.spelt(key)} takes a family. For a constant, use "
                    f"{self.spelt(constant, name)}."
                )
        return [choice_in(part, x) for x in names] if len(names) > 1 else choice_in(part, text)

    def _known(self) -> dict[str, dict[str, Any]]:
        """The ``priors`` and the ``fixed`` of a model, or as many of the two as are not empty."""
        found: dict[str, dict[str, Any]] = {}
        for name, text in self._of(_KNOWN).items():
            numbers = _numbers_in(name, text, self.spelt)
            if len(numbers) == 1:
                found.setdefault("fixed", {})[name] = numbers[0]
            else:
                found.setdefault("priors", {})[name] = numbers
        return found


def _numbers_in(key: str, text: str, spelt: Spelling) -> tuple[float, ...]:
    """The one number in a text such as "7%", or the two in one such as "5-10%"."""
    role, _, moment = key.partition("_")
    found = _RANGE.fullmatch(text.strip())
    parts = [part.strip() for part in found.groups()] if found else [text.strip()]
    if parts[-1].endswith("%"):
        if moment != "cv":
            raise InputError(
                f"{spelt(key)} is in the unit of the data, and not in percent. For a share of the "
                f"mean, use {spelt(f'{role}_cv')}."
            )
        parts = [f"{part.removesuffix('%')}%" for part in parts]
    numbers = tuple(number for part in parts if (number := number_in(part)) is not None)
    if len(numbers) < len(parts):
        one = "5%-10%, or one value, such as 7%" if moment == "cv" else "400-460, or one number"
        raise InputError(f"{spelt(key)} takes a range, such as {one}, and not {text!r}.")
    if moment == "cv" and not parts[-1].endswith("%") and max(numbers) >= 1:
        meant = "-".join(f"{number:g}%" for number in numbers)
        raise InputError(
            f"{spelt(key, text)} means up to {100 * max(numbers):g}%. For {meant}, write "
            f"{spelt(key, meant)}. If the spread really is so wide, write that in percent too."
        )
    return numbers


def assignments(key: str, words: Iterable[str], spelt: Spelling) -> dict[str, list[str]]:
    """Each name's values, from words such as temp=130."""
    found: dict[str, list[str]] = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not (name and value):
            raise InputError(f"Write {spelt(key)} as in {spelt(key, 'temp=130')}, not {word!r}.")
        found.setdefault(name, []).append(value)
    return found
