"""The answers are read off the first plot, and held against those that the fit gives."""

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.api.fit import result_in
from bayes_ssr.output.plots.first import first_plot
from bayes_ssr.output.plots.fitted import steps_of
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.catalogue import prepared

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.FitWarning")

QUICK = {"sampler": "importance", "seed": 1, "progress": False}
STRENGTHS = stats.weibull_min(14, scale=520).rvs(30, random_state=1)
MONTHS = np.arange(1.0, 13)
RETURNS = np.array([1, 12, 16, 19, 20, 22, 21, 20, 22, 19, 23, 17])


def plotted(fit, target=None, confidence=None, **further):
    asked = Asked(target=target, confidence=confidence, further=further)
    return first_plot(prepared(result_in(fit), asked, {}), asked)[0]


def drawn(ax, start):
    """The points of the one line whose name starts so."""
    (line,) = (line for line in ax.lines if line.get_label().startswith(start))
    return np.array(line.get_data(), dtype=float)


def legend(figure):
    return " | ".join(text.get_text() for text in figure.legends[0].get_texts())


def fatigue(at_a_million=280):
    amplitude = np.repeat([250.0, 300, 350, 400], 5)
    scatter = np.random.default_rng(2).lognormal(0, 0.3, 20)
    cycles = 1e6 * (amplitude / at_a_million) ** -7 * scatter
    covariates = {"amplitude": amplitude}
    return ssr.Data(strength=cycles, covariates=covariates, units="cycles")


@pytest.fixture(scope="module")
def weibull():
    return ssr.Model(strength="weibull").fit(ssr.Data(strength=STRENGTHS), **QUICK)


def test_basis_values_are_marked_only_if_nothing_else_is_asked(weibull):
    (ax,) = plotted(weibull).axes
    for name, share in (("B", 0.1), ("A", 0.01)):
        expected = [weibull.basis(name), np.log(-np.log1p(-share))]
        assert drawn(ax, f"{name}-basis")[:, 0] == pytest.approx(expected)
    figure = plotted(weibull, confidence=0.75, quantile=0.05)
    bound = drawn(figure.axes[0], "95% are stronger, with 75% confidence")[0, 0]
    assert bound == weibull.tolerance_limit(0.95, 0.75)
    assert "basis" not in legend(figure)
    (ax,) = plotted(weibull, 0.999).axes
    assert drawn(ax, "Design value")[0, 0] == weibull.design_value(0.999)


def test_a_named_family_shows_its_parameters():
    fit = ssr.Model(strength="weibull").fit(ssr.Data(strength=STRENGTHS), "mle")
    shape, _, scale = stats.weibull_min.fit(STRENGTHS, 14, floc=0, scale=520)
    title = ssr.plots.probability(fit).axes[0].get_title("right")
    assert title == f"Weibull: shape {shape:.2f}, scale {scale:.1f}"


def test_predictions_are_marked_with_the_values_of_en_1990():
    cores = np.array([31.2, 39.8, 26.9, 34.5, 33.1])
    fit = ssr.Model(strength="lognormal").fit(ssr.Data(strength=cores), **QUICK)
    (ax,) = plotted(fit, predictive=[0.05, 0.001]).axes
    logs = np.log(cores)
    for p, share, name in ((0.05, "5%", "characteristic"), (0.001, "0.1%", "design")):
        assert drawn(ax, f"Prediction at {share}")[0, 0] == fit.predictive_quantile("strength", p)
        by_hand = np.exp(logs.mean() + stats.t(4).ppf(p) * logs.std(ddof=1) * np.sqrt(1.2))
        x, y = drawn(ax, f"EN 1990 {name} value (lognormal)")[:, 0]
        assert (x, y) == pytest.approx((by_hand, stats.norm.ppf(p)))
        assert ax.get_xlim()[0] < x and ax.get_ylim()[0] < y


def test_an_s_n_curve_is_the_one_that_was_asked_for():
    model = ssr.Model(strength="lognormal", stress=1e6, strength_by="log(amplitude)")
    fit = model.fit(fatigue(), **QUICK)
    figure = plotted(fit, 0.95, 0.75, solve="amplitude")
    (ax,), solution = figure.axes, fit.solve("amplitude", 0.95, 0.75)
    x, y = drawn(ax, "95% last longer, with 75% confidence")
    assert y == pytest.approx([fit.at(amplitude=at).tolerance_limit(0.95, 0.75) for at in x])
    assert drawn(ax, "Just met")[0, 0] == solution
    assert drawn(ax, "The service life")[1, 0] == 1e6 == pytest.approx(y[x == solution][0], 1e-3)
    assert "90%" not in legend(figure)


def test_a_return_level_is_at_its_period_when_loads_come_at_a_rate():
    loads = stats.gumbel_r(30, 5).rvs(200, random_state=3)
    peaks = ssr.Data(stress=loads[loads > 30], stress_truncated_below=30)
    fit = ssr.Model(stress="gumbel").fit(peaks, "mle")
    (ax,) = plotted(fit, rate=4, return_periods=[50]).axes
    expected = [50, fit.return_level(50, rate=4).value]
    assert drawn(ax, "Level for a period of 50")[:, 0] == pytest.approx(expected)
    # The largest of n peaks is plotted as exceeded once in 2n.
    assert drawn(ax, "Data")[:, -1] == pytest.approx([2 * peaks.n / 4, loads.max()], 1e-4)


def test_a_verdict_shows_its_bound_beside_its_target_and_its_load():
    fit = ssr.Model(strength="weibull", stress=250).fit(ssr.Data(strength=STRENGTHS), **QUICK)
    paper, chance = plotted(fit, 0.99, 0.9).axes
    (bound,) = (c for c in chance.collections if c.get_label().startswith("90% bound"))
    expected = fit.failure_probability(level=0.9, side="upper").upper
    assert bound.get_offsets()[0, 0] == pytest.approx(expected)
    assert (drawn(chance, "Target")[0, 0], chance.get_title("right")) == (0.01, "Met")
    assert drawn(paper, "The stress")[0, 0] == 250
    assert drawn(paper, "Design value")[0, 0] == fit.design_value(0.99, 0.9)


@pytest.mark.parametrize("is_interval", [False, True])
@pytest.mark.parametrize("is_counted", [False, True])
def test_every_failure_is_on_the_plot_among_many_survivors(is_interval, is_counted):
    counts = np.r_[RETURNS, np.full(12, 1000)]
    least, most = np.r_[MONTHS - 0.5 * is_interval, MONTHS], np.r_[MONTHS, np.full(12, np.inf)]
    if is_counted:
        data = ssr.Data(strength=least, strength_upper=most, strength_counts=counts)
    else:
        data = ssr.Data(strength=least.repeat(counts), strength_upper=most.repeat(counts))
    ax = ssr.plots.probability(ssr.Model(strength="weibull", stress=36).fit(data, "mle")).axes[0]
    x, y = drawn(ax, "Data")
    assert x.tolist() == MONTHS.tolist()
    assert ax.get_xlim()[0] < 1 and ax.get_ylim()[0] < y.min() < y.max() < ax.get_ylim()[1]
    at_risk = (RETURNS + 1000)[::-1].cumsum()[::-1]
    after = steps_of(data.observations.rows, "strength").after
    assert after == pytest.approx(1 - np.cumprod(1 - RETURNS / at_risk), rel=1e-4)


def test_the_last_interval_is_on_the_plot():
    ends = np.array([400.0, 425, 450, 475, 500])
    data = ssr.Data(strength=ends[:-1], strength_upper=ends[1:], strength_counts=[2, 900, 3000, 1])
    (ax,) = ssr.plots.probability(ssr.Model(strength="normal").fit(data, "mle")).axes
    x, y = drawn(ax, "The last interval")
    assert x.tolist() == [475, 500]
    assert y[0] == pytest.approx(stats.norm.isf(0.5 / 3903)) and y[0] < ax.get_ylim()[1]


def test_a_table_plots_the_values_that_were_asked_for():
    model = ssr.Model(strength="lognormal", strength_by="log(amplitude)")
    fits = {k: model.fit(fatigue(k), "mle").at(amplitude=300) for k in (260, 300)}
    figure = ssr.tabulate(fits, quantile=0.05, confidence=0.75).plot()
    expected = [fit.tolerance_limit(0.95, 0.75) for fit in fits.values()]
    assert drawn(figure.axes[0], "95% last longer")[0] == pytest.approx(expected)
    assert "basis" not in legend(figure)


def test_several_fitted_families_share_one_plot():
    data = ssr.datasets.load("kidney")
    fits = {k: ssr.Model(strength=k, stress=k).fit(data, "mle") for k in ("lindley", "weibull")}
    lines = {line.get_label(): line for line in ssr.plots.margins(fits).axes[0].get_lines()}
    for name, fit in fits.items():
        x, y = lines[name].get_data()
        assert y == pytest.approx(fit.joint.strength.cdf(x))
    other = ssr.Model(strength="weibull").fit(ssr.Data(strength=data.stress), "mle")
    with pytest.raises(ssr.InputError, match="of the same data"):
        ssr.plots.margins([other, fits["weibull"]])
