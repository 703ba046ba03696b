"""What the residuals still hold: a column that was not used, drift, a bend, or unequal spreads.

Each is a score test on the values' normal scores, which allows for censoring and truncation. For
exact values it is an analysis of variance on their ranks.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, ndtr, ndtri

from bayes_ssr.data.covariates import Columns, is_missing, is_numeric
from bayes_ssr.data.rows import EXACT, MISSING, ROLES, Rows
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.ranks import pseudo_observations
from bayes_ssr.numerics.special import log_normal_density
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins.base import Margin, tails_anywhere

_ANY_COLUMN, _IN_ORDER, _IN_FORMULA = 0.02, 0.001, 0.01
"""Chances of a false alarm: for all of a file's columns together, and for each other test."""
_FEWEST, _MOST_GROUPS = 8, 200
_SORTED, _A_COPY = 0.9, 0.998
_BATCH_TITLE = re.compile(
    r"(?:.*[\W_])?(?:batch|lot|heat|melt|cast|charge|coil|billet|ingot|litter|site|machine)"
    r"(?:e?s)?[\W_]*(?:id|n[or]|num|number|code|name)?\W*",
    re.I,
)


class _Residuals(NamedTuple):
    """For each row: its pull on the location, what it knows of that, and its pull on the spread."""

    pulls: np.ndarray
    worth: np.ndarray
    spreads: np.ndarray
    counts: np.ndarray

    def chance(self, known: np.ndarray, extra: np.ndarray) -> float:
        """Of further columns explaining so much, beside the known ones and a constant."""
        root = np.sqrt(self.counts * self.worth)
        y = np.sqrt(self.counts / self.worth) * self.pulls
        (first, small), (second, large) = (
            _projected(root[:, None] * np.column_stack([np.ones(len(y)), *x]), y)
            for x in ([known], [known, extra])
        )
        size, rest = root @ root, self.counts @ self.pulls**2 - first
        if large == small or size - large < 2 or not rest > 0:
            return 1.0
        share = np.clip((second - first) / rest, 0, 1)
        return float(betainc((size - large) / 2, (large - small) / 2, 1 - share))

    def take(self, which: np.ndarray) -> "_Residuals":
        return _Residuals(*(x[which] for x in self))


def _basis(columns: np.ndarray) -> np.ndarray:
    scaled = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    vectors, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-8])


def _projected(columns: np.ndarray, y: np.ndarray) -> tuple[float, int]:
    along = y @ _basis(columns)
    return float(along @ along), len(along)


def _rank_scores(x: np.ndarray) -> np.ndarray:
    return np.asarray(ndtri(pseudo_observations(x)))


def _moments(margin: Margin, ends: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """The mean and the mean square of the normal score between these ends."""
    low, high = (np.clip(tails_anywhere(margin, x).floored(-50).score, -7, 7) for x in ends)
    narrow, middle = high - low < 1e-2, (low + high) / 2
    mass = np.where(middle > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)) + narrow
    a, b = (np.exp(log_normal_density(z)) / mass for z in (low, high))
    return np.where(narrow, [middle, middle**2], [a - b, 1 + low * a - high * b])


def _residuals(rows: Rows, role: str, joint: Callable[[], Bivariate]) -> _Residuals:
    index = ROLES.index(role)
    if rows.counts is None and not rows.windows and (rows.status[:, index] == EXACT).all():
        scores = _rank_scores(rows.values[:, index])
        return _Residuals(scores, rows.weights, scores**2 - 1, rows.weights)
    margin = getattr(joint(), role)
    seen, window = _moments(margin, rows.range_of(role)), _moments(margin, rows.window_of(role))
    worth = (window[1] - window[0] ** 2) - (seen[1] - seen[0] ** 2)
    return _Residuals(
        seen[0] - window[0], np.maximum(worth, 1e-9), seen[1] - window[1], rows.weights
    )


def pooling_concerns(problem: Problem, rows: Rows, joint: Callable[[], Bivariate]) -> Iterator[str]:
    """``rows`` are the problem's as residuals, and ``joint`` gives their distribution."""
    data, unused = problem.data, []
    roles = [r for r in ROLES if r not in data.observations.summarised and rows.having(r).units]
    for role in roles:
        own, margin = rows.status[:, ROLES.index(role)] != MISSING, getattr(problem.model, role)
        moved = margin if isinstance(margin, RegressionComponent) else None
        table = {**data.unused.get(role, {}), **data.observations.samples[role].covariates}
        places = data.observations.places[own] if table else None
        columns = {k: x[places] for k, x in table.items() if not moved or k not in moved.covariates}
        if not (moved and moved.batched):
            named = [k for k, x in columns.items() if _BATCH_TITLE.fullmatch(k) and _has_groups(x)]
            for title in named[:1]:
                del columns[title]
                yield (
                    f"Column {title!r} looks like batches, but was not used, so the interval may "
                    "be far too narrow. If parts of a batch are alike, pass "
                    f"{role}_batch={title!r} (--{role}-batch)."
                )
        if rows.having(role).units < _FEWEST:
            continue
        found, terms = _residuals(rows.take(own), role, joint), problem.rows.terms_of(role)
        known = np.zeros((own.sum(), 0))
        if moved and moved.designs:
            known, spreads = np.split(terms[own], [len(moved.terms_in("by"))], axis=1)
            yield from _formula_concerns(moved, found, known, spreads, table, places)
        ordered = any(_rows_are_sorted(problem.rows, r) for r in ([role], roles)[problem.has_pairs])
        tests = list(_column_tests(columns, found, known, ordered))
        unused += [(chance, role, title, columns[title]) for chance, title in tests]
        explained = any(chance < _ANY_COLUMN / len(tests) / len(roles) for chance, _ in tests)
        in_order = not (
            ordered or explained or problem.pattern.counted or problem.rows.batches is not None
        )
        if in_order and not (moved and moved.designs):
            yield from _order_concerns(role, found)
    for role in roles:
        own = [test for test in unused if test[1] == role and test[0] < _ANY_COLUMN / len(unused)]
        if own:
            _, _, title, column = min(own, key=lambda test: test[0])
            yield _unused_column(getattr(problem.model, role), title, column)


def _unused_column(margin: Component, title: str, column: np.ndarray) -> str:
    role, moved = margin.role, margin if isinstance(margin, RegressionComponent) else None
    formula = title if title.isidentifier() else f"`{title}`"
    if moved and "by" in moved.formulas:
        formula = f"{moved.formulas['by']} + {formula}"
    sentence = (
        f"Column {title!r} explains some of the {role}, but was not used, so unlike values were "
        f"pooled. If it is a condition, pass {role}_by={formula!r} (--{role}-by)"
    )
    if not _has_groups(column):
        return f"{sentence}."
    sentence += ", or pick rows with where= (--where)."
    if moved and moved.batched:
        return sentence
    return f"{sentence} If it marks batches, pass {role}_batch={title!r} (--{role}-batch)."


def _rows_are_sorted(rows: Rows, role: str) -> bool:
    """As a whole or, as life tests often are, within each condition."""
    own = rows.having(role)
    x, terms = own.middles[:, ROLES.index(role)], own.terms_of(role)
    alike = np.zeros(0, bool) if terms is None else (terms[1:] == terms[:-1]).all(axis=1)
    return _is_sorted(x, alike if alike.any() else slice(None))


def _is_sorted(x: np.ndarray, which: np.ndarray | slice = slice(None)) -> bool:
    steps = np.sign(np.diff(x))[which]
    return bool(abs(steps.sum()) >= (2 * _SORTED - 1) * np.count_nonzero(steps))


def _has_groups(column: np.ndarray) -> bool:
    given = column[~is_missing(column)]
    return bool(2 <= len(np.unique(given)) <= 0.7 * len(given))


def _column_tests(
    columns: Columns, residuals: _Residuals, known: np.ndarray, ordered: bool
) -> Iterator[tuple[float, str]]:
    """A column of numbers is tried as a trend, and any with repeats as groups."""
    for title, whole in columns.items():
        if len(column := whole[kept := ~is_missing(whole)]) < _FEWEST:
            continue
        own, (levels, codes) = residuals.take(kept), np.unique(column, return_inverse=True)
        if is_numeric(column) and len(levels) > 2:
            scores = _rank_scores(column)
            # The same values in another unit, or a running number beside sorted values.
            copied = np.abs(np.corrcoef(scores, _rank_scores(own.pulls))[0, 1]) > _A_COPY
            if copied or (ordered and len(levels) == len(column) and _is_sorted(column)):
                continue
            yield own.chance(known[kept], scores), title
        if 2 <= len(levels) <= min(own.counts.sum() / 2, _MOST_GROUPS):
            yield own.chance(known[kept], codes[:, None] == np.arange(1, len(levels))), title


def _order_concerns(role: str, residuals: _Residuals) -> Iterator[str]:
    x, n = residuals.pulls - residuals.pulls.mean(), len(residuals.pulls)
    x, t = x / np.sqrt(x @ x), np.arange(n) - (n - 1) / 2
    drift = betainc((n - 2) / 2, 0.5, np.clip(1 - (x @ t) ** 2 / (t @ t), 0, 1))
    runs = ndtr(-(x[1:] @ x[:-1] + 1 / n) * np.sqrt(n))
    if min(drift, runs) < _IN_ORDER:
        what = "drift along the rows" if drift < _IN_ORDER else "come in runs of high and low"
        yield (
            f"The {role} values {what}, so they may not be independent, and the interval may be "
            "too narrow. If the rows are in order of time or of batch, give that in "
            f"{role}_by= or {role}_batch=."
        )


def _formula_concerns(
    margin: RegressionComponent,
    residuals: _Residuals,
    known: np.ndarray,
    spreads: np.ndarray,
    table: Columns,
    places: np.ndarray | None,
) -> Iterator[str]:
    if "by" not in margin.formulas:
        return
    role, own = margin.role, {title: table[title][places] for title in margin.covariates}
    raw = np.column_stack([x for _, x in margin.designs[0].raw_columns(own)])
    raw -= raw.mean(axis=0)
    first, second = np.triu_indices(min(raw.shape[1], 6))
    if residuals.chance(known, raw[:, first] * raw[:, second]) < _IN_FORMULA:
        yield (
            f"The residuals of the {role} show a bend or an interaction that "
            f"{margin.formulas['by']} misses, so answers away from the middle may be wrong. See "
            f"ssr.plots.conditions, and try another form in {role}_by=."
        )
    # A value that pulls the line to itself has too small a residual.
    slack = 1 - (_basis(np.column_stack([np.ones(len(known)), known])) ** 2).sum(axis=1)
    slack = 1 - (1 - slack) / residuals.counts
    kept = slack > 0.05
    found = residuals.take(kept)
    pulls = found.spreads + found.pulls**2 * (1 / slack[kept] - 1)
    if (found.worth == 1).all() and (found.counts == 1).all():
        pulls = ndtri((1 + pseudo_observations(pulls)) / 2)  # Fligner and Killeen's scores.
    if kept.any() and found._replace(pulls=pulls).chance(spreads[kept], known[kept]) < _IN_FORMULA:
        yield (
            f"The spread of the {role} differs between conditions, which the fit does not allow "
            f"for. Where it is wider, the answer is too hopeful. Try {role}_spread_by="
            f"{margin.formulas['by']!r} (--{role}-spread-by)."
        )
