"""Profile-likelihood bounds for any function of the parameters."""

from functools import lru_cache

import numpy as np
from scipy import optimize

from bayes_ssr.inference.frequentist.surface import LikelihoodSurface
from bayes_ssr.numerics.optimisation import Batched, inverse_curvature, slopes

_SLACK = 1e-5
_PROBES = 40


def profile_bound(surface: LikelihoodSurface, top: np.ndarray, target: Batched, z: float) -> float:
    """The furthest that the target goes, up for z > 0, while the likelihood falls by z^2/2.

    It is infinite if the likelihood does not fall that far before the search ends.
    """
    box, sign = surface.box, np.sign(z)
    hessian, steps = surface.curvature(top)
    covariance = inverse_curvature(hessian)
    sd = np.sqrt(np.diag(covariance))
    scale = np.minimum(sd, 1.0)
    covariance = covariance * np.outer(scale / sd, scale / sd)
    floor, centre = surface(top[None])[0] - z * z / 2, target(top[None])[0]
    gradient = np.nan_to_num(slopes(target, top, box, 5 * steps))
    spread = np.sqrt(gradient @ covariance @ gradient) or abs(centre) or 1.0
    best, best_point = 0.0, top

    def gain_and_slack(points: np.ndarray) -> np.ndarray:
        nonlocal best, best_point
        gain, slack = sign * (target(points) - centre) / spread, surface(points) - floor
        allowed = np.where((slack > -_SLACK) & ~np.isnan(gain), gain, -np.inf)
        if allowed.max() > best:
            best, best_point = allowed.max(), points[allowed.argmax()]
        return np.clip(np.nan_to_num(np.column_stack([gain, slack]), nan=-1e6), -1e6, 1e6)

    @lru_cache(maxsize=1)
    def values_at(key: bytes) -> np.ndarray:
        return np.asarray(gain_and_slack(box.clip(top + scale * np.frombuffer(key))[None])[0])

    @lru_cache(maxsize=1)
    def slopes_at(key: bytes) -> np.ndarray:
        point = box.clip(top + scale * np.frombuffer(key))
        return np.asarray(slopes(gain_and_slack, point, box, 5 * steps).T * scale)

    def push(start: np.ndarray) -> bool:
        # A start on a wall can be a stationary point, as it is for Lindley's weight.
        inside = np.clip(start, box.lower + 0.05 * scale, box.upper - 0.05 * scale)
        result = optimize.minimize(
            lambda s: -values_at(s.tobytes())[0],
            (inside - top) / scale,
            jac=lambda s: -slopes_at(s.tobytes())[0],
            bounds=optimize.Bounds((box.lower - top) / scale, (box.upper - top) / scale),
            constraints={
                "type": "ineq",
                "fun": lambda s: values_at(s.tobytes())[1],
                "jac": lambda s: slopes_at(s.tobytes())[1].copy(),
            },
            method="SLSQP",
            options={"ftol": 1e-6, "maxiter": 80},
        )
        return bool(result.success)

    settled = push(top + z * covariance @ gradient / spread)
    axes = surface.axes.values()
    if not settled or any(all(a.walls) or a.coordinate.declared.starts for a in axes):
        reached = best
        gain_and_slack(_probes(surface, top, best_point))
        for _ in range(3):
            if settled and best <= reached + 1e-3:
                break
            reached, settled = best, push(best_point)
            settled |= best <= reached + 1e-3 and surface(best_point[None])[0] < floor + 0.01
    if surface(best_point[None])[0] > floor + 0.01 and _at_search_limit(surface, best_point):
        return float(sign * np.inf)
    # An unfinished search must not shorten the interval.
    return float(centre + sign * spread * (best if settled else max(best, abs(z))))


def _probes(surface: LikelihoodSurface, top: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """Points between the summit and the bound, with the bounded coordinates thrown about."""
    rng = np.random.default_rng(0)
    points = top + rng.uniform(0.3, 1, (_PROBES, 1)) * (edge - top)
    for i, axis in enumerate(surface.axes.values()):
        if all(axis.walls):
            thrown = rng.uniform(size=_PROBES) < 0.4
            points[thrown, i] = np.clip(rng.uniform(-0.2, 1.2, thrown.sum()), 0, 1)
    return points


def _at_search_limit(surface: LikelihoodSurface, t: np.ndarray) -> bool:
    return any(
        (x < a.lower + 1e-6 and not a.walls[0]) or (x > a.upper - 1e-6 and not a.walls[1])
        for x, a in zip(t, surface.axes.values(), strict=True)
    )
