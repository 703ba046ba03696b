"""What the sampler is told, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ssr.utils.arguments import MOST_REPEATED, proportion, whole_number


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    tune: int = 500
    chains: int = 4
    target_accept: float = 0.8
    cores: int | None = None

    def __post_init__(self) -> None:
        checked = {
            "draws": whole_number("draws", self.draws, minimum=4),
            "tune": whole_number("tune", self.tune, maximum=MOST_REPEATED),
            "chains": whole_number("chains", self.chains, maximum=1000),
            "target_accept": proportion("target_accept", self.target_accept),
            "cores": None if self.cores is None else whole_number("cores", self.cores, 1, 10**6),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        whole_number("draws times chains", self.total, maximum=MOST_REPEATED)

    @property
    def shape(self) -> tuple[int, int]:
        return self.chains, self.draws

    @property
    def total(self) -> int:
        return self.chains * self.draws


class Draws(NamedTuple):
    """Arrays of shape (chain, draw)."""

    values: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]

    def take(self, at: tuple[np.ndarray, ...]) -> "Draws":
        return Draws(*({name: x[at] for name, x in arrays.items()} for arrays in self))


@dataclass(frozen=True)
class Weighting:
    """What importance sampling learnt from its weights, before the draws were resampled."""

    log_evidence: float
    evidence_error: float
    pareto_k: float
    light_tail: bool
    proposed: int
