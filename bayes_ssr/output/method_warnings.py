"""The words for what a sampler's or an optimiser's own diagnostics find."""

from bayes_ssr.inference.draws import R_HAT_LIMIT, TRUSTED_SIZE
from bayes_ssr.inference.importance.sampling import PARETO_LIMIT
from bayes_ssr.output.flags import flag_of
from bayes_ssr.results import method_concerns
from bayes_ssr.utils.errors import Words, words_for

_USE_BAYES = "Use method='bayes'.", "Use --method bayes."

# What was noticed while fitting.


@words_for.register
def _unused_setting(found: method_concerns.UnusedSetting) -> Words:
    name = found.name
    return Words(
        f"The setting of {name.replace('_', ' ')} was ignored, since {found.user} has no use for "
        "it.",
        f"Leave {name}= out.",
        f"Leave {flag_of(name)} out.",
    )


@words_for.register
def _candidates_left_out(found: method_concerns.CandidatesLeftOut) -> Words:
    finding = f"Left out of the average, which may narrow it: {', '.join(found.names)}."
    return Words(finding, found.first_refusal)


@words_for.register
def _sampler_changed(found: method_concerns.SamplerChanged) -> Words:
    return Words(
        "Importance sampling did not pass its checks on this posterior, so NUTS was used instead.",
        "Pass sampler='nuts' to go straight to it.",
        "Pass --sampler nuts to go straight to it.",
    )


@words_for.register
def _foreign_trace(found: method_concerns.ForeignTrace) -> Words:
    sentences = [
        "The draws were made outside this package, so their priors, and any other data or terms "
        "in their model, are not known and were not checked."
    ]
    if not found.has_divergences:
        sentences.append(
            "The trace has no record of divergences. If it is from an approximation, such as "
            "ADVI, its intervals may be too narrow, and R-hat cannot show that."
        )
    if found.chains == 1:
        sentences.append("With one chain, R-hat only compares its two halves.")
    return Words(" ".join(sentences))


@words_for.register
def _trace_misses_data(found: method_concerns.TraceMissesData) -> Words:
    return Words(
        f"The trace does not fit these data: a typical draw's log-likelihood is {found.fall:.3g} "
        f"below the maximum, where about {found.usual:.2g} is usual. It may be of other data, "
        "another unit or other parameters, or its priors may overrule the data.",
        "Check the data, and that each name means what it does in ssr.margins.",
        objection="the trace does not fit these data",
    )


# The draws of a posterior.


@words_for.register
def _divergences(found: method_concerns.Divergences) -> Words:
    rest = "tighten the priors or choose a family with fewer parameters."
    return Words(
        f"{found.count} of {found.draws} draws diverged, so the posterior may be biased.",
        "Fit again with target_accept=0.95. If divergences remain, use sampler='importance', "
        + rest,
        "Fit again with --target-accept 0.95. If divergences remain, use --sampler importance, "
        + rest,
        objection=f"{found.count} draws diverged",
    )


@words_for.register
def _chains_disagree(found: method_concerns.ChainsDisagree) -> Words:
    return Words(
        f"The chains disagree: R-hat is {found.r_hat:.3f} for {found.name}, above {R_HAT_LIMIT}.",
        "Fit again with more draws and tuning (draws=4000, tune=2000).",
        "Fit again with more draws and tuning (--draws 4000 --tune 2000).",
        objection="the chains disagree",
    )


@words_for.register
def _few_draws(found: method_concerns.FewDraws) -> Words:
    return Words(
        f"The effective sample size is only {found.size:.0f} for {found.name}, below "
        f"{TRUSTED_SIZE}, so its interval is noisy.",
        "Fit again with more draws (draws=4000).",
        "Fit again with more draws (--draws 4000).",
        objection="the draws are too few for a bound",
    )


@words_for.register
def _uneven_weights(found: method_concerns.UnevenWeights) -> Words:
    return Words(
        f"A few draws carry much of the weight: Pareto k is {found.pareto_k:.2f}, above "
        f"{PARETO_LIMIT}. The interval may be too narrow.",
        "Fit again with more draws (draws=4000), or name the families and use NUTS.",
        "Fit again with more draws (--draws 4000), or name the families and use NUTS.",
        objection="a few draws carry much of the weight",
    )


@words_for.register
def _draws_cut_short(found: method_concerns.DrawsCutShort) -> Words:
    return Words(
        "Some draws have a parameter near the limits of floating point, so the posterior may be "
        "cut short.",
        "Choose another family.",
    )


@words_for.register
def _unresolved_draws(found: method_concerns.UnresolvedDraws) -> Words:
    return Words(
        f"In {found.share:.0%} of the draws, the smaller of R and the failure probability is "
        "beyond what floating point resolves. Read it only as vanishingly small."
    )


# A point estimate.


@words_for.register
def _not_converged(found: method_concerns.NotConverged) -> Words:
    return Words(
        "The optimiser failed to converge, so these estimates may not be the maximum.",
        "Choose a family with fewer parameters, fix one, or use method='bayes'.",
        "Choose a family with fewer parameters, fix one, or use --method bayes.",
        objection="the optimiser did not find the maximum",
    )


@words_for.register
def _too_few_for_a_maximum(found: method_concerns.TooFewForAMaximum) -> Words:
    return Words(
        f"The likelihood has no maximum: the {found.role} values say too little to pin the "
        "distribution down. The estimate means nothing, and has no interval.",
        *_USE_BAYES,
    )


@words_for.register
def _collapsed(found: method_concerns.Collapsed) -> Words:
    """It has the words of the error with which a Bayesian fit is refused."""
    return Words(found.spike.finding, found.spike.remedy)


@words_for.register
def _unbounded_at_support_end(found: method_concerns.UnboundedAtSupportEnd) -> Words:
    return Words(
        f"The likelihood has no maximum: it keeps growing as an end of the {found.role}'s support "
        "nears one of the values. The estimate has no interval.",
        "Use method='bayes', or fix the threshold.",
        "Use --method bayes, or fix the threshold.",
    )


@words_for.register
def _still_rising(found: method_concerns.StillRising) -> Words:
    return Words(
        f"The likelihood was still rising at the bound of the search for {found.name}, so it has "
        "no maximum in this family.",
        "Choose a simpler one, or use method='bayes'.",
        "Choose a simpler one, or use --method bayes.",
    )


@words_for.register
def _on_bound(found: method_concerns.OnBound) -> Words:
    if abs(found.unclipped - found.value) > 1e-9:
        return Words(
            f"Inverting Kendall's tau gives {found.name} = {found.unclipped:.4g}, outside its "
            f"range, so it was clipped to the bound {found.value:.4g}.",
            "fit.raw_params has the raw value. Consider a copula with a wider range.",
            "Consider a copula with a wider range.",
        )
    return Words(
        f"{found.name} = {found.value:.4g} is on a bound of its range, where standard errors "
        "mislead.",
        "Use the default intervals, or method='bayes'.",
        "Use the default intervals, or --method bayes.",
    )


@words_for.register
def _supports_apart(found: method_concerns.SupportsApart) -> Words:
    return Words(
        "The fitted supports do not overlap, so the estimated failure probability is exactly 0, "
        "and has no interval. That rests on a threshold.",
        *_USE_BAYES,
    )


@words_for.register
def _samples_apart(found: method_concerns.SamplesApart) -> Words:
    return Words(
        "The two samples do not overlap, and empirical distributions cannot see beyond them.",
        "Use a parametric method for a probability this small.",
    )
