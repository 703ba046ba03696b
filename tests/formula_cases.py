"""Families from the literature, each by its formula, with a member and any equal of it in SciPy."""

from typing import Any, NamedTuple

import numpy as np
from mpmath import mp
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import margins
from bayes_ssr.numerics.expressions import Function, parse_expression

LINE = (-np.inf, np.inf)
_EXACT = {
    **{k: Function(getattr(mp, k)) for k in ("exp", "log", "sqrt", "sin", "atan", "tanh", "erf")},
    "Phi": Function(mp.ncdf),
    "gammainc": Function(lambda a, x: mp.gammainc(a, 0, x, regularized=True), 2),
}


class Case(NamedTuple):
    keywords: dict[str, Any]
    values: dict[str, float]
    scipy: Any = None

    @property
    def family(self):
        return ssr.family(**self.keywords)

    @property
    def member(self):
        return self.family(**self.values)

    def plain_cdf(self, x):
        """The formula as NumPy works it out, with none of the rewriting."""
        found = parse_expression(self.family.formula).evaluate(self.values | {"x": x})
        return 1 - found if self.family.is_survival else found

    def exact_cdf(self, x):
        """The same in mpmath, at its present precision."""
        values = {name: mp.mpf(value) for name, value in self.values.items()}
        formula = parse_expression(self.family.formula, _EXACT)
        found = formula.evaluate(values | {"x": mp.mpf(x), "pi": +mp.pi}).item()
        return 1 - found if self.family.is_survival else found


def cdf(text, scipy=None, support=(0, np.inf), parameters=None, **values):
    return Case({"cdf": text, "support": support, "parameters": parameters}, values, scipy)


def survival(text, scipy=None, support=(0, np.inf), parameters=None, **values):
    return Case({"survival": text, "support": support, "parameters": parameters}, values, scipy)


LOCATED = {"support": LINE, "parameters": {"mu": margins.REAL}}
TEN = {
    "Weibull": cdf("1 - exp(-lam*x**k)", stats.weibull_min(2, scale=2), lam=0.25, k=2),
    "Gompertz": survival("exp(-a/b*(exp(b*x) - 1))", stats.gompertz(0.4, scale=2), a=0.2, b=0.5),
    "Chen": survival("exp(lam*(1 - exp(x**beta)))", lam=0.3, beta=0.7),
    "exponentiated Weibull": cdf(
        "(1 - exp(-(x/s)**k))**a", stats.exponweib(2.5, 1.5, scale=2), s=2, k=1.5, a=2.5
    ),
    "Burr XII": survival("(1 + (x/s)**c)**-k", stats.burr12(3, 1.7, scale=2), s=2, c=3, k=1.7),
    "Dagum": cdf("(1 + lam*x**-d)**-p", stats.burr(3, 0.7, scale=2), lam=8, d=3, p=0.7),
    "Kumaraswamy": cdf("1 - (1 - x**a)**b", support=(0, 1), a=2, b=3),
    "log-logistic": cdf("x**b/(a**b + x**b)", stats.fisk(3, scale=2), a=2, b=3),
    "Gumbel": cdf("exp(-exp(-(x - mu)/s))", stats.gumbel_r(2, 0.7), **LOCATED, mu=2, s=0.7),
    "power Lindley": survival("(1 + t*x**a/(1 + t))*exp(-t*x**a)", t=0.5, a=2),
}
OTHERS = {
    "Frechet": cdf("exp(-(s/x)**k)", stats.invweibull(4, scale=2), s=2, k=4),
    "Lomax": cdf("1 - (s/(s + x))**a", stats.lomax(3, scale=5), s=5, a=3),
    "generalised exponential": cdf("(1 - exp(-r*x))**a", r=0.5, a=40),
    "half-logistic": cdf("(1 - exp(-x/s))/(1 + exp(-x/s))", stats.halflogistic(scale=2), s=2),
    "half-logistic by exp(x)": cdf("(exp(x/s) - 1)/(exp(x/s) + 1)", s=2),
    "half-logistic by tanh": cdf("tanh(x/(2*s))", s=2),
    "logistic": cdf("exp((x - mu)/s)/(1 + exp((x - mu)/s))", **LOCATED, mu=2, s=0.7),
    "exponential power": cdf(
        "1 - exp(1 - exp((x/s)**b))", stats.exponpow(1.4, scale=2), s=2, b=1.4
    ),
    "Mielke": cdf("x**k/(1 + x**s)**(k/s)", stats.mielke(2.1, 3), k=2.1, s=3),
    "kappa": cdf("x*(a + x**a)**(-1/a)", a=2.5),
    "Nadarajah-Haghighi": survival("exp(1 - (1 + lam*x)**a)", lam=0.5, a=2),
    "Marshall-Olkin": survival("a*exp(-(x/s)**k)/(1 - (1 - a)*exp(-(x/s)**k))", a=3, s=2, k=2),
    "alpha power": cdf("(a**(1 - exp(-lam*x)) - 1)/(a - 1)", a=3, lam=2),
    "transmuted": cdf(
        "(1 + t)*(1 - exp(-(x/s)**k)) - t*(1 - exp(-(x/s)**k))**2",
        parameters={"t": (-1, 1)},
        t=0.4,
        s=2,
        k=2,
    ),
    "odd log-logistic": cdf("(1 - exp(-r*x))**a/((1 - exp(-r*x))**a + exp(-r*x)**a)", r=0.5, a=2.5),
    "sine Weibull": cdf("sin(pi/2*(1 - exp(-(x/s)**k)))", s=2, k=1.5),
    "modified Weibull": survival("exp(-a*x**b*exp(lam*x))", a=0.3, b=0.7, lam=0.4),
    "additive Weibull": survival("exp(-a*x - b*x**k)", a=0.2, b=0.1, k=3),
    "flexible Weibull": survival("exp(-exp(a*x - b/x))", a=0.5, b=2),
    "Lindley": survival("(1 + t + t*x)/(1 + t)*exp(-t*x)", t=0.5),
    "xgamma": survival("(1 + t + t*x + t**2*x**2/2)/(1 + t)*exp(-t*x)", t=0.5),
    "Erlang 2": cdf("1 - (1 + r*x)*exp(-r*x)", stats.gamma(2, scale=0.5), r=2),
    "Erlang 3": cdf("1 - (1 + x/s + (x/s)**2/2)*exp(-x/s)", stats.gamma(3, scale=2), s=2),
    "Bilal": survival("exp(-2*x/t)*(3 - 2*exp(-x/t))", t=2),
    "Muth": survival("exp(a*x - (exp(a*x) - 1)/a)", parameters={"a": (0, 1)}, a=0.5),
    "Maxwell": cdf(
        "erf(x/(sqrt(2)*a)) - sqrt(2/pi)*x/a*exp(-x**2/(2*a**2))", stats.maxwell(scale=2), a=2
    ),
    "half-normal": cdf("erf(x/(s*sqrt(2)))", stats.halfnorm(scale=2), s=2),
    "lognormal": cdf(
        "Phi((log(x) - mu)/s)",
        stats.lognorm(0.6, scale=np.exp(0.5)),
        parameters={"mu": margins.REAL},
        mu=0.5,
        s=0.6,
    ),
    "inverse gamma": survival("gammainc(a, s/x)", stats.invgamma(3, scale=2), a=3, s=2),
    "Cauchy": cdf("1/2 + atan((x - mu)/s)/pi", stats.cauchy(2, 0.7), **LOCATED, mu=2, s=0.7),
    "Topp-Leone": cdf("(2*x - x**2)**a", support=(0, 1), a=1.5),
    "unit Weibull": cdf("exp(-a*(-log(x))**b)", support=(0, 1), a=1.5, b=2),
    "Bradford": cdf("log(1 + c*x)/log(1 + c)", stats.bradford(3), support=(0, 1), c=3),
    "truncated exponential": cdf("(1 - exp(-b*x))/(1 - exp(-b))", support=(0, 1), b=2),
    "Pareto from 1": survival("x**-a", stats.pareto(2.5), support=(1, np.inf), a=2.5),
    "shifted exponential": cdf("1 - exp(-(x - m)/s)", support=("m", np.inf), m=1, s=2),
    "power function": cdf("(x/b)**a", stats.powerlaw(2, scale=3), support=(0, "b"), a=2, b=3),
}
