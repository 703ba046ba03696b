"""Write docs/api.md from the docstrings, and draw the pictures. Run it with ``make docs``."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.api.comparison.methods import MethodComparison
from bayes_ssr.api.comparison.models import ModelComparison
from bayes_ssr.api.comparison.stacking import StackedPosterior
from bayes_ssr.api.studies.results import StudyResult
from bayes_ssr.output.plots.canvas import canvas
from bayes_ssr.probability.dependence import Dependence

HERE = Path(__file__).parent
RESULTS = (MethodComparison, ModelComparison, StackedPosterior, StudyResult, Dependence)
FIRST = (
    "Data",
    "read_data",
    "average",
    "Model",
    "Fit",
    "BayesianFit",
    "AveragedFit",
    "FrequentistFit",
    "Estimate",
    "Joint",
)
HEADER = """# API reference

Built from the docstrings by `make docs`. These names are public, and later releases keep them
working. Any other name, and any module path, may change.
"""

GALLERY = {
    margins.Lindley: ({"rate": 1.5}, "weight", (0, 0.6, 1)),
    margins.Lindley1: ({}, "rate", (0.5, 1, 2)),
    margins.Exponential: ({}, "rate", (0.5, 1, 2)),
    margins.Weibull: ({"scale": 1.5}, "shape", (0.7, 1.5, 4)),
    margins.GeneralizedGamma: ({"shape": 2, "scale": 1}, "power", (0.7, 1.5, 3)),
    margins.Gamma: ({"scale": 0.5}, "shape", (0.7, 2, 5)),
    margins.RathieSwamee: ({"a": 0.4, "b": 0.3}, "p", (-0.5, 1, 3)),
    margins.FoldedLogistic: ({}, "scale", (0.4, 0.8, 1.5)),
    margins.PRHF: ({"baseline": margins.Normal(mu=1.5, sigma=0.6)}, "resilience", (0.4, 1, 6)),
    margins.Dagum: ({"shape": 3, "scale": 1}, "resilience", (0.3, 1, 4)),
    margins.GeneralizedExponential: ({"scale": 0.7}, "resilience", (0.7, 2, 8)),
    margins.BurrX: ({"scale": 1.5}, "resilience", (0.4, 1, 4)),
    margins.ToppLeone: ({}, "resilience", (0.7, 2, 6)),
    margins.GeneralizedLogistic: ({"loc": 2, "scale": 0.3}, "resilience", (0.4, 1, 5)),
    margins.Normal: ({"mu": 2}, "sigma", (0.3, 0.5, 1)),
    margins.LogNormal: ({"mu": 0.3}, "sigma", (0.25, 0.5, 1)),
    margins.LogLogistic: ({"scale": 1.5}, "shape", (1, 3, 7)),
    margins.Gumbel: ({"loc": 1.5}, "scale", (0.3, 0.5, 0.9)),
    margins.SmallestExtremeValue: ({"loc": 2.5}, "scale", (0.3, 0.5, 0.9)),
    margins.Logistic: ({"loc": 2}, "scale", (0.2, 0.3, 0.6)),
    margins.Frechet: ({"scale": 1}, "shape", (1, 2, 4)),
    margins.Weibull3: ({"scale": 1.2, "threshold": 0.8}, "shape", (1, 1.5, 3)),
    margins.LogNormal3: ({"mu": 0, "threshold": 0.8}, "sigma", (0.25, 0.5, 1)),
    margins.GEV: ({"loc": 1.5, "scale": 0.5}, "xi", (-0.4, 0, 0.4)),
    margins.GeneralizedPareto: ({"threshold": 0.8, "scale": 0.8}, "xi", (-0.4, 0, 0.4)),
    margins.BurrXII: ({"shape": 3, "scale": 1.5}, "power", (0.4, 1, 4)),
    margins.Lomax: ({"scale": 2}, "shape", (1, 2, 4)),
    margins.BirnbaumSaunders: ({"scale": 1.5}, "shape", (0.25, 0.5, 1)),
    margins.InverseGaussian: ({"mean": 1.5}, "shape", (1, 4, 20)),
    margins.Kumaraswamy: ({"b": 3}, "a", (1, 2, 5)),
    margins.PowerLindley: ({"rate": 0.7}, "shape", (1, 2, 3)),
}
TIES = (
    copulas.Independence(),
    copulas.FGM(theta=1),
    copulas.GFGM(theta=-1, m1=3, m2=2, p1=3, p2=2),
    copulas.PowerSeries(terms=[(1.4, 1, 1), (-0.4, 3, 1), (-0.4, 1, 2), (0.4, 3, 2)]),
    copulas.Frank(theta=6),
    copulas.Gaussian(rho=-0.7),
    copulas.Clayton(theta=2),
    copulas.Gumbel(theta=2),
    copulas.StudentT(rho=0.5),
    copulas.Clayton(theta=2, rotation=90),
    copulas.Clayton(theta=2, rotation=180),
    copulas.Gumbel(theta=2, rotation=270),
)


def public_objects() -> Iterator[tuple[str, Any]]:
    for name in dict.fromkeys([*FIRST, *ssr.__all__]):
        thing = getattr(ssr, name)
        yield f"ssr.{name}", thing
        if inspect.ismodule(thing) and name != "xp":
            yield from ((f"ssr.{name}.{inner}", getattr(thing, inner)) for inner in thing.__all__)
    yield from ((result.__name__, result) for result in RESULTS)


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """Documented methods and properties, apart from those that a public base lists."""
    public = [thing for _, thing in public_objects() if inspect.isclass(thing)]
    inherited = {name for base in cls.__mro__[1:] if base in public for name in dir(base)}
    for base in (b for b in cls.__mro__ if b.__module__.startswith("bayes_ssr")):
        for name, member in vars(base).items():
            kinds = property | cached_property | classmethod | staticmethod
            listed = inspect.isfunction(member) or isinstance(member, kinds)
            if listed and member.__doc__ and not name.startswith("_") and name not in inherited:
                inherited.add(name)
                yield name, getattr(cls, name)


def signature(thing: Any) -> inspect.Signature | None:
    made_for_you = (Exception, ssr.Fit, ssr.Estimate, *RESULTS)
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, made_for_you)):
        return None
    function = thing.__new__ if thing is ssr.StressStrength else thing
    listed = inspect.signature(function).parameters.values()
    public = (p for p in listed if p.name not in ("self", "cls") and not p.name.startswith("_"))
    return inspect.Signature([p.replace(annotation=p.empty) for p in public])


def prose(thing: Any) -> str:
    text = (inspect.getdoc(thing) or "").replace("``", "`")
    text = re.sub(r"\n {4}(\**\w+): ", r"\n- `\1`: ", re.sub(r"\n {8}", " ", text))
    text = re.sub(r"^(Args|Attributes|Example):\n *", r"\1:\n\n", text, flags=re.MULTILINE)
    # Outside code, Markdown would take a product's stars for emphasis.
    return re.sub(r"(`[^`]*`)|\*", lambda found: found[1] or r"\*", text)


def api() -> str:
    blocks = [HEADER.strip()]
    for name, thing in public_objects():
        if isinstance(thing, margins.Domain):
            blocks += [f"### {name}", f"The domain {thing}."]
            continue
        blocks.append(f"{'##' if name.count('.') < 2 else '###'} {name}")
        if call := signature(thing):
            blocks.append(f"`{name.rpartition('.')[2]}{call}`")
        blocks.append(prose(thing))
        if thing is ssr.xp:
            blocks.append(", ".join(f"`{inner}`" for inner in thing.__all__))
        for inner, member in members(thing) if inspect.isclass(thing) else ():
            blocks.append(f"**`.{inner}{signature(member) or ''}`** {prose(member)}")
    return "\n\n".join(blocks) + "\n"


def draw_margins() -> None:
    figure, axes = canvas(-(-len(GALLERY) // 4), 4, size=(11, 14))
    for ax in axes.flat[len(GALLERY) :]:
        ax.remove()
    for ax, (family, (held, name, values)) in zip(axes.flat, GALLERY.items(), strict=False):
        # Those that end at 1 get room beyond it for the legend.
        end = 1.5 if family in (margins.ToppLeone, margins.Kumaraswamy) else 4
        x = np.linspace(0, end, 200)[3:]
        for value in values:
            ax.plot(x, family(**held, **{name: value}).pdf(x), label=value)
        ax.set_title(family.__name__, loc="left", fontsize=10)
        ax.set(yticks=[], ylim=(0, None))
        ax.legend(title=name, frameon=False, fontsize=7, title_fontsize=7, loc="best")
    figure.savefig(HERE / "margins.png", dpi=90)


def draw_copulas() -> None:
    figure, axes = canvas(3, 4, size=(9, 7), sharex=True, sharey=True)
    normal, z = margins.Normal(mu=0, sigma=1), np.linspace(-3, 3, 120)
    for ax, copula in zip(axes.flat, TIES, strict=True):
        joint = ssr.Joint(strength=normal, stress=normal, copula=copula)
        ax.contourf(z, z, np.sqrt(joint.pdf(strength=z[:, None], stress=z)), 9, cmap="Blues")
        name = ssr.Model(strength=normal, stress=normal, copula=copula).specification.copula.title
        title = f"{name}, tau = {copula.kendall_tau():.2f}"
        ax.set_title(title, loc="left", fontsize=10)
    figure.supxlabel("Stress", fontsize=10)
    figure.supylabel("Strength", fontsize=10)
    figure.savefig(HERE / "copulas.png", dpi=90)


def draw_readme_picture() -> None:
    truth = ssr.Joint(
        strength=margins.Weibull(shape=8, scale=10), stress=margins.LogNormal(mu=1.6, sigma=0.2)
    )
    fit = ssr.Model(strength="weibull", stress="lognormal").fit(truth.sample(40, seed=3), seed=1)
    figure = ssr.plots.densities(fit)
    figure.axes[0].set_title(f"40 simulated pairs: {fit.reliability()}", loc="left", fontsize=10)
    figure.set_size_inches(8, 2.8)
    figure.savefig(HERE / "densities.png", dpi=100)


if __name__ == "__main__":
    (HERE / "api.md").write_text(api(), encoding="utf-8")
    draw_margins()
    draw_copulas()
    draw_readme_picture()
