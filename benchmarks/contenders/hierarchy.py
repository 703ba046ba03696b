"""A posterior for 5 batches of 6 normal parts, by "pymc", "nuts" or "importance"."""

import sys

import numpy as np

rng, lots = np.random.default_rng(1), np.repeat(np.arange(5), 6)
x = rng.normal(500 + rng.normal(0, 20, 5)[lots], 20)

if sys.argv[1] == "pymc":
    import pymc as pm

    with pm.Model():
        mu, sigma = (
            pm.Normal("mu", x.mean(), 10 * x.std()),
            pm.LogNormal("sigma", np.log(x.std()), 2.5),
        )
        between = sigma * pm.HalfCauchy("ratio", 1)
        pm.Normal("x", mu + between * pm.Normal("z", shape=5)[lots], sigma, observed=x)
        new = pm.Normal.dist(mu, pm.math.sqrt(sigma**2 + between**2))
        pm.Deterministic("failure", pm.math.exp(pm.logcdf(new, 380)))
        print(pm.sample(chains=4, random_seed=1, progressbar=False).posterior["failure"].mean())
else:
    import bayes_ssr as ssr

    model, data = (
        ssr.Model(strength="normal", stress=380),
        ssr.Data(strength=x, strength_batch=lots),
    )
    print(model.fit(data, sampler=sys.argv[1], seed=1, progress=False))
