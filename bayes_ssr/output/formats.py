"""The formats of stored files. No other module knows that there is more than one.

Each kind of file is written in its newest format. A file that is read passes through here first,
and comes out as the newest format would have it, with the answers that it was saved with.

    Kind        Format  What it brought
    saved fit   2       Importance sampling, a chosen model, intervals, counts, truncation
                3       One sample, conditions, batches, units
                4       Stated knowledge, concerns as records, today's reading of formulas
                5       A CV that holds at all conditions, every family's name in full, families
                        from a formula, and sampling schemes
    model file  2       Formulas, and a role that is left out
                3       Stated knowledge
                4       Families from a formula
    design      2       Those, separate samples, schemes, several intervals, and losses
    checkpoint  2       A digest of the design's parts by name
"""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any, Literal

import numpy as np

from bayes_ssr.data.covariates import matching
from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.description import describe_model, with_families_renamed
from bayes_ssr.modelling.formulas import Factor, Term, scales_in, terms_of, with_scales
from bayes_ssr.modelling.specification import FORMULAS, Specification
from bayes_ssr.probability.family import BUILT_IN, OWN
from bayes_ssr.utils.errors import Concern, InputError

type Kind = Literal["fit", "model", "case", "design", "checkpoint"]
type Header = dict[str, Any]
type Arrays = Mapping[str, dict[str, np.ndarray]]
"""A saved fit's arrays, by ArviZ's group and then by name."""

VERSION_KEY = "format_version"
_NEWEST: dict[Kind, int] = {"fit": 5, "model": 4, "case": 1, "design": 2, "checkpoint": 2}


def stamp(kind: Kind) -> dict[str, int]:
    """The entry by which a file says that it is in the newest format of its kind."""
    return {VERSION_KEY: _NEWEST[kind]}


def version_of(kind: Kind, table: Mapping[Any, Any]) -> int:
    """The format that a file states, or InputError unless this release reads it."""
    found, newest = table.get(VERSION_KEY, 1), _NEWEST[kind]
    found = found.item() if isinstance(found, np.generic) else found
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{VERSION_KEY} must be a whole number from 1, not {found!r}.")
    if found > newest:
        raise InputError(
            f"It has format version {found}, which is newer than this release of bayes_ssr reads "
            f"({newest}). Upgrade bayes_ssr."
        )
    return found


# Model files, case files and designs. Each format of these has only added keys.


def model_table(model: Specification) -> dict[str, Any]:
    """All that a model file holds."""
    return stamp("model") | describe_model(model)


def upgraded_table(kind: Kind, table: Mapping[str, Any]) -> dict[str, Any]:
    """What a TOML file holds, as the newest format would have it, and without its version."""
    version_of(kind, table)
    content = {key: value for key, value in table.items() if key != VERSION_KEY}
    return with_families_renamed(content, _without_module) if kind == "model" else content


# The names of families. Those of the first release could not be taken by a user's class, which was
# known by its module instead. A saved fit gave only the later built-ins in full.


_OF_FIRST_RELEASE = {
    "margin": (
        *("normal", "lognormal", "gumbel", "weibull", "loglogistic", "foldedlogistic", "prhf"),
        *("rathieswamee", "lindley", "lindley1", "exponential", "gamma", "generalizedgamma"),
        *("dagum", "generalizedlogistic", "generalizedexponential", "burrx", "toppleone"),
    ),
    "copula": (
        *("independence", "fgm", "frank", "gaussian", "gfgm", "powerseries", "clayton", "gumbel"),
    ),
}


def _without_module(kind: str, name: str) -> str:
    module, dot, last = name.rpartition(".")
    is_own = dot and module + dot != BUILT_IN and last in _OF_FIRST_RELEASE[kind]
    return OWN + last if is_own else name


def _in_full(kind: str, name: str) -> str:
    if "." in name:
        return _without_module(kind, name)
    return (BUILT_IN if name in _OF_FIRST_RELEASE[kind] else OWN) + name


# Saved fits.


def upgraded_fit(header: Header, arrays: Arrays, version: int) -> Header:
    """The header of a saved fit, as the newest format would have it. ``arrays`` change in place."""
    header = _with_concerns_as_records(header)
    if "model" in arrays.get("posterior", {}):  # ArviZ's plots keep that name for themselves.
        arrays["posterior"]["model_index"] = arrays["posterior"].pop("model")
    if version < 5:
        _drop_shared_batch_effects(header, arrays)
        header = _with_tails_stated(_with_former_cv(header))
    if "spellings" not in header:
        header = _with_former_formulas(header) | {"spellings": {}}
    for model in _models_in(header):
        model.pop(VERSION_KEY, None)
        model |= with_families_renamed(model, _in_full)
    return header


def _models_in(header: Header) -> Iterator[dict[str, Any]]:
    yield header["model"]
    yield from (member["model"] for member in header.get("members", ()))
    yield from header.get("choice", {}).get("rivals", ())


def _with_concern(header: Header, concern: Concern) -> Header:
    is_there = asdict(concern) in header["concerns"]
    return header if is_there else header | {"concerns": [*header["concerns"], asdict(concern)]}


def _drop_shared_batch_effects(header: Header, arrays: Arrays) -> None:
    """Two roles' tested batches shared their random numbers. Without these, they are drawn anew."""
    if len(header.get("in_batch", ())) > 1:
        for group in (arrays.get(name, {}) for name in ("posterior", "model_parameters")):
            for name in ("stress_batch_score", "R", "failure_probability"):
                group.pop(name, None)


def _with_former_cv(header: Header) -> Header:
    """Beside a formula, a stated CV held only at the average conditions."""
    model = header["model"]
    stated = {*model["fixed"], *model["priors"]}
    with_formula = [role for role in ROLES if model.keys() & {f"{role}_by", f"{role}_spread_by"}]
    if not any(f"{role}_cv" in stated for role in with_formula):
        return header
    concern = Concern(
        "former_meaning",
        "The release that saved this fit took its stated CV to hold only at the average "
        "conditions, and its answers are kept as they were. Today it holds at all of them.",
        "Fit the data again.",
    )
    return _with_concern(header | {"cv_at_average": True}, concern)


def _with_tails_stated(header: Header) -> Header:
    """An average that says nothing of the load's families had only the usual tails."""
    keywords = header.get("keywords")
    if keywords is None or any(x.startswith(("models=", "stress=", "tails=")) for x in keywords):
        return header
    return header | {"keywords": [*keywords, "tails='usual'"]}


# Formats 1 to 3 hold concerns as bare text.


_SENTENCE_END = re.compile(r"(?<=[.?!]) (?=[A-Z]|fit\.)")
_CODE = re.compile(
    r"\b(ssr|fit)\.[a-z]|\b[a-z_]+=(\S|$)|\s\(?--[a-z]|compare_models|\bpass 0|[Uu]se '[a-z]+'"
)


def _with_concerns_as_records(header: Header) -> Header:
    texts = {"concerns": header.get("warnings", ()), "data_concerns": header["data"]["notes"]}
    return header | {
        key: [asdict(_from_text(text)) for text in texts[key]] for key in texts if key not in header
    }


def _from_text(text: str) -> Concern:
    """The remedy begins at the first later sentence that holds code. No word is changed."""
    sentences = _SENTENCE_END.split(text)
    with_code = (i for i, sentence in enumerate(sentences) if i and _CODE.search(sentence))
    start = next(with_code, len(sentences))
    return Concern("saved_text", " ".join(sentences[:start]), " ".join(sentences[start:]))


# They also gave a few formulas another meaning. There, ``arrhenius`` always took Celsius, an
# interaction with 1 had no terms, and a number that was once in C() was a label throughout.


def _with_former_formulas(header: Header) -> Header:
    """Restate each formula in today's notation, and warn, since it was most likely not meant so."""
    tables = (header["data"].get(name, ()) for name in ("covariates", "stress_covariates"))
    titles, written = [title for table in tables for title in table], dict(header["model"])
    for model in _models_in(header):
        model |= {key: _with_former_meaning(model[key], titles) for key in FORMULAS if key in model}
    for key, restated in header["model"].items():
        if restated != written[key]:
            finding = (
                f"The release that saved this fit read {written[key]} as {restated}, and its "
                "answers are kept as they were. Today that formula is read otherwise."
            )
            concern = Concern("former_meaning", finding, "Fit the data again.")
            header = _with_concern(header, concern)
    return header


def _with_former_meaning(formula: str, titles: Iterable[str]) -> str:
    """A formula that means today what this one meant, on covariates with these titles."""
    titles = list(titles)
    terms = terms_of(formula, one_interacts=False)
    labelled = {factor.expression for term in terms for factor in term if factor.as_labels}

    def former(factor: Factor) -> Factor:
        columns = {name: title for name in factor.covariates for title in matching(name, titles)}
        celsius = dict.fromkeys(scales_in(factor.expression, columns), "C")
        return Factor(with_scales(factor.expression, celsius), factor.expression in labelled)

    restated = tuple(tuple(map(former, term)) for term in terms)
    return formula if restated == terms_of(formula) else " + ".join(map(_text_of, restated))


def _text_of(term: Term) -> str:
    texts = [(factor.expression.source, factor.as_labels) for factor in term]
    return ":".join(f"C({text})" if as_labels else text for text, as_labels in texts)


# Checkpoints, whose header holds a digest of the design.


def checkpoint_entries(design: Mapping[str, Any]) -> Header:
    """What a checkpoint's header says of its format and its design, which is in plain types."""
    return stamp("checkpoint") | {"design": _digest(design)}


def is_checkpoint_of(header: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
    if version_of("checkpoint", header) >= 2:
        return header.get("design") == _digest(design)
    if design.keys() & {"losses", "schemes"}:
        return False
    # Each model was then described in the oldest format that could hold it.
    return header.get("design") in [_digest(_listed(design, version)) for version in (1, 2, 3)]


def _listed(design: Mapping[str, Any], model_version: int) -> list[Any]:
    """A design as format 1 had it: a list, which later options joined only if they were used."""
    scenarios = [
        [name, truth, model and {VERSION_KEY: model_version, **model}]
        for name, truth, model in design["scenarios"]
    ]
    plain = ("sizes", "methods", "replications", "seed", "censoring", "level")
    parts = [scenarios, design["of"], design["sampler"], [design[key] for key in plain]]
    parts += [design["interval"], design["resamples"]]
    if design["removals"] or design["proof"] is not None:
        parts += [design["removals"], design["proof"]]
    if design["tails"] == "wide":
        parts.append("wide")
    if design["batches"]:
        parts.append(design["batches"])
    return parts


def _digest(plain: object) -> str:
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()
