"""All that the commands print and write. It is imported only once a command runs."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_ssr.output.answers.about_design import demonstration_lines, plain_demonstration
from bayes_ssr.output.answers.account import plain_concerns
from bayes_ssr.output.layout import aligned, blocks, concerns_text, paragraphs
from bayes_ssr.output.phrases import goal_concerns
from bayes_ssr.output.report.modes import account_of
from bayes_ssr.questions.asking import Asked, Goal
from bayes_ssr.questions.demonstration import Demonstration
from bayes_ssr.results.estimate import reliability_text
from bayes_ssr.results.weakest import Fitted
from bayes_ssr.utils.files import TABLE, write_file
from bayes_ssr.utils.terminal import paragraph
from bayes_ssr.utils.words import number_text

if TYPE_CHECKING:
    import pandas as pd

    from bayes_ssr.api.method_comparison import MethodComparison
    from bayes_ssr.api.model_comparison import ModelComparison
    from bayes_ssr.limit_states.result import LimitStateResult
    from bayes_ssr.output.report.groups import Overview


def records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    return table.to_dict(orient="records")


def print_json(result: dict[str, Any]) -> None:
    def finite(value: object) -> object:
        if isinstance(value, dict):
            return {key: finite(inner) for key, inner in value.items()}
        if isinstance(value, list | tuple):
            return list(map(finite, value))
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(finite(result), indent=2), flush=True)


def show_fit(
    result: Fitted,
    asked: Asked,
    json: bool,
    verbose: bool,
    report: Path | None,
    headings: dict[str, Any],
) -> None:
    """Print the answer, and only then write any report."""
    account = account_of(result, asked)
    if json:
        print_json(account.to_dict("command"))
    else:
        print(account.text("command", verbose), flush=True)
    if report:
        from bayes_ssr.output.report.page import write_report
        from bayes_ssr.output.report.templating import Cover

        write_report(account, report, Cover(**headings))
        print(f"Wrote {report}", file=sys.stderr)


def show_groups(
    overview: "Overview",
    json: bool,
    verbose: bool,
    csv: Path | None,
    report: Path | None,
    headings: Mapping[str, Any],
) -> None:
    """Print the table, and write the files that were asked for."""
    from bayes_ssr.output.report.groups import groups_dict, groups_text

    if json:
        print_json(groups_dict(overview, "command"))
    else:
        print(groups_text(overview, "command", verbose), flush=True)
    if csv:
        _write_csv(overview, csv)
    if report:
        from bayes_ssr.output.report.page import write_groups_report
        from bayes_ssr.output.report.templating import Cover

        write_groups_report(overview, report, Cover(**headings))
        print(f"Wrote {report}", file=sys.stderr)


def write_one_row(result: Fitted, asked: Asked, path: Path) -> None:
    """The table for a command without --each, whose one row is all the data."""
    from bayes_ssr.output.report.groups import Overview, answered_row

    row = answered_row(result.scope_text or "all", result, asked)
    _write_csv(Overview((), [row], asked), path)


def _write_csv(overview: "Overview", path: Path) -> None:
    from bayes_ssr.output.report.groups import frame_of

    text = frame_of(overview).to_csv(lineterminator="\n")
    # Without the mark, Excel takes UTF-8 for the local code page.
    write_file(path, text.encode("ascii" if text.isascii() else "utf-8-sig"), TABLE)
    print(f"Wrote {path}", file=sys.stderr)


def show_limit_state(
    result: "LimitStateResult",
    asked: Asked,
    solve: str | None,
    json: bool,
    report: Path | None,
    headings: Mapping[str, Any],
    case: tuple[str, str],
) -> None:
    """Print the answer, and only then write any report. ``case`` is the file's name and text."""
    from bayes_ssr.output.report.limit_states import LimitStateAccount

    account = LimitStateAccount(result, asked, solve)
    if json:
        print_json(account.to_dict("command"))
    else:
        print(account.text("command"), flush=True)
    if report:
        from bayes_ssr.output.report.page import write_report
        from bayes_ssr.output.report.templating import Cover

        write_report(account, report, Cover(**headings), case)
        print(f"Wrote {report}", file=sys.stderr)


def show_demonstration(test: Demonstration, truths: list[float], json: bool) -> None:
    """Print the number of units, and the chance of passing at each true R."""
    concerns = list(goal_concerns(Goal(test.target, test.confidence)))
    if json:
        print_json(plain_demonstration(test, truths) | plain_concerns(concerns, "command"))
    else:
        lines = paragraphs(demonstration_lines(test, truths))
        print(blocks(lines, concerns_text(concerns, "command")))


def show_models(table: "ModelComparison", n: int, criterion: str, top: int, json: bool) -> None:
    """Print the ranking of models, and with LOO the R of their stack."""
    stacked = table.stacked() if criterion == "loo" and table["reliability"].notna().any() else None
    if not json:
        print(_models_text(table, criterion, top), *filter(None, [stacked]), sep="\n\n")
        return
    result = {"n": n, "criterion": criterion, "models": records(table.reset_index())}
    if stacked is not None:
        result["reliability"] = stacked.reliability().to_dict()
        result["failure_probability"] = stacked.failure_probability().to_dict()
    print_json(result | plain_concerns(table.concerns, "command"))


def show_methods(table: "MethodComparison", json: bool) -> None:
    """Print the posterior, and each method's R beside it."""
    posterior = table.fits["bayes"]
    if json:
        print_json(posterior.to_dict() | {"methods": records(table.reset_index())})
        return
    source = paragraph(f"The {posterior.data.source}")
    share = paragraph(str(posterior.empirical_reliability()))
    print(source, posterior, _methods_text(table), share, sep="\n\n")


def _methods_text(table: "MethodComparison") -> str:
    rows = [
        [
            row.Index,
            reliability_text(row.reliability, row.failure_probability),
            reliability_text(row.lower, row.failure_upper),
            reliability_text(row.upper, row.failure_lower),
            row.interval,
        ]
        for row in table.dropna(subset="reliability").itertuples()
    ]
    return aligned(["method", "R", "lower", "upper", "interval"], rows, left=(0, 4))


def _models_text(table: "ModelComparison", criterion: str, most: int) -> str:
    scored = table.dropna(subset=criterion)
    rows = [
        [
            row.Index,
            f"{getattr(row, criterion):.2f}",
            f"{row.delta:.2f}",
            reliability_text(row.reliability, row.failure_probability),
            number_text(row.failure_probability),
            row.note,
        ]
        for row in scored.head(most).itertuples()
    ]
    header = ["strength / stress / copula", criterion.upper(), "delta", "R", "failure", "note"]
    if scored["reliability"].isna().all():  # One sample has no R.
        header, *rows = ([row[0], *row[1:3], row[5]] for row in (header, *rows))
    hidden = len(table.dropna(subset="loglik")) - len(rows)
    refused = table[table["loglik"].isna()]
    families = {name for row in refused.index for name in row.split(" / ")} - {"any"}
    texts = [aligned(header, rows, left=(0, len(header) - 1))]
    if hidden > 0:
        texts.append(paragraph(f"{hidden} more models were fitted: see --top and --json."))
    if families:
        names = ", ".join(sorted(families))
        texts.append(paragraph(f"Not fitted, for the reasons in --json: {names}."))
    return blocks(*texts, concerns_text(table.concerns, "command"))
