"""``bayes-ssr fit``."""

import shlex
import sys
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from bayes_ssr.cli.options import SHARE, Columns, Families, Heading, Sampler, specified, stated
from bayes_ssr.cli.output import TOKENS, check_outputs, print_json
from bayes_ssr.cli.questions import Questions
from bayes_ssr.ground.errors import InputError

if TYPE_CHECKING:
    from bayes_ssr.data.data import Data
    from bayes_ssr.front.model import Fit, Model


def fit(
    file: Path,
    /,
    *,
    columns: Columns | None = None,
    families: Families | None = None,
    model: Annotated[Path | None, Parameter(group="Model")] = None,
    choose: Annotated[Literal["aic"] | None, Parameter(group="Model")] = None,
    method: str = "bayes",
    interval: str | None = None,
    level: Annotated[float, SHARE] = 0.95,
    target: Annotated[float | None, SHARE] = None,
    target_failure: Annotated[float | None, SHARE] = None,
    confidence: Annotated[float, SHARE] = 0.95,
    questions: Questions | None = None,
    json: bool = False,
    report: Path | None = None,
    save: Path | None = None,
    sampler: Sampler | None = None,
    heading: Heading | None = None,
) -> None:
    """Estimate R from a file. Any family that is not named is averaged over.

    Args:
        file: A CSV, TSV or xlsx file.
        model: A TOML model file.
        choose: Fit the one model with the lowest AIC, as the frequentist methods always do.
        method: bayes, mle, ifm, sp or kendall.
        interval: For a frequentist method: profile, wald or bootstrap.
        level: The probability of the printed intervals.
        target: A value that R must reach, such as 0.999 or 99.9%.
        target_failure: The same as a failure probability that must not be passed, such as 1e-4.
        confidence: How sure of the target you must be.
        json: Print one JSON object.
        report: Write a self-contained HTML report here.
        save: Save the fit here, as netCDF.
    """
    from bayes_ssr.front.model import Model
    from bayes_ssr.ground.arguments import proportion
    from bayes_ssr.ground.files import check_report_path, writable_path
    from bayes_ssr.results.concerns import target_concerns
    from bayes_ssr.results.fitting import method_name
    from bayes_ssr.views.report.text import as_text, bullets, paragraph
    from bayes_ssr.views.report.verdict import decision
    from bayes_ssr.views.tables import as_dict

    # Whatever can be refused is refused before the long part.
    target = _target(target, target_failure)
    shares = {"level": level, "target": target, "confidence": confidence}
    for name, value in stated(shares).items():
        proportion(f"--{name}", value)
    method, columns = method_name(method), columns or Columns()
    questions = questions or Questions()
    event = questions.event(method, target)
    check_outputs([report, save], [file, model, columns.stress_file])
    if report:
        check_report_path(report)
    if save:
        writable_path(save, "a netCDF file", "End it in .nc.")
    headings = stated(asdict(heading or Heading()))
    if headings and report is None:
        raise InputError(f"--{next(iter(headings))} is for a report. Add --report.")
    named = (families or Families()).keywords()
    if model is not None and stated(named):
        raise InputError("Give either --model, or the names of the families, not both.")
    whole = None if model is None else Model.from_file(model)
    known = (
        [c.role for c in whole.specification.margins if not c.free] if whole else specified(named)
    )
    data = columns.read(file, known)
    if columns.strength is None or columns.stress is None:
        named["copula"] = named["copula"] or "independence"
    if whole is None and not any(isinstance(given, list | None) for given in named.values()):
        whole = Model(**named)
    options = (sampler or Sampler()).keywords() | stated({"interval": interval})
    result = _fitted(data, whole, named, method, bool(choose), options)
    with ExitStack() as afterwards:
        # The answer comes first, and neither file is lost to a fault in anything else.
        if report:
            seed = [] if "seed" in options else ["--seed", str(result.seed)]
            headings["command"] = shlex.join(["bayes-ssr", *TOKENS.get(), *seed])
            afterwards.callback(_report, result, report, (target, confidence, event), headings)
        if save:
            afterwards.callback(result.save, save)
        verdict = None if target is None else decision(result.result, target, confidence, event)
        more, lines = questions.answers(result, event, level, target, confidence)
        if json:
            plain = as_dict(result.flagged_result(), level, event)
            plain["warnings"] += target_concerns(target, confidence) if target else ()
            print_json(plain | stated({"decision": verdict}) | more)
            return
        blocks = [as_text(result.flagged_result(), level, event)]
        if verdict:
            blocks.append("\n".join(map(paragraph, verdict["sentences"])))
            blocks.append(bullets("It assumes that", verdict["assumptions"]))
        if lines:
            blocks.append("\n".join(map(paragraph, lines)))
        print("\n\n".join(blocks), flush=True)


def _target(target: float | None, failure: float | None) -> float | None:
    from bayes_ssr.ground.arguments import proportion
    from bayes_ssr.ground.digits import complement

    if failure is None:
        return target
    if target is not None:
        raise InputError("Give --target or --target-failure, not both.")
    if proportion("--target-failure", failure) < 1e-15:
        raise InputError("--target-failure must be at least 1e-15, or R cannot be told from 1.")
    return complement(failure)


def _report(fit: "Fit", path: Path, question: tuple[Any, Any, Any], cover: dict[str, Any]) -> None:
    from bayes_ssr.views.report.page import Cover, write_report

    write_report(fit.flagged_result(), path, *question, Cover(**cover))
    print(f"Wrote {path}", file=sys.stderr)


def _fitted(
    data: "Data",
    model: "Model | None",
    named: dict[str, Any],
    method: str,
    choose: bool,
    options: dict[str, Any],
) -> "Fit":
    if model is not None:
        if choose:
            raise InputError("--choose has nothing to choose, since the whole model is named.")
        return model.fit(data, method, **options)
    if choose or method != "bayes":
        return _chosen(data, named, method, options)
    return _averaged(data, named, options)


def _averaged(data: "Data", named: dict[str, Any], options: dict[str, Any]) -> "Fit":
    from bayes_ssr.front.averaging import average
    from bayes_ssr.results.fitting import sampler_name

    if "interval" in options:
        raise InputError("--interval is for the frequentist methods, not for 'bayes'.")
    if sampler_name(options.pop("sampler", "importance")) == "nuts":
        raise InputError("NUTS fits one model. Name all three families, or add --choose aic.")
    for name in sorted(options.keys() & {"tune", "target_accept"}):
        del options[name]
        print(
            f"--{name.replace('_', '-')} is for NUTS, which an average does not use.",
            file=sys.stderr,
        )
    return average(data, **named, **options)


def _chosen(data: "Data", named: dict[str, Any], method: str, options: dict[str, Any]) -> "Fit":
    from bayes_ssr.front.comparison.choice import choice_of
    from bayes_ssr.front.comparison.models import compare_models

    print("Choosing a model ...", file=sys.stderr)
    table = compare_models(data, **named)
    plain = table.best.fit(data, method, **options)
    fit = type(plain)(replace(plain.result, choice=choice_of(table)))
    fit.warnings.extend([sentence for sentence in table.warnings if sentence not in fit.warnings])
    return fit
