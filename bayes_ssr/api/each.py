"""Fitting and asking each group of the data in turn, where groups may share a fit."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from bayes_ssr.api.fit import Fit
from bayes_ssr.api.recipe import Batches, Recipe, in_batches
from bayes_ssr.api.weakest import Weakest
from bayes_ssr.data.covariates import matching
from bayes_ssr.data.data import Data
from bayes_ssr.data.groups import split_of
from bayes_ssr.modelling.formulas import covariates_in
from bayes_ssr.output.report.groups import GroupRow, Overview, answered_row, name_of, refused_row
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.catalogue import prepared
from bayes_ssr.results.weakest import Fitted
from bayes_ssr.utils.errors import Concern, FitWarning, InputError
from bayes_ssr.utils.terminal import Progress
from bayes_ssr.utils.words import listed

# Fitting and asking each group in turn, so that one refusal does not stop the rest.


def group_rows(
    groups: Mapping[Any, Data], result_of: Callable[[Any], Fitted], asked: Asked, progress: bool
) -> list[GroupRow]:
    """A row for each group. ``result_of`` takes a label, and gives its fit, ready to be asked."""
    rows = []
    with Progress(progress) as shown, warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # The table has them, with their groups.
        for done, (label, data) in enumerate(groups.items()):
            shown.announce(f"Fitting {name_of(label)} ({done + 1} of {len(groups)})")
            shown.advance(done / len(groups))
            try:
                _require_its_roles(data)
                rows.append(answered_row(label, result_of(label), asked))
            except InputError as error:
                rows.append(refused_row(label, data, str(error)))
    return rows


def _require_its_roles(data: Data) -> None:
    """A group that has only loads would otherwise get return levels in place of its R."""
    for concern in data.concerns:
        if concern.kind == "role_missing_in_group":
            raise InputError(concern.finding)


# A table with a row for each group of the data, in which groups may share a fit.


_MOST_GROUPS = 500


def overview_of(
    data: Data,
    names: Sequence[str],
    recipe: Recipe,
    asked: Asked,
    *,
    at: Mapping[str, Any],
    batches: Batches,
    seed: int,
    progress: bool,
) -> Overview:
    """Fit and ask each group that these covariates make, at any further conditions."""
    spelt = recipe.spelt
    if recipe.modes is not None and matching(recipe.modes, names):
        raise InputError(f"{spelt('modes')} fits each mode, so leave that out of {spelt('each')}.")
    titles, positions, _ = split_of(data.observations, data.unused, names)
    if len(positions) > _MOST_GROUPS:
        raise InputError(
            f"{spelt('each')} would make {len(positions):,} groups, and the limit is "
            f"{_MOST_GROUPS}. Pick some with {spelt('where')}. If they are batches, use "
            f"{spelt('strength_batch')} or {spelt('stress_batch')}."
        )
    groups: Any = data.groups(*names)
    if twice := [name for name in at if matching(name, titles)]:
        raise InputError(
            f"{spelt('each')} gives a row for every {twice[0]}, so leave that out of {spelt('at')}."
        )
    if "solve" in asked.further and matching(asked.further["solve"], titles):
        raise InputError(
            f"{spelt('solve')} finds that condition's value, so leave it out of {spelt('each')}."
        )
    used = [name for formula in recipe.formulas.values() for name in covariates_in(formula)]
    modelled = [title for title in titles if any(matching(name, [title]) for name in used)]
    apart = [title for title in titles if title not in modelled]
    parts: dict[Any, Data] = groups
    if modelled:
        parts = data.groups(*apart) if apart else {(): data}

    @cache
    def fit_of(labels: tuple[str, ...]) -> Fit | Weakest:
        return recipe.whole_part(
            parts[labels[0] if len(labels) == 1 else labels], seed, progress=False
        )

    def result_of(label: Any) -> Fitted:
        own = dict(zip(titles, label if len(titles) > 1 else [label], strict=True))
        found = in_batches(fit_of(tuple(own[title] for title in apart)), batches)
        conditions = {**at, **{title: own[title] for title in modelled}}
        return prepared(found.flagged_result(), asked, conditions)

    rows = group_rows(groups, result_of, asked, progress)
    if not any(row.result for row in rows):
        raise InputError(f"No group has an answer. For {rows[0].name}: {rows[0].reason}")
    if modelled:
        note = Concern(
            "groups_share_a_fit",
            f"The formula uses {listed(modelled)}, so groups that differ in that share one fit.",
            "To fit each group alone, leave that out of the formula.",
            is_note=True,
        )
        rows = [replace(row, concerns=[*row.concerns, note]) for row in rows]
    return Overview(titles, rows, asked)
