"""What a sampler's or an optimiser's own diagnostics found."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayes_ssr.inference.draws import R_HAT_LIMIT, TRUSTED_SIZE, Convergence, Draws, Weighting
from bayes_ssr.inference.ties import Spike
from bayes_ssr.utils.errors import Finding

# What was noticed while fitting.


@dataclass(frozen=True)
class UnusedSetting(Finding):
    """A keyword was given that its ``user``, such as an average, has no use for."""

    kind = "unused_option"
    is_note = True
    name: str
    user: str


def unused_settings(names: Iterable[str], user: str) -> Iterator[Finding]:
    return (UnusedSetting(name, user) for name in names)


@dataclass(frozen=True)
class CandidatesLeftOut(Finding):
    """The families that an average could not fit, and the error that refused the first."""

    kind = "candidates_left_out"
    names: tuple[str, ...]
    first_refusal: str


def left_out(refusals: Mapping[str, str]) -> Iterator[Finding]:
    if refusals:
        yield CandidatesLeftOut(tuple(refusals), next(iter(refusals.values())))


@dataclass(frozen=True)
class SamplerChanged(Finding):
    """Importance sampling failed its checks, so NUTS was used."""

    kind = "sampler_changed"
    is_note = True


FELL_BACK_TO_NUTS = SamplerChanged()


@dataclass(frozen=True)
class ForeignTrace(Finding):
    """The draws were made elsewhere, in so many chains."""

    kind = "foreign_trace"
    is_note = True
    chains: int
    has_divergences: bool


@dataclass(frozen=True)
class TraceMissesData(Finding):
    """A typical draw's log-likelihood is so far below the maximum, where it should be ``usual``."""

    kind = "trace_conflict"
    objection = True
    fall: float
    usual: float


# The draws of a posterior.


_GRAVE_DIVERGENCES, _GRAVE_R_HAT, _GRAVE_SIZE = 0.01, 1.05, 100
"""Beyond this share, this R-hat and this effective size, draws cannot be trusted for a bound."""


@dataclass(frozen=True)
class Divergences(Finding):
    """So many of the draws of NUTS diverged."""

    kind = "divergences"
    count: int
    draws: int
    objection: bool


@dataclass(frozen=True)
class ChainsDisagree(Finding):
    """The quantity with the highest R-hat."""

    kind = "chains_disagree"
    name: str
    r_hat: float
    objection: bool


@dataclass(frozen=True)
class FewDraws(Finding):
    """The quantity with the least effective sample size."""

    kind = "few_draws"
    name: str
    size: float
    objection: bool


@dataclass(frozen=True)
class UnevenWeights(Finding):
    """The importance weights have a heavy tail."""

    kind = "uneven_weights"
    objection = True
    pareto_k: float


def of_sampling(
    checks: Mapping[str, Convergence], draws: Draws, weighting: Weighting | None
) -> Iterator[Finding]:
    diverging = draws.statistics.get("diverging", np.zeros(0))
    if count := int(diverging.sum()):
        is_grave = bool(diverging.mean() > _GRAVE_DIVERGENCES)
        yield Divergences(count, diverging.size, objection=is_grave)
    name = max(checks, key=lambda name: np.nan_to_num(checks[name].r_hat))
    if (r_hat := float(checks[name].r_hat)) > R_HAT_LIMIT:
        yield ChainsDisagree(name, r_hat, objection=r_hat > _GRAVE_R_HAT)
    sizes = {name: float(min(check.ess_bulk, check.ess_tail)) for name, check in checks.items()}
    name = min(sizes, key=sizes.__getitem__)
    if not sizes[name] >= TRUSTED_SIZE:
        yield FewDraws(name, sizes[name], objection=sizes[name] < _GRAVE_SIZE)
    if weighting and not weighting.light_tail:
        yield UnevenWeights(weighting.pareto_k)


@dataclass(frozen=True)
class DrawsCutShort(Finding):
    """Some draws have a parameter near the limits of floating point."""

    kind = "floating_point"


@dataclass(frozen=True)
class UnresolvedDraws(Finding):
    """In this share of the draws, R or the failure probability is too small to resolve."""

    kind = "floating_point"
    share: float


def of_floating_point(cut_short: bool, draws: Draws) -> Iterator[Finding]:
    if cut_short:
        yield DrawsCutShort()
    share = float(np.mean(draws.statistics.get("unresolved", 0)))
    if share > 0.01:
        yield UnresolvedDraws(share)


# A point estimate.


@dataclass(frozen=True)
class NotConverged(Finding):
    """The optimiser stopped short of a maximum."""

    kind = "not_converged"
    objection = True


@dataclass(frozen=True)
class TooFewForAMaximum(Finding):
    """The role's values do not pin its distribution down."""

    kind = "no_maximum"
    role: str


@dataclass(frozen=True)
class Collapsed(Finding):
    """The likelihood grows without limit as a distribution collapses onto tied values."""

    kind = "no_maximum"
    spike: Spike = field(hash=False)


@dataclass(frozen=True)
class UnboundedAtSupportEnd(Finding):
    """The likelihood grows without limit as an end of the role's support nears a value."""

    kind = "no_maximum"
    role: str


@dataclass(frozen=True)
class StillRising(Finding):
    """The likelihood was still rising where the search for this coordinate ends."""

    kind = "no_maximum"
    name: str


@dataclass(frozen=True)
class OnBound(Finding):
    """An estimate on an end of its range. Inverting tau may have given ``unclipped``."""

    kind = "on_bound"
    name: str
    value: float
    unclipped: float


@dataclass(frozen=True)
class SupportsApart(Finding):
    """The fitted supports do not overlap."""

    kind = "no_overlap"


@dataclass(frozen=True)
class SamplesApart(Finding):
    """The two samples do not overlap, and the estimate is empirical."""

    kind = "no_overlap"
