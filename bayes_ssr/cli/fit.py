"""``bayes-ssr fit``."""

import shlex
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from bayes_ssr.cli.data_flags import Columns
from bayes_ssr.cli.groups import CONDITIONS, EVERYDAY, METHOD, MODEL, OUTPUT
from bayes_ssr.cli.options import (
    SEVERAL,
    Families,
    Heading,
    Sampler,
    assignments,
    specified,
    stated,
)
from bayes_ssr.cli.output import TOKENS, check_outputs, print_json
from bayes_ssr.cli.questions import Questions
from bayes_ssr.utils.errors import InputError

if TYPE_CHECKING:
    from bayes_ssr.api.model import Fit, Model
    from bayes_ssr.data.data import Data
    from bayes_ssr.questions.core.asking import Asked
    from bayes_ssr.results.result import Result


def fit(
    file: Annotated[Path, EVERYDAY],
    /,
    *,
    columns: Columns | None = None,
    families: Families | None = None,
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
    in_batch: Annotated[str | None, CONDITIONS] = None,
    each: Annotated[list[str] | None, CONDITIONS, SEVERAL] = None,
) -> None:
    """Estimate R, basis values or return levels from a file.

    Any family that is not named is averaged over. For example:

    ```
    bayes-ssr fit pairs.csv --strength capacity --stress load
    bayes-ssr fit tests.xlsx --strength burst --stress-value 280 --target 99.9%
    bayes-ssr fit coupons.csv --strength uts --report basis.html
    bayes-ssr fit coupons.csv --strength uts --each condition --csv basis.csv
    bayes-ssr fit floods.csv --stress peak --return-period 100
    ```

    Args:
        file: A CSV, TSV or xlsx file.
        model: A TOML model file.
        choose: Fit the one model with the lowest AIC, as the frequentist methods always do.
        tails: An average allows for a heavy load tail, unless the load is known to be tame.
        method: bayes, mle, ifm, sp or kendall.
        interval: For a frequentist method: profile, wald or bootstrap.
        json: Print one JSON object.
        report: Write a self-contained HTML report here.
        csv: Write the answers here, as a table for a spreadsheet.
        save: Save the fit here, as netCDF.
        verbose: Also print the parameters, priors, weights and diagnostics.
        at: The conditions to answer for, such as temp=130 length=50.
        in_batch: Answer for more parts of this batch, and not for a new one.
        each: Give one table, with a row for each label in this column, such as condition.
    """
    from bayes_ssr.api.model import Model
    from bayes_ssr.questions.catalogue import prepared
    from bayes_ssr.results.fitting import method_name
    from bayes_ssr.utils.arguments import seed_or_fresh
    from bayes_ssr.utils.files import check_report_path, writable_path

    # Whatever can be refused is refused before the long part.
    method, columns = method_name(method), columns or Columns()
    asked = (questions or Questions()).asked()
    if "plan" in asked.further and method != "bayes":
        raise InputError("--plan needs a posterior. Leave --method out.")
    check_outputs([report, save, csv], [file, model, columns.stress_file])
    if csv:
        writable_path(csv, "a CSV file", "End it in .csv.")
    if each and save:
        raise InputError("--save holds one fit. Leave out --each, and pick a group with --where.")
    if report:
        check_report_path(report)
    if save:
        writable_path(save, "a netCDF file", "End it in .nc.")
    headings = stated(asdict(heading or Heading()))
    units = headings.pop("units", None)
    if headings and report is None:
        raise InputError(f"--{next(iter(headings))} is for a report. Add --report.")
    named, formulas = (families or Families()).keywords(), (families or Families()).formulas
    if model is not None and (stated(named) or formulas):
        raise InputError("Give either --model, or the names of the families, not both.")
    whole = None if model is None else Model.from_file(model)
    if whole:
        wanted = [c.role for c in whole.specification.margins if c.free]
    else:
        wanted = [role for role in stated(named) if role not in specified(named)]
    conditions = assignments("--at", at)
    if asked.further.get("solve") in conditions:
        raise InputError("--solve finds that condition's value, so leave it out of --at.")
    if json and verbose:
        raise InputError("--json prints everything already, so leave --verbose out.")
    read = whole.specification.formulas if whole else formulas
    data = columns.read(file, wanted, read, each or ()).labelled(units)
    _check_one_value_each(conditions, data)
    unmeasured = [role for role in ("strength", "stress") if getattr(columns, role) is None]
    if unmeasured:
        named = {k: v for k, v in named.items() if v is not None or k not in unmeasured}
        named["copula"] = named["copula"] or "independence"
    if whole is None and not any(isinstance(given, list | None) for given in named.values()):
        whole = Model(**named, **formulas)
    options = (sampler or Sampler()).keywords() | stated({"interval": interval})
    stated_at = {name: x for name, (x,) in conditions.items()}
    seed = seed_or_fresh(options.get("seed"))
    if report:
        more = [] if "seed" in options else ["--seed", str(seed)]
        headings["call"] = shlex.join(["bayes-ssr", *TOKENS.get(), *more])

    def fitted(part: "Data") -> "Fit":
        own = options | {"seed": seed, "progress": not each}
        return _fitted(part, whole, named | formulas, method, bool(choose), own, tails)

    def ready(found: "Fit", group: Mapping[str, str]) -> "Result":
        found = found if in_batch is None else found.in_batch(in_batch)
        return prepared(found.flagged_result(), asked, stated_at | dict(group))

    if each:
        from bayes_ssr.cli.each import overview_of, show_groups

        overview = overview_of(data, each, read, list(conditions), asked, fitted, ready)
        show_groups(overview, json, verbose, csv, report, headings)
        return
    found = fitted(data)
    result = ready(found, {})
    with ExitStack() as afterwards:  # No file is lost to a fault in anything else.
        if save:
            afterwards.callback(type(found)(result).save, save)
        if csv:
            from bayes_ssr.cli.each import write_one_row

            afterwards.callback(write_one_row, result, asked, csv)
        _answer(result, asked, json, verbose, report, headings)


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


def _answer(
    result: "Result",
    asked: "Asked",
    json: bool,
    verbose: bool,
    report: Path | None,
    headings: dict[str, Any],
) -> None:
    """Print the answer, and only then write any report."""
    from bayes_ssr.output.report.text import all_concerns, as_text
    from bayes_ssr.output.tables import as_dict, plain_concerns
    from bayes_ssr.questions.catalogue import answers_to

    answers = answers_to(result, asked)
    if json:
        concerns = plain_concerns(all_concerns(result, answers), "command")
        print_json(as_dict(result, asked.level, asked.event) | concerns | answers.plain)
    else:
        how = {"verbose": verbose, "with_parameters": result.needs_conditions}
        print(as_text(result, asked, answers, "command", **how), flush=True)
    if report:
        from bayes_ssr.output.report.page import Cover, write_report

        write_report(result, report, asked, answers, Cover(**headings))
        print(f"Wrote {report}", file=sys.stderr)


def _fitted(
    data: "Data",
    model: "Model | None",
    named: dict[str, Any],
    method: str,
    choose: bool,
    options: dict[str, Any],
    tails: str,
) -> "Fit":
    if tails != "wide" and (model is not None or choose or method != "bayes"):
        raise InputError("--tails is for an average over families, which this fit is not.")
    if model is not None:
        if choose:
            raise InputError("--choose has nothing to choose, since the whole model is named.")
        return model.fit(data, method, **options)
    if choose or method != "bayes":
        return _chosen(data, named, method, options)
    return _averaged(data, named | {"tails": tails}, options)


def _averaged(data: "Data", named: dict[str, Any], options: dict[str, Any]) -> "Fit":
    from bayes_ssr.api.averaging import average
    from bayes_ssr.results.fitting import sampler_name
    from bayes_ssr.results.method_concerns import unused_settings

    if "interval" in options:
        raise InputError("--interval is for the frequentist methods, not for 'bayes'.")
    if sampler_name(options.pop("sampler", "importance")) == "nuts":
        raise InputError("NUTS fits one model. Name all three families, or add --choose aic.")
    of_nuts = {name: options.pop(name) for name in ("tune", "target_accept") if name in options}
    fit = average(data, **named, **options)
    notes = (*fit.result.notes, *unused_settings(of_nuts, "an average"))
    return type(fit)(replace(fit.result, notes=notes, memo={}))


def _chosen(data: "Data", named: dict[str, Any], method: str, options: dict[str, Any]) -> "Fit":
    from bayes_ssr.api.comparison.choice import choice_of
    from bayes_ssr.api.comparison.models import compare_models

    print("Choosing a model ...", file=sys.stderr)
    table = compare_models(data, **named)
    plain = table.best.fit(data, method, **options)
    concerns = tuple(dict.fromkeys([*plain.concerns, *table.concerns]))
    return type(plain)(replace(plain.result, choice=choice_of(table), stated_concerns=concerns))
