"""The commands. Each hands its flags to the library, and the result to ``cli/output.py``."""

import io
import shlex
import sys
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from bayes_ssr.cli.flags import (
    CONDITIONS,
    EVERYDAY,
    METHOD,
    MODEL,
    OUTPUT,
    QUESTIONS,
    SEVERAL,
    SHARE,
    SHARES,
    Columns,
    Families,
    Heading,
    KnowledgeFlags,
    Questions,
    Sampler,
    as_flag,
    check_outputs,
    command_line,
    settings_of,
    stated,
    target_of,
)
from bayes_ssr.data.rows import ROLES
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.files import PICTURE, TABLE, writable_path, write_file

if TYPE_CHECKING:
    from bayes_ssr.api.recipe import Batches
    from bayes_ssr.data.data import Data


def fit(
    file: Annotated[Path, EVERYDAY],
    /,
    *,
    columns: Columns | None = None,
    families: Families | None = None,
    known: KnowledgeFlags | None = None,
    model: Annotated[Path | None, MODEL] = None,
    choose: Annotated[Literal["aic"] | None, MODEL] = None,
    tails: Annotated[Literal["wide", "usual"], MODEL] = "wide",
    method: Annotated[str, METHOD] = "bayes",
    interval: Annotated[str | None, METHOD] = None,
    questions: Questions | None = None,
    json: Annotated[bool, OUTPUT] = False,
    report: Annotated[Path | None, EVERYDAY] = None,
    csv: Annotated[Path | None, OUTPUT] = None,
    save: Annotated[Path | None, OUTPUT] = None,
    verbose: Annotated[bool, EVERYDAY] = False,
    sampler: Sampler | None = None,
    heading: Heading | None = None,
    at: Annotated[list[str] | None, CONDITIONS, SEVERAL] = None,
    in_batch: Annotated[list[str] | None, CONDITIONS] = None,
    each: Annotated[list[str] | None, CONDITIONS, SEVERAL] = None,
    modes: Annotated[str | None, MODEL] = None,
) -> None:
    """Estimate R, basis values or return levels from a file.

    Any family that is not named is averaged over. For example:

    ```
    bayes-ssr fit pairs.csv --strength capacity --stress load
    bayes-ssr fit tests.xlsx --strength burst --stress-value 280 --target 99.9%
    bayes-ssr fit coupons.csv --strength uts --report basis.html
    bayes-ssr fit coupons.csv --strength uts --each condition --csv basis.csv
    bayes-ssr fit bars.csv --strength strength --modes origin
    bayes-ssr fit five.csv --strength yield --strength-cv 5%-10%
    bayes-ssr fit floods.csv --stress peak --return-period 100
    ```

    Args:
        file: A CSV, TSV or xlsx file.
        model: A TOML model file.
        choose: Fit the one model with the lowest AIC, as the frequentist methods always do.
        tails: An average allows for a heavy load tail, unless the load is known to be tame.
        method: bayes, mle, mps, ifm, sp or kendall.
        interval: For a posterior, robust (an average's default), equal-tailed or hdi. For a
            frequentist method, profile, wald, bootstrap, bca or parametric.
        json: Print one JSON object.
        report: Write a self-contained HTML report here.
        csv: Write the answers here, as a table for a spreadsheet.
        save: Save the fit here, as netCDF.
        verbose: Also print the parameters, priors, weights and diagnostics.
        at: The conditions to answer for, such as temp=130 length=50.
        in_batch: Answer for more parts of this batch, and not for a new one. If both roles have
            batches, name the role, as in --in-batch strength=L3 --in-batch stress=S2.
        each: Give one table, with a row for each label in this column, such as condition.
        modes: The column that says how each unit failed. Each mode is fitted with all else
            censored, and the part is as strong as its weakest.
    """
    from bayes_ssr.api.fit import Fit
    from bayes_ssr.api.recipe import assignments, in_batches
    from bayes_ssr.cli.output import show_fit, show_groups, write_one_row
    from bayes_ssr.questions.catalogue import no_plan_for_modes, prepared
    from bayes_ssr.results.result import Result
    from bayes_ssr.utils.arguments import seed_or_fresh
    from bayes_ssr.utils.files import REPORT, SAVED_FIT, TABLE, writable_path

    # Whatever can be refused is refused before the long part.
    how = {"model": model, "choose": choose, "tails": tails, "method": method, "interval": interval}
    settings = settings_of(file, [columns, families, known, sampler], **how, modes=modes)
    values_at, batches = assignments("at", at or (), as_flag), _batches_named(in_batch or [])
    in_full = verbose or json or report is not None
    asked = replace((questions or Questions()).asked(), shows_parameters=in_full)
    if "plan" in asked.further and settings.method != "bayes":
        raise InputError("--plan needs a posterior. Leave --method out.")
    check_outputs([report, save, csv], settings.files)
    for path, kind in ((report, REPORT), (save, SAVED_FIT), (csv, TABLE)):
        if path:
            writable_path(path, kind)
    if each and save:
        raise InputError("--save holds one fit. Leave out --each, and pick a group with --where.")
    if modes is not None and save:
        raise InputError("--save holds one fit, and --modes makes several. Leave one of them out.")
    if modes is not None and "plan" in asked.further:
        raise no_plan_for_modes()
    headings = stated(asdict(heading or Heading()))
    units = headings.pop("units", None)
    if headings and report is None:
        raise InputError(f"--{next(iter(headings))} is for a report. Add --report.")
    if asked.further.get("solve") in values_at:
        raise InputError("--solve finds that condition's value, so leave it out of --at.")
    if json and verbose:
        raise InputError("--json prints everything already, so leave --verbose out.")
    data = settings.read(each or ()).labelled(units)
    _check_one_value_each(values_at, data)
    conditions = {name: values[0] for name, values in values_at.items()}
    seed = seed_or_fresh(settings.options.get("seed"))
    if report:
        headings["call"] = command_line(None if "seed" in settings.options else seed)

    recipe = settings.recipe
    if each:
        from bayes_ssr.api.each import overview_of

        overview = overview_of(
            data, each, recipe, asked, at=conditions, batches=batches, seed=seed, progress=True
        )
        show_groups(overview, json, verbose, csv, report, headings)
        return
    found = in_batches(recipe.whole_part(data, seed, progress=True), batches)
    result = prepared(found.flagged_result(), asked, conditions)
    with ExitStack() as afterwards:  # No file is lost to a fault in anything else.
        if save and isinstance(found, Fit) and isinstance(result, Result):
            afterwards.callback(type(found)(result).save, save)
        if csv:
            afterwards.callback(write_one_row, result, asked, csv)
        show_fit(result, asked, json, verbose, report, headings)


def _batches_named(words: list[str]) -> "Batches":
    """From L3, or from strength=L3. Any other word with an equals sign is itself a label."""
    batches: dict[str | None, str] = {}
    for word in words:
        role, sign, label = word.partition("=")
        batches |= {role: label} if sign and role in ROLES else {None: word}
    if len(words) > 1 and (len(batches) < len(words) or None in batches):
        raise InputError(
            "--in-batch takes one batch for each role, as in --in-batch strength=L3 --in-batch "
            "stress=S2."
        )
    return batches


def _check_one_value_each(conditions: dict[str, list[str]], data: "Data") -> None:
    """Refuse several values in --at. A label may itself hold a comma, and so may a decimal."""
    from bayes_ssr.data.covariates import is_numeric, level_named, levels_of, matching

    columns = {**(data.stress_covariates or {}), **(data.covariates or {})}
    for name, (value, *more) in conditions.items():
        is_list = bool(more)
        for column in (columns[title] for title in matching(name, columns)):
            is_list |= "," in value and not level_named(value, levels_of(column, True)[0])
            if is_list and not more and is_numeric(column) and value.count(",") == 1:
                raise InputError(
                    f"--at takes one number for {name}, with a decimal point and no comma, not "
                    f"{value}. For each value that was tested, use --each {shlex.quote(name)}."
                )
        if is_list:
            raise InputError(
                f"--at takes one value of {name}. For a table with a row for each, use --each "
                f"{shlex.quote(name)}, with --where to pick some of them."
            )


def limit_state(
    file: Annotated[Path, EVERYDAY],
    /,
    *,
    target: Annotated[float | None, SHARE, EVERYDAY] = None,
    target_failure: Annotated[float | None, SHARE, EVERYDAY] = None,
    solve: Annotated[str | None, EVERYDAY] = None,
    report: Annotated[Path | None, EVERYDAY] = None,
    confidence: Annotated[float | None, SHARE, QUESTIONS] = None,
    level: Annotated[float, SHARE, QUESTIONS] = 0.95,
    json: Annotated[bool, OUTPUT] = False,
    title: Annotated[str | None, OUTPUT] = None,
    part: Annotated[str | None, OUTPUT] = None,
    author: Annotated[str | None, OUTPUT] = None,
    date: Annotated[str | None, OUTPUT] = None,
    seed: Annotated[int | None, METHOD] = None,
) -> None:
    """Estimate R where the stress and the strength are formulas of measured things.

    A variable is a number, a distribution, a saved fit, or a file with any of the flags of
    `bayes-ssr fit` that say how to read and fit it. For example:

    ```
    format_version = 1
    strength = "Sy"
    stress = "32*M/(pi*d**3)"

    [variables]
    Sy = { file = "yields.csv", strength = "yield" }
    M = "gumbel(mean=400e3, cv=0.2)"
    d = 28
    ```

    Args:
        file: The case, as TOML.
        target: A value that R must reach, such as 0.999 or 99.9%.
        target_failure: The same as a failure probability that must not be passed, such as 1e-4.
        solve: Find the value of this variable that just meets the target.
        report: Write a self-contained HTML report here.
        confidence: How sure of the target you must be. By default, 95%.
        level: The probability of the printed intervals.
        json: Print one JSON object.
        title: The report's title.
        part: The part that it is about.
        author: Who did the analysis.
        date: The date, as you want it written.
        seed: The seed of the random numbers, in place of the file's.
    """
    from bayes_ssr.api.case_files import case_in
    from bayes_ssr.cli.output import show_limit_state
    from bayes_ssr.limit_states.solving import require_solvable
    from bayes_ssr.questions.asking import Asked
    from bayes_ssr.utils.arguments import seed_or_fresh
    from bayes_ssr.utils.files import check_report_path

    # Whatever can be refused is refused before the fits.
    asked = Asked(target=target_of(target, target_failure), confidence=confidence, level=level)
    headings = stated({"title": title, "part": part, "author": author, "date": date})
    if report:
        check_report_path(report)
    elif headings:
        raise InputError(f"--{next(iter(headings))} is for a report. Add --report.")
    case = case_in(file)
    check_outputs([report], case.files)
    if solve is not None:
        require_solvable(case.outline, solve, asked.goal)
    chosen = seed_or_fresh(case.seed if seed is None else seed)
    headings["call"] = command_line(chosen if seed is None and case.seed is None else None)
    result = case.integrated(chosen, progress=True).result
    show_limit_state(result, asked, solve, json, report, headings, (file.name, case.text))


def tests_needed(
    target: Annotated[float | None, SHARE] = None,
    *,
    target_failure: Annotated[float | None, SHARE] = None,
    confidence: Annotated[float, SHARE] = 0.95,
    failures: int = 0,
    overtest: float = 1.0,
    shape: float | None = None,
    true_reliability: Annotated[list[float] | None, SHARES] = None,
    json: bool = False,
) -> None:
    """Say how many units a pass/fail test needs in order to show a target.

    For example:

    ```
    bayes-ssr tests-needed --target 95% --confidence 95%
    bayes-ssr tests-needed --target 95% --failures 1 --true-reliability 99%
    bayes-ssr tests-needed --target 95% --confidence 90% --overtest 1.5 --shape 2
    ```

    Args:
        target: A value that R must reach, such as 0.95 or 95%.
        target_failure: The same as a failure probability that must not be passed, such as 0.01.
        confidence: How sure of the target you must be.
        failures: How many of the units may fail.
        overtest: The load or the duration of the test, as a multiple of that in service.
        shape: The Weibull's shape, which --overtest needs.
        true_reliability: Give the chance of passing, for parts whose true R is this.
        json: Print one JSON object.
    """
    from bayes_ssr.cli.output import show_demonstration
    from bayes_ssr.questions.demonstration import demonstration_of
    from bayes_ssr.utils.arguments import proportion

    if (goal := target_of(target, target_failure)) is None:
        raise InputError("Give the value that R must reach, as in --target 95%.")
    truths = [proportion("--true-reliability", x) for x in true_reliability or ()]
    show_demonstration(demonstration_of(goal, confidence, failures, overtest, shape), truths, json)


def compare(
    file: Path,
    /,
    *,
    columns: Columns | None = None,
    families: Families | None = None,
    criterion: str = "aic",
    top: int = 15,
    json: bool = False,
    sampler: Sampler | None = None,
) -> None:
    """Rank the catalogue's models on a file, with each one's R.

    Args:
        file: A CSV, TSV or xlsx file.
        criterion: aic, bic or loo. With loo, the leaders' posteriors are also averaged.
        top: How many models to print.
        json: Print one JSON object.
    """
    from bayes_ssr.api.model_comparison import compare_models
    from bayes_ssr.cli.output import show_models
    from bayes_ssr.utils.arguments import whole_number

    whole_number("--top", top, minimum=0, maximum=10**9)
    settings, criterion = settings_of(file, [columns, families, sampler]), criterion.lower()
    data = settings.read()
    if criterion != "loo" and (idle := settings.options.keys() - {"seed"}):
        print(f"{as_flag(min(idle))} is for --criterion loo, and was not used.", file=sys.stderr)
    table = compare_models(
        data, criterion=criterion, **settings.recipe.keywords, **settings.options
    )
    show_models(table, data.n, criterion, top, json)


def demo(*, seed: int = 1, json: bool = False) -> None:
    """Fit the kidney data of James et al. (2022), by Bayes and by each baseline.

    Args:
        seed: The seed of the random numbers.
        json: Print one JSON object.
    """
    from bayes_ssr.api.method_comparison import compare_methods
    from bayes_ssr.api.model import Model
    from bayes_ssr.cli.output import show_methods
    from bayes_ssr.datasets import load

    prior = {"dist": "LogNormal", "mu": -4, "sigma": 1.5}
    priors = {"strength_rate": prior, "stress_rate": prior}
    model = Model(strength="lindley", stress="lindley", copula="fgm", priors=priors)
    data = load("kidney")
    table = compare_methods(model, data, seed=seed, draws=4000)
    show_methods(table, json)


def study(
    file: Path,
    /,
    *,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    output: Path | None = None,
    plot: Path | None = None,
    quantity: str = "R",
    json: bool = False,
) -> None:
    """Run a simulation study from a TOML design.

    Args:
        file: The design.
        replications: How many samples of each kind, in place of the design's number.
        seed: In place of the design's seed.
        workers: How many processes. By default, one for each core.
        scheduler: The address of a Dask scheduler to use instead.
        checkpoint: Keep finished work in this file, and carry on from it.
        output: Write the full table here, as CSV.
        plot: Write a plot here: as PNG, unless its name ends in .pdf, .svg or .jpg.
        quantity: What to plot.
        json: Print one JSON object.
    """
    from bayes_ssr.api import studies
    from bayes_ssr.cli.output import print_json, records

    check_outputs([output, plot, checkpoint], [file])
    if output:
        writable_path(output, TABLE)
    if plot:
        writable_path(plot, PICTURE)
    overrides = stated({"replications": replications, "seed": seed})
    result = studies.study(
        file, workers=workers, client=scheduler, checkpoint=checkpoint, **overrides
    )
    if json:
        print_json({"table": records(result.table), "failures": result.failures})
    else:
        print(result)
    if output:
        write_file(output, result.table.to_csv(index=False), TABLE)
    if plot:
        from bayes_ssr.output.plots.canvas import own_style

        ending = plot.suffix.lower() if plot.suffix.lower() in PICTURE.endings else ".png"
        with own_style():
            result.plot(quantity).savefig(buffer := io.BytesIO(), format=ending[1:], dpi=120)
        write_file(plot, buffer.getvalue(), PICTURE)
