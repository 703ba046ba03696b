"""All that a careful analyst would flag about a result.

A check is a function from a result to its findings. To add one, list it in one of the two tuples.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from bayes_ssr.diagnostics import (
    assumptions,
    batch_effects,
    misfit,
    model_free,
    prior_influence,
    recording,
)
from bayes_ssr.diagnostics.assumptions import added_effects, negative_strengths
from bayes_ssr.diagnostics.goodness_tests import unmodelled_structure
from bayes_ssr.diagnostics.prior_influence import conflicts_with_knowledge
from bayes_ssr.numerics.special import quiet
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.results.weakest import WeakestLink
from bayes_ssr.utils.caching import cached, cached_for_all_scopes
from bayes_ssr.utils.errors import Finding

type Check = Callable[[Result], Iterable[Finding]]

CHECKS_OF_THE_FIT: tuple[Check, ...] = (
    recording.notes_of_the_data,
    recording.readings_of_formulas,
    recording.empty_rows,
    recording.sorted_pairs,
    recording.coarse_values,
    conflicts_with_knowledge,
    unmodelled_structure,
    batch_effects.few_batches,
    batch_effects.screened_batches,
    prior_influence.vague_prior_decides_weights,
    assumptions.dependence_out_of_reach,
)
"""These find the same at all conditions and for every batch, so they are run once for a fit."""

CHECKS_OF_THE_ANSWER: tuple[Check, ...] = (
    assumptions.independence_assumed,
    assumptions.floating_point_limits,
    model_free.contradicted_fit,
    misfit.misfit,
    batch_effects.outlying_batches,
    batch_effects.effects_differ_by_condition,
    prior_influence.default_prior_decides,
    assumptions.order_beyond_censoring,
    assumptions.share_outside_window,
    added_effects,
    negative_strengths,
    lambda result: result.own_concerns(),
    assumptions.extrapolation,
)
"""These are run again for the conditions and the batch that are asked about."""


@dataclass(frozen=True)
class OfNamedFit(Finding):
    """A finding about one of the fits that a source is made from, under that fit's name."""

    name: str
    finding: Finding
    kind: str
    objection: bool
    is_note: bool


def concerns_of(source: Source) -> tuple[Finding, ...]:
    """The concerns to show: those that were saved with it or stated for it, or else those found."""
    if isinstance(source, Result) and source.stated_concerns is not None:
        return source.stated_concerns
    return _found(source, concerns_of)


def found_concerns(source: Source) -> tuple[Finding, ...]:
    """What the checks find today, whatever was saved. A verdict rests on these."""
    return _found(source, found_concerns)


@quiet
def _found(source: Source, of_fit: Callable[[Source], Iterable[Finding]]) -> tuple[Finding, ...]:
    if isinstance(source, PassFail):  # It has no model to be checked.
        return (*recording.notes_of_the_data(source), *recording.empty_rows(source), *source.notes)
    if isinstance(source, Result):
        return (*_about_the_fit(source), *_about_the_answer(source))
    each = {name: tuple(of_fit(fit)) for name, fit in source.named_fits.items()}
    common = []
    if isinstance(source, WeakestLink):  # What is found of all the modes is said once.
        first, *rest = each.values()
        common = [c for c in first if all(c in own for own in rest)]
    named = (_named(name, c) for name, own in each.items() for c in own if c not in common)
    return (*source.own_concerns(), *common, *named)


@cached_for_all_scopes
def _about_the_fit(result: Result) -> list[Finding]:
    return [c for check in CHECKS_OF_THE_FIT for c in check(result)]


@cached
def _about_the_answer(result: Result) -> list[Finding]:
    return [c for check in CHECKS_OF_THE_ANSWER for c in check(result)]


def _named(name: str, finding: Finding) -> Finding:
    return OfNamedFit(name, finding, finding.kind, bool(finding.objection), finding.is_note)


@quiet
def with_concerns_carried[R: Result](old: R, new: R) -> R:
    """``new`` is ``old`` in another scope. It keeps the stated concerns that still hold there."""
    if old.stated_concerns is None:
        return new
    outdated = {concern.kind for concern in _about_the_answer(old)} | {"extrapolation"}
    kept = [concern for concern in old.stated_concerns if concern.kind not in outdated]
    return replace(new, stated_concerns=(*kept, *_about_the_answer(new)))
