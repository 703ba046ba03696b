"""What is to be flagged about a limit state itself. Each fit brings its own concerns."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from bayes_ssr.limit_states.definition import Definition
from bayes_ssr.limit_states.engine.integration import Probabilities
from bayes_ssr.limit_states.engine.poles import nearest_pole
from bayes_ssr.limit_states.engine.space import NEGLIGIBLE, NormalSpace
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.utils.concerns import Concern
from bayes_ssr.utils.digits import number_text
from bayes_ssr.utils.words import listed, percent

_LARGE_ERROR, _UNUSABLE_ERROR = 0.05, 0.25
_SLIGHT_SHARE = 1e-3
"""An undefined part of the failure probability that is smaller than this gets only a note."""
_SLIGHT_POLE, _GRAVE_POLE = 0.01, 0.25
"""The chances beyond a pole, over the failure probability, for a warning and for an objection."""
_SEARCH_ERROR, _SEARCH_ERROR_A_DECADE = 5.0, 1.2
"""The factor by which subset simulation may be too high, and its growth a decade of rarity."""
_FAR_SCORE = 1.0
"""The mean normal score at failure beyond which the answer rests on a variable's tail."""


def of_integration(found: Probabilities, tolerance: float) -> Iterator[Concern]:
    if found.never_seen:
        yield _never_seen(found)
    elif np.median(found.failure) < (least := found.resolution):
        finding = f"The estimate is below {least:g}, and so small a probability is not resolved."
        yield Concern("negligible", finding, is_note=True)
    if found.error > np.clip(tolerance, _LARGE_ERROR, _UNUSABLE_ERROR):
        yield _inexact(found)
    elif found.error_at(0.025) > _UNUSABLE_ERROR:
        yield Concern(
            "rough_lower_end",
            "The lower end of the failure probability's interval is only rough, since few points "
            "of the integration serve such safe draws. No verdict rests on it.",
            is_note=True,
        )
    if found.undefined.any():
        yield _undefined(found)
    yield from _missed_regions(found)


def _missed_regions(found: Probabilities) -> Iterator[Concern]:
    """A pool that covers one of many small regions is steady, so its scatter shows no error."""
    if not found.seeks_failure or found.by_search < found.resolution:
        return
    failure, decades = float(found.failure.mean()), -np.log10(found.by_search)
    if found.by_search > failure * _SEARCH_ERROR * _SEARCH_ERROR_A_DECADE**decades:
        yield Concern(
            "missed_regions",
            f"The integration gives a failure probability of {number_text(failure, 2)}, but the "
            f"rough search before it gave about {number_text(found.by_search, 1)}. The part may "
            "fail in many small, separate regions, of which the integration found only a few.",
            "Trust the larger figure. Take the regions one at a time, or use a smooth formula that "
            "encloses them all.",
            objection="the integration seems to have missed most of the failures",
        )


def _never_seen(found: Probabilities) -> Concern:
    if not found.seeks_failure:
        return Concern(
            "no_survival_found",
            "The part failed at every point that was tried.",
            "Check the units, and that the strength and the stress are the right way round.",
        )
    return Concern(
        "no_failure_found",
        "No failure was found, so the estimate is 0. The search suggests that the probability is "
        f"below {number_text(found.ceiling, 1)}, but it can miss a small region toward which the "
        "strength and the stress do not converge.",
        "Check the units, and that a distribution with an end really has one.",
    )


def _inexact(found: Probabilities) -> Concern:
    upper = found.upper_error
    finding = (
        "The integration did not converge: the failure probability may be out by "
        f"{percent(found.error)} of its value, or more."
    )
    if upper < _LARGE_ERROR:
        finding = (
            f"The median failure probability may be out by {percent(found.error)} of its value. "
            f"Its mean and its upper bound are within {percent(upper)}."
        )
    advice = "It also helps to take separate modes of failure one at a time."
    return Concern(
        "inexact_integration",
        finding,
        f"Allow more points, with tolerance=0.01. {advice}",
        f"Allow more points, with tolerance = 0.01 in the file. {advice}",
        objection="the integration did not converge" if upper > _UNUSABLE_ERROR else "",
    )


def _undefined(found: Probabilities) -> Concern:
    chance = float(found.undefined.mean())
    share = chance / found.failure.mean()
    is_slight = bool(share < _SLIGHT_SHARE)
    part = f"less than {percent(_SLIGHT_SHARE)}" if is_slight else percent(share)
    return Concern(
        "undefined",
        f"The limit state is undefined with a probability of about {number_text(chance, 2)}, as "
        "where it takes the root or the logarithm of a negative value. That is counted as failure, "
        f"and makes up {part} of the failure probability.",
        "Give such a variable a distribution that stays in its range, or say what happens there, "
        "as sqrt(max(x, 0)) does.",
        is_note=is_slight,
    )


def of_poles(space: NormalSpace, found: Probabilities) -> Iterator[Concern]:
    """A divisor that falls through 0 makes the worst stress a negative one, which looks safe."""
    failure = float(found.failure.mean())
    least = max(_SLIGHT_POLE * failure, NEGLIGIBLE)
    # Twice as far as would matter, since a ray may meet the pole at a slant.
    pole = nearest_pole(space.margins_at, found.design_points, reach=-2 * ndtri(least))
    if pole is None or (chance := float(ndtr(-pole.distance))) < least:
        return
    pulls = np.abs(np.linalg.solve(space.factor.T, pole.normal))
    names = [name for name, x in zip(space.tables, pulls, strict=True) if x > 0.1 * pulls.max()]
    divisor = f"divisor that depends on {listed(names)}"
    yield Concern(
        "pole",
        f"A {divisor} passes through 0 with a probability of about {number_text(chance, 2)}. The "
        "part fails just short of that, but beyond it the formula changes its sign and counts the "
        "part as safe. The failure probability may be too low by that much.",
        "Keep the divisor from going below 0, as F/max(D - d, 0) does, or give its variables "
        "families that keep it above 0.",
        objection=f"the formula is taken as safe where a {divisor} has changed its sign"
        if chance > _GRAVE_POLE * failure
        else "",
    )


def of_tails(definition: Definition, found: Probabilities) -> Iterator[Concern]:
    """An average's families, and a fit's checks, are chosen for the dangerous tail of its role."""
    averages = {k: x for k, x in definition.variables.items() if x.fit and len(x.fit.members) > 1}
    points, margins, log_weights = found.pool
    fails = margins <= 0
    if not averages or not found.seeks_failure or not fails.any():
        return
    scores, weights = definition.space.scores_at(points[fails]), softmax(log_weights[fails])
    for name, variable in averages.items():
        is_strength = variable.role == "strength"
        if (1 if is_strength else -1) * (weights @ scores[name]) > _FAR_SCORE:
            side, other = ("high", "stress") if is_strength else ("low", "strength")
            yield Concern(
                "other_tail",
                f"{name} was fitted as a {variable.role}, but its {side} values are the danger. "
                "The families that were averaged are meant for its other tail.",
                f"Fit it as a {other}, with ssr.Data({other}=values).",
                f'Name its column as {other} = "...".',
            )


def of_variables(definition: Definition) -> Iterator[Concern]:
    fitted = {k: (x.fit, x.role) for k, x in definition.variables.items() if x.fit is not None}
    for name, (fit, role) in fitted.items():
        if not isinstance(fit, Posterior):
            yield Concern(
                "taken_as_known",
                f"{name} is a frequentist fit, and enters at its estimate. Its uncertainty is left "
                "out, so the answer is too hopeful.",
                "Fit it with method='bayes', or with ssr.average.",
                'Fit it with method = "bayes".',
                objection=f"the uncertainty of {name} is left out",
            )
        elif fit.choice is not None and fit.choice.rivals:
            yield Concern(
                "chosen_family",
                f"The family of {name} was chosen, and others fit about as well. Their tails are "
                "left out, so the answer may be too hopeful.",
                "Average over the families, or name one on physical grounds.",
                objection=f"other families fit {name} about as well as the chosen one",
            )
        if not fit.sole_role:
            other = "stress" if role == "strength" else "strength"
            finding = f"{name} is its fit's {role}. The {other} that the fit was given is not used."
            yield Concern("unused_role", finding, is_note=True)
    yield from _batches_taken_apart(definition)
    if definition.unused:
        yield _unused(definition)


def _unused(definition: Definition) -> Concern:
    finding = f"Neither the strength nor the stress uses {listed(definition.unused, 'or')}."
    defaults = [*definition.strength.left_at_default, *definition.stress.left_at_default]
    if not defaults:
        return Concern("unused_variable", finding, is_note=True)
    return Concern(
        "unused_variable",
        f"{finding} No variable is called {listed(defaults, 'or')}, so the function's own default "
        "is used there.",
        "If they are meant to be the same, spell them alike.",
    )


def _batches_taken_apart(definition: Definition) -> Iterator[Concern]:
    """Two views of one fit share their draws, but each is from a new batch of its own."""
    origins = {
        name: x.fit.fit_id
        for name, x in definition.variables.items()
        if isinstance(x.fit, Posterior) and x.fit.scope.is_for_new_batch(x.role)
    }
    correlated = [set(pair) for pair in definition.correlations]
    pairs = (pair for pair in combinations(origins, 2) if set(pair) not in correlated)
    names = dict.fromkeys(name for a, b in pairs if origins[a] == origins[b] for name in (a, b))
    if names:
        yield Concern(
            "separate_batches",
            f"{listed(names)} are each taken from a new batch of their own. Parts from one batch "
            "would be weak together more often.",
            "If they share a batch, give them a correlation: the share of the variance that lies "
            "between batches.",
        )
