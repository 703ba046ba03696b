"""Checks that need no model."""

from typing import TYPE_CHECKING

import numpy as np

from bayes_ssr.data.data import Data, require_data
from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.ground.errors import InputError
from bayes_ssr.inference.frequentist.empirical import binomial_bound
from bayes_ssr.problem.guesses import FEWEST
from bayes_ssr.results.estimate import Estimate, tail_probabilities, with_open_end

if TYPE_CHECKING:
    import pandas as pd

_MOST_COUNTED = 2_000_000


def exact_pairs(data: Data, check: str) -> Rows:
    """The pairs, or an InputError if this check cannot use them."""
    pairs = require_data(data).observations.rows.pairs
    if any(map(pairs.is_truncated, ROLES)):
        raise InputError(f"{check} cannot use truncated values, so it is not available here.")
    if pairs.counts is not None and pairs.units > _MOST_COUNTED:
        raise InputError(f"{check} cannot use counts of more than {_MOST_COUNTED:,} units.")
    pairs = pairs.expanded(_MOST_COUNTED)
    if len(pairs.values) < FEWEST:
        raise InputError(f"{check} needs paired data, with at least {FEWEST} pairs.")
    if pairs.censored:
        raise InputError(f"{check} cannot use censored values, so it is not available here.")
    return pairs


def surviving_share(data: Data, level: float = 0.95, side: str = "two-sided") -> Estimate:
    """The share of pairs with stress < strength, with Clopper and Pearson's exact interval."""
    if not data.observations.rows.paired.any():
        return _by_ranks(data, level, side)
    strength, stress = exact_pairs(data, "The share of surviving pairs").values.T
    n, survivors = len(strength), int((stress < strength).sum())
    bounds = [binomial_bound(survivors, n, p) for p in tail_probabilities(level, side)]
    name = f"Share of surviving pairs ({survivors} of {n})"
    ends = with_open_end(bounds, side, 0.0, 1.0)
    return Estimate(name, survivors / n, *ends, level, side, "exact binomial")


def _by_ranks(data: Data, level: float, side: str) -> Estimate:
    """Mann and Whitney's share, with a binomial interval for an effective number of pairs.

    That number is the smaller sample's size at worst (van Dantzig, 1951), and so it is taken to be
    where the samples hardly overlap. Elsewhere it moves towards what DeLong's variance implies.
    """
    rows = data.observations.rows
    if data.observations.summarised or not all(
        rows.is_plain(r) and rows.having(r).units > 1 for r in ROLES
    ):
        raise InputError(
            "The share by ranks needs two samples of exact values. It cannot use censored, "
            "truncated or summarised ones."
        )
    (x, a), (y, b) = (
        (part.values[:, i], part.weights) for i, part in enumerate(map(rows.having, ROLES))
    )

    def share_below(values: np.ndarray, counts: np.ndarray, at: np.ndarray) -> np.ndarray:
        order = np.argsort(values)
        return (
            np.append(0, counts[order].cumsum())[np.searchsorted(values[order], at)] / counts.sum()
        )

    placements = (share_below(y, b, x), a), (share_below(-x, a, -y), b)
    share, fewest = float(np.average(placements[0][0], weights=a)), min(a.sum(), b.sum())
    variance = sum(np.average((p - share) ** 2, weights=w) / (w.sum() - 1) for p, w in placements)
    spread = share * (1 - share)
    size = fewest * (1 + 4 * spread * (np.clip(spread / max(variance * fewest, 1e-300), 1, 3) - 1))
    bounds = [binomial_bound(size * share, size, p) for p in tail_probabilities(level, side)]
    name = "Share of strength-stress combinations that survive"
    return Estimate(name, share, *with_open_end(bounds, side, 0.0, 1.0), level, side, "rank-based")


def correlation(data: Data) -> "pd.DataFrame":
    """Pearson's and Kendall's tests of independence, each with a statistic and a p-value."""
    import pandas as pd
    from scipy import stats

    values = exact_pairs(data, "A test of correlation").values
    if (np.ptp(values, axis=0) == 0).any():
        raise InputError("A test of correlation cannot use a constant column.")
    results = {"pearson": stats.pearsonr(*values.T), "kendall": stats.kendalltau(*values.T)}
    rows = {name: (result.statistic, result.pvalue) for name, result in results.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "p_value"])
