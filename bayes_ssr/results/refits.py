"""A posterior sampled again under its own priors: with more draws, fewer models or more data."""

from collections.abc import Iterable
from dataclasses import replace

from bayes_ssr.data.data import Data
from bayes_ssr.inference.draws import Settings
from bayes_ssr.modelling.candidates import Candidates
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.results.average import averaged
from bayes_ssr.results.fitting import fitted
from bayes_ssr.results.members import Member
from bayes_ssr.results.posterior import Posterior


def refitted(
    posterior: Posterior,
    members: Iterable[Member],
    settings: Settings,
    seed: int,
    data: Data | None = None,
    rough: bool = False,
) -> Posterior:
    problems, weights = {}, {}
    for member in members:
        old, model = member.problem, replace(member.problem.model, priors=member.priors)
        new = old if data is None else Problem(model, data, old.positive)
        problems[member.name] = new.varied(model, old.coordinates)
        weights[member.name] = member.prior_weight
    if posterior.averaged:
        return averaged(Candidates(problems, {}, weights), settings, seed, False, rough)
    found = fitted(problems[member.name], "bayes", seed, settings, sampler="importance")
    assert isinstance(found, Posterior)
    return found
