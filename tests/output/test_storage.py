"""Saved fits and model files. Those in tests/data/format_* must open in every later release."""

import json
import os
import pickle
import shutil
from itertools import product

import arviz as az
import h5netcdf
import numpy as np
import nutpie
import pytest
import xarray as xr
from catalogue import DATA, with_plain_bounds
from pandas.testing import assert_frame_equal
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import cli, margins

FORMAT_1 = DATA / "format_1"
FORMAT_3 = DATA / "format_3"
FORMAT_4 = DATA / "format_4"


def assert_same(loaded, fit):
    assert (repr(loaded), loaded.to_dict()) == (repr(fit), fit.to_dict())
    assert (loaded.model, loaded.versions) == (fit.model, fit.versions)
    assert loaded.reliability(of=ssr.Maximum(5)) == fit.reliability(of=ssr.Maximum(5))
    assert_frame_equal(loaded.summary(), fit.summary())


@pytest.mark.xdist_group("kidney")
def test_a_posterior_with_divergences(lindley_model, kidney, tmp_path, monkeypatch):
    fit = lindley_model.fit(kidney, seed=1, draws=200, target_accept=0.2, progress=False)
    loo = fit.loo().elpd
    path = fit.save(tmp_path / "fit.nc")
    monkeypatch.delattr(nutpie, "sample")
    loaded = ssr.load(path)
    assert_same(loaded, fit)
    assert loaded.divergences == fit.divergences > 0
    assert loaded.idata.equals(fit.idata)
    assert (loaded.loo().elpd, loaded.required_factor(0.9)) == (loo, fit.required_factor(0.9))
    assert az.from_netcdf(path).posterior["R"].equals(fit.idata.posterior["R"])
    assert_same(ssr.load(loaded.save(path)), fit)


@pytest.mark.parametrize("method", ["mle", "ifm", "sp", "kendall"])
def test_each_baseline(lindley_model, kidney, tmp_path, method):
    fit = lindley_model.fit(kidney, method, interval="bootstrap", resamples=20)
    assert_same(ssr.load(fit.save(tmp_path / "fit.nc")), fit)
    assert_same(pickle.loads(pickle.dumps(fit)), fit)


def test_unpaired_censored_data_and_a_scipy_baseline(censored_kidney, tmp_path):
    data = ssr.Data(
        strength=censored_kidney.strength,
        strength_censored=censored_kidney.strength_censored,
        stress=censored_kidney.stress[:20],
        paired=False,
    )
    fixed = {"strength_baseline": stats.gamma(0.8, scale=150), "stress_shift": 1.5}
    model = ssr.Model(strength="prhf", stress="weibull", copula="frank", fixed=fixed)
    fit = model.fit(data, "mle")
    loaded = ssr.load(fit.save(tmp_path / "fit.nc"))
    assert_same(loaded, fit)
    assert repr(loaded.data) == repr(data)


def test_an_interrupted_save_leaves_the_earlier_file(lindley_model, kidney, tmp_path, monkeypatch):
    def interrupted(descriptor):
        raise KeyboardInterrupt

    path = lindley_model.fit(kidney, "mle").save(tmp_path / "fit.nc")
    monkeypatch.setattr(os, "fsync", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lindley_model.fit(kidney, "ifm").save(path)
    assert ssr.load(path).method == "mle"
    assert list(tmp_path.iterdir()) == [path]


def cut_short(path):
    path.write_bytes(path.read_bytes()[:5000])


def edited(path):
    with h5netcdf.File(path, "a") as file:
        file["posterior"]["R"][0, 0] = 0.999


def newer(path):
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 99


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (cut_short, "damaged"),
        (edited, "checksum"),
        (newer, "newer.*Upgrade"),
        (lambda path: path.write_text("a,b"), "not a fit"),
        (lambda path: xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf"), "not a fit"),
        (lambda path: path.unlink(), "not a file"),
    ],
)
def test_files_that_cannot_be_opened(tmp_path, spoil, message):
    shutil.copy(FORMAT_1 / "bayes.nc", path := tmp_path / "fit.nc")
    spoil(path)
    with pytest.raises(ssr.InputError, match=message):
        ssr.load(path)


def stored_name(path):
    return f"{path.parent.name}-{path.stem}"


@pytest.mark.parametrize("path", sorted(DATA.glob("format_*/*.nc")), ids=stored_name)
def test_fits_of_every_format_still_open(path):
    expected = json.loads((path.parent / "answers.json").read_text())[path.stem]
    found = with_plain_bounds(ssr.load(path)).to_dict()
    found["warnings"] = [text for text in found["warnings"] if "release that saved" not in text]
    assert found.get("choice") == expected.get("choice")
    for key in ("params", "reliability", "failure_probability"):
        assert (found[key] is None) == (expected[key] is None)
        for name, value in (expected[key] or {}).items():
            same = pytest.approx(value, rel=1e-3) if isinstance(value, float) else value
            assert found[key][name] == same
    expected["model"]["format_version"] = 4  # A model is described in the newest format.
    for key in ("n", "model", "seed", "warnings"):
        assert found[key] == expected[key]
    assert found.get("scope") == expected.get("scope")
    for name, basis in expected.get("basis", {}).items():
        assert found["basis"][name]["value"] == pytest.approx(basis["value"], rel=1e-6)
    for i, level in enumerate(expected.get("return_levels", ())):
        for key in ("period", "value", "lower", "upper"):
            assert found["return_levels"][i][key] == pytest.approx(level[key], rel=1e-3)


def test_a_stored_fit_with_a_formula_answers_at_new_conditions():
    expected = json.loads((FORMAT_3 / "answers.json").read_text())["unstated"]["B_basis_at_60"]
    fit = ssr.load(FORMAT_3 / "unstated.nc")
    assert fit.at(temp=60).basis("B") == pytest.approx(expected, rel=1e-6)
    assert ssr.Model.from_file(FORMAT_3 / "model.toml") == fit.model


def test_a_stored_average_is_answered_by_the_robust_rule():
    fit = ssr.load(FORMAT_3 / "one_sample.nc")
    draws, owners = fit.quantile("strength", 0.01).draws, fit.idata.posterior["model_index"].values
    tilts = product((1, 30), repeat=len(fit.models))
    each = (np.array(tilt)[owners.ravel()] for tilt in tilts)
    assert fit.basis("A") == min(
        np.quantile(draws, 0.05, weights=w, method="inverted_cdf") for w in each
    )


def test_a_stored_cv_stays_at_the_average_conditions_and_says_so(tmp_path):
    expected = json.loads((FORMAT_4 / "answers.json").read_text())["cv_with_formula"]
    fit = ssr.load(FORMAT_4 / "cv_with_formula.nc")
    for each in (fit, ssr.load(fit.save(tmp_path / "again.nc"))):
        assert each.at(temp=20).basis("B") == pytest.approx(expected["B_basis_at_20"])
        assert [concern.kind for concern in each.concerns] == ["former_meaning"]


def test_stored_knowledge_and_temperature_scales_keep_their_meaning():
    expected = json.loads((FORMAT_4 / "answers.json").read_text())
    ranged, conjugate, heated, stated = (
        ssr.load(FORMAT_4 / f"{name}.nc")
        for name in ("range", "normal_gamma", "fahrenheit", "stated_model")
    )
    assert ranged.parameter("strength_cv").value == pytest.approx(expected["range"]["median_cv"])
    assert conjugate.predictive_quantile("strength", 0.05) == pytest.approx(
        expected["normal_gamma"]["predictive_5"]
    )
    assert heated.at(temp=200).basis("B") == pytest.approx(expected["fahrenheit"]["B_basis_at_200"])
    assert ssr.Model.from_file(FORMAT_4 / "model.toml") == stated.model


@pytest.mark.parametrize("name", ["case", "known_case"])
def test_stored_case_files_still_run(name, capsys):
    expected = json.loads((FORMAT_4 / "answers.json").read_text())[name]
    cli.main(["limit-state", str(FORMAT_4 / f"{name}.toml"), "--json"])
    found = json.loads(capsys.readouterr().out)
    assert set(expected) <= set(found)
    # A case file holds no draws, so its answer is found afresh, with a Monte Carlo error.
    index = found["reliability_index"]["value"]
    assert index == pytest.approx(expected["reliability_index"]["value"], rel=0.03)


def test_model_files(tmp_path):
    expected = ssr.Model(
        strength="prhf",
        stress="dagum",
        copula="gfgm",
        shared=["resilience"],
        fixed={"strength_baseline": margins.Weibull(shape=2, scale=3), "copula_m1": 3},
        priors={"copula_theta": {"dist": "Normal", "mu": 0, "sigma": 0.5}},
    )
    assert ssr.Model.from_file(FORMAT_1 / "model.toml") == expected
    path = expected.to_file(tmp_path / "model.toml")
    assert ssr.Model.from_file(path) == expected
    path.write_text(path.read_text().replace("format_version = 4", "format_version = 99"))
    with pytest.raises(ssr.InputError, match="newer"):
        ssr.Model.from_file(path)


def test_all_that_was_added_to_idata_is_saved(lindley_model, kidney, tmp_path):
    fit = lindley_model.fit(kidney, sampler="importance", draws=100, progress=False)
    idata = fit.idata
    idata["posterior"]["odds"] = idata.posterior["R"] / idata.posterior["failure_probability"]
    idata["observed_data"] = xr.DataTree(xr.Dataset({"pairs": (("row", "role"), [[1.0, 2.0]])}))
    idata["posterior_predictive"] = xr.DataTree(xr.Dataset({"pairs": ("row", [3.0])}))
    idata.attrs["part"] = "bracket"
    loaded = ssr.load(ssr.load(fit.save(tmp_path / "fit.nc")).save(tmp_path / "again.nc"))
    assert loaded.idata.equals(idata)
    assert (loaded.idata.attrs["part"], repr(loaded)) == ("bracket", repr(fit))
