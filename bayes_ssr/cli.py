"""The command line. The library is imported only once a command runs, so that help is quick."""

import json as json_module
import math
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter

import bayes_ssr as ssr
from bayes_ssr.errors import FitWarning, InputError
from bayes_ssr.files import replacing, writable_path

app = App(
    name="bayes-ssr",
    help="R = P(stress < strength) from your measurements, with an honest interval.",
    version=ssr.__version__,
    default_parameter=Parameter(negative=()),
)


@Parameter(name="*", group="Data")
@dataclass(kw_only=True)
class Columns:
    """How to read the file.

    Args:
        strength: The column of strengths.
        stress: The column of stresses.
        strength_censored: A column in which 1 marks a right-censored strength, and -1 a left.
        stress_censored: The same for the stress.
        strength_event: A column in which 1 marks an observed strength, and 0 a right-censored one.
        stress_event: The same for the stress.
        unpaired: The two columns are separate samples.
        decimal: The decimal mark, "." or ",", if the file does not show it.
        encoding: The text encoding, if it is not found unaided.
        delimiter: The character between cells, if it is not found unaided.
        sheet: The sheet of a workbook.
    """

    strength: str
    stress: str
    strength_censored: str | None = None
    stress_censored: str | None = None
    strength_event: str | None = None
    stress_event: str | None = None
    unpaired: bool = False
    decimal: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None

    def read(self, file: Path) -> Any:
        keywords = asdict(self)
        return ssr.read_data(file, paired=not keywords.pop("unpaired"), **keywords)


@Parameter(name="*", group="Model")
@dataclass(kw_only=True)
class Families:
    """Any that are not named are chosen by AIC.

    Args:
        strength_margin: The strength's family, such as weibull.
        stress_margin: The stress's family.
        copula: The copula, such as fgm, frank or independence.
    """

    strength_margin: str | None = None
    stress_margin: str | None = None
    copula: str | None = None

    def keywords(self) -> dict[str, Any]:
        return {
            "strength": self.strength_margin,
            "stress": self.stress_margin,
            "copula": self.copula,
        }


@Parameter(name="*", group="Sampler")
@dataclass(kw_only=True)
class Sampler:
    """Settings for NUTS.

    Args:
        seed: The seed of the random numbers.
        draws: Draws kept from each chain.
        tune: Warm-up draws in each chain.
        chains: The number of chains.
        target_accept: Nearer to 1 gives fewer divergences.
    """

    seed: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    target_accept: float | None = None

    def keywords(self) -> dict[str, Any]:
        return _stated(asdict(self))


def _stated(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


@app.command
def demo(*, seed: int = 1, json: bool = False) -> None:
    """Fit the kidney data of James et al. (2022), by Bayes and by each baseline.

    Args:
        seed: The seed of the random numbers.
        json: Print one JSON object.
    """
    from bayes_ssr.report.comparisons import methods_text

    prior = {"dist": "LogNormal", "mu": -4, "sigma": 1.5}
    priors = {"strength_rate": prior, "stress_rate": prior}
    model = ssr.Model(strength="lindley", stress="lindley", copula="fgm", priors=priors)
    data = ssr.datasets.load("kidney")
    table = ssr.compare_methods(model, data, seed=seed, draws=4000)
    if json:
        _print_json(table.fits["bayes"].to_dict() | {"methods": _records(table.reset_index())})
    else:
        share = table.fits["bayes"].empirical_reliability()
        print(f"The {data.source}", table.fits["bayes"], methods_text(table), share, sep="\n\n")


@app.command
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
    from bayes_ssr.arguments import proportion
    from bayes_ssr.model import method_name
    from bayes_ssr.report.content import decision
    from bayes_ssr.report.text import as_text, paragraph

    # Whatever can be refused is refused before the long part.
    shares = {"level": level, "target": target, "confidence": confidence}
    for name, value in _stated(shares).items():
        proportion(f"--{name}", value)
    method = method_name(method)
    _check_outputs([report, save], [file, model])
    data = columns.read(file)
    chosen, why, doubts = _model(data, model, families or Families())
    result = chosen.fit(data, method, interval=interval, **(sampler or Sampler()).keywords())
    result.warnings.extend(doubts)
    if save:
        result.save(save)
    verdict = None if target is None else decision(result, target, confidence)
    if json:
        _print_json(result.to_dict(level) | _stated({"choice": why, "decision": verdict}))
    else:
        blocks = [why and paragraph(why), as_text(result, level)]
        if verdict:
            blocks.append("\n".join(map(paragraph, verdict["sentences"])))
        print("\n\n".join(filter(None, blocks)), flush=True)
    if report:
        result.report(report, target=target, confidence=confidence)
        print(f"Wrote {report}", file=sys.stderr)


def _model(data: Any, file: Path | None, families: Families) -> tuple[Any, str | None, list[str]]:
    """The model, and if it had to be chosen, why and with what doubts."""
    named = families.keywords()
    if file is not None:
        if any(named.values()):
            raise InputError("Give either --model, or the names of the families, not both.")
        return ssr.Model.from_file(file), None, []
    if all(named.values()):
        return ssr.Model(**named), None, []
    from bayes_ssr.report.comparisons import choice_text

    print("Choosing a model ...", file=sys.stderr)
    table = ssr.compare_models(data, **named)
    return table.best, choice_text(table), table.warnings


@app.command
def compare(
    file: Path,
    /,
    *,
    columns: Columns,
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
    from bayes_ssr.report.comparisons import models_text

    data, criterion = columns.read(file), criterion.lower()
    options = (families or Families()).keywords() | (sampler or Sampler()).keywords()
    table = ssr.compare_models(data, criterion=criterion, **options)
    stacked = table.stacked() if criterion == "loo" else None
    if not json:
        print(models_text(table, criterion, top), *filter(None, [stacked]), sep="\n\n")
        return
    result = {"n": data.n, "criterion": criterion, "models": _records(table.reset_index())}
    if stacked is not None:
        result["reliability"] = stacked.reliability().to_dict()
        result["failure_probability"] = stacked.failure_probability().to_dict()
    _print_json(result | {"warnings": table.warnings})


@app.command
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
        plot: Write a plot here, as PNG.
        quantity: What to plot.
        json: Print one JSON object.
    """
    _check_outputs([output, plot, checkpoint], [file])
    overrides = _stated({"replications": replications, "seed": seed})
    result = ssr.study(file, workers=workers, client=scheduler, checkpoint=checkpoint, **overrides)
    if json:
        _print_json({"table": _records(result.table), "failures": result.failures})
    else:
        print(result)
    if output:
        with replacing(output) as temporary:
            result.table.to_csv(temporary, index=False)
    if plot:
        with replacing(plot) as temporary:
            result.plot(quantity).savefig(temporary, format="png", dpi=120)


def _check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if (full := writable_path(path).resolve()) in taken:
            raise InputError(f"Writing {path} would overwrite another file of this command.")
        taken.add(full)


def _records(table: Any) -> Any:
    return table.to_dict(orient="records")


def _print_json(result: dict[str, Any]) -> None:
    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(inner) for key, inner in value.items()}
        if isinstance(value, list | tuple):
            return list(map(finite, value))
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json_module.dumps(finite(result), indent=2), flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give the exit code: 2 for bad input."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # They are part of the output.
            app(arguments, exit_on_error=False, print_error=False, result_action="return_value")
    except BrokenPipeError:
        return 1
    except (CycloptsError, InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0
