"""Bad input is refused with its cause and its place."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from catalogue import ROOT

import bayes_ssr as ssr
from bayes_ssr import margins

GOOD = [1.0, 2.0, 4.0, 3.0, 6.0]


def model(**changes):
    return ssr.Model(**{"strength": "weibull", "stress": "weibull", "copula": "fgm"} | changes)


@pytest.mark.parametrize("method", ["bayes", "mle"])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"stress": [1, 2, -3, 4, 5]}, r"stress\[2\].* is -3, outside the support"),
        ({"stress": [1, 2, 0, 4, 5]}, "left-censored"),
        ({"strength": [1, np.inf, 3, 4, 5]}, r"strength\[1\].* is infinite"),
        ({"strength": [1, 2, "x", 4, 5]}, r"strength\[2\].* is 'x'"),
        ({"strength": [1, 2, 3]}, "3 values and stress has 5"),
        ({"strength": [1, 2], "stress": [2, 1]}, "too few values"),
        ({"strength": [], "stress": []}, "too few values"),
        ({"stress": [2] * 5}, "stress is constant"),
        ({"stress": [GOOD]}, "flat list"),
        ({"stress_censored": [0, 2, 0, 0, 0]}, r"stress_censored\[1\] is 2"),
        ({"stress_censored": [1] * 5}, "same side in every row"),
    ],
)
def test_bad_data(data, message, method):
    with pytest.raises(ssr.InputError, match=message):
        model().fit(ssr.Data(**{"strength": GOOD, "stress": GOOD[::-1]} | data), method)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strength": "weibul"}, "Did you mean 'weibull'"),
        ({"copula": "q"}, "Valid names: .*frank"),
        ({"fixed": {"copula_theta": 1.2}}, r"must lie in \[-1, 1\]"),
        ({"fixed": {"theta": 0}}, "Valid names: .*copula_theta"),
        ({"stress": margins.Weibull(shape=2, scale=1), "fixed": {"stress_shape": 3}}, "Keep one"),
        ({"shared": ["rate"]}, "Valid names: shape, scale"),
        ({"strength": "prhf"}, "strength_baseline"),
        ({"priors": {"shape": {"dist": "HalfNormal"}}}, "Valid names: strength_shape"),
        ({"priors": {"stress_shape": {"dist": "Gauss"}}}, "Valid names: .*Normal"),
        ({"priors": {"stress_shape": {"dist": "Gamma", "k": 1}}}, r"takes \(alpha, beta\)"),
        ({"priors": {"stress_shape": {"dist": "HalfNormal", "sigma": -1}}}, "must be positive"),
        ({"priors": {"copula_theta": {"dist": "Uniform", "lower": 2, "upper": 3}}}, "no weight"),
    ],
)
def test_bad_models(changes, message):
    with pytest.raises(ssr.InputError, match=message):
        model(**changes)


@pytest.mark.parametrize(
    "options", [{"method": "map"}, {"draws": 0}, {"seed": -1}, {"method": "mle", "interval": "x"}]
)
def test_bad_options(kidney, options):
    with pytest.raises(ssr.InputError, match=list(options)[-1]):
        model().fit(kidney, **options)


def test_prior_objects_are_taken_by_their_attributes():
    extras = SimpleNamespace(distribution="Gamma", parameters={"alpha": 2, "beta": 3})
    preliz = type("Gamma", (), {"param_names": ("alpha", "beta"), "params": (2.0, 3.0)})()
    priors = model(priors={"strength_shape": extras, "stress_shape": preliz}).priors
    assert list(priors.values()) == [{"dist": "Gamma", "alpha": 2, "beta": 3}] * 2


def test_a_model_is_an_immutable_value():
    first = model(strength="Generalized-Exponential", stress="prhf(weibull)")
    assert first == model(
        strength=margins.GeneralizedExponential, stress=margins.PRHF.over("weibull")
    )
    assert pickle.loads(pickle.dumps(first)) == first != model()
    with pytest.raises(AttributeError, match="immutable"):
        first.copula = "frank"


MODEL_FILES = sorted(p for p in ROOT.glob("models/*.toml") if p.name[:5] not in ("study", "shaft"))


@pytest.mark.parametrize("path", MODEL_FILES, ids=lambda path: path.stem)
def test_each_model_in_the_catalogue_fits(path, kidney):
    data = ssr.Data(strength=kidney.strength / 250, stress=kidney.stress / 250)
    r = ssr.Model.from_file(path).fit(data, "mle").joint.reliability()
    assert r == pytest.approx(14 / 30, abs=0.08)
