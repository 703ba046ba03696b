"""What every answer must satisfy, with no reference to compare it with."""

import contextlib
import io
import json
import re
import tempfile
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from crossing_features import FEATURES, Case, Variant, command, fitted, simulated
from crossing_questions import QUESTIONS, TARGET
from scipy.special import ndtri

import bayes_ssr as ssr
from bayes_ssr.cli import main

_REMEDY = re.compile(
    r"(^|[.,:;] |\bso |\bor )(add|ask|check|fit|give|leave|make|pass|see|state|use|try)\b", re.I
)
_SCALES: dict[str, Callable[[float], float]] = {
    "chance": lambda p: ndtri(np.clip(p, 1e-12, 1 - 1e-12)) / 6,
    "value": lambda x: np.log(max(x, 1e-9)),
    "factor": np.log,
    "temp": lambda temp: 0.002 * temp,
}
"""Each puts an answer on the scale of the strength's log, where one tolerance serves them all."""
_EXACT, _SEARCH, _MONTE_CARLO = 1e-9, 1e-3, 0.02
_FEW = ("R", "quantile", "basis", "return_level", "curve", "in_batch")
"""The questions that show whether a saved fit, or one with an idle feature, is the same fit."""


class Cell(NamedTuple):
    """One question of one case: its answer or its refusal, and its CPU time."""

    answer: Any
    refusal: str
    seconds: float


def cell_of(job: Callable[[], Any]) -> Cell:
    start, answer, refusal = time.process_time(), None, ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ssr.FitWarning)
            warnings.simplefilter("error", ssr.AccuracyWarning)
            answer = job()
    except ssr.InputError as error:
        refusal = str(error)
    except AttributeError as error:
        if not re.search("needs a posterior|is for one fit", str(error)):
            raise
        refusal = str(error)
    return Cell(answer, refusal, time.process_time() - start)


class Crossing:
    """One case, its cells, and the checks. Each check yields the faults that it finds."""

    def __init__(self, case: Case, skipped: Collection[str] = ()) -> None:
        self.case = case
        self.fitting = self._fit(Variant())
        self.fit = self.fitting.answer
        self.names = [
            name
            for name, question in QUESTIONS.items()
            if question.needs in ("", *case.features) and name not in skipped
        ]
        self.tolerance = _SEARCH if case.method == "mle" else _MONTE_CARLO

    def _fit(self, variant: Variant, features: tuple[str, ...] | None = None) -> Cell:
        tests = simulated(self.case.features if features is None else features, variant)

        def job() -> Any:
            fit = fitted(tests, self.case.method)
            for role, label in tests.in_batch.items():
                fit = fit.in_batch(label, role=role)
            return fit.at(tests.at) if tests.at else fit

        return cell_of(job)

    @cached_property
    def cells(self) -> dict[str, Cell]:
        asked = {} if self.fit is None else {name: _asked(self.fit, name) for name in self.names}
        return {"the fit": self.fitting} | asked

    def faults(self) -> list[str]:
        checks = [self.refusals_have_remedies]
        if self.fit is not None:
            checks += [
                self.searches_meet_their_target,
                self.writing_changes_nothing,
                self.a_saved_fit_is_the_live_one,
                self.the_command_is_python,
                self.an_idle_feature_changes_nothing,
                self.tested_batches_are_independent,
                self.broken_parts_meet_no_target,
                self.a_large_sample_finds_the_truth,
            ]
        return [fault for check in checks for fault in check()]

    def refusals_have_remedies(self) -> Iterator[str]:
        for name, cell in self.cells.items():
            if cell.refusal and not _REMEDY.search(cell.refusal):
                yield f"{name} is refused with no remedy: {cell.refusal}"
            if name != "the fit" and not cell.refusal and not np.isfinite(cell.answer):
                yield f"{name} is {cell.answer}."

    def searches_meet_their_target(self) -> Iterator[str]:
        for name in self.names:
            put_back, answer = QUESTIONS[name].put_back, self.cells[name].answer
            if put_back and answer:
                failure = cell_of(lambda: put_back(self.fit, answer)).answer  # noqa: B023
                if failure is None or abs(failure / (1 - TARGET) - 1) > 0.02:
                    yield f"{name} gives {answer:.6g}, where the bound is {failure}."

    def writing_changes_nothing(self) -> Iterator[str]:
        variant = Variant(unit=1e6, rearranged=True, repeated=True)
        why = "In pascals, reordered, renamed and with no counts"
        yield from self._differences(why, self.fit, self._fit(variant), self.names, 1e6)

    def a_saved_fit_is_the_live_one(self) -> Iterator[str]:
        with tempfile.TemporaryDirectory() as folder:
            loaded = cell_of(lambda: _saved_and_loaded(self.fit, Path(folder)))
        self.cells["saving"] = loaded._replace(answer=0)
        yield from self._differences("Saved", self.fit, loaded, _FEW, tolerance=_EXACT)

    def the_command_is_python(self) -> Iterator[str]:
        tests = simulated(self.case.features, Variant())
        is_of_one_role = len(self.fit.data.observations.batches) < 2 or not tests.in_batch
        if tests.is_summarised or not is_of_one_role:  # Neither has flags.
            return
        role = "strength" if "strength" in tests.rows else "stress"
        printed, said = io.StringIO(), io.StringIO()
        with tempfile.TemporaryDirectory() as folder:
            words = [*command(tests, self.case.method, Path(folder)), "--json", "--quantile=0.1"]
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(said):
                code = main(words)
        if code:  # It may refuse a prior that Python says it leaves out.
            is_left_out = "does not use the priors" in " ".join(repr(self.fit).split())
            if not (is_left_out and _REMEDY.search(said.getvalue())):
                yield f"The command is refused: {said.getvalue()}"
            return
        found = json.loads(printed.getvalue())
        for key, own in (
            ("quantile", lambda: self.fit.quantile(role, 0.1)),
            ("failure_probability", self.fit.failure_probability),
        ):
            if found.get(key) and not np.isclose(found[key]["value"], own().value, 1e-4, 0):
                yield f"The command's {key} is {found[key]['value']}, and Python's {own().value}."

    def an_idle_feature_changes_nothing(self) -> Iterator[str]:
        """Of two features that can idle, the later one does."""
        for name in [name for name in self.case.features if FEATURES[name].can_idle][-1:]:
            others = tuple(other for other in self.case.features if other != name)
            if (without := self._fit(Variant(), others).answer) is not None:
                idle = self._fit(Variant(idle=name), others)
                yield from self._differences(f"With idle {name}", without, idle, _FEW)

    def tested_batches_are_independent(self) -> Iterator[str]:
        """Two lots share their parameters, but not their luck. Nor do a lot and a site."""
        if self.case.method == "mle":
            return
        medians = {}
        for role, label in simulated(self.case.features, Variant()).in_batch.items():
            other = cell_of(lambda: self.fit.in_batch(f"{label[0]}4", role=role)).answer  # noqa: B023
            medians[role], second = (fit.quantile(role, 0.5).draws for fit in (self.fit, other))
            if np.corrcoef(medians[role], second)[0, 1] > 0.7:
                yield f"Two tested batches of the {role} move together."
        if len(medians) == 2 and abs(np.corrcoef(*medians.values())[0, 1]) > 0.1:
            yield "A tested lot and a tested site move together."

    def broken_parts_meet_no_target(self) -> Iterator[str]:
        fit = self._fit(Variant(size=60, broken=True)).answer
        if fit is not None and cell_of(lambda: fit.verdict(0.995).met).answer:
            yield "The target is met, though 3 of 60 parts broke below the load."

    def a_large_sample_finds_the_truth(self) -> Iterator[str]:
        variant = Variant(size=600)
        large, service = self._fit(variant), simulated(self.case.features, variant).service
        if large.refusal:
            yield f"A large sample is refused: {large.refusal}"
            return
        fit, level = large.answer, 0.999
        for name, truth, ask in (
            (
                "quantile",
                np.quantile(service["strength"], 0.1),
                lambda: fit.quantile("strength", 0.1, level),
            ),
            (
                "return level",
                np.quantile(service["stress"], 0.9),
                lambda: (
                    fit.return_level(10, level) if "loads alone" in self.case.features else None
                ),
            ),
            (
                "Pf",
                np.mean(service["strength"] <= service["stress"]),
                lambda: fit.failure_probability(level),
            ),
        ):
            found = cell_of(ask).answer
            if found is not None and not found.lower < truth < found.upper:
                yield f"A large sample's {name} misses the truth of {truth:.4g}: {found}"

    def _differences(
        self,
        why: str,
        fit: Any,
        other: Cell,
        names: Collection[str],
        unit: float = 1.0,
        tolerance: float | None = None,
    ) -> Iterator[str]:
        if other.refusal:
            yield f"{why}, the fit is refused: {other.refusal}"
            return
        for name in (name for name in self.names if name in names):
            gives, needs = QUESTIONS[name].gives, QUESTIONS[name].needs
            if gives is None or (fit is not self.fit and needs == "batches"):
                continue
            a = self.cells[name] if fit is self.fit else _asked(fit, name)
            b = _asked(other.answer, name, unit)
            if bool(a.refusal) != bool(b.refusal):
                yield f"{why}, only one {name} is refused: {a.refusal or b.refusal}"
            elif not a.refusal:
                x, y = a.answer, b.answer / (unit if gives == "value" else 1)
                if not abs(_SCALES[gives](x) - _SCALES[gives](y)) <= (tolerance or self.tolerance):
                    yield f"{why}, {name} goes from {x:.6g} to {y:.6g}."


def _saved_and_loaded(fit: Any, folder: Path, name: str = "fit") -> Any:
    if isinstance(fit, ssr.Weakest):
        return ssr.weakest({k: _saved_and_loaded(own, folder, k) for k, own in fit.modes.items()})
    return ssr.load(fit.save(folder / f"{name}.nc"))


def _asked(fit: Any, name: str, unit: float = 1.0) -> Cell:
    return cell_of(lambda: QUESTIONS[name].ask(fit, unit))
