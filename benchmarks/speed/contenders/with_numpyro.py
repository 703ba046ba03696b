"""One MCMC object serves every refit, with the data as traced arguments."""

from harness import CHAINS, DRAWS, TUNE, lindley_log_likelihood, lindley_reliability, race

# isort: split
import jax
import numpyro
from numpyro import distributions, infer

numpyro.set_host_device_count(CHAINS)
numpyro.enable_x64()


def model(x: object, y: object) -> None:
    a, b = (numpyro.sample(name, distributions.LogNormal(-4, 1.5)) for name in "ab")
    w, z = (numpyro.sample(name, distributions.Uniform(0, 1)) for name in "wz")
    theta = numpyro.sample("theta", distributions.Uniform(-1, 1))
    numpyro.factor("pairs", lindley_log_likelihood(jax.numpy, x, y, a, w, b, z, theta))
    numpyro.deterministic("R", lindley_reliability(a, w, b, z, theta))


mcmc = infer.MCMC(
    infer.NUTS(model),
    num_warmup=TUNE,
    num_samples=DRAWS,
    num_chains=CHAINS,
    progress_bar=False,
    jit_model_args=True,
)


def fit(x: object, y: object, seed: int) -> object:
    mcmc.run(jax.random.key(seed), x, y)
    return mcmc.get_samples(group_by_chain=True)["R"].block_until_ready()


race(fit)
