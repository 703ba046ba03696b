"""Each batch's likelihood, with its effect integrated out."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayes_ssr.data.rows import EXACT, INTERVAL, LEFT, RIGHT, ROLES, Rows
from bayes_ssr.modelling.likelihood.pattern import Pattern
from bayes_ssr.modelling.likelihood.terms import has_status
from bayes_ssr.modelling.model.regression import RowwiseMargin, of_cases
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.normal_means import Cases, LogFunction, Peak
from bayes_ssr.numerics.special import log_normal_density
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import unbounded
from bayes_ssr.probability.family import leaves_of
from bayes_ssr.probability.margins.regression import likely_scores

type Families = Mapping[str, Any]
"""Members by role. A role that is left out has no say, so one margin can be fitted by itself."""

_CENSORED_WORTH = 0.3
"""What a censored value tells of its batch, beside an exact one. It only places a first guess."""
_CELLS = 120_000
"""How many to work on at a time, so that they stay in the processor's cache."""


def for_rows(families: Families, rows: Rows) -> dict[str, Any]:
    """Each margin at its row's own conditions."""
    return {
        role: member.given(rows.terms_of(role)) if isinstance(member, RowwiseMargin) else member
        for role, member in families.items()
    }


def spreads_between(families: Families) -> dict[str, Value]:
    varying = {role: m.between for role, m in families.items() if isinstance(m, RowwiseMargin)}
    return {role: between for role, between in varying.items() if between is not None}


def _as_if_normal(families: Families, rows: Rows) -> tuple[Peak, Value]:
    """Each batch's score, and its open side: 1 if it has only lower limits, and -1 if upper."""
    members, index = for_rows(families, rows), rows.batches
    weights = np.float64(1) if rows.counts is None else rows.counts
    pull = precision = sides = np.float64(0)
    for role, between in spreads_between(families).items():
        (middle, spread), status = members[role].placing(), rows.status[..., ROLES.index(role)]
        left, right = has_status(status, LEFT), has_status(status, RIGHT)
        located = has_status(status, EXACT) | has_status(status, INTERVAL)
        capped, floored = (xp.sums_by(1.0 * (located | end), index) > 0 for end in (left, right))
        sides = sides + xp.asarray(floored) - xp.asarray(capped)
        worth = weights * (located + _CENSORED_WORTH * (left | right))
        gap = unbounded(members[role].axis, rows.middles[..., ROLES.index(role)]) - middle
        pull = pull + worth * between * gap / spread**2
        precision = precision + worth * (between / spread) ** 2
    return likely_scores(1.0, xp.sums_by(pull, index), xp.sums_by(precision, index)), sides


def guessed_scores(families: Families, rows: Rows) -> Peak:
    """Each batch's score and its doubt. The batches are numbered from 0, in the order of the rows.

    No row has two, so one score serves both roles.
    """
    (centre, width), sides = _as_if_normal(families, rows)
    return Peak(xp.where(sides, 0.0, centre), xp.where(sides, 1.0, width))


def log_density_at(families: Families, rows: Rows, given: LogFunction, positions: Value) -> Value:
    """Of each batch's values and of its position, for a sampler that keeps the scores.

    A position has about the same spread for tight batches as for wide, so there is no funnel. Where
    limits make a steep wall on one side, the score slows as it nears it.
    """
    (centre, width), sides = _as_if_normal(families, rows)
    clear, rest = xp.softplus(-sides * centre), sides**2 * (1 - width)
    out = sides * positions + clear
    bend = sides * (rest * xp.softplus(out) + width * (clear - xp.log(width)))
    scores = centre + width * positions + bend
    slopes = width + rest * xp.sigmoid(out)
    return given(scores, slice(None)) + log_normal_density(scores) + xp.log(slopes)


def batch_integrand(
    families: Families,
    rows: Rows,
    pattern: Pattern,
    of_rows: Callable[[Families, Rows, Pattern], Value],
) -> tuple[LogFunction, Peak]:
    """The log-likelihood of each batch given its score, and a guess at that score.

    Parameter sets lie along a first axis, except in a graph.
    """
    members, betweens = for_rows(families, rows), spreads_between(families)
    start, index = guessed_scores(families, rows), rows.batches

    def given(scores: Value, which: Cases) -> Value:
        if xp.ndim(scores) > 2 and len(scores) > 1 and scores[..., 0].size * len(index) > _CELLS:
            return np.concatenate([given(half, which) for half in np.array_split(scores, 2)])
        own = (
            members
            if isinstance(which, slice)
            else {k: of_cases(m, which) for k, m in members.items()}
        )
        moved = {}
        for role, between in betweens.items():
            several = xp.ndim(between) > 1 and len(between) > 1
            effects = (between[which] if several else between) * scores
            moved[role] = own[role].further(effects[..., index])
        each = of_rows(own | moved, rows, pattern)
        return xp.sums_by(each * rows.counts if pattern.counted else each, index)

    if xp.is_tensor(*start):
        return given, start
    leaves = [leaf for member in members.values() for leaf in leaves_of(member)]
    sets = np.zeros((max((len(x) for x in leaves if np.ndim(x) > 1), default=1), 1))
    centre, width = (x + sets for x in start)
    return given, Peak(np.nan_to_num(centre, posinf=0, neginf=0), np.where(width > 0, width, 1))
