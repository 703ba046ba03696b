"""The conditions and the batch for which a result answers, and how far they lie from the data."""

from collections.abc import Iterator

import numpy as np

from bayes_ssr.data.covariates import is_numeric, text_of
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.utils.errors import InputError

FEW_BATCHES = 5


def scope_text(problem: Problem) -> str:
    """Such as "at temp = 130, in a new batch"."""
    margins = problem.model.conditioned
    stated = {k: text_of(v) for c in margins for k, v in (c.conditions or {}).items()}
    words = ["at " + ", ".join(f"{k} = {v}" for k, v in stated.items())] * bool(stated)
    for c in problem.model.batched:
        which = f"batch {c.batch[0]}" if c.batch else "a new batch"
        words.append(f"{'loads ' * (c.role == 'stress')}in {which}")
    return ", ".join(words)


def _tested(problem: Problem, margin: RegressionComponent, title: str) -> np.ndarray:
    sample = problem.data.observations.samples[margin.role]
    return np.asarray(sample.covariates[title][sample.present])


def example(problem: Problem) -> tuple[str, str]:
    """Conditions that were tested, as a call and as flags."""
    margins = problem.model.conditioned
    tested = {k: _tested(problem, c, k)[0].item() for c in margins for k in c.covariates}
    code = {k: text_of(v) if isinstance(v, float) else repr(v) for k, v in tested.items()}
    call = ", ".join(f"{k}={v}" for k, v in code.items())
    if not all(k.isidentifier() for k in code):
        call = "{" + ", ".join(f"{k!r}: {v}" for k, v in code.items()) + "}"
    pairs = (f"{k}={text_of(v)}" for k, v in tested.items())
    return f"fit.at({call})", "--at " + " ".join(repr(x) if " " in x else x for x in pairs)


def require_conditions(problem: Problem, role: str | None = None) -> None:
    for c in problem.model.conditioned:
        if c.formulas and not c.conditions and role in (None, c.role):
            call, flags = example(problem)
            raise InputError(
                f"The answer depends on {' and '.join(c.covariates)}. State the conditions, as in "
                f"{call} ({flags})."
            )


def extrapolation_concerns(problem: Problem) -> Iterator[str]:
    for c in (c for c in problem.model.conditioned if c.conditions):
        beyond = []
        for title, value in (c.conditions or {}).items():
            if is_numeric(tested := _tested(problem, c, title)):
                low, high, x = tested.min(), tested.max(), float(value)
                if (gap := max(low - x, x - high)) > 0:
                    times = f"{float(f'{gap / (high - low):.2g}'):g}" if high > low else "many"
                    beyond.append(
                        f"{title} = {text_of(x)} lies {'below' if x < low else 'above'} the range "
                        f"tested ({low:g} to {high:g}), by {times} times its width"
                    )
        if not beyond and _is_an_untested_mix(problem, c):
            beyond = ["each condition was tested, but no mix of them was near this one"]
        if beyond:
            forms = (text + " for the spread" * (key != "by") for key, text in c.formulas.items())
            yield (
                f"This is an extrapolation of the {c.role}: {', and '.join(beyond)}. The formula "
                f"{' with '.join(forms)} is assumed to hold there, with the same mode of failure, "
                "and the interval does not allow for its being wrong."
            )


def _is_an_untested_mix(problem: Problem, margin: RegressionComponent) -> bool:
    """Whether its leverage is well beyond that of every row."""
    terms = problem.rows.having(margin.role).terms_of(margin.role)
    points = np.vstack([terms, margin.stated_terms]) / np.abs(terms).max(axis=0)
    distances = (points @ np.linalg.pinv(points[:-1].T @ points[:-1]) * points).sum(axis=1)
    return len(margin.covariates) > 1 and bool(distances[-1] > 2 * distances[:-1].max())


def batch_concerns(problem: Problem, method: str) -> Iterator[str]:
    for c in problem.model.batched:
        count = len(problem.data.observations.batches[c.role])
        if "batch_sd" not in c.free:
            continue
        if method != "bayes" and count < 4 * FEW_BATCHES:
            yield (
                f"With {count} batches, maximum likelihood understates how much they differ, and "
                "its intervals are too hopeful. Use method='bayes'."
            )
        elif count < FEW_BATCHES:
            yield (
                f"Only {count} batches of the {c.role} were tested, so the answer leans on the "
                "prior for how much batches differ. More batches would help more than more parts."
            )
