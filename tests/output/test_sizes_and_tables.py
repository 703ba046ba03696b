"""Large counts, edited trees, printed tables, and what older releases are told."""

import tracemalloc

import arviz as az
import h5netcdf
import matplotlib.pyplot as plt
import numpy as np
import pytest
from catalogue import even
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import margins

NORMAL = ssr.Model(strength="normal", stress=400)
X = even(stats.norm(500, 30), 12)


def posterior(data, model=NORMAL, **options):
    return model.fit(data, sampler="importance", seed=1, progress=False, **options)


@pytest.fixture(scope="module")
def averaged(kidney):
    return ssr.average(kidney, copula="independence", seed=1, draws=100, progress=False)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("plot", ["dist", "trace", "forest", "ess", "mcse", "rank"])
def test_arviz_plots_an_average_with_no_arguments(averaged, plot):
    assert getattr(az, f"plot_{plot}")(averaged.idata).viz["figure"].item().axes
    plt.close("all")


def test_each_draw_names_its_model(averaged):
    draws = averaged.idata.posterior
    share = float((draws["model_index"] == 0).mean())
    assert share == pytest.approx(averaged.models["weight"].iloc[0], abs=0.01)


def test_loo_takes_counts_as_weights():
    fit = posterior(ssr.Data(strength=X, strength_counts=1e8))
    expected = 1e8 * stats.norm(X.mean(), X.std()).logpdf(X).sum()
    found = fit.loo()
    assert (found.elpd, found.n_data_points) == (pytest.approx(expected, rel=1e-8), 12 * 10**8)
    assert found.p == pytest.approx(1.6, abs=0.5)
    for written_out in (fit.log_likelihood, fit.complete_idata):
        with pytest.raises(ssr.InputError, match="the limit is"):
            written_out()
    summary = ssr.Data(strength=ssr.Summary(n=10**9, mean=500, sd=30))
    found = posterior(summary, draws=100).loo()
    assert found.elpd / 1e9 == pytest.approx(-stats.norm(500, 30).entropy(), rel=1e-6)


def test_stated_limits():
    with pytest.raises(ssr.InputError, match=r"limit, 1e\+15"):
        ssr.Data(strength=X, strength_counts=1e19)
    fit = posterior(ssr.Data(strength=even(stats.norm(500, 30), 2600)), draws=10_000)
    with pytest.raises(ssr.InputError, match="limit is 100,000,000"):
        fit.loo()


def test_a_complete_idata_takes_little_more_than_it_holds():
    truth = ssr.Joint(strength=margins.Normal(mu=5, sigma=1), stress=margins.Normal(mu=1, sigma=1))
    fit = posterior(truth.sample(2000, 1), ssr.Model(strength="normal", stress="normal"), draws=500)
    tracemalloc.start()
    fit.complete_idata()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 2000 * 2000 * 8  # It holds three and a half such arrays.


@pytest.mark.parametrize("counts", [None, 2])
def test_a_thinned_tree(counts):
    fit = posterior(ssr.Data(strength=X, strength_counts=counts))
    whole, tree = fit.loo().elpd, fit.idata
    fit.idata = tree.isel(draw=slice(1, None, 4))
    assert (fit.loo().n_samples, fit.loo().elpd) == (1000, pytest.approx(whole, abs=0.3))
    draws = fit.idata.posterior
    expected = stats.norm(draws["strength_mu"], draws["strength_sigma"]).logpdf(X[0])
    assert fit.log_likelihood()[..., 0].values == pytest.approx(expected)
    assert fit.complete_idata().posterior_predictive["strength"].draw.equals(draws.draw)
    del fit.idata["posterior"]["R"]
    with pytest.raises(ssr.InputError, match="Assign None"):
        fit.loo()
    fit.idata = None
    assert fit.loo().elpd == whole


def test_printed_tables_show_what_matters(averaged, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for table in (averaged.summary(), averaged.models.head(), averaged.dependence_sensitivity()):
        text = str(table)
        assert "..." not in text
        assert all(name in text for name in table.select_dtypes("number"))


@pytest.mark.parametrize("families", [{}, {"strength": "frechet"}, {"stress": 90}])
def test_every_fit_and_model_is_written_in_the_newest_format(kidney, tmp_path, families):
    model = ssr.Model(**{"strength": "weibull", "stress": "weibull"} | families)
    data = ssr.Data(strength=kidney.strength) if "stress" in families else kidney
    with h5netcdf.File(model.fit(data, "mle").save(tmp_path / "fit.nc")) as file:
        assert file.attrs["format_version"] == 5 and model.to_dict()["format_version"] == 4
        assert file.attrs["bayes_ssr_version"] == ssr.__version__ != "0.1.0"


def test_the_share_that_survives_a_specified_role():
    x = np.array([390, 410, 450, 460, 480, 500, 520, 530.0])

    def share(model=NORMAL, **data):
        found = model.fit(ssr.Data(**data), "mle").empirical_reliability()
        return found.value, found.lower, found.upper

    expected = pytest.approx((7 / 8, 0.4735, 0.9968), abs=1e-4)
    assert share(strength=x) == share(strength=x, strength_censored=x > 490) == expected
    assert share(ssr.Model(strength=530, stress="normal"), stress=x) == expected
    assert share(ssr.Model(strength="normal", stress=390), strength=x) == expected
    load = stats.norm(400, 30)
    assert share(ssr.Model(strength="normal", stress=load), strength=x)[0] == pytest.approx(
        load.cdf(x).mean()
    )
    with pytest.raises(ssr.InputError, match="1 of them may lie on either side"):
        share(strength=x, strength_censored=x < 400)


def test_the_tail_plots_are_readable_and_mark_a_specified_load(censored_kidney):
    fit = ssr.Model(strength="weibull", stress="weibull").fit(censored_kidney, "mle")
    (figure := ssr.plots.tails(fit)).draw_without_rendering()
    for ax in figure.axes:
        assert ax.get_xscale() == "log"
        assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())
    for load, label in ((100, "The stress, 100"), (stats.norm(100, 9), "95% of the stress")):
        fit = ssr.Model(strength="weibull", stress=load).fit(ssr.Data(strength=X), "mle")
        for ax in (ssr.plots.tails(fit).axes[0], ssr.plots.probability(fit).axes[0]):
            assert (label in ax.get_legend_handles_labels()[1], ax.get_xlim()[0] < 100) == (
                True,
                True,
            )
