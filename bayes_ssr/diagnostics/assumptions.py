"""What a careful analyst would flag about any fit, in plain sentences."""

from collections.abc import Callable, Iterator

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import EXACT, LEFT, RIGHT, ROLES, is_located
from bayes_ssr.modelling.defaults.truncation import log_share_inside, widest_window
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Gaussian, Independence
from bayes_ssr.probability.copulas.base import tau_range
from bayes_ssr.probability.family import leaves_of
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.reliability.accuracy import Use
from bayes_ssr.probability.reliability.integration import outcomes
from bayes_ssr.probability.reliability.ordered_stresses import ONE_PAIR
from bayes_ssr.utils.digits import complement, given_text, number_text

_UNSEEN, _MOSTLY_UNSEEN = 0.1, 0.75
"""Shares screened out that earn a warning: as a posterior's upper limit, and as an estimate."""
ADVERSE = Gaussian(rho=-np.sqrt(0.5))
"""Kendall's tau is -0.5."""
_TOO_LOW = 0.25
_FEW_EXACT = 5
_COARSE = 0.5
"""A step of rounding, in standard deviations, that adds about 2% to the variance."""


def data_concerns(problem: Problem) -> Iterator[str]:
    data, rows = problem.data, problem.rows
    yield from data.notes
    if empty := len(at := data.observations.empty_rows):
        what, where = "Missing values", ""
        if data.paired:
            numbers = (
                at[:8] + 1 if data.row_numbers is None else np.asarray(data.row_numbers)[at[:8]]
            )
            what = "Rows with both values missing"
            where = f" (row {', '.join(map(str, numbers))}{', ...' * (empty > 8)})"
        yield f"{what} were left out: {empty}{where}. Check that they are meant to be empty."
    steps = np.diff(rows.pairs.values, axis=0)
    tabulated = problem.pattern.counted or problem.pattern.intervals
    if (
        not tabulated
        and len(steps) >= 5
        and ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).all()
    ):
        yield (
            "Both columns are sorted, so the rows are hardly real pairs, and their dependence is "
            "an artefact that distorts R. If these are two separate samples, pass paired=False "
            "(--unpaired on the command line)."
        )
    for component in problem.model.margins:
        if not component.free:
            continue
        yield from _rounding_concerns(data, component.role)
        status = rows.status[:, ROLES.index(component.role)]
        exact = round(rows.weights @ is_located(status))
        # Go/no-go tests place a margin too, if enough go each way.
        if exact + min(rows.weights @ (status == side) for side in (LEFT, RIGHT)) < _FEW_EXACT:
            few = {0: "No {} value is", 1: "Only 1 {} value is"}.get(
                exact, f"Only {exact} {{}} values are"
            )
            yield (
                f"{few.format(component.role)} exact, so the result rests on the choice of margin "
                "and priors. Measure more units, or give informed priors."
            )


def _rounding_concerns(data: Data, role: str) -> Iterator[str]:
    values, status = data.observations.rows.column(role)
    distinct, repeats = np.unique(exact := values[status == EXACT], return_counts=True)
    if (
        getattr(data, f"{role}_resolution") is not None
        or len(distinct) < 2
        or (repeats - 1).sum() < 3
    ):
        return
    step = np.diff(distinct).min()
    multiples = (distinct - distinct[0]) / step
    if step > _COARSE * exact.std() and np.allclose(multiples, multiples.round(), atol=1e-4):
        yield (
            f"The {role} values seem rounded to the nearest {step:g}, which is coarse beside their "
            f"spread, and moves the tail. If so, pass {role}_resolution={step:g} "
            f"(--{role}-resolution). If they are exact, pass 0."
        )


def dependence_concerns(problem: Problem) -> Iterator[str]:
    if problem.pattern.windows:
        return  # Truncation distorts the ranks.
    copula, (tau, error) = problem.model.copula, problem.tau
    if copula.free:
        (low, high), allowance = tau_range(copula.family, copula.settings), error
        if low - allowance <= tau <= high + allowance:
            return
        reach = f"reaches only {round(low, 3):.3g} to {round(high, 3) + 0:.3g}"
    else:
        assumed = float(copula.build({}).kendall_tau())
        if abs(tau - assumed) <= 1.96 * error:
            return
        reach = f"has {assumed:.3g}"
    name = copula.title
    yield (
        f"The dependence in the data is beyond the range of the {name} copula: Kendall's tau is "
        f"{tau:.3f}, and {name} {reach}. R may be biased. Fit a frank or gaussian copula, or "
        "leave the copula to ssr.average."
    )


def assumes_independence(problem: Problem) -> bool:
    """Whether both roles were measured, but not together, and no copula was given in full."""
    unpaired = not problem.has_pairs and problem.model.copula.family is Independence
    return unpaired and not any(problem.pattern.absent)


def unpaired_concerns(problem: Problem, joint: Bivariate | None) -> Iterator[str]:
    """It is an assumption, and a warning only if a copula was asked for, or much hangs on it."""
    if not (dropped := problem.model != problem.requested) and not assumes_independence(problem):
        return
    sentence = (
        "The data are unpaired, so they say nothing about dependence, and stress and strength "
        "were fitted as independent."
    )
    if unused := problem.requested.priors.keys() - problem.model.priors.keys():
        sentence += f" The prior of {', '.join(unused)} was not used: fix its value to assume one."
    if joint is not None:
        assumed = Gaussian(rho=np.array([0, ADVERSE.rho]))
        usual, worse = outcomes(
            Bivariate(joint.strength, joint.stress, assumed), ONE_PAIR, Use.SKETCH
        ).failure
        if worse > 10 * usual:
            yield (
                f"{sentence} If weak parts tend to meet high loads (Kendall's tau of -0.5), the "
                f"failure probability for one load goes from {number_text(usual, 2)} to "
                f"{number_text(worse, 2)} at the centre of the fit. See "
                "fit.dependence_sensitivity()."
            )
            return
    if dropped:
        yield f"{sentence} See fit.dependence_sensitivity()."


def extrapolation_concerns(problem: Problem, joint: Bivariate) -> Iterator[str]:
    if not problem.pattern.censored:
        return
    ends = np.array(problem.rows.ranges)
    largest = ends[np.isfinite(ends)].max()
    if (unseen := np.exp(joint.log_survival(largest, largest))) > 0.15:
        yield (
            f"By the fit, {unseen:.0%} of units have both values above {given_text(largest)}, the "
            "largest in the data. Which of the two is larger there is an extrapolation. Test to "
            "a higher limit, or see how R varies between margins with compare_models."
        )


def truncation_concerns(
    problem: Problem, plausible: Callable[[], list[Bivariate]]
) -> Iterator[str]:
    """``plausible`` gives a posterior's draws, or the one estimate."""
    for role in ROLES:
        if (
            not (window := widest_window(problem.rows, role))
            or not getattr(problem.model, role).free
        ):
            continue
        inside = (np.ravel(log_share_inside(getattr(p, role), window)) for p in plausible())
        outside = -np.expm1(np.hstack(list(inside)))
        middle, most = np.nanquantile(outside, [0.5, 0.975])
        if most > (_UNSEEN if len(outside) > 1 else _MOSTLY_UNSEEN):
            perhaps = f", and perhaps {100 * most:.3g}%," * (len(outside) > 1)
            yield (
                f"By the fit, {100 * middle:.3g}% of all {role} values{perhaps} lie outside the "
                "window of truncation. The data hardly show that share, and R depends on it. If "
                "you know how many were left out, enter that number as a censored value's count."
            )


def target_concerns(target: float, confidence: float = 1.0) -> Iterator[str]:
    """A small number is more likely meant as its complement."""
    if target < _TOO_LOW:
        yield (
            f"The target is for R, so {given_text(target)} allows a part to fail more often than "
            f"not. If it is the failure probability that you allow, use --target-failure "
            f"{given_text(target)}, or target={given_text(complement(target))}."
        )
    if confidence < _TOO_LOW:
        yield (
            f"A confidence of {given_text(confidence)} passes a design that most likely misses its "
            "target. If that is the risk that you accept, give "
            f"{given_text(complement(confidence))}."
        )


def near_limits(margin: Margin) -> bool:
    """Whether a guard against overflow may have stopped a parameter."""
    sizes = np.abs(np.hstack([1.0, *leaves_of(margin)]))
    return bool(((sizes > 0) & (sizes < 1e-200) | (sizes > 1e200)).any())


def margin_concerns(problem: Problem, joint: Bivariate) -> Iterator[str]:
    for role in ROLES:
        margin, component = getattr(joint, role), getattr(problem.model, role)
        if component.free and near_limits(margin):
            yield (
                f"A parameter of the {role} is near the limits of floating point, so the fit may "
                "be cut short. Rescale the data to values near 1, or choose another margin."
            )
        if isinstance(margin, Affine) and component.free and not component.shift:
            yield (
                f"In this unit, a parameter of the {role} is at or beyond the limits of floating "
                "point, and may show as 0 or infinite. R and fit.joint do not use it. To read it, "
                "rescale the data to values near 1."
            )
