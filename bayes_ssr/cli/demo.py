"""``bayes-ssr demo``."""

from bayes_ssr.cli.output import print_json, records


def demo(*, seed: int = 1, json: bool = False) -> None:
    """Fit the kidney data of James et al. (2022), by Bayes and by each baseline.

    Args:
        seed: The seed of the random numbers.
        json: Print one JSON object.
    """
    from bayes_ssr.api.comparison.methods import compare_methods
    from bayes_ssr.api.model import Model
    from bayes_ssr.cli.tables import methods_text
    from bayes_ssr.data.datasets import load
    from bayes_ssr.utils.terminal import paragraph

    prior = {"dist": "LogNormal", "mu": -4, "sigma": 1.5}
    priors = {"strength_rate": prior, "stress_rate": prior}
    model = Model(strength="lindley", stress="lindley", copula="fgm", priors=priors)
    data = load("kidney")
    table = compare_methods(model, data, seed=seed, draws=4000)
    if json:
        print_json(table.fits["bayes"].to_dict() | {"methods": records(table.reset_index())})
    else:
        share = table.fits["bayes"].empirical_reliability()
        source, last = paragraph(f"The {data.source}"), paragraph(str(share))
        print(source, table.fits["bayes"], methods_text(table), last, sep="\n\n")
