"""Plots and the HTML page."""

import re
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_ssr as ssr
from bayes_ssr import margins, plots

WEIBULLS = ssr.Model(strength="weibull", stress="weibull", copula="frank")


def answer(fit):
    return f"R = {fit.reliability().value:.3f}"


@pytest.mark.xdist_group("kidney")
def test_the_page_is_whole_in_order_and_escaped(lindley_model, kidney, tmp_path):
    data = replace(kidney, names=("<b>cost</b> $_$", r"$\bad{$"), source="<script>.csv")
    fit = lindley_model.fit(data, seed=7, progress=False)
    fit.warnings.append("Look <i>closely</i>.")
    page = fit.report(tmp_path / "report.html", target=0.4).read_text()
    text = re.sub(r"base64,[^\"]+", "", page)
    landmarks = [answer(fit), "Look &lt;i&gt;", "<img", "Prior sensitivity", "nutpie"]
    places = [text.index(landmark) for landmark in landmarks]
    assert places == sorted(places)
    assert text.count('src="data:image/png') == text.count("src=") == 6
    assert not re.search("<script|<b>cost|https?://", text)
    assert "&lt;b&gt;cost" in text
    assert "required factor" in text
    assert plt.get_fignums() == []


@pytest.mark.parametrize("method", ["mle", "sp"])
def test_a_page_for_a_baseline(kidney, tmp_path, method):
    fit = WEIBULLS.fit(kidney, method, resamples=50)
    page = fit.report(tmp_path / "report.html", target=0.2, of=ssr.Maximum(20)).read_text()
    assert answer(fit) in page
    assert "The target R for Maximum(20) ≥ 0.2 is not shown to be met" in page


def test_censoring_is_marked_and_estimated_by_kaplan_and_meier():
    data = ssr.Data(
        strength=[1, 2, 3, 4, 5], stress=[2, 1, 3, 6, 4], strength_censored=[0, 1, 0, 0, 1]
    )
    fit = WEIBULLS.fit(data, "mle")
    (curve,) = (x for x in plots.margins(fit).axes[0].lines if x.get_label() == "Kaplan-Meier")
    assert_allclose(curve.get_ydata()[1:-1], 1 - np.cumprod([4 / 5, 2 / 3, 1 / 2]))
    groups = {x.get_label(): x.get_offsets() for x in plots.pairs(fit).axes[0].collections}
    assert_allclose(groups["Strength right-censored"], [[1, 2], [4, 5]])


@pytest.mark.parametrize("margin", ["lognormal", "normal"])
def test_skewed_data_get_a_log_axis_if_the_fit_is_positive(margin):
    skewed = margins.LogNormal(mu=0, sigma=2)
    data = ssr.Joint(strength=skewed, stress=skewed).sample(40, seed=1)
    fit = ssr.Model(strength=margin, stress=margin).fit(data, "mle")
    scales = {
        plot(fit).axes[0].get_xscale() for plot in (plots.densities, plots.pairs, plots.margins)
    }
    assert scales == {"log" if margin == "lognormal" else "linear"}


def test_a_rare_failure_is_drawn_on_a_log_axis():
    truth = ssr.Joint(
        strength=margins.Weibull(shape=9, scale=30), stress=margins.Weibull(shape=2, scale=2)
    )
    fit = WEIBULLS.fit(truth.sample(60, seed=1), "mle")
    ax = plots.loads(fit, counts=[1, 100]).axes[0]
    assert (ax.get_ylabel(), ax.get_yscale()) == ("Failure probability", "log")
    expected = [fit.joint.failure_probability(of=ssr.Maximum(n)) for n in (1, 100)]
    assert_allclose(ax.lines[0].get_ydata(), expected)
