"""PyStan keeps the compiled program, so a refit only builds it on new data."""

from harness import CHAINS, DRAWS, TUNE, race

# isort: split
import stan

PROGRAM = """
functions {
  real integral(int j, int k, real a, real w, real b, real z) {
    real total = (1 + j) * b + k * a;
    vector[5] terms = [1 - z, z * b / total, 0, 0, 0]';
    for (i in 1:(j + k))
      terms += (i <= j ? z * b : w * a) / total * append_row(0, terms[1:4]);
    return b / total * dot_product(terms, [1, 1, 2, 6, 24]');
  }
}
data { int n; vector[n] x; vector[n] y; }
parameters {
  real<lower=0> a, b;
  real<lower=0, upper=1> w, z;
  real<lower=-1, upper=1> theta;
}
model {
  vector[n] ax = a * x, by = b * y;
  [a, b] ~ lognormal(-4, 1.5);
  target += n * log(a * b) + sum(log(1 - w + w * ax) - ax + log(1 - z + z * by) - by);
  target += log1p(theta * (2 * (1 + w * ax) .* exp(-ax) - 1) .* (2 * (1 + z * by) .* exp(-by) - 1));
}
generated quantities {
  real R = (1 + theta) * integral(0, 1, a, w, b, z) - theta * (integral(0, 2, a, w, b, z)
           + 2 * (integral(1, 1, a, w, b, z) - integral(1, 2, a, w, b, z)));
}
"""


def fit(x: object, y: object, seed: int) -> object:
    # PyStan would answer a repeated seed from its cache of fits, so it gets none.
    posterior = stan.build(PROGRAM, data={"n": len(x), "x": x, "y": y})
    result = posterior.sample(num_chains=CHAINS, num_warmup=TUNE, num_samples=DRAWS)
    return result["R"].reshape(DRAWS, CHAINS).T


race(fit)
