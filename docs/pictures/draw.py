"""Draw the pictures of the manual that no notebook draws: python docs/pictures/draw.py."""

from pathlib import Path

import numpy as np

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.output.plots.canvas import canvas

HERE = Path(__file__).parent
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
    margins.Uniform: ({"lower": 0.5}, "upper", (1.5, 2.5, 3.5)),
    margins.Kumaraswamy: ({"b": 3}, "a", (1, 2, 5)),
    margins.PowerLindley: ({"rate": 0.7}, "shape", (1, 2, 3)),
    margins.Rayleigh: ({}, "scale", (0.5, 1, 1.5)),
    margins.Maxwell: ({}, "scale", (0.4, 0.7, 1.1)),
    margins.Nakagami: ({"scale": 1.5}, "shape", (0.6, 1.5, 5)),
    margins.Gompertz: ({"scale": 0.8}, "shape", (0.05, 0.3, 1)),
    margins.Chen: ({"rate": 0.3}, "shape", (0.6, 1, 1.6)),
    margins.InverseLindley: ({}, "rate", (0.7, 1.5, 3)),
    margins.Pareto: ({"scale": 0.8}, "shape", (0.7, 1.5, 3)),
    margins.Beta: ({"b": 3}, "a", (1, 2, 6)),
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


def draw_model_graph() -> None:
    """This one needs Graphviz, and its Python package."""
    model = ssr.Model(strength="lindley", stress="lindley", copula="fgm")
    graph = model.to_pymc(ssr.datasets.load("kidney")).to_graphviz()
    graph.attr(dpi="70")
    (HERE / "model_graph.png").write_bytes(graph.pipe("png"))


def draw_margins() -> None:
    figure, axes = canvas(-(-len(GALLERY) // 4), 4, size=(11, 17))
    for ax in axes.flat[len(GALLERY) :]:
        ax.remove()
    for ax, (family, (held, name, values)) in zip(axes.flat, GALLERY.items(), strict=False):
        # Those that end at 1 get room beyond it for the legend.
        end = 1.5 if family in (margins.ToppLeone, margins.Kumaraswamy, margins.Beta) else 4
        x = np.linspace(0, end, 200)[3:]
        for value in values:
            ax.plot(x, family(**held, **{name: value}).pdf(x), label=value)
        ax.set_title(family.__name__, loc="left", fontsize=10)
        ax.set(yticks=[], ylim=(0, None))
        ax.legend(title=name, frameon=False, fontsize=7, title_fontsize=7, loc="best")
    figure.savefig(HERE / "distributions.png", dpi=90)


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
    draw_model_graph()
    draw_margins()
    draw_copulas()
    draw_readme_picture()
