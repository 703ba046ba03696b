"""Files and samples that are easily misread. All the values are made up or simulated."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_ssr as ssr

PEAKS = np.round(30 + stats.genpareto(0.15, scale=7).rvs(150, random_state=1))


@pytest.mark.parametrize("unit", [1.0, 1e6])
def test_peaks_may_equal_the_threshold_of_a_generalised_pareto(unit):
    assert (PEAKS == 30).sum() > 10
    model = ssr.Model(stress="generalizedpareto", fixed={"stress_threshold": 30 * unit})
    fit = model.fit(ssr.Data(stress=PEAKS * unit), method="mle")
    xi, _, scale = stats.genpareto.fit(PEAKS, floc=30)
    assert fit.params == pytest.approx({"stress_scale": scale * unit, "stress_xi": xi}, rel=1e-4)
    assert not fit.warnings


def test_an_exponential_excess_may_be_zero():
    shifted = ssr.Model(stress="exponential", fixed={"stress_shift": 30})
    for model, values in ((shifted, PEAKS), (ssr.Model(stress="exponential"), PEAKS - 30)):
        fit = model.fit(ssr.Data(stress=values), method="mle")
        assert fit.params["stress_rate"] == pytest.approx(1 / (PEAKS - 30).mean(), rel=1e-6)


def test_peaks_with_a_trend_may_equal_the_threshold():
    year = np.linspace(-1, 1, len(PEAKS))
    model = ssr.Model(stress="generalizedpareto", fixed={"stress_threshold": 30}, stress_by="year")
    fit = model.fit(ssr.Data(stress=PEAKS, covariates={"year": year}), method="mle")

    def cost(p):
        return -stats.genpareto(p[0], 30, p[1] * np.exp(p[2] * year)).logpdf(PEAKS).sum()

    best = optimize.minimize(cost, [0.1, 7, 0], method="Nelder-Mead", tol=1e-9).x
    found = [fit.params[f"stress_{name}"] for name in ("xi", "scale", "by_year")]
    assert found == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("family", "threshold", "remedy"),
    [("weibull3", 30, "stress_resolution"), ("generalizedpareto", 31, "Check the threshold")],
)
def test_a_value_with_no_finite_density_is_refused_with_its_remedy(family, threshold, remedy):
    model = ssr.Model(stress=family, fixed={"stress_threshold": threshold})
    with pytest.raises(ssr.InputError, match=remedy) as caught:
        model.fit(ssr.Data(stress=PEAKS), method="mle")
    assert "normal" not in str(caught.value)
