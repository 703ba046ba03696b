"""Flags that several commands share."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

if TYPE_CHECKING:
    from bayes_ssr.data.data import Data


@Parameter(name="*", group="Data")
@dataclass(kw_only=True)
class Columns:
    """How to read the file.

    Args:
        strength: The column of strengths.
        stress: The column of stresses.
        strength_censored: A column in which 1 marks a right-censored strength, and -1 a left.
        stress_censored: The same for the stress.
        strength_event: A column in which 1 marks an observed strength, and 0 a right-censored one.
        stress_event: The same for the stress.
        unpaired: The two columns are separate samples.
        decimal: The decimal mark, "." or ",", if the file does not show it.
        encoding: The text encoding, if it is not found unaided.
        delimiter: The character between cells, if it is not found unaided.
        sheet: The sheet of a workbook.
    """

    strength: str
    stress: str
    strength_censored: str | None = None
    stress_censored: str | None = None
    strength_event: str | None = None
    stress_event: str | None = None
    unpaired: bool = False
    decimal: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None

    def read(self, file: Path) -> "Data":
        from bayes_ssr.data.reading import read_data

        keywords = asdict(self)
        return read_data(file, paired=not keywords.pop("unpaired"), **keywords)


@Parameter(name="*", group="Model")
@dataclass(kw_only=True)
class Families:
    """Any that are not named are averaged over.

    Args:
        strength_margin: The strength's family, such as weibull.
        stress_margin: The stress's family.
        copula: The copula, such as fgm, frank or independence.
    """

    strength_margin: str | None = None
    stress_margin: str | None = None
    copula: str | None = None

    def keywords(self) -> dict[str, Any]:
        return {
            "strength": self.strength_margin,
            "stress": self.stress_margin,
            "copula": self.copula,
        }


@Parameter(name="*", group="Sampler")
@dataclass(kw_only=True)
class Sampler:
    """Settings for the sampler.

    Args:
        sampler: nuts (the default for a named model) or importance, which compiles nothing.
        seed: The seed of the random numbers.
        draws: Draws kept from each chain.
        tune: Warm-up draws in each chain.
        chains: The number of chains.
        target_accept: Nearer to 1 gives fewer divergences.
    """

    sampler: str | None = None
    seed: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    target_accept: float | None = None

    def keywords(self) -> dict[str, Any]:
        return stated(asdict(self))


def stated(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
