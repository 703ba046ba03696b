"""What a posterior's draws give besides bounds: their spread, and Bayes estimates under a loss."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.inference.importance.sampling import effective_size, pareto_k
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.family import Domain
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError, unknown_name

LOSSES = {"squared": "", "absolute": "", "linex": "a", "entropy": "c"}
"""Each loss, with the usual symbol of its constant if it has one."""
_NO_MEAN = 0.8
"""Terms whose tail has a Pareto shape of 1 have no mean. The estimate of that shape is noisy."""
_FEWEST_EFFECTIVE = 10


def checked_loss(loss: object, constant: object = None) -> tuple[str, float | None]:
    """A loss's name, and its constant if it takes one."""
    name = str(loss).lower()
    if name not in LOSSES:
        raise unknown_name("loss", loss, LOSSES)
    if not LOSSES[name]:
        if constant is not None:
            raise InputError(f"The {name} loss has no constant. Leave {constant!r} out.")
        return name, None
    if constant is None:
        raise InputError(f"The {name} loss needs its {LOSSES[name]}, as in ({name!r}, 1.5).")
    if (number := finite_number(f"The {name} loss's {LOSSES[name]}", constant)) == 0:
        raise InputError(f"With {LOSSES[name]} = 0, the {name} loss is 0 for every estimate.")
    return name, number


class Belief(NamedTuple):
    """A quantity's posterior, as draws of equal weight.

    Attributes:
        draws: The quantity at each draw.
        complements: For a probability, 1 less each draw, which keeps the digits of one near 1.
        domain: The values that the quantity can take.
        name: What it is called.
    """

    draws: np.ndarray
    complements: np.ndarray | None
    domain: Domain
    name: str = ""

    @property
    def _gaps(self) -> np.ndarray | None:
        """The complements, if they are the smaller, and so hold more digits than the draws."""
        is_near_one = self.complements is not None and self.complements.mean() < 0.5
        return self.complements if is_near_one else None

    @property
    def sd(self) -> float:
        x = self.draws if self._gaps is None else self._gaps
        size = float(np.abs(x).max())  # The squares of rare probabilities would underflow.
        return size * float(np.std(x / size)) if 0 < size < np.inf else size

    @quiet
    def under_loss(self, loss: str, given: float | None, median: float, mean: float) -> float:
        name, constant = checked_loss(loss, given)
        lower, upper = self.domain.lower, self.domain.upper
        if name == "absolute":
            return median
        if constant is None:
            deviations = np.abs(self.draws - median)
            if np.isinf([lower, upper]).any() and _has_no_mean(deviations):
                raise self._no_expectation("squared", "Use 'absolute'.")
            return mean
        if name == "linex":
            is_bounded = np.isfinite(lower if constant > 0 else upper)
            if (gaps := self._gaps) is not None:
                return 1 + self._log_mean_exp(name, constant * gaps, is_bounded) / -constant
            return self._log_mean_exp(name, -constant * self.draws, is_bounded) / -constant
        if (self.draws < 0).any():
            raise InputError(
                f"The entropy loss is for a positive quantity, and {self.name} can be below 0. "
                "Use 'linex'."
            )
        logs = np.log(self.draws) if self._gaps is None else np.log1p(-self._gaps)
        is_bounded = lower > 0 if constant > 0 else np.isfinite(upper)
        return float(np.exp(self._log_mean_exp(name, -constant * logs, is_bounded) / -constant))

    def _log_mean_exp(self, loss: str, exponents: np.ndarray, is_bounded: bool) -> float:
        """log E[exp(exponent)], which keeps its digits where the exponents are all tiny."""
        top = exponents.max()
        terms = np.exp(exponents - top)
        is_unsteady = not effective_size(terms) > min(_FEWEST_EFFECTIVE, len(terms) / 4)
        if is_unsteady or (not is_bounded and _has_no_mean(terms)):
            symbol = LOSSES[loss]
            raise self._no_expectation(loss, f"Take {symbol} nearer to 0, or use 'absolute'.")
        return float(top + np.log1p(np.expm1(exponents - top).mean()))

    def _no_expectation(self, loss: str, remedy: str) -> InputError:
        return InputError(
            f"The expected {loss} loss of {self.name} rests on its few most extreme draws, so it "
            f"does not exist, or is beyond what draws can show. {remedy}"
        )


def _has_no_mean(terms: np.ndarray) -> bool:
    """Whether positive terms have so heavy a tail that their mean would not settle."""
    if not np.isfinite(terms).all():
        return True
    # The shape of the tail means nothing where no single term matters, as among ties.
    matters = terms.max() > max(0.02, 10 / len(terms)) * terms.sum()
    return bool(matters and pareto_k(terms) > _NO_MEAN)
