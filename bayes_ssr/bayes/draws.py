"""What the sampler is told, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ssr.arguments import proportion, whole_number


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    tune: int = 500
    chains: int = 4
    target_accept: float = 0.8
    cores: int | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            draws=whole_number("draws", self.draws, minimum=4),
            tune=whole_number("tune", self.tune),
            chains=whole_number("chains", self.chains),
            target_accept=proportion("target_accept", self.target_accept),
            cores=None if self.cores is None else whole_number("cores", self.cores),
        )


class Draws(NamedTuple):
    """Arrays of shape (chain, draw)."""

    values: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
