"""A sample of which only the size, the mean and the standard deviation are left."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayes_ssr.utils.arguments import MOST_COUNTED, finite_number, whole_number
from bayes_ssr.utils.errors import InputError

_MOST_VALUES = 1000


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Summary statistics in place of a column of ``Data``. Only a normal model can use them.

    Args:
        n: The number of values.
        mean: Their mean.
        sd: Their standard deviation, with n - 1 as the divisor.

    Raises:
        InputError: n is below 2, the mean is not finite, or sd is not above 0.

    Example:
        >>> import bayes_ssr as ssr
        >>> ssr.Data(strength=ssr.Summary(n=12, mean=450, sd=20))
        Data(12 strength values (a summary))
    """

    n: int
    mean: float
    sd: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", whole_number("A summary's n", self.n, 2, MOST_COUNTED))
        for name in ("mean", "sd"):
            object.__setattr__(
                self, name, finite_number(f"A summary's {name}", getattr(self, name))
            )
        if self.sd <= 0:
            raise InputError(f"A summary's sd must be above 0, not {self.sd:g}.")


def equivalent_sample(summary: Summary) -> tuple[np.ndarray, np.ndarray]:
    """Values and counts with a summary's statistics, and so with the same normal likelihood.

    The values are evenly spaced normal scores, rescaled to have exactly that mean and sd.
    """
    size = min(summary.n, _MOST_VALUES)
    counts = summary.n // size + (np.arange(size) < summary.n % size)
    scores = ndtri((np.arange(size) + 0.5) / size)
    scores -= np.average(scores, weights=counts)
    scores /= np.sqrt(counts @ scores**2 / (summary.n - 1))
    return summary.mean + summary.sd * scores, counts.astype(float)
