"""The copulas as textbooks print them, in arbitrary precision."""

import mpmath as mp


def copula_cdf(copula, u, v):
    match getattr(copula, "rotation", 0):
        case 90:
            return v - _unrotated(copula, 1 - u, v)
        case 180:
            return u + v - 1 + _unrotated(copula, 1 - u, 1 - v)
        case 270:
            return u - _unrotated(copula, u, 1 - v)
    return _unrotated(copula, u, v)


def _unrotated(copula, u, v):
    a = {name: mp.mpf(float(x)) for name, x in copula.arguments.items() if name != "terms"}
    theta = a.get("theta")
    match type(copula).__name__:
        case "FGM":
            return u * v * (1 + theta * (1 - u) * (1 - v))
        case "GFGM":
            return (
                u * v * (1 + theta * (1 - u ** a["m1"]) ** a["p1"] * (1 - v ** a["m2"]) ** a["p2"])
            )
        case "PowerSeries":
            return sum(mp.mpf(str(c)) * u**p * v**q for c, p, q in copula.terms)
        case "Frank" if theta:
            return -mp.log1p(mp.expm1(-theta * u) * mp.expm1(-theta * v) / mp.expm1(-theta)) / theta
        case "Clayton":
            return (u**-theta + v**-theta - 1) ** (-1 / theta)
        case "Gumbel":
            return mp.exp(-(((-mp.log(u)) ** theta + (-mp.log(v)) ** theta) ** (1 / theta)))
        case "Independence" | "Frank":
            return u * v
    raise NotImplementedError


def bivariate_normal_cdf(a, b, rho):
    low, high = sorted((a, b))
    spread = mp.sqrt(1 - mp.mpf(rho) ** 2)

    def height(z):
        return mp.npdf(z) * mp.ncdf((high - rho * z) / spread)

    scale = height(low)
    depths = (40, 12, 8, 6, 4, 3, 2, 1, 0.5, 0.1, 0.02, 0.004, 0)
    return scale * mp.quad(lambda z: height(z) / scale, [low - depth for depth in depths])
