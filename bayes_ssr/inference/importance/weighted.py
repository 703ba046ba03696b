"""Weighted draws, and how far to trust them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ssr.inference.draws import Weighting

PARETO_LIMIT = 0.7
_NEGLIGIBLE_WEIGHT = 1e-3


@dataclass(frozen=True)
class Weighted:
    points: np.ndarray
    log_weights: np.ndarray

    def __len__(self) -> int:
        return len(self.points)

    def joined(self, more: "Weighted") -> "Weighted":
        """With more draws from the same proposal."""
        log_weights = np.append(self.log_weights, more.log_weights)
        return Weighted(np.vstack([self.points, more.points]), log_weights)

    @cached_property
    def is_empty(self) -> bool:
        return not np.isfinite(self.log_weights).any()

    @cached_property
    def log_evidence(self) -> float:
        top = self.log_weights.max()
        return float(top + np.log(np.exp(self.log_weights - top).mean())) if top > -np.inf else top

    @cached_property
    def weights(self) -> np.ndarray:
        return self._powered(1.0)

    @property
    def effective(self) -> float:
        return 0.0 if self.is_empty else effective_size(self.weights)

    def worth(self, repeats: float) -> float:
        """How many draws of equal weight it can give, with none repeated more often than this."""
        return 0.0 if self.is_empty else min(self.effective, repeats / self.weights.max())

    @property
    def efficiency(self) -> float:
        return self.effective / len(self)

    @property
    def evidence_error(self) -> float:
        """The standard error of ``log_evidence``."""
        return float(np.sqrt(max(1 / self.effective - 1 / len(self), 0)))

    def tempered(self, wanted: float) -> np.ndarray:
        """The weights to the highest power, up to 1, that leaves this effective size."""
        if self.effective >= wanted:
            return self.weights
        low, high = -40.0, 0.0
        for _ in range(16):
            middle = (low + high) / 2
            enough = effective_size(self._powered(np.exp(middle))) >= wanted
            low, high = (middle, high) if enough else (low, middle)
        return self._powered(np.exp(low))

    def _powered(self, power: float) -> np.ndarray:
        weights = np.exp(power * (self.log_weights - self.log_weights.max()))
        return np.asarray(weights / weights.sum())


def effective_size(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Positions of equal weight, in random order. Systematic, so that few are repeated."""
    total = weights.cumsum()
    return rng.permutation(
        np.searchsorted(total, (rng.random() + np.arange(count)) / count * total[-1])
    )


def pareto_k(weights: np.ndarray) -> float:
    """The shape of the weights' upper tail (Zhang and Stephens, 2009; Vehtari et al., 2024).

    ArviZ has this too, but takes longer to import than a fit takes to run.
    """
    n = int(np.ceil(min(len(weights) / 5, 3 * np.sqrt(len(weights)))))
    largest = np.sort(weights)[-n - 1 :]
    excess = largest[1:] - largest[0]
    if (quartile := excess[int(n / 4 + 0.5) - 1]) <= 0:
        return 0.0 if excess[-1] == 0 else np.inf
    size = 30 + int(np.sqrt(n))
    rates = 1 / excess[-1] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    support = n * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(support - support.max()))
    return float((n * np.log1p(-rate * excess).mean() + 5) / (n + 10))


def has_light_tail(weights: np.ndarray) -> bool:
    """A shape is also fitted to nearly equal weights, where it means nothing."""
    return bool(weights.max() < _NEGLIGIBLE_WEIGHT or pareto_k(weights) < PARETO_LIMIT)


def repeats_of(positions: np.ndarray) -> np.ndarray:
    """How often each resampled draw occurs."""
    return np.asarray(np.bincount(positions.ravel())[positions])


def weighting(weights: np.ndarray, log_evidence: float, error: float) -> Weighting:
    return Weighting(log_evidence, error, pareto_k(weights), has_light_tail(weights), len(weights))
