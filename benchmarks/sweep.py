"""NUTS with default settings on 100 simulated pairs, for every margin and every copula."""

import sys

from cases import TIES, TYPICAL, model_of, show

import bayes_ssr as ssr
from bayes_ssr import margins


def main() -> None:
    partner = margins.Weibull(shape=2, scale=2)
    joints = [ssr.Joint(strength=m, stress=m, copula=TIES[0]) for m in TYPICAL]
    joints += [ssr.Joint(strength=TYPICAL[15], stress=partner, copula=tie) for tie in TIES[1:]]
    show("Model", "R-hat of R", "Divergent %", "ESS of R", "Largest R-hat", "Passes")
    for joint in joints:
        model = model_of(joint)
        if sys.argv[1:] and not any(word in model.name for word in sys.argv[1:]):
            continue
        fits = [model.fit(joint.sample(100, seed), seed=seed, progress=False) for seed in (1, 2)]
        tables = [fit.summary() for fit in fits]
        r_hat = max(table.loc["R", "r_hat"] for table in tables)
        divergent = max(fit.divergences for fit in fits) / 40
        size = min(table.loc["R", "ess_bulk"] for table in tables)
        largest = max(table["r_hat"].max() for table in tables)
        passes = r_hat <= 1.01 and divergent < 0.5
        show(model.name, f"{r_hat:.3f}", divergent, round(size), f"{largest:.3f}", passes)


if __name__ == "__main__":
    main()
