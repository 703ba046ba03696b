"""A part with several modes of failure, against SciPy and closed forms."""

import json
import pickle
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayes_ssr as ssr
from bayes_ssr import cli

EACH = np.array([[560], [520]]) * np.random.default_rng(3).weibull([[8], [16]], (2, 50))
STOP, LOAD = 540, 380
VALUES = np.minimum(EACH.min(axis=0), STOP)
LABELS = np.where(VALUES == STOP, "run-out", np.array(["edge", "pore"])[EACH.argmin(axis=0)])
DATA = ssr.Data(strength=VALUES, covariates={"origin": LABELS})
MODES = DATA.modes("origin")
QUIET = {"seed": 1, "progress": False}


def by_mle(stress=LOAD, modes=MODES):
    model = ssr.Model(strength="weibull", stress=stress)
    return ssr.weakest({name: model.fit(own, "mle", seed=1) for name, own in modes.items()})


@pytest.fixture(scope="module")
def averaged():
    return ssr.weakest({k: ssr.average(own, stress=LOAD, **QUIET) for k, own in MODES.items()})


@pytest.fixture(scope="module")
def by_scipy():
    def tight(function, start, args=(), disp=0):
        return optimize.fmin(function, start, args, xtol=1e-9, ftol=1e-12, disp=0)

    samples = (
        stats.CensoredData.right_censored(VALUES, name != LABELS) for name in ("edge", "pore")
    )
    fit = stats.weibull_min.fit
    return [stats.weibull_min(*fit(x, 10, floc=0, scale=500, optimizer=tight)) for x in samples]


def test_the_unit_and_the_order_of_rows_do_not_change_which_draws_meet(averaged):
    data = ssr.Data(strength=1e6 * VALUES[::-1], covariates={"origin": LABELS[::-1]})
    modes = data.modes("origin").items()
    other = ssr.weakest({k: ssr.average(own, stress=1e6 * LOAD, **QUIET) for k, own in modes})
    expected = averaged.failure_probability().upper
    assert other.failure_probability().upper == pytest.approx(expected, rel=1e-3)


def test_r_and_a_quantile_are_scipys(by_scipy):
    part, (edge, pore) = by_mle(), by_scipy
    assert part.reliability().value == pytest.approx(edge.sf(LOAD) * pore.sf(LOAD), abs=1e-6)
    tenth = optimize.brentq(lambda x: edge.sf(x) * pore.sf(x) - 0.9, 100, 600)
    assert part.quantile("strength", 0.1).value == pytest.approx(tenth, rel=1e-5)
    after_proof = edge.sf(LOAD) * pore.sf(LOAD) / (edge.sf(350) * pore.sf(350))
    assert part.reliability(proof=350).value == pytest.approx(after_proof, abs=1e-6)


def test_the_modes_meet_one_common_load(by_scipy):
    load, (edge, pore) = stats.norm(400, 60), by_scipy
    part = by_mle("normal(mu=400, sigma=60)")
    by_edge, by_pore = (
        integrate.quad(lambda x, a=a, b=b: a.pdf(x) * b.sf(x) * load.sf(x), 0, 800)[0]
        for a, b in ((edge, pore), (pore, edge))
    )
    assert part.failure_probability().value == pytest.approx(by_edge + by_pore, rel=1e-4)
    assert part.shares()["share"]["edge"] == pytest.approx(by_edge / (by_edge + by_pore), abs=2e-3)
    product = np.prod([fit.reliability().value for fit in part.modes.values()])
    assert part.reliability().value > product + 0.005


def test_exponential_modes_have_the_closed_forms():
    """The rates add up, so the part is one exponential that is fitted to all the failures."""
    lives = np.random.default_rng(0).exponential([[100], [300]], (2, 40))
    data = ssr.Data(strength=lives.min(axis=0), covariates={"m": lives.argmin(axis=0) + 1})
    total, modes = lives.min(axis=0).sum(), data.modes("m")
    model = ssr.Model(strength="exponential", stress=5)
    part = ssr.weakest({k: model.fit(own, "mle") for k, own in modes.items()})

    def deviance(rate):
        return 2 * (40 * np.log(40 / total / rate) - 40 + rate * total) - stats.chi2.ppf(0.95, 1)

    rates = [optimize.brentq(deviance, 40 / total, end) for end in (1, 1e-5)]
    found = part.reliability()
    assert [found.lower, found.upper] == pytest.approx(np.exp(-5 * np.array(rates)), abs=1e-5)
    assert found.sd == pytest.approx(found.value * 5 * 40**0.5 / total, rel=1e-3)

    # With Gamma(2, 50) priors, and one seed for both, the sum of the rates is Gamma too.
    prior = {"strength_rate": {"dist": "Gamma", "alpha": 2, "beta": 50}}
    model = ssr.Model(strength="exponential", stress=5, priors=prior)
    how = {"sampler": "importance", "draws": 4000, **QUIET}
    part = ssr.weakest({k: model.fit(own, **how) for k, own in modes.items()})
    rate, found = stats.gamma(44, scale=1 / (50 + total)), part.failure_probability()
    exact = -np.expm1(-5 * rate.ppf([0.025, 0.5, 0.975]))
    assert [found.lower, found.value, found.upper] == pytest.approx(exact, rel=0.015)
    first = (lives.argmin(axis=0) == 0).sum() + 2
    assert part.shares()["share"]["1"] == pytest.approx(first / 44, abs=0.01)


@pytest.mark.parametrize("interval", ["bootstrap", "bca", "parametric"])
def test_the_bootstraps_agree_with_the_information(interval):
    part = by_mle(460)
    wald, found = (part.reliability(interval=kind) for kind in ("wald", interval))
    assert found.sd == pytest.approx(wald.sd, rel=0.15)
    assert [found.lower, found.upper] == pytest.approx([wald.lower, wald.upper], abs=0.7 * wald.sd)


def test_an_average_answers_as_a_fit_does(averaged):
    r = averaged.reliability()
    assert "robust" in r.kind
    assert all(r.value < fit.reliability().value for fit in averaged.modes.values())
    hdi, plain = (averaged.reliability(interval=kind) for kind in ("hdi", "equal-tailed"))
    assert hdi.upper - hdi.lower < plain.upper - plain.lower
    assert averaged.design_value(0.9) == pytest.approx(averaged.basis("B"), rel=1e-3)
    bound = averaged.reliability(side="lower").lower
    assert averaged.verdict(bound - 0.02).met and not averaged.verdict(bound + 0.02).met
    assert averaged.shares()["share"].sum() == pytest.approx(1)
    assert "taken as independent" in " ".join(repr(averaged).split())


def test_it_survives_pickling_and_saving_mode_by_mode(averaged, tmp_path):
    for part in (averaged, by_mle()):
        loaded = {k: ssr.load(fit.save(tmp_path / f"{k}.nc")) for k, fit in part.modes.items()}
        for again in (ssr.weakest(loaded), pickle.loads(pickle.dumps(part))):
            assert again.reliability().lower == pytest.approx(part.reliability().lower, rel=1e-9)
    with pytest.raises(ssr.InputError, match="Save the fit of each mode"):
        averaged.save(tmp_path / "part.nc")


def test_each_mode_is_taken_at_the_stated_conditions():
    temp = np.resize([20.0, 60, 100], 50)
    data = ssr.Data(strength=VALUES * (1 - temp / 500), covariates={"origin": LABELS, "temp": temp})
    model = ssr.Model(strength="weibull", stress=330, strength_by="temp")
    fits = {name: model.fit(own, "mle") for name, own in data.modes("origin").items()}
    each = [fit.at(temp=80).reliability().value for fit in fits.values()]
    assert ssr.weakest(fits).at(temp=80).reliability().value == pytest.approx(np.prod(each))
    curve = ssr.weakest(fits).curve(temp=[80, 120], quantile=0.1)
    assert curve["reliability"][80] == pytest.approx(np.prod(each))
    assert list(curve["extrapolated"]) == [False, True] and curve.plot().axes
    with pytest.raises(ssr.InputError, match="temp"):
        ssr.weakest(fits).reliability()
    with pytest.raises(ssr.InputError, match="different conditions"):
        ssr.weakest({"edge": fits["edge"].at(temp=20), "pore": fits["pore"].at(temp=80)})


def test_a_mode_with_one_failure_does_not_vanish():
    labels = LABELS.astype(object)
    labels[np.where(VALUES < STOP, VALUES, 0).argmax()] = "crack"
    kept = VALUES < STOP
    modes = ssr.Data(strength=VALUES[kept], covariates={"origin": labels[kept]}).modes("origin")
    fits = {name: ssr.average(own, stress=LOAD, **QUIET) for name, own in modes.items()}
    assert ssr.weakest(fits).shares()["failures"]["crack"] == 1
    with pytest.raises(ssr.InputError):
        by_mle(modes=modes)
    del fits["crack"]
    without = ssr.weakest(fits)
    assert "modes_left_out" in {own.kind for own in without.concerns}
    assert not without.verdict(0.5).met


def test_fits_that_are_not_of_one_part_are_refused(averaged):
    edge, pore = by_mle().modes["edge"], MODES["pore"]
    paired = ssr.Data(strength=EACH[0], stress=0.7 * EACH[1])
    for other, words in [
        (ssr.Model(strength="weibull", stress=300).fit(pore, "mle"), "different loads"),
        (averaged.modes["pore"], "different methods"),
        (ssr.Model(strength="weibull", stress="normal", copula="frank").fit(paired, "mle"), "ties"),
        (pore, "must be a fit"),
    ]:
        with pytest.raises(ssr.InputError, match=words):
            ssr.weakest({"edge": edge, "pore": other})
    with pytest.raises(ssr.InputError, match=r"part\.modes"):
        ssr.plots.margins(averaged)


def test_a_limit_state_takes_the_modes_one_by_one():
    model = ssr.Model(strength="weibull")
    fits = {k: model.fit(own, sampler="importance", **QUIET) for k, own in MODES.items()}
    load = {"load": "normal(mu=380, sigma=1)"}
    with pytest.raises(ssr.InputError, match=r"min\(edge, pore\)"):
        ssr.limit_state(strength="s", stress="load", variables={"s": ssr.weakest(fits), **load})
    state = ssr.limit_state(
        strength="min(edge, pore)", stress="load", variables=fits | load, seed=1
    )
    own = ssr.weakest(fits).proof_loss(380).value
    assert state.failure_probability().value == pytest.approx(own, rel=0.1)


def test_the_plot_and_the_report_name_each_mode_safely(tmp_path):
    part = by_mle(modes={"<b>edge": MODES["edge"], "pore": MODES["pore"]})
    lines = {line.get_label() for ax in ssr.plots.modes(part).axes for line in ax.lines}
    assert {"By <b>edge alone", "By pore alone"} <= lines
    page = part.report(tmp_path / "part.html", target=0.8).read_text(encoding="utf-8")
    assert "&lt;b&gt;edge" in page and "<b>edge" not in page and "independent" in page


def test_the_command_is_python(averaged, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = {"strength": VALUES, "origin": LABELS, "site": np.resize(["N", "S"], 50)}
    pd.DataFrame(table).to_csv("bars.csv", index=False)

    def run(flags):
        start = f"fit bars.csv --strength strength --stress-value {LOAD} --seed 1"
        return cli.main(shlex.split(f"{start} {flags}")), *capsys.readouterr()

    found = json.loads(run("--modes origin --json")[1])
    assert found["reliability"]["value"] == pytest.approx(averaged.reliability().value, rel=1e-3)
    assert set(found["modes"]) == set(found["shares"]) == {"edge", "pore"}
    assert run("--modes origin --each site --csv table.csv")[0] == 0
    shares = pd.read_csv("table.csv")[["share_edge", "share_pore"]]
    assert list(shares.sum(axis=1)) == pytest.approx([1, 1])
    for flags in ("--save part.nc", "--each origin", "--target 0.9 --plan 10"):
        code, printed, said = run(f"--modes origin {flags}")
        assert (code, printed) == (2, "") and "mode" in said
