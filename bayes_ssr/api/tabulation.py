"""One table of answers, with a row for each group."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from bayes_ssr.api.averaging import average
from bayes_ssr.api.each import group_rows, overview_of
from bayes_ssr.api.fit import Fit, result_in
from bayes_ssr.api.model import FitOptions, Model
from bayes_ssr.api.recipe import PARTS, Recipe, batches_in
from bayes_ssr.api.weakest import Weakest
from bayes_ssr.data.data import Data, require_data, require_measured
from bayes_ssr.modelling.specification import FORMULAS
from bayes_ssr.output.layout import blocks
from bayes_ssr.output.report.appendices import joined_calls, keywords_as_code
from bayes_ssr.output.report.groups import (
    GroupRow,
    Overview,
    findings_text,
    frame_of,
)
from bayes_ssr.probability.events import Of, event_of
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.catalogue import prepared
from bayes_ssr.questions.options import OPTIONS
from bayes_ssr.results.fitting import method_name
from bayes_ssr.results.weakest import Fitted
from bayes_ssr.utils.arguments import Seed, seed_or_fresh
from bayes_ssr.utils.errors import InputError, raise_warnings, unknown_name
from bayes_ssr.utils.files import PathLike
from bayes_ssr.utils.frames import Frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_THE_MODEL = (*PARTS, *FORMULAS, "priors", "fixed")


class GroupTable(Frame):
    """What ``ssr.tabulate`` gives: a DataFrame with a row for each group, a plot and a report."""

    _metadata: ClassVar = ["_overview", "_asked_as_code"]
    _overview: Overview
    _asked_as_code: Sequence[str]

    @classmethod
    def showing(cls, overview: Overview, asked_as_code: Sequence[str]) -> Self:
        # The table of these groups, which remembers them for its plot and its report.
        table = cls(frame_of(overview))
        table._overview, table._asked_as_code = overview, asked_as_code
        return table

    def plot(self, *args: Any, **keywords: Any) -> "Figure":
        """Draw the main answer of every group. With any argument, it is pandas' own plot.

        Returns:
            The figure.

        Raises:
            InputError: If no group was fitted.
        """
        from bayes_ssr.output.report.groups_plot import across_groups

        if args or keywords:
            return pd.DataFrame(self).plot(*args, **keywords)
        return across_groups(self._overview)[0]

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        part: str | None = None,
        author: str | None = None,
        date: str | datetime.date | None = None,
    ) -> Path:
        """Write one self-contained HTML page, with the table, one plot, and each group's data.

        Args:
            path: The file to write, which ends in .html.
            title: The page's title.
            part: The part that was tested.
            author: Who did the analysis.
            date: The date, as you want it written.

        Returns:
            The file's path.

        Raises:
            InputError: If the file cannot be written, or no group was fitted.
        """
        from bayes_ssr.output.report.page import write_groups_report
        from bayes_ssr.output.report.templating import Cover

        cover = Cover(_call_of(self._overview.rows, self._asked_as_code), title, part, author, date)
        return write_groups_report(self._overview, path, cover)

    def __repr__(self) -> str:
        numbers = Frame(self).drop(columns=["warnings", "reason"], errors="ignore")
        return blocks(repr(numbers), findings_text(self._overview, "python"))


def tabulate(
    fits: Mapping[Any, Fit | Weakest | Data],
    *,
    target: float | None = None,
    confidence: float | None = None,
    level: float = 0.95,
    of: Of = None,
    proof: float | None = None,
    fit: Callable[[Data], Fit | Weakest] | None = None,
    seed: Seed = None,
    progress: bool = True,
    **further: Any,
) -> GroupTable:
    """Set several fits side by side, with a row for each.

    Every row has ``n``, ``mean`` and ``cv`` of the values, any ``batches``, and what the checks
    found, as ``checks`` and ``warnings``. Strengths add ``B_basis`` and ``A_basis``, with the
    classical ones and their ``classical_method``. A load adds ``reliability``,
    ``failure_probability`` and their limits, and a target adds ``met``. Loads alone add return
    levels, such as ``level_100``. A group that cannot be fitted gets a ``reason``.

    Args:
        fits: A fit for each label, or data to be fitted, as ``data.groups`` gives them.
        target: A value that R must reach.
        confidence: That of the verdict, and of the bound of a ``quantile``. By default, 0.95.
        level: The probability or the confidence of the intervals.
        of: An ordered stress or a system, as for ``reliability``.
        proof: A proof load that the parts have survived.
        fit: What fits one group's data, such as ``model.fit``. By default, ``ssr.average``.
        seed: The seed of those default fits.
        progress: Whether to show progress while data are fitted.
        **further: The further questions of ``fit.report``, such as ``quantile=0.05``. Each adds
            its columns. With ``solve``, a row has that condition's value, as ``solution``.

    Returns:
        A DataFrame by label. Its ``plot()`` and ``report(path)`` show all the groups together, and
        its ``to_csv`` keeps a label such as "=A1" as text.

    Raises:
        InputError: If there are no groups, or one is neither a fit nor data.

    Example:
        >>> import bayes_ssr as ssr
        >>> states = {"state": ["dry"] * 5 + ["wet"] * 5}
        >>> values = [512, 478, 530, 495, 503, 431, 420, 455, 402, 438]
        >>> groups = ssr.Data(strength=values, covariates=states).groups("state")
        >>> table = ssr.tabulate(groups, seed=1, progress=False)
        >>> table["classical_B_basis"].round().to_dict()
        {'dry': 438.0, 'wet': 362.0}
    """
    _check_groups(fits, fit, seed)
    asked = Asked(
        event=event_of(of, proof),
        target=target,
        confidence=confidence,
        level=level,
        further=further,
    )
    fit_data = fit or partial(average, seed=seed_or_fresh(seed), progress=False)

    def result_of(label: Any) -> Fitted:
        given = fits[label]
        found = fit_data(given) if isinstance(given, Data) else given
        if not isinstance(found, Weakest):
            result_in(found)  # It refuses whatever is not a fit.
        return prepared(found.flagged_result(), asked, {})

    groups = {label: x if isinstance(x, Data) else x.data for label, x in fits.items()}
    rows = group_rows(groups, result_of, asked, progress and _has_data(fits))
    overview = Overview(getattr(fits, "titles", ()), rows, asked)
    raise_warnings(f"No answer for {line}" for line in overview.refusals)
    stated = {"target": target, "confidence": confidence, "level": level, "of": of, "proof": proof}
    code = keywords_as_code({k: x for k, x in (stated | further).items() if x is not None})
    return GroupTable.showing(overview, list(code))


def _has_data(fits: Mapping[Any, object]) -> bool:
    return any(isinstance(given, Data) for given in fits.values())


def _check_groups(fits: Any, fit: object, seed: object) -> None:
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('Give the fits by label, as in tabulate({"dry": fit, "wet": other}).')
    for label, given in fits.items():
        if not isinstance(given, Fit | Weakest | Data):
            raise InputError(f"{label!r} must be a fit or an ssr.Data, not {type(given).__name__}.")
    if fit is not None and not callable(fit):
        raise InputError("fit must be a function of one group's data, such as model.fit.")
    if not _has_data(fits) and (fit is not None or seed is not None):
        raise InputError("fit= and seed= are for groups of data, but these are fitted already.")
    if fit is not None and seed is not None:
        raise InputError("seed= is for the default fit. Give yours its own, inside fit=.")


def _call_of(rows: Sequence[GroupRow], asked_as_code: Sequence[str]) -> str:
    """The Python that repeats the table."""
    last = f"table = ssr.tabulate({', '.join(['fits', *asked_as_code])})"
    return joined_calls({row.label: row.result for row in rows if row.result}, "fits", last)


def tabulate_each(
    data: Data,
    each: str | Sequence[str],
    *,
    model: Model | None = None,
    method: str = "bayes",
    choose: str | None = None,
    tails: str = "wide",
    at: Mapping[str, Any] | None = None,
    in_batch: object = None,
    modes: str | None = None,
    target: float | None = None,
    confidence: float | None = None,
    level: float = 0.95,
    of: Of = None,
    proof: float | None = None,
    seed: Seed = None,
    progress: bool = True,
    **keywords: Any,
) -> GroupTable:
    """Split the data, fit each group, and give the table of ``ssr.tabulate``.

    Groups that differ only in a column that a formula uses share one fit, and each row is that
    fit's answer at its label. All others are fitted alone. A family that is not named is averaged
    over.

    Args:
        data: The measurements.
        each: The covariate that makes the groups, or a list of them.
        model: A whole model, in place of families and formulas among the keywords.
        method: As in ``Model.fit``. A frequentist method takes the families with the lowest AIC.
        choose: "aic" does the same for a posterior, as ``ssr.choose`` does.
        tails: As in ``ssr.average``.
        at: The value of each other covariate that a formula uses.
        in_batch: A tested batch to answer for, or one by role, as in ``{"stress": "S2"}``.
        modes: The covariate that says how each unit failed. Each row is then the weakest of them.
        target: A value that R must reach.
        confidence: That of the verdict, and of the bound of a ``quantile``. By default, 0.95.
        level: The probability or the confidence of the intervals.
        of: An ordered stress or a system, as for ``reliability``.
        proof: A proof load that the parts have survived.
        seed: The seed of every fit.
        progress: Whether to show progress.
        **keywords: The families, formulas, ``priors`` and ``fixed`` of ``ssr.average``, the
            keywords of ``Model.fit``, and the further questions of ``fit.report``.

    Returns:
        A DataFrame by label, with ``plot()`` and ``report(path)``.

    Raises:
        InputError: If there is no such covariate, or no group has an answer.

    Example:
        >>> import bayes_ssr as ssr
        >>> values = [512, 478, 530, 495, 461, 470, 431, 420, 455]
        >>> data = ssr.Data(strength=values, covariates={"temp": [20] * 3 + [70] * 3 + [120] * 3})
        >>> model = ssr.Model(strength="normal", strength_by="temp")
        >>> table = ssr.tabulate_each(data, "temp", model=model, method="mle", progress=False)
        >>> table["n"].tolist(), table["n_fitted"].tolist()
        ([3, 3, 3], [9, 9, 9])
    """
    described, options, further = _sorted_out(keywords)
    if model is not None and (described or not isinstance(model, Model)):
        raise InputError("model must be an ssr.Model, and then takes no families or formulas.")
    if choose not in (None, "aic"):
        raise unknown_name("way to choose,", choose, ["aic"])
    if not isinstance(at, Mapping | None):
        raise InputError(f'at must be a dict such as {{"temp": 130}}, not {at!r}.')
    recipe = Recipe(
        model=model,
        keywords=described,
        choose=choose is not None,
        tails=tails,
        method=method_name(method),
        options=options,
        modes=modes,
    )
    goal: dict[str, Any] = {"target": target, "confidence": confidence, "level": level}
    asked = Asked(event=event_of(of, proof), **goal, further=further)
    names = list(each) if isinstance(each, list | tuple) else [str(each)]
    overview = overview_of(
        require_measured(data) if modes is None else require_data(data),  # Labels may explain it.
        names,
        recipe,
        asked,
        at=at or {},
        batches=batches_in(in_batch),
        seed=seed_or_fresh(seed),
        progress=progress,
    )
    raise_warnings(f"No answer for {line}" for line in overview.refusals)
    stated = goal | {"of": of, "proof": proof} | further
    code = keywords_as_code({name: x for name, x in stated.items() if x is not None})
    return GroupTable.showing(overview, list(code))


def _sorted_out(keywords: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The keywords that describe the model, those of the method, and those that ask questions."""
    kinds = _OF_THE_MODEL, FitOptions.__annotations__, [option.keyword for option in OPTIONS]
    valid = [name for names in kinds for name in names]
    if unknown := [name for name in keywords if name not in valid]:
        raise unknown_name("keyword", unknown[0], valid)
    return [{name: keywords[name] for name in names if name in keywords} for names in kinds]
