"""``bayes-ssr fit``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from bayes_ssr.cli.options import Columns, Families, Sampler, stated
from bayes_ssr.cli.output import check_outputs, print_json
from bayes_ssr.ground.errors import InputError

if TYPE_CHECKING:
    from bayes_ssr.data.data import Data
    from bayes_ssr.front.model import Model


def fit(
    file: Path,
    /,
    *,
    columns: Columns,
    families: Families | None = None,
    model: Annotated[Path | None, Parameter(group="Model")] = None,
    method: str = "bayes",
    interval: str | None = None,
    level: float = 0.95,
    target: float | None = None,
    confidence: float = 0.95,
    json: bool = False,
    report: Path | None = None,
    save: Path | None = None,
    sampler: Sampler | None = None,
) -> None:
    """Estimate R from a file. With no model named, one is chosen by AIC.

    Args:
        file: A CSV, TSV or xlsx file.
        model: A TOML model file.
        method: bayes, mle, ifm, sp or kendall.
        interval: For a frequentist method: profile, wald or bootstrap.
        level: The probability of the printed intervals.
        target: A value that R must reach, such as 0.999.
        confidence: How sure of the target you must be.
        json: Print one JSON object.
        report: Write a self-contained HTML report here.
        save: Save the fit here, as netCDF.
    """
    from bayes_ssr.ground.arguments import proportion
    from bayes_ssr.results.fitting import method_name
    from bayes_ssr.views.report.content import decision
    from bayes_ssr.views.report.text import as_text, paragraph

    # Whatever can be refused is refused before the long part.
    shares = {"level": level, "target": target, "confidence": confidence}
    for name, value in stated(shares).items():
        proportion(f"--{name}", value)
    method = method_name(method)
    check_outputs([report, save], [file, model])
    data = columns.read(file)
    chosen, why, doubts = _model(data, model, families or Families())
    result = chosen.fit(data, method, interval=interval, **(sampler or Sampler()).keywords())
    result.warnings.extend(doubts)
    if save:
        result.save(save)
    verdict = None if target is None else decision(result.result, target, confidence)
    if json:
        print_json(result.to_dict(level) | stated({"choice": why, "decision": verdict}))
    else:
        blocks = [why and paragraph(why), as_text(result.flagged_result(), level)]
        if verdict:
            blocks.append("\n".join(map(paragraph, verdict["sentences"])))
        print("\n\n".join(filter(None, blocks)), flush=True)
    if report:
        result.report(report, target=target, confidence=confidence)
        print(f"Wrote {report}", file=sys.stderr)


def _model(
    data: "Data", file: Path | None, families: Families
) -> tuple["Model", str | None, list[str]]:
    """The model, and if it had to be chosen, why and with what doubts."""
    from bayes_ssr.front.model import Model

    named = families.keywords()
    if file is not None:
        if any(named.values()):
            raise InputError("Give either --model, or the names of the families, not both.")
        return Model.from_file(file), None, []
    if all(named.values()):
        return Model(**named), None, []
    from bayes_ssr.cli.tables import choice_text
    from bayes_ssr.front.comparison.models import compare_models

    print("Choosing a model ...", file=sys.stderr)
    table = compare_models(data, **named)
    return table.best, choice_text(table), table.warnings
