"""A stress or a strength that is specified, and has no data."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayes_ssr as ssr
from bayes_ssr import margins

DATA = ssr.Data(strength=margins.Normal(mu=500, sigma=40).sample(20, seed=1))
FITTED = stats.norm(DATA.strength.mean(), DATA.strength.std())
LOADS = [
    (380, None),
    (margins.Gumbel(loc=300, scale=20), stats.gumbel_r(300, 20)),
    (stats.t(5, 300, 20),) * 2,
    (100 + margins.Weibull(shape=2, scale=90), stats.weibull_min(2, 100, 90)),
]


@pytest.mark.parametrize(("stress", "frozen"), LOADS)
def test_every_way_in(stress, frozen, tmp_path):
    exact = (
        integrate.quad(lambda y: frozen.pdf(y) * FITTED.cdf(y), 100, 5000, points=[300, 400, 600])[
            0
        ]
        if frozen
        else FITTED.cdf(stress)
    )
    model = ssr.Model(strength="normal", stress=stress)
    assert ssr.Model.from_file(model.to_file(tmp_path / "model.toml")) == model
    ranked = ssr.compare_models(DATA, strength="normal", stress=stress)
    assert ranked["failure_probability"].iloc[0] == pytest.approx(exact, rel=1e-5)
    for fit in (
        model.fit(DATA, "mle"),
        model.fit(DATA, "ifm"),
        ssr.average(DATA, stress=stress, seed=1, draws=200),
    ):
        found = fit.failure_probability()
        assert (found.lower < exact < found.upper, fit.warnings) == (True, [])
        assert repr(ssr.load(fit.save(tmp_path / "fit.nc"))) == repr(fit)
    for plot in (ssr.plots.pairs, ssr.plots.margins, ssr.plots.densities):
        axes = plot(fit).axes[0]
    assert axes.get_xlim()[0] < fit.joint.stress.ppf(0.05)


@pytest.mark.parametrize("stress", [380, stats.t(5, 300, 20)])
def test_nuts_and_the_report(stress, tmp_path):
    model = ssr.Model(strength="normal", stress=stress)
    nuts, weighted = (
        model.fit(DATA, seed=1, sampler=s, progress=False) for s in ("nuts", "importance")
    )
    assert nuts.required_factor(0.999) == pytest.approx(weighted.required_factor(0.999), rel=0.02)
    assert "unpaired" not in nuts.report(tmp_path / "report.html", target=0.99).read_text()


def test_a_constant_strength_under_the_largest_of_many_loads():
    joint = ssr.Joint(strength=900, stress=margins.Normal(mu=300, sigma=50))
    assert joint.failure_probability(of=ssr.Maximum(50)) == pytest.approx(
        50 * stats.norm.sf(12), rel=1e-9, abs=0
    )
    loads = ssr.Data(stress=joint.stress.sample(20, seed=1))
    fit = ssr.Model(strength=400, stress="normal").fit(loads, "mle")
    assert fit.reliability().value == pytest.approx(
        stats.norm(loads.stress.mean(), np.std(loads.stress)).cdf(400)
    )


def test_a_role_needs_data_or_a_value_but_not_both():
    with pytest.raises(ssr.InputError, match="specify it as a number"):
        ssr.Model(strength="normal", stress="normal").fit(DATA, "mle")
    with pytest.raises(ssr.InputError, match="cannot also have data"):
        ssr.Model(strength=500, stress="normal").fit(DATA, "mle")
