"""The tolerance limits that an auditor will work out by hand."""

import numpy as np
from scipy.special import betainc, nctdtrit, ndtri

from bayes_ssr.results.result import Result


def tolerance_limits(
    result: Result, role: str, share: float, confidence: float
) -> dict[str, float]:
    """Those that exist, by name. At most ``share`` of the role lies beyond each, toward failure."""
    rows, sign = result.rows.having(role), -1 if role == "strength" else 1
    if rows.is_truncated(role) or rows.units < 2:
        return {}
    n, known, limits = rows.units, sign * rows.range_of(role)[sign < 0], {}
    if rows.is_plain(role):
        mean = np.average(known, weights=rows.weights)
        sd = np.sqrt(rows.weights @ (known - mean) ** 2 / (n - 1))
        if np.isfinite(factor := normal_factor(n, share, confidence)):
            limits["normal"] = sign * (mean + factor * sd)
    if role not in result.data.observations.summarised:
        # The r-th value from that end will do, if at least r lie beyond the quantile so surely.
        furthest = sign * rows.range_of(role)[sign > 0]
        order = np.argsort(-furthest)
        ranks = np.r_[0, rows.weights[order].cumsum()[:-1]] + 1
        sure = np.flatnonzero(betainc(ranks, n - ranks + 1, share) >= confidence)
        if len(sure) and np.isfinite(limit := furthest[order[sure[-1]]]):
            limits["distribution-free"] = sign * limit
    return {name: float(limit) for name, limit in limits.items()}


def normal_factor(n: float, share: float, confidence: float) -> float:
    """Owen's (1963) one-sided k, from the noncentral t."""
    return float(nctdtrit(n - 1, -ndtri(share) * np.sqrt(n), confidence) / np.sqrt(n))


def fewest_for_a_free_limit(share: float, confidence: float) -> int:
    return int(np.ceil(np.log1p(-confidence) / np.log1p(-share)))
