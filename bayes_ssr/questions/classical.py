"""The tolerance limits that an auditor will work out by hand: CMH-17's single-point method.

The tests and the limits are those of CMH-17-1G, chapter 8, as the R package cmstatr documents them.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import (
    betainc,
    betaincinv,
    expit,
    fdtrc,
    gammainc,
    logsumexp,
    nctdtrit,
    ndtri,
    softmax,
    stdtrit,
)

from bayes_ssr.data.rows import Rows
from bayes_ssr.modelling.regression import RegressionComponent
from bayes_ssr.numerics.anova import mean_squares
from bayes_ssr.numerics.optimisation import crossing
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.results.weakest import Fitted, WeakestLink, fits_of

# The tests by which CMH-17 decides which classical limit a sample may have.
#
# They take counts as weights. SciPy's versions do not, and importing them would slow every command.


NORMAL, WEIBULL, LOGNORMAL = "normal", "Weibull", "lognormal"
SIGNIFICANCE = 0.05
"""The level of every test but that of the batches."""
_FEWEST_FOR_A_TEST = 4
"""With fewer values, the handbook's adjustment makes the statistic negative."""
_MOST_OUTLIERS = 20
_LONGEST_SUM = 1_000_000
"""Beyond so many values, the statistic's variance no longer changes."""


def batches_may_be_pooled(values: np.ndarray, batches: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the k-sample Anderson-Darling test, at 0.025, leaves the batches alike.

    The three arrays have the shape (rows,). The critical value is Scholz and Stephens's (1987).
    """
    degrees = len(np.unique(batches)) - 1
    if counts.sum() < 4 or np.ptp(values) == 0:
        return False
    critical = 1.96 + 1.149 / np.sqrt(degrees) - 0.391 / degrees
    return bool(k_sample_statistic(values, batches, counts) < critical)


def k_sample_statistic(values: np.ndarray, batches: np.ndarray, counts: np.ndarray) -> float:
    """Scholz and Stephens's (1987) statistic with midranks, less its mean, over its sd.

    With N values, of which B lie below a distinct value, and M of the n in a batch (ties count
    half), it sums (N M - n B)^2 / n over the batches. That is N^2 S - N B^2, where S sums M^2 / n.
    S changes only where a batch has a value, so it is one running sum for any number of batches.
    """
    batch_of_row = np.unique(batches, return_inverse=True)[1]
    distinct, value_of_row = np.unique(values, return_inverse=True)
    sizes, ties = np.bincount(batch_of_row, counts), np.bincount(value_of_row, counts)
    total = counts.sum()
    # A cell is one distinct value in one batch. The cells are in order of batch, then of value.
    cells, cell_of_row = np.unique(batch_of_row * len(distinct) + value_of_row, return_inverse=True)
    (batch, value), in_cell = np.divmod(cells, len(distinct)), np.bincount(cell_of_row, counts)
    before = in_cell.cumsum() - in_cell - (sizes.cumsum() - sizes)[batch]
    whole_step, half_step = (
        np.bincount(value, ((before + share * in_cell) ** 2 - before**2) / sizes[batch])
        for share in (1.0, 0.5)
    )
    squares, below = whole_step.cumsum() - whole_step + half_step, ties.cumsum() - ties / 2
    terms = (total * squares - below**2) / (below * (total - below) - total * ties / 4)
    statistic = (total - 1) / total * (ties @ terms)
    return float((statistic - (len(sizes) - 1)) / np.sqrt(_variance(sizes)))


def _variance(sizes: np.ndarray) -> float:
    """The statistic's variance if the batches are alike: equation 4 of Scholz and Stephens."""
    n, k, inverse_sizes = min(sizes.sum(), _LONGEST_SUM), len(sizes), (1 / sizes).sum()
    partial_sums = (1 / np.arange(n - 1, 1, -1)).cumsum()
    h, g = partial_sums[-1] + 1, (partial_sums / np.arange(2, n)).sum()
    a = (4 * g - 6) * (k - 1) + (10 - 6 * g) * inverse_sizes
    b = (2 * g - 4) * k**2 + 8 * h * k + (2 * g - 14 * h - 4) * inverse_sizes - 8 * h + 4 * g - 6
    c = (6 * h + 2 * g - 2) * k**2 + (4 * h - 4 * g + 6) * k + (2 * h - 6) * inverse_sizes + 4 * h
    d = (2 * h + 6) * k**2 - 4 * h * k
    return float(np.polyval([a, b, c, d], n) / ((n - 1) * (n - 2) * (n - 3)))


def outliers_among(values: np.ndarray, counts: np.ndarray) -> list[float]:
    """The outliers by the maximum normed residual, which is tested again without each in turn."""
    found: list[float] = []
    counts = counts.copy()
    while (n := counts.sum()) >= 3 and len(found) < _MOST_OUTLIERS:
        mean, sd = _mean_and_sd(values, counts)
        gaps = np.where(counts > 0, np.abs(values - mean), 0)
        t = stdtrit(n - 2, SIGNIFICANCE / (2 * n))
        critical = (n - 1) / np.sqrt(n) * np.sqrt(t**2 / (n - 2 + t**2))
        if not gaps.max() > critical * sd:
            break
        found.append(float(values[gaps.argmax()]))
        counts[gaps.argmax()] -= 1
    return found


def spreads_are_alike(values: np.ndarray, batches: np.ndarray, counts: np.ndarray) -> bool:
    """Whether Levene's test, about the batches' medians, leaves their spreads alike."""
    gaps = np.empty(len(values))
    for batch in np.unique(batches):
        own = batches == batch
        middle = (counts[own].sum() + 1) / 2
        ends = _ranked(values[own], counts[own], np.array([np.floor(middle), np.ceil(middle)]))
        gaps[own] = np.abs(values[own] - ends.mean())
    between, within, _, freedom = mean_squares(gaps, batches, counts)
    return not fdtrc(*freedom, np.divide(between, within)) < SIGNIFICANCE


def observed_significance(family: str, values: np.ndarray, counts: np.ndarray) -> float:
    """The handbook's p-value for the Anderson-Darling test of a family, fitted to these values."""
    order, n = np.argsort(values), counts.sum()
    x, counts = values[order] if family == NORMAL else np.log(values[order]), counts[order]
    if family == WEIBULL:
        location, spread = _weibull_fit(x, counts)
        levels = Tails.from_log_hazard((x - location) / spread)
        adjustment, curve = 1 + 0.2 / np.sqrt(n), (-0.10, 1.24, 4.48)
    else:
        mean, sd = _mean_and_sd(x, counts)
        levels = Tails.from_score((x - mean) / sd)
        adjustment, curve = 1 + 4 / n - 25 / n**2, (-0.48, 0.78, 4.58)
    ranks = 2 * counts.cumsum() - counts  # The mean of 2i - 1 over a row's units.
    statistic = -n - counts @ (ranks * levels.log_lower + (2 * n - ranks) * levels.log_upper) / n
    adjusted = adjustment * statistic
    return float(expit(-np.dot(curve, [1, np.log(adjusted), adjusted])))


def _mean_and_sd(values: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    mean = np.average(values, weights=counts)
    return mean, np.sqrt(counts @ (values - mean) ** 2 / (counts.sum() - 1))


def _ranked(values: np.ndarray, counts: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The values that have these ranks, where the lowest has 1."""
    order = np.argsort(values)
    return values[order[np.searchsorted(counts[order].cumsum(), ranks)]]


def _weibull_fit(logs: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The log of the scale, and 1 over the shape, by maximum likelihood."""
    mean, sd = _mean_and_sd(logs, counts)
    scores = (logs - mean) / sd

    def slope(log_shape: float) -> float:
        return float(
            np.exp(-log_shape) - softmax(np.exp(log_shape) * scores + np.log(counts)) @ scores
        )

    shape = np.exp(crossing(slope, 0.25, 0.25, 1e-12))
    return mean + sd * logsumexp(shape * scores, b=counts / counts.sum()) / shape, sd / shape


# The method: from the tests to the limit.


ANOVA, RANKS, HANSON_KOOPMANS = "CMH-17's ANOVA method", "distribution-free", "Hanson-Koopmans"
POOLED = ", with the batches pooled by CMH-17's rule"
"""What follows a method's name, if the batches were taken as one sample."""
FEWEST_BATCHES = 5
"""The handbook means its ANOVA method for at least so many."""


class Outlier(NamedTuple):
    """A value that stands out in its ``batch`` or, with "", among all the values."""

    value: float
    batch: str = ""


class SinglePoint(NamedTuple):
    """A sample's classical limits, and the steps that led to them.

    Attributes:
        limits: Each limit, by its method. The handbook's comes first. The distribution-free limit
            and that of the ANOVA method follow wherever they exist.
        significances: The observed significance of each family that was tried, in turn.
        outliers: They stay in the sample, since only a physical cause can rule a value out.
        batches: How many there are, or 0.
        has_unequal_spreads: Whether the batches fail the test that the ANOVA method calls for.
    """

    limits: Mapping[str, float] = {}
    significances: Mapping[str, float] = {}
    outliers: tuple[Outlier, ...] = ()
    batches: int = 0
    has_unequal_spreads: bool = False

    @property
    def method(self) -> str:
        """The method that the handbook picks, or "" if it has none for these data."""
        return next(iter(self.limits), "")

    @property
    def limit(self) -> float:
        return self.limits.get(self.method, np.nan)


def classical_limits(result: Fitted, role: str, share: float, confidence: float) -> SinglePoint:
    """The limits for a fit's data. At most ``share`` of the role lies beyond each, toward failure.

    The handbook takes no notice of modes, so theirs are those of all the failures together.
    """
    for margin in (getattr(fit.model, role) for fit in fits_of(result).values()):
        if isinstance(margin, RegressionComponent) and (margin.designs or margin.batch):
            return SinglePoint()
    if isinstance(result, WeakestLink) and result.whole is None:
        return SinglePoint()
    observations = result.data.observations
    rows = (observations if isinstance(result, WeakestLink) else result.problem).rows.having(role)
    if role in observations.summarised:  # Its values are made up, so they are not tested.
        limit = _limit_of(NORMAL, *_sample(rows, role), _level(role, share, confidence))
        return SinglePoint({NORMAL: limit})
    labels = {number: label for label, number in observations.batches.get(role, {}).items()}
    return single_point(rows, role, share, confidence, labels)


@quiet
def single_point(
    rows: Rows, role: str, share: float, confidence: float, labels: Mapping[int, str]
) -> SinglePoint:
    """CMH-17's method for one sample. ``labels`` are those of any batches, by their numbers."""
    if rows.is_truncated(role) or rows.units < 2:
        return SinglePoint()
    if not rows.is_plain(role):
        return SinglePoint({} if labels else free_limit(rows, role, share, confidence))
    values, counts = _sample(rows, role)
    found = SinglePoint(outliers=tuple(_outliers(rows, role, labels)), batches=len(labels))
    by_anova = {}
    if labels:
        sign = -1 if role == "strength" else 1
        by_anova[ANOVA] = sign * _anova_limit(rows, role, sign, share, confidence)
        if not batches_may_be_pooled(values, rows.batches, counts):
            is_unequal = not spreads_are_alike(values, rows.batches, counts)
            return found._replace(limits=by_anova, has_unequal_spreads=is_unequal)
    family, significances = _first_family_to_fit(values, counts)
    limits = free_limit(rows, role, share, confidence)
    if family:
        limits = {
            family: _limit_of(family, values, counts, _level(role, share, confidence))
        } | limits
    elif not limits and role == "strength":
        limits = {HANSON_KOOPMANS: _hanson_koopmans_limit(values, counts, share, confidence)}
    pooled = POOLED if labels else ""
    limits = {name + pooled: x for name, x in limits.items() if np.isfinite(x)}
    return found._replace(limits=limits and limits | by_anova, significances=significances)


def _sample(rows: Rows, role: str) -> tuple[np.ndarray, np.ndarray]:
    return rows.range_of(role)[0], rows.weights


def _outliers(rows: Rows, role: str, labels: Mapping[int, str]) -> Iterator[Outlier]:
    values, counts = _sample(rows, role)
    yield from map(Outlier, outliers_among(values, counts))
    for number, label in labels.items():
        own = rows.batches == number
        yield from (Outlier(x, label) for x in outliers_among(values[own], counts[own]))


def _first_family_to_fit(values: np.ndarray, counts: np.ndarray) -> tuple[str, dict[str, float]]:
    """The family, or "" if none fits, and the significance of each that was tried."""
    if counts.sum() < _FEWEST_FOR_A_TEST or np.ptp(values) == 0:
        return NORMAL, {}
    significances = {}
    for family in (NORMAL, WEIBULL, LOGNORMAL) if values.min() > 0 else (NORMAL,):
        significances[family] = observed_significance(family, values, counts)
        if significances[family] > SIGNIFICANCE:
            return family, significances
    return "", significances


# The limits.


_HANDBOOK_RANKS = (
    *(2, 3, 4, 4, 5, 5, 6, 6, 6, 7, 7, 7, 8, 8),
    *(8, 8, 9, 9, 10, 10, 10, 11, 11, 11, 11, 11, 12),
)
"""The rank that goes with the lowest, for a B-basis of 2 to 28 values (Table 8.5.14)."""
_LOG_RATIOS = np.linspace(-14, 8, 111)
"""Where the log of a Weibull's estimated spread over its true one is tried, times the root of n."""


class _Level(NamedTuple):
    """A quantile's level ``p``, and the ``chance`` that its limit lies below it."""

    p: Tails
    chance: float


def _level(role: str, share: float, confidence: float) -> _Level:
    p = Tails.from_probability(np.float64(share))
    return _Level(p, confidence) if role == "strength" else _Level(p.flipped(), 1 - confidence)


def _limit_of(family: str, values: np.ndarray, counts: np.ndarray, level: _Level) -> float:
    if family == WEIBULL:
        return _weibull_limit(np.log(values), counts, level)
    if family == LOGNORMAL:
        return float(np.exp(_limit_of(NORMAL, np.log(values), counts, level)))
    mean, sd = _mean_and_sd(values, counts)
    if level.chance < 0.5:
        return float(mean + normal_factor(counts.sum(), level.p.upper, 1 - level.chance) * sd)
    return float(mean - normal_factor(counts.sum(), level.p.lower, level.chance) * sd)


def _weibull_limit(logs: np.ndarray, counts: np.ndarray, level: _Level) -> float:
    """Lawless's (1982) exact limit, which is conditional on the standardised values."""
    (location, spread), n = _weibull_fit(logs, counts), counts.sum()
    scores, ratios = (logs - location) / spread, np.exp(_LOG_RATIOS / np.sqrt(n))
    log_sums = np.array([logsumexp(ratio * scores, b=counts) for ratio in ratios])
    weights = softmax((n - 1) * np.log(ratios) + ratios * (counts @ scores) - n * log_sums)

    def shortfall(t: float) -> float:
        hazards = np.exp(level.p.log_hazard + t * ratios + log_sums)
        return float(level.chance - weights @ gammainc(n, hazards))

    return float(np.exp(location - spread * crossing(shortfall, -level.p.log_hazard, 1.0, 1e-10)))


def free_limit(rows: Rows, role: str, share: float, confidence: float) -> dict[str, float]:
    """The distribution-free limit by its name, if the values are enough for one.

    The r-th value from the end will do, if at least r lie beyond the quantile so surely.
    """
    sign = -1 if role == "strength" else 1
    furthest = sign * rows.range_of(role)[sign > 0]
    order = np.argsort(-furthest)
    ranks = np.r_[0, rows.weights[order].cumsum()[:-1]] + 1
    sure = np.flatnonzero(betainc(ranks, rows.units - ranks + 1, share) >= confidence)
    if len(sure) and np.isfinite(limit := furthest[order[sure[-1]]]):
        return {RANKS: float(sign * limit)}
    return {}


def _hanson_koopmans_limit(
    values: np.ndarray, counts: np.ndarray, share: float, confidence: float
) -> float:
    """The limit from the lowest value and a higher one, or NaN if those are equal or not positive.

    Except for a B-basis, the higher is the highest, as Woodward and Frawley have it.
    """
    n = round(counts.sum())
    rank = _HANDBOOK_RANKS[n - 2] if (share, confidence) == (0.1, 0.95) else n
    lowest, higher = _ranked(values, counts, np.array([1, rank]))
    if not 0 < lowest < higher:
        return np.nan
    return float(higher * (lowest / higher) ** hanson_koopmans_factor(n, rank, share, confidence))


def hanson_koopmans_factor(n: int, rank: int, share: float, confidence: float) -> float:
    """The power k of Vangel (1994), which holds wherever the log of the CDF is concave."""
    # The limit holds if the higher value lies below the quantile. If not, the lowest must make up
    # for it, and the chance of that is averaged over the higher value's level.
    surely = betainc(rank, n - rank + 1, share)
    nodes, weights = np.polynomial.legendre.leggauss(100)
    steps = (nodes + 1) / 2  # Squared, they crowd in on the steep end.
    levels = betaincinv(rank, n - rank + 1, surely + (1 - surely) * steps**2)

    def shortfall(log_k: float) -> float:
        made_up = betainc(1, rank - 1, np.minimum(share / levels, 1) ** np.exp(-log_k))
        return float(confidence - surely - (1 - surely) * (weights * steps) @ made_up)

    return float(np.exp(crossing(shortfall, 0.0, 1.0, 1e-10)))


def _anova_limit(rows: Rows, role: str, sign: int, share: float, confidence: float) -> float:
    """Vangel's (1992), as CMH-17 has it in its section 8.3.6.7."""
    x, n = sign * rows.range_of(role)[0], rows.units
    between, within, sizes, _ = mean_squares(x, rows.batches, rows.weights)
    mean, k = rows.weights @ x / n, len(sizes)
    size = (n - sizes @ sizes / n) / (k - 1)
    sd = np.sqrt((between + (size - 1) * within) / size)
    part = between / (size * sd**2) if between > within else 1 / size
    pooled, apart = (normal_factor(count, share, confidence) for count in (n, k))
    factor = pooled - apart / np.sqrt(size) + (apart - pooled) * np.sqrt(part)
    return float(mean + sd * factor / (1 - 1 / np.sqrt(size)))


def normal_factor(n: float, share: float, confidence: float) -> float:
    """Owen's (1963) one-sided k, from the noncentral t."""
    return float(nctdtrit(n - 1, -ndtri(share) * np.sqrt(n), confidence) / np.sqrt(n))


def fewest_for_a_free_limit(share: float, confidence: float) -> int:
    return int(np.ceil(np.log1p(-confidence) / np.log1p(-share)))
