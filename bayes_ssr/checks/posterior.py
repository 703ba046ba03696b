"""Checks that need a posterior."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr.arguments import finite_number, generator, whole_number
from bayes_ssr.errors import InputError
from bayes_ssr.estimate import OUTCOME_COLUMNS, tail_probabilities
from bayes_ssr.numerics.special import quiet
from bayes_ssr.observations import EXACT, MISSING, ROLES
from bayes_ssr.probability.reliability import Outcomes
from bayes_ssr.problem.coordinates import log_slope, unbounded
from bayes_ssr.problem.ranks import kendall_tau

if TYPE_CHECKING:
    import pandas as pd

    from bayes_ssr.fits.bayesian import BayesianFit

_OF_MARGIN = {"minimum": np.min, "median": np.median, "sd": np.std, "maximum": np.max}


def _require_posterior(fit: Any, check: str) -> None:
    if getattr(fit, "method", None) != "bayes":
        raise InputError(f"{check} needs a Bayesian fit. Fit with method='bayes'.")


@quiet
def posterior_predictive(
    fit: "BayesianFit", *, replicates: int = 1000, seed: Any = None
) -> "pd.DataFrame":
    """Statistics of the data, beside their 95% range over data simulated from the posterior.

    They cover each margin, Kendall's tau and the share of failures. ``p_value`` is the chance
    of a larger value, with ties halved: one near 0 or 1 shows what the model misses. Statistics
    that censored values would distort are left out, with a note.
    """
    import pandas as pd

    _require_posterior(fit, "A posterior predictive check")
    rng, (values, status) = generator(fit.seed if seed is None else seed), fit._problem.rows
    usable = np.isin(status, (EXACT, MISSING)).all(axis=0) & (status == EXACT).any(axis=0)
    if not usable.any():
        raise InputError(
            "The posterior predictive checks cannot use censored values. Compare the fit with the "
            "Kaplan-Meier curves in ssr.plots.margins."
        )

    def statistics(sample: np.ndarray) -> dict[str, float]:
        found = {
            f"{role} {name}": function(sample[status[:, i] == EXACT, i])  # type: ignore[operator]
            for i, role in enumerate(ROLES)
            for name, function in _OF_MARGIN.items()
            if usable[i]
        }
        if usable.all() and fit._problem.has_pairs:
            strength, stress = sample[fit._problem.rows.paired].T
            found |= {
                "tau": kendall_tau(strength, stress),
                "failure share": np.mean(stress >= strength),
            }
        return found

    params = fit._flat_params(whole_number("replicates", replicates))
    joints = (
        fit._problem.model._joint(dict(zip(params, draw, strict=True)))
        for draw in zip(*params.values(), strict=True)
    )
    simulated = pd.DataFrame([statistics(joint._draw(rng, (len(values),))) for joint in joints])
    observed = pd.Series(statistics(values))
    table = pd.DataFrame(
        {
            "observed": observed,
            "lower": simulated.quantile(0.025),
            "upper": simulated.quantile(0.975),
            "p_value": ((simulated > observed).mean() + (simulated >= observed).mean()) / 2,
            "note": "",
        }
    )
    for role in np.array(ROLES)[~usable]:
        table.loc[role, "note"] = "Not checked, nor are tau and failures: censored or absent."
    return table


@quiet
def prior_sensitivity(
    fit: "BayesianFit", powers: Sequence[float] = (0.5, 1.0, 2.0), *, level: float = 0.95
) -> "pd.DataFrame":
    """R with the priors raised to each power: 0.5 is half as strong, and 2 twice as strong.

    The draws are reweighted, not sampled again (Kallioinen et al., 2024). Priors are taken on
    the sampler's unbounded scale, so that a uniform one responds too. ``shift`` is the move in
    the log-odds of R, in posterior standard deviations. Beyond about 0.3, the priors matter.
    """
    import pandas as pd

    from bayes_ssr.bayes.graph import log_prior

    _require_posterior(fit, "Prior sensitivity")
    draws = {name: values.ravel() for name, values in fit._draws.values.items()}
    log_density = sum(
        log_prior(prior, draws[name])
        + log_slope(prior.support, unbounded(prior.support, draws[name]))
        for name, prior in fit._priors.items()
    )
    survival, failure = draws["R"], draws["failure_probability"]
    odds = Outcomes(survival, failure).log_odds
    levels, rows = [0.5, *tail_probabilities(level, "two-sided")], {}
    for power in powers:
        if finite_number("each power", power) <= 0:
            raise InputError(f"Each power must be above 0, not {power}.")
        log_weights = (power - 1) * np.asarray(log_density)
        weights = np.exp(log_weights - log_weights.max())
        r, f = (
            np.quantile(x, levels, weights=weights, method="inverted_cdf")
            for x in (survival, failure)
        )
        shift = (np.average(odds, weights=weights) - odds.mean()) / odds.std()
        rows[power] = [*r, *f, shift, weights.sum() ** 2 / (weights**2).sum()]
    columns = [*OUTCOME_COLUMNS, "shift", "effective_draws"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("power")
