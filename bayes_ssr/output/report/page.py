"""The self-contained report of a fit, a limit state or a table of groups.

Its first page is all that a reviewer needs.
"""

import base64
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from bayes_ssr.data.rows import ROLES
from bayes_ssr.diagnostics.concerns import found_concerns
from bayes_ssr.diagnostics.model_free import surviving_share
from bayes_ssr.limit_states.result import LimitStateResult
from bayes_ssr.output.answers.account import Account
from bayes_ssr.output.layout import TextTable
from bayes_ssr.output.phrases import assumptions
from bayes_ssr.output.plots import estimates, fitted, regression, tails
from bayes_ssr.output.plots.canvas import Mark, own_style, png
from bayes_ssr.output.plots.first import (
    CAPTIONS,
    Panel,
    conditions_caption,
    first_plot,
    marks_of,
    panels_of,
    plot_of_modes,
)
from bayes_ssr.output.report import fits, limit_states
from bayes_ssr.output.report.appendices import checks_of, listings
from bayes_ssr.output.report.fits import FitAccount
from bayes_ssr.output.report.groups import GroupRow, Overview
from bayes_ssr.output.report.groups_plot import across_groups
from bayes_ssr.output.report.limit_states import LimitStateAccount
from bayes_ssr.output.report.modes import ModesAccount
from bayes_ssr.output.report.templating import Cover, render
from bayes_ssr.probability.events import PLAIN
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.design import designed_role
from bayes_ssr.questions.reliability import Decision
from bayes_ssr.results.estimate import interval_name, number_texts
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Sampled
from bayes_ssr.results.weakest import WeakestLink, fits_of, lead_of
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.files import PathLike, check_report_path, write_file
from bayes_ssr.utils.terminal import shown_if_slow
from bayes_ssr.utils.version import __version__
from bayes_ssr.utils.words import uncapitalised

# Which plots a report shows, and their captions.


class _Plot(NamedTuple):
    draw: Callable[[Result], Figure]
    caption: str
    shows_data: bool = False


def picture(figure: Figure, caption: str) -> dict[str, str]:
    """A figure in the form that the templates take."""
    return {"png": base64.b64encode(png(figure, dpi=120)).decode(), "caption": caption}


def figures_of(result: Result, asked: Asked) -> Iterator[dict[str, str]]:
    """The pictures. The first answers the question, and the others do not repeat it."""
    marks = marks_of(result, asked)
    with suppress(InputError):  # No plot may keep a report from being written.
        yield picture(*first_plot(result, asked, marks))
    shown = panels_of(result, asked, marks)
    caption = "What was stated should agree with what the data say alone."
    plots = [_Plot(fitted.prior_and_posterior, caption), *_of_structure(result, shown)]
    if not result.needs_conditions:
        plots += _of_answer(result, asked, marks, shown)
    for draw, caption, shows_data in plots:
        if shows_data and result.scope.conditions:
            caption += " The data are brought to the stated conditions."
        with suppress(InputError):  # These data leave it nothing to show.
            yield picture(draw(result), caption)


def _of_structure(result: Result, shown: Sequence[Panel]) -> Iterator[_Plot]:
    covariates = sum(len(result.scope.covariates_of(role)) for role in ROLES)
    if not result.needs_conditions and covariates > sum(
        panel.kind == "condition" for panel in shown
    ):
        yield _Plot(regression.conditions, conditions_caption(result))
    if result.scope.batches:
        yield _Plot(regression.batches, "A new batch may be worse than any seen.")
    if result.model.conditioned:
        yield _Plot(
            tails.residuals,
            "With the effects of conditions and batches taken out, points should follow the line.",
        )


def _of_answer(
    result: Result, asked: Asked, marks: Sequence[Mark], shown: Sequence[Panel]
) -> Iterator[_Plot]:
    kinds = {panel.kind for panel in shown}
    if result.problem.has_pairs and "pairs" not in kinds:
        yield _Plot(fitted.pairs, CAPTIONS["pairs"], shows_data=True)
    if result.is_parametric and not kinds & {"paper", "levels"}:
        yield _Plot(partial(tails.probability, marks=marks), CAPTIONS["paper"], shows_data=True)
    if isinstance(result, Posterior) and result.has_r and not result.cannot_fail(asked.event):
        yield _Plot(
            partial(estimates.reliability, of=asked.event, target=asked.target),
            "What the data and the priors leave possible.",
        )
    if result.is_parametric and result.has_r:
        caption = "Failures come from the overlap, though its area is not their probability."
        yield _Plot(fitted.densities, caption, shows_data=True)
    if result.is_parametric:
        caption = "Families that fit the data alike can differ widely in the tail."
        yield _Plot(partial(tails.families, marks=marks), caption, shows_data=True)
    if designed_role(result) is None:
        yield _Plot(
            estimates.dependence,
            "How much the answer for one load owes to the dependence, with the rest as fitted.",
        )
    if result.has_r and designed_role(result) != "stress":
        yield _Plot(estimates.loads, "One part that meets the largest of n loads.")


# The self-contained report of a fit or a limit state. Its first page is all a reviewer needs.


@shown_if_slow("Writing the report")
@own_style()
def write_report(
    account: FitAccount | LimitStateAccount | ModesAccount,
    path: PathLike,
    cover: Cover,
    case: tuple[str, str] | None = None,
) -> Path:
    """``case`` is the name and the text of the file that described a limit state, if one did."""
    check_report_path(path)
    concerns = account.concerns()
    warnings = [concern for concern in concerns if not concern.is_note]
    if isinstance(account, FitAccount):
        template, values = "report.html", _about_a_fit(account)
    elif isinstance(account, ModesAccount):
        template, values = "joined.html", _about_modes(account)
    else:
        template, values = "joined.html", _about_a_limit_state(account, case)
    page = render(
        template,
        cover=cover,
        title=cover.title or account.title,
        question=account.question,
        lines=account.lines("reviewer"),
        mood=_mood(account),
        warnings=warnings,
        notes=[concern for concern in concerns if concern.is_note],
        remedies=[warning.text(cover.analyst) for warning in warnings],
        **values,
    )
    return write_file(path, page)


def _mood(account: Account[Any]) -> str:
    """The style of the box that holds the answer."""
    for answer in account.answers:
        if isinstance(answer, Decision):
            return "met" if answer.judgement.met else "warn"
    return "warn" if any(found.objection for found in found_concerns(account.source)) else ""


def _about_a_fit(account: FitAccount) -> dict[str, Any]:
    result, asked = account.source, account.asked
    details = fits.details_of(result, asked.level, asked.event, "reviewer")
    with suppress(InputError):
        share = surviving_share(result, asked.level)
        start = "With no model" if asked.event == PLAIN else "With no model, under one load"
        if not isinstance(result, PassFail):  # Its own R is that share.
            details.estimates.rows.append([f"{start}: {share.name.lower()}", *number_texts(share)])
    return {
        "result": result,
        "batches": list(fits.batch_tables(result)),
        "sample": fits.sample_table(result),
        "assumptions": assumptions(result, asked.event),
        "setting": fits.setting(result, "reviewer"),
        "remarks": list(fits.remarks(result, asked.event)),
        "view": details,
        "figures": list(figures_of(result, asked)),
        "checks": list(checks_of(result)),
        "listings": list(listings(result.data)),
    }


def _about_a_limit_state(
    account: LimitStateAccount, case: tuple[str, str] | None
) -> dict[str, Any]:
    result = account.source
    appendices = [] if case is None else [(case[0], case[1].splitlines())]
    return {
        "source": case and case[0],
        "appendices": [*appendices, *_appendices(result)],
        "variables": limit_states.variables_table(result),
        "remarks": list(limit_states.remarks(result)),
        "assumptions": limit_states.assumptions(result.definition),
        "estimates": _estimates_table(account),
        "figures": _figures(result, account.asked),
        "fits": [_about_a_named_fit(name, fit) for name, fit in result.named_fits.items()],
        "seed": result.seed,
        "version": __version__,
    }


def _about_modes(account: ModesAccount) -> dict[str, Any]:
    part, asked, figures = account.source, account.asked, []
    if not part.needs_conditions:
        figures.append(picture(*plot_of_modes(part, asked)))
    if isinstance(part, Sampled) and part.has_r and not part.cannot_fail(asked.event):
        posterior = estimates.reliability(part, asked.event, asked.target)
        figures.append(picture(posterior, "What the data and the priors leave possible."))
    return {
        "source": part.data.source,
        "appendices": _appendices(part),
        "variables": account.table("reviewer"),
        "remarks": list(account.remarks()),
        "assumptions": assumptions(part, asked.event),
        "estimates": _estimates_table(account),
        "figures": figures,
        "fits": [_about_a_named_fit(name, fit) for name, fit in part.fits.items()],
        "seed": part.lead.seed,
        "version": __version__,
    }


def _estimates_table(account: LimitStateAccount | ModesAccount) -> TextTable:
    rows = [[e.name, *number_texts(e), interval_name(e)] for e in account.estimates.values()]
    return TextTable(["Quantity", "Estimate", "Lower", "Upper", "Interval"], rows)


def _figures(result: LimitStateResult, asked: Asked) -> list[dict[str, str]]:
    if result.design_point is None:
        return []
    caption = "Importance is a variable's share in reaching the likeliest failure."
    if result.has_posterior:
        caption += " More tests of a variable would narrow its share of the uncertainty."
    figures = [picture(estimates.sensitivity_bars(result), caption)]
    if result.has_posterior:
        posterior = estimates.reliability(result, None, asked.target)
        figures.append(picture(posterior, "What the data and the priors leave possible."))
    return figures


def _about_a_named_fit(name: str, fit: Result) -> dict[str, Any]:
    view = fits.details_of(fit, reader="reviewer")
    return {
        "name": name,
        "setting": fits.setting(fit, "reviewer"),
        "view": view,
        "figure": picture(*first_plot(fit, Asked(), marks=[])),
        "listings": list(listings(fit.data)),
    }


def _appendices(result: LimitStateResult | WeakestLink[Any]) -> list[tuple[str, list[str]]]:
    """Each fit's checksums, priors and fixed values, under their headings."""
    checksums, found = dict[str, str](), []
    for name, fit in result.named_fits.items():
        checksums |= fit.data.origin.checksums if fit.data.origin else {}
        view = fits.details_of(fit, reader="reviewer")
        found += [(f"Priors of {name}", view.priors), (f"Fixed values of {name}", view.fixed)]
    return [("SHA-256 of the data", [f"{x}  {file}" for file, x in checksums.items()]), *found]


# One self-contained report for all the groups. Its first page is all that a reviewer needs.


@own_style()
def write_groups_report(overview: Overview, path: PathLike, cover: Cover) -> Path:
    check_report_path(path)
    figure = picture(*across_groups(overview))
    results = [row.result for row in overview.rows if row.result]
    each = [assumptions(result, overview.asked.event) for result in results]
    common = [clause for clause in each[0] if all(clause in own for own in each)]
    origins = [row.data.origin for row in overview.rows if row.data.origin]
    page = render(
        "groups.html",
        cover=cover,
        title=cover.title or f"{overview.accounts[0].title}, by {overview.title}",
        source=" and ".join(dict.fromkeys(r.data.source for r in overview.rows if r.data.source)),
        overview=overview,
        figure=figure,
        assumptions=common,
        has_own_assumptions=any(own != common for own in each),
        sections=[_section(row, overview.asked, common) for row in overview.rows],
        checksums={name: x for origin in origins for name, x in origin.checksums.items()},
        versions=lead_of(results[0]).versions,
    )
    return write_file(path, page)


def _section(row: GroupRow, asked: Asked, common: list[str]) -> dict[str, Any]:
    """What the later pages say of one group. ``common`` are the assumptions of all."""
    lines, details = [f"It has no answer. {row.reason}"], []
    if row.result and row.account:
        lines = row.account.lines("reviewer")
        own = [clause for clause in assumptions(row.result, asked.event) if clause not in common]
        for name, fit in fits_of(row.result).items():
            view = fits.details_of(fit, asked.level, asked.event, "reviewer")
            setting = fits.setting(fit, "reviewer")
            details += [f"{name}: {setting}" if name else setting, *fits.remarks(fit, asked.event)]
            details += [f"Weights for the {uncapitalised(text)}." for text in view.families]
            details += [view.status]
        details += [f"It assumes that {clause}." for clause in own]
    return {
        "name": row.name,
        "lines": lines,
        "details": details,
        "listings": list(listings(row.data)),
    }
