"""A user's program, which test_types.py gives to ``mypy --strict``. It is not run."""

from typing import assert_type

import numpy as np

import bayes_ssr as ssr
from bayes_ssr import margins

data = ssr.Data(strength=[410, 450, 480.5], stress=np.array([300.0, 320, 340]))
model = ssr.Model(strength="weibull", stress=margins.Normal(mu=300, sigma=20), copula="fgm")

posterior = assert_type(model.fit(data, seed=1, draws=2000), ssr.BayesianFit)
point = assert_type(model.fit(data, method="mle"), ssr.FrequentistFit)
assert_type(posterior.reliability(0.9, of=ssr.Maximum(10)).lower, float)
assert_type(posterior.required_factor(0.999), float)
assert_type(posterior.model.fit(posterior.data, "ifm").aic, float)
assert_type(point.joint.strength, margins.Margin)
assert_type(ssr.load(point.save("fit.nc")), ssr.BayesianFit | ssr.FrequentistFit)
assert_type(ssr.read_data("tests.csv", strength="a", stress="b").n, int)
assert_type(ssr.compare_models(data).best, ssr.Model)
assert_type(ssr.average(data, strength=["weibull", margins.Normal]), ssr.AveragedFit)
ssr.plots.densities(posterior).savefig("densities.png")

# Strict mode also reports an ignore that is not needed, so each of these must be an error.
point.required_factor(0.999)  # type: ignore[attr-defined]
model.fit(data, drawz=10)  # type: ignore[call-overload]
ssr.Modle()  # type: ignore[attr-defined]
