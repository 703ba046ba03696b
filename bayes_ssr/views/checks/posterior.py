"""Checks that need a posterior."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from bayes_ssr.data.rows import EXACT, ROLES
from bayes_ssr.ground.arguments import Seed, finite_number, generator, whole_number
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.inference.importance.weighted import effective_size
from bayes_ssr.probability.declaration import log_slope, unbounded
from bayes_ssr.probability.reliability import Outcomes
from bayes_ssr.problem.ranks import kendall_tau
from bayes_ssr.results.estimate import OUTCOME_COLUMNS, tail_probabilities
from bayes_ssr.results.posterior import Group, Posterior
from bayes_ssr.results.questions import Question

if TYPE_CHECKING:
    import pandas as pd

POWERS = (0.5, 1.0, 2.0)
_OF_MARGIN = {"minimum": np.min, "median": np.median, "sd": np.std, "maximum": np.max}


@quiet
def posterior_predictive(result: Posterior, replicates: int, seed: Seed = None) -> "pd.DataFrame":
    import pandas as pd

    from bayes_ssr.views.frames import Frame

    rng, rows = generator(result.seed if seed is None else seed), result.problem.rows.expanded()
    values, status, made_up = rows.values, rows.status, result.data.observations.summarised
    # Screening one value of a pair also selects the other.
    made_up = made_up + list(ROLES) * (rows.windows is not None and result.problem.has_pairs)
    usable = np.array([rows.is_plain(r) and r not in made_up for r in ROLES]) & (
        status == EXACT
    ).any(axis=0)
    if not usable.any():
        raise InputError(
            "The posterior predictive checks cannot use censored, truncated or summarised values. "
            "See ssr.checks.margin_fit and ssr.plots.margins."
        )

    def statistics(sample: np.ndarray) -> dict[str, float]:
        found = {
            f"{role} {name}": function(sample[status[:, i] == EXACT, i])  # type: ignore[operator]
            for i, role in enumerate(ROLES)
            for name, function in _OF_MARGIN.items()
            if usable[i]
        }
        if usable.all() and result.problem.has_pairs:
            strength, stress = sample[rows.paired].T
            found |= {
                "tau": kendall_tau(strength, stress),
                "failure share": np.mean(stress >= strength),
            }
        return found

    simulated = pd.DataFrame(
        statistics(sample)
        for group in result.groups(whole_number("replicates", replicates))
        for sample in _simulated(group, len(values), rng)
    )
    observed = pd.Series(statistics(values))
    table = Frame(
        {
            "observed": observed,
            "lower": simulated.quantile(0.025),
            "upper": simulated.quantile(0.975),
            "p_value": ((simulated > observed).mean() + (simulated >= observed).mean()) / 2,
            "note": "",
        }
    )
    for role in np.array(ROLES)[~usable]:
        table.loc[role, "note"] = "Not checked, nor are tau and failures: incomplete or absent."
    return table


def _simulated(group: Group, n: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    for i in range(len(group.positions)):
        draw = {name: values[i] for name, values in group.values.items()}
        yield group.problem.model.parts(draw).draw(rng, (n,))


def _powered(result: Posterior, power: float) -> np.ndarray:
    """The draws' weights under priors raised to a power. Each model keeps its own weight."""
    weights = np.empty(result.draws.values["R"].size)
    for group in result.all_groups:
        log_density = sum(group.log_priors.values(), np.zeros(len(group.positions)))
        for name, prior in group.priors.items():
            log_density += log_slope(prior.support, unbounded(prior.support, group.values[name]))
        weights[group.positions] = len(group.positions) * softmax((power - 1) * log_density)
    return weights


@quiet
def prior_sensitivity(
    result: Posterior, powers: Sequence[float] = POWERS, level: float = 0.95
) -> "pd.DataFrame":
    from bayes_ssr.views.frames import by_row

    survival, failure, _ = result.outcomes(Question())
    odds = Outcomes(survival, failure).log_odds
    levels, rows = [0.5, *tail_probabilities(level, "two-sided")], {}
    for power in powers:
        if finite_number("each power", power) <= 0:
            raise InputError(f"Each power must be above 0, not {power}.")
        weights = _powered(result, power)
        r, f = (
            np.quantile(x, levels, weights=weights, method="inverted_cdf")
            for x in (survival, failure)
        )
        shift = (np.average(odds, weights=weights) - odds.mean()) / odds.std()
        numbers = [*r, *f, shift, effective_size(weights)]
        rows[power] = dict(
            zip([*OUTCOME_COLUMNS, "shift", "effective_draws"], numbers, strict=True)
        )
    return by_row(rows).rename_axis("power")
