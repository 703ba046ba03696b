"""The words for what the checks in ``diagnostics/`` find, module by module."""

from shlex import quote

from bayes_ssr.data.covariates import text_of
from bayes_ssr.data.modes import advice_on_modes, looks_like_modes
from bayes_ssr.data.rows import LEFT
from bayes_ssr.diagnostics import (
    assumptions,
    batch_effects,
    goodness_tests,
    misfit,
    model_free,
    prior_influence,
    recording,
)
from bayes_ssr.modelling.formulas import CelsiusAssumed, ScaleFromTitle
from bayes_ssr.output.phrases import figures_text, given_words, subject_of
from bayes_ssr.results.weakest import ModesLeftOut
from bayes_ssr.utils.errors import Words, words_for
from bayes_ssr.utils.words import (
    capitalised,
    family_words,
    given_text,
    listed,
    number_text,
    percent,
)

# What a fit must assume.


@words_for.register
def _dependence_out_of_range(found: assumptions.DependenceOutOfRange) -> Words:
    name = family_words(found.copula)
    match found.reach:
        case (low, high):
            reach = f"reaches only {round(low, 3):.3g} to {round(high, 3) + 0:.3g}"
        case _:
            reach = f"has {found.reach[0]:.3g}"
    return Words(
        f"The dependence in the data is beyond the range of the {name} copula: Kendall's tau is "
        f"{found.tau:.3f}, and {name} {reach}. R may be biased.",
        "Fit a frank or gaussian copula, or leave the copula to ssr.average.",
        "Use --copula frank or gaussian, or leave --copula out to average over them.",
    )


@words_for.register
def _independence_assumed(found: assumptions.IndependenceAssumed) -> Words:
    finding = (
        "The data are unpaired, so they say nothing about dependence, and stress and strength "
        "were fitted as independent."
    )
    if unused := ", ".join(found.unused_priors):
        finding += f" The prior of {unused} was not used: fix its value to assume one."
    if found.failures:
        usual, adverse = (number_text(failure, 2) for failure in found.failures)
        finding += (
            " If weak parts tend to meet high loads (Kendall's tau of -0.5), the failure "
            f"probability for one load goes from {usual} to {adverse} at the centre of the fit."
        )
    return Words(
        finding,
        "See fit.dependence_sensitivity().",
        "A --report plots the answer against the dependence.",
    )


@words_for.register
def _beyond_censoring(found: assumptions.BeyondCensoring) -> Words:
    return Words(
        f"By the fit, {found.share:.0%} of units have both values above "
        f"{given_text(found.largest)}, the largest in the data. Which of the two is larger there "
        "is an extrapolation.",
        "Test to a higher limit, or see how R varies between families with compare_models.",
        "Test to a higher limit, or see how R varies between families with bayes-ssr compare.",
    )


@words_for.register
def _truncated_share(found: assumptions.TruncatedShare) -> Words:
    perhaps = "" if found.most is None else f", and perhaps {100 * found.most:.3g}%,"
    return Words(
        f"By the fit, {100 * found.share:.3g}% of all {found.role} values{perhaps} lie outside the "
        "window of truncation. The data hardly show that share, and R depends on it.",
        "If you know how many were left out, enter that number as a censored value's count.",
    )


@words_for.register
def _near_float_limits(found: assumptions.NearFloatLimits) -> Words:
    return Words(
        f"A parameter of the {found.role} is near the limits of floating point, so the fit may be "
        "cut short.",
        "Rescale the data to values near 1, or choose another family.",
    )


@words_for.register
def _unreadable_parameter(found: assumptions.UnreadableParameter) -> Words:
    return Words(
        f"In this unit, a parameter of the {found.role} is at or beyond the limits of floating "
        "point, and may show as 0 or infinite. R does not use it.",
        "To read it, rescale the data to values near 1.",
    )


@words_for.register
def _added_effects(found: assumptions.AddedEffects) -> Words:
    harm = "At these conditions, over 1% of strengths may then lie below 0."
    if found.has_arrhenius_term:
        harm = "The slope of arrhenius is then no activation energy."
    families = listed(dict.fromkeys(map(family_words, found.families)))
    return Words(
        f"Every {found.role} is positive, but the formula shifts the {families} distribution, and "
        f"does not multiply it. {harm}",
        "Name only positive families, such as weibull and lognormal.",
    )


@words_for.register
def _negative_values(found: assumptions.NegativeValues) -> Words:
    advice = f"If a {found.noun} cannot be, name positive families:"
    return Words(
        f"Every {found.noun} measured is positive, but the fit allows values below 0, and its "
        "A-basis may be negative.",
        f"{advice} strength=['weibull', 'lognormal'].",
        f"{advice} --strength-margin weibull,lognormal.",
    )


@words_for.register
def _extrapolation(found: assumptions.Extrapolation) -> Words:
    beyond = ", and ".join(map(_beyond_range, found.beyond))
    beyond = beyond or "each condition was tested, but no mix of them was near this one"
    formulas = (
        text if prefix == "by" else f"{text} for the spread" for prefix, text in found.formulas
    )
    return Words(
        f"This is an extrapolation of the {found.role}: {beyond}. The formula "
        f"{' with '.join(formulas)} is assumed to hold there, with the same mode of failure, "
        "and the interval does not allow for its being wrong."
    )


def _beyond_range(condition: assumptions.BeyondRange) -> str:
    title, stated, low, high = condition
    if high == low:
        return f"{title} = {text_of(stated)} differs from the one value tested ({low:g})"
    times = float(f"{condition.gap / (high - low):.2g}")
    return (
        f"{title} = {text_of(stated)} lies {'below' if stated < low else 'above'} the range tested "
        f"({low:g} to {high:g}), by {times:g} times its width"
    )


@words_for.register
def _modes_left_out(found: ModesLeftOut) -> Words:
    names = listed(found.names)
    return Words(
        f"Units also failed by {names}, which this answer leaves out. So it is too hopeful for a "
        "part that can fail so.",
        "Give a fit of every mode. One with few failures can be fitted by Bayes, and better still "
        "with its shape stated.",
        objection=f"the failures by {names} were left out",
    )


# Batches.


@words_for.register
def _batches_explained(found: batch_effects.BatchesExplained) -> Words:
    return Words(
        f"The formula explains every difference between the {found.tested} batches of the "
        f"{found.role}, so the data say nothing of how much batches differ. For a new batch, the "
        "answer is then set by an assumption, and not by the data.",
        "Test several batches at one condition, or leave out of the formula what only names the "
        "batch.",
        objection="the data cannot show how much batches differ, as the formula explains every "
        "difference between them",
    )


@words_for.register
def _few_batches(found: batch_effects.FewBatches) -> Words:
    count = f"{found.tested} batches of the {found.role} were tested"
    if found.free < found.tested:
        count += f", which count as {found.free} once the formula is fitted"
    if found.is_bayesian:
        return Words(
            f"Only {count}, so the answer leans on the prior for how much batches differ.",
            "More batches would help more than more parts.",
        )
    return Words(
        f"Only {count}. With so few, maximum likelihood understates how much they differ, and its "
        "intervals are too hopeful.",
        "Use method='bayes'.",
        "Use --method bayes.",
    )


@words_for.register
def _batches_differ_by_condition(found: batch_effects.BatchesDifferByCondition) -> Words:
    return Words(
        f"The batches of the {found.role} differ more at some conditions than at others, but the "
        "fit gives each batch one effect. Where they differ most, the answer is too hopeful.",
        f"Fit each condition by itself, with data.groups({found.title!r}) (--each).",
        f"Fit each condition by itself, with --each {quote(found.title)}.",
    )


@words_for.register
def _outlying_batches(found: batch_effects.OutlyingBatches) -> Words:
    labels = found.labels
    which = f"batch {labels[0]} is" if len(labels) == 1 else f"batches {listed(labels)} are"
    clause = f"{which} far {'weaker' if found.role == 'strength' else 'higher'} than the others"
    return Words(
        f"The fit does not describe how batches of the {found.role} differ: {clause}. If that is "
        "real, such a batch is far more likely than the fit says.",
        "Check the data there, and find the cause.",
        objection=f"the fit does not describe the batches ({clause})",
    )


@words_for.register
def _screened_batches(found: batch_effects.ScreenedBatches) -> Words:
    return Words(
        f"The {found.role} is truncated and comes in batches. By the fit, {100 * found.share:.2g}% "
        "of units were screened out. The outlying batches lose the most, or vanish, and the fit "
        "cannot allow for that. So batches differ more than it shows, and its answers may be too "
        "hopeful.",
        "In place of the truncation, enter the units that each batch lost as censored values of "
        "that batch, with their count. If those numbers are not known, leave the batches unnamed: "
        "the estimate is then fair, though its interval is too narrow.",
        objection=f"the truncation of the {found.role} may have hidden its worst batches",
    )


# Misfit, and the failures that were seen.


@words_for.register
def _tail_missed(found: misfit.TailMissed) -> Words:
    role, clause = found.role, _outliers_clause(found.outliers)
    cause = "a second mode of failure" if role == "strength" else "loads of another kind"
    opening, remedy = f"No candidate fits the {role}", "Check the data there, and find the cause"
    remedies = f"{remedy}.", f"{remedy}."
    if found.family:
        opening = f"{capitalised(family_words(found.family))} fits the {role}'s tail badly"
        remedies = f"{remedy}, or use ssr.average.", f"{remedy}, or leave out --{role}-margin."
    return Words(
        f"{opening}: {clause}. If {'they are' if found.outliers.size > 1 else 'it is'} real, there "
        f"may be {cause}, and the answer is not to be trusted.",
        *remedies,
        objection=f"the fit does not describe the {role} ({clause})",
    )


@words_for.register
def _slight_outliers(found: misfit.SlightOutliers) -> Words:
    return Words(
        f"The {found.role} has a tail that the fit misses: {_outliers_clause(found.outliers)}.",
        "Check the data there.",
    )


def _outliers_clause(outliers: misfit.Outliers) -> str:
    several = f"{outliers.size:,} of its {outliers.units:,} values"
    way = "low" if outliers.side == LEFT else "high"
    if outliers.among:
        value = given_text(outliers.value)
        if outliers.size > 1:
            return f"{several}, such as {value}, are far too {way} for their {outliers.among}"
        return f"its value {value} is an outlier for its {outliers.among}"
    value = given_text(float(number_text(outliers.value, 6, outliers.gap)))
    if outliers.size > 1:
        return f"{several} are as {way} as {value}, which is far too many"
    return f"its value {value} is an outlier"


@words_for.register
def _no_candidate_fits(found: misfit.NoCandidateFits) -> Words:
    role = found.role
    humps = "If there are two humps, name the column of"
    in_python, in_flags = f"batches in {role}_batch=", f"batches in --{role}-batch"
    if role == "strength":
        in_python += ", or that of the modes of failure in data.modes, for ssr.weakest"
        in_flags += ", or that of the modes of failure in --modes"
    advice = "Otherwise, list other families in"
    return Words(
        f"No candidate fits the {role}: each misses the shape of the data, so the answer is not to "
        "be trusted.",
        f"Look at ssr.plots.margins. {humps} {in_python}. {advice} {role}=.",
        f"Look at the plots of a --report. {humps} {in_flags}. {advice} --{role}-margin.",
        objection=f"no candidate fits the {role}",
    )


@words_for.register
def _gross_misfit(found: misfit.GrossMisfit) -> Words:
    role = found.role
    opening = f"No candidate fits the {role}"
    if found.family:
        opening = f"{capitalised(family_words(found.family))} fits the {role} badly"
    return Words(
        f"{opening}: its distribution function is {found.distance:.2f} from the data's.",
        "Choose another family, or use ssr.average.",
        f"Choose another --{role}-margin, or leave it out to average over several.",
        objection=f"the model fits the {role} badly",
    )


@words_for.register
def _too_many_failures(found: model_free.TooManyFailures) -> Words:
    clause = failures_clause(found.seen)
    return Words(
        f"The data contradict the fit: {clause}, which is far more than it expects. Do not rely "
        "on it.",
        "See fit.empirical_reliability(), and look for a second kind of part or of load.",
        "Look for a second kind of part or of load.",
        objection=clause,
    )


def failures_clause(seen: model_free.Seen) -> str:
    """The count, as in "in batch 7, 3 of the 30 pairs failed"."""
    where = "".join(f"in batch {label}, " for label in seen.batches)
    if seen.conditions == "made":
        where += "at these conditions, "
    elif seen.conditions == "moved":
        where += "with all tests moved to these conditions by the formula, "
    if seen.how == "risks":
        share = seen.failed / seen.units
        return f"{where}a share of {share:.2g} of the {seen.units:,} units measured would fail"
    what = {
        "pairs": "pairs failed",
        "strength": "strengths lie at or below the load",
        "stress": "loads reach the strength",
        "overlap": f"strengths {'lies' if seen.failed == 1 else 'lie'} at or below a measured load",
    }[seen.how]
    return f"{where}{round(seen.failed):,} of the {seen.units:,} {what}"


# Priors, and what was stated.


@words_for.register
def _prior_decides(found: prior_influence.PriorDecides) -> Words:
    role = "stress" if found.name.startswith("stress") else "strength"
    tests = "Test until there are failures, or exact values, at more conditions."
    if "_spread_by_" in found.name:
        what = f"how the spread of the {role} changes with the conditions"
    elif "_by_" in found.name:
        what = f"how the {role} changes with the conditions"
    else:
        what, tests = f"the distribution of the {role}", "Measure more values exactly."
    return Words(
        f"The data do not settle {what}, so the width of the default prior decides this answer.",
        f"{tests} Or say what you know, in fixed= or priors=.",
        f"{tests} Or say what you know, in a --model file.",
        objection=f"the default prior decides the answer, as the data do not settle {what}",
    )


@words_for.register
def _prior_decides_weights(found: prior_influence.PriorDecidesWeights) -> Words:
    return Words(
        f"The width of the prior that was given for {found.name} decides the weights of the "
        f"models. {found.model} has a weight of {percent(found.weight)}, and would have about "
        f"{percent(found.weight_by_default)} with the default prior.",
        "Leave that prior out, since the defaults are matched between models, or narrow it to "
        "what you know.",
        objection=f"the width of the prior for {found.name} decides the weights of the models",
    )


@words_for.register
def _knowledge_conflict(found: prior_influence.KnowledgeConflict) -> Words:
    result, statement = found.result, found.statement
    subject, gave, given = subject_of(result, statement), "You gave", given_words(result, statement)
    if found.is_implied and statement.value is not None:
        gave = "The distribution that you gave has"
        given = figures_text(result, statement, [statement.value])
    values = "this one value shows" if found.units == 1 else f"these {found.units:,} values show"
    shown = f"{values} {figures_text(result, statement, [found.seen])}"
    finding = f"The data conflict with what was stated of {subject}. {gave} {given}, and {shown}."
    remedy = "Check the data, and whether what you know holds for them"
    if found.suggests_other_unit:
        remedy = "Check that it is in the unit of the data"
    if (weight := found.weight_on_range) is not None:
        kept = "under 1%" if weight < 0.01 else percent(round(weight, 2))
        return Words(f"{finding} The fit keeps {kept} of its weight on that range.", f"{remedy}.")
    what = "A fixed value" if statement.prior is None else "A prior that is written out"
    return Words(
        f"{finding} {what} does not yield to the data, so the answer is not to be trusted.",
        f"{remedy}, or give a range, which the data can overrule.",
        objection=f"{subject} was given as {given}, but {shown}",
    )


# How the data were recorded.


@words_for.register
def _scale_from_title(found: ScaleFromTitle) -> Words:
    return Words(
        f"The Arrhenius term takes {found.title} in {found.scale}, as its header says, and not in "
        "Celsius. Conditions are stated in the same unit."
    )


@words_for.register
def _celsius_assumed(found: CelsiusAssumed) -> Words:
    code, reason = found.argument.source, f"{found.title} is in {found.scale}"
    if found.extremes:
        least, most = found.extremes
        reason = f"values of {least:g} to {most:g} may well be kelvin or °F"
    return Words(
        f"The Arrhenius term takes {found.argument.text} as degrees Celsius, but {reason}. On the "
        "wrong scale, the activation energy and any extrapolation are wrong.",
        f"State the scale in the formula: arrhenius_K({code}), arrhenius_F({code}) or "
        f"arrhenius_C({code}).",
        objection="the scale of the temperatures was only assumed",
    )


@words_for.register
def _missing_values(found: recording.MissingValues) -> Words:
    finding = f"Missing values were left out: {found.count}."
    if found.rows:
        named = ", ".join(map(str, found.rows)) + (", ..." if found.count > len(found.rows) else "")
        finding = f"Rows with both values missing were left out: {found.count} (row {named})."
    return Words(finding, "Check that they are meant to be empty.")


@words_for.register
def _sorted_pairs(found: recording.SortedPairs) -> Words:
    if_pairs = "If they are real pairs, put the rows in another order."
    return Words(
        "Both columns are sorted, so the rows are hardly real pairs, and their dependence is an "
        "artefact that distorts R.",
        f"If these are two separate samples, pass paired=False. {if_pairs}",
        f"If these are two separate samples, pass --unpaired. {if_pairs}",
        objection="the dependence comes from sorting both columns",
    )


@words_for.register
def _rounded_values(found: recording.RoundedValues) -> Words:
    role, step = found.role, found.step

    def remedy(resolution: str, upper: str) -> str:
        return (
            f"If each is the nearest multiple, pass {resolution}{step:g}, or 0 if they are exact. "
            f"If they were rounded up, as for a failure within a month, give each less {step:g} as "
            f"the {role}, and the value itself as {upper}."
        )

    return Words(
        f"The {role} values seem rounded to multiples of {step:g}, which is coarse beside their "
        f"{'size' if found.is_near_zero else 'spread'}, and moves the tail.",
        remedy(f"{role}_resolution=", f"{role}_upper"),
        remedy(f"--{role}-resolution ", f"--{role}-upper"),
        objection=f"the {role} is coarsely rounded, but was taken as exact",
    )


@words_for.register
def _few_exact_values(found: recording.FewExactValues) -> Words:
    role = found.role
    few = f"Only {found.exact} {role} values are"
    if found.exact <= 1:
        few = f"Only 1 {role} value is" if found.exact else f"No {role} value is"
    few += " exact" if found.has_censored else " at hand"
    if found.is_informed:
        return Words(
            f"{few}, so the result rests on what was stated, which so few can hardly check.",
            "Make sure that it holds for these parts, or measure more.",
        )
    return Words(
        f"{few}, so the result rests on the choice of family and priors.",
        f'Measure more units, or say what you know, as in priors={{"{role}_cv": (0.05, 0.10)}}.',
        f"Measure more units, or say what you know, as in --{role}-cv 5%-10%.",
    )


@words_for.register
def _unrecorded_loads(found: recording.UnrecordedLoads) -> Words:
    loads = number_text(1 / max(found.share_recorded, 1e-300), 2)
    counts = (
        f"counts all loads, and also those below {found.result.given_value(found.limit)}, which "
        f"were not recorded. By the fit, there are {loads} loads for each one that was recorded."
    )
    if found.is_of_period:
        advice = "For a period in time, give the rate of the recorded loads with"
        finding = f"With no rate, the return period {counts}"
        return Words(finding, f"{advice} rate=.", f"{advice} --rate.")
    return Words(
        f"The number of loads {counts} If it was meant as a number of recorded ones, the answer is "
        "too hopeful.",
        "Then fit a generalised Pareto with its threshold at the limit. If it is of all loads, "
        "enter those that were not recorded as a left-censored value, with their count.",
    )


# What the residuals still hold.


@words_for.register
def _unused_batches(found: goodness_tests.UnusedBatches) -> Words:
    return Words(
        f"Column {found.title!r} looks like batches, but was not used, so the interval may be far "
        "too narrow.",
        f"If parts of a batch are alike, pass {found.role}_batch={found.title!r}.",
        f"If parts of a batch are alike, pass --{found.role}-batch {quote(found.title)}.",
    )


@words_for.register
def _unused_column(found: goodness_tests.UnusedColumn) -> Words:
    role, title = found.role, found.title
    finding = (
        f"Column {title!r} explains some of the {role}, but was not used, so unlike values were "
        "pooled."
    )
    if role == "strength" and looks_like_modes(title):
        return Words(finding, "If it says how each unit failed, " + advice_on_modes(title))
    formula = title if title.isidentifier() else f"`{title}`"
    if found.formula:
        formula = f"{found.formula} + {formula}"
    advice = "If it is a condition that is known beforehand, pass"
    in_python, in_flags = f"{role}_by={formula!r}", f"--{role}-by {quote(formula)}"
    if found.has_groups:
        in_python += ", or pick rows with where="
        in_flags += ", or pick rows with --where"
        if not found.has_batches:
            in_python += f". If it marks batches, pass {role}_batch={title!r}"
            in_flags += f". If it marks batches, pass --{role}-batch {quote(title)}"
    return Words(finding, f"{advice} {in_python}.", f"{advice} {in_flags}.")


@words_for.register
def _order_of_rows(found: goodness_tests.OrderOfRows) -> Words:
    role = found.role
    what = "drift along the rows" if found.drifts else "come in runs of high and low"
    advice = "If the rows are in order of time or of batch, give that in"
    return Words(
        f"The {role} values {what}, so they may not be independent, and the interval may be too "
        "narrow.",
        f"{advice} {role}_by= or {role}_batch=.",
        f"{advice} --{role}-by or --{role}-batch.",
    )


@words_for.register
def _formula_misfit(found: goodness_tests.FormulaMisfit) -> Words:
    return Words(
        f"The residuals of the {found.role} show a bend or an interaction that {found.formula} "
        "misses, so answers away from the middle may be wrong.",
        f"See ssr.plots.conditions, and try another form in {found.role}_by=.",
        f"See the first plot of a --report, and try another form in --{found.role}-by.",
    )


@words_for.register
def _unequal_spreads(found: goodness_tests.UnequalSpreads) -> Words:
    return Words(
        f"The spread of the {found.role} differs between conditions, which the fit does not allow "
        "for. Where it is wider, the answer is too hopeful.",
        f"Try {found.role}_spread_by={found.formula!r}.",
        f"Try --{found.role}-spread-by {quote(found.formula)}.",
    )
