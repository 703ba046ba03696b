"""The names of families. A user's class wins its name from any built-in."""

import pytest
from catalogue import DATA, ROOT, run_python

import bayes_ssr as ssr
from bayes_ssr import margins

# Not the built-in's distribution, so that a mix-up shows.
OWN = """
import sys
import bayes_ssr as ssr
from bayes_ssr import margins

class Frechet(margins.Weibull):
    pass

data = ssr.datasets.load("kidney")
"""


def test_the_name_means_the_users_class_in_programs_and_saved_fits(kidney, tmp_path):
    own, built_in = tmp_path / "own.nc", tmp_path / "built_in.nc"
    ssr.Model(strength="frechet", stress="prhf(frechet)").fit(kidney, "mle").save(built_in)
    code = """
model = ssr.Model(strength="frechet", stress="prhf(frechet)")
assert model.strength is Frechet and model.stress is margins.PRHF.over(Frechet)
assert model.to_dict()["strength"] == "frechet"
assert ssr.load(model.fit(data, "mle").save(sys.argv[1])).model == model
other = ssr.load(sys.argv[2]).model
assert other.strength is margins.Frechet and other.stress is margins.PRHF.over(margins.Frechet)
assert ssr.Model.from_dict(other.to_dict()) == other
"""
    run_python(OWN + code, own, built_in)
    with pytest.raises(ssr.InputError, match="'frechet' was a class of your own"):
        ssr.load(own)


def test_the_users_class_wins_any_name_and_changes_no_stored_fit_or_default():
    code = """
from bayes_ssr import copulas

def answers():
    stored = ssr.load(sys.argv[1])
    average = ssr.average(data, strength=margins.Weibull, stress=margins.Weibull, seed=1, draws=50)
    return stored.model, stored.reliability().value, average.reliability().value

before = answers()
for name in ("Clayton", "Gumbel", "FGM"):
    own = type(name, (copulas.Frank,), {"mine": True})
    assert ssr.Model(strength="weibull", stress="weibull", copula=name).copula is own
for name in sys.argv[2:]:
    own = type(name, (margins.Weibull,), {"mine": True})
    assert ssr.Model(strength=name, stress=1).strength is own
assert ssr.Model(strength="bayes_ssr.weibull", stress=1).strength is margins.Weibull
assert ssr.Model.from_dict({"strength": "__main__.weibull", "stress": 1}).strength.mine
assert answers() == before
"""
    assert {"Weibull", "Lindley", "Logistic"} <= set(margins.__all__)
    run_python(OWN + code, DATA / "format_1" / "mle.nc", *margins.__all__)


def refusal_of(name):
    with pytest.raises(ssr.InputError, match="Unknown margin") as refusal:
        ssr.Model(strength=name, stress=1)
    return str(refusal.value)


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("inverse Weibull", margins.Frechet),
        ("gaussian", margins.Normal),
        ("exponentiated_weibull", margins.PRHF.over("weibull")),
        ("generalised gamma", margins.GeneralizedGamma),
        ("Pareto II", margins.Lomax),
    ],
)
def test_another_name_finds_the_family(name, family):
    assert ssr.Model(strength=name, stress=1).strength is family


def test_ones_own_family_wins_another_name_and_a_new_built_ins():
    code = """
import bayes_ssr as ssr
for name in ("InverseWeibull", "ExponentiatedWeibull", "Chen"):
    own = ssr.family(survival="exp(-rate*x)", name=name)
    assert ssr.Model(strength=name.lower(), stress=1).strength is own
assert ssr.Model(strength="bayes_ssr.chen", stress=1).strength is ssr.margins.Chen
"""
    run_python(code)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("Inverse-Weibul", "frechet"),
        ("exponentiated weibul", "prhf(weibull)"),
        ("weibul", "weibull"),
    ],
)
def test_a_slip_leads_to_the_right_family(name, meant):
    assert f"Did you mean {meant!r}?" in refusal_of(name)
    ssr.Model(strength=meant, stress=1)


@pytest.mark.parametrize("name", ["inversegamma", "loggamma", "halfnormal", "weibull_max", ""])
def test_another_distribution_is_not_taken_for_a_slip(name):
    assert "Did you mean" not in refusal_of(name)


def test_the_built_in_names_that_are_offered_are_those_of_the_manual():
    code = """
import sys
import bayes_ssr as ssr
try:
    ssr.Model(strength="unheard of", stress=1)
except ssr.InputError as error:
    offered = str(error).partition("Valid names: ")[2].rstrip(".").split(", ")
manual = open(sys.argv[1], encoding="utf-8").read().lower()
assert len(offered) > 30 and all(f"`{name}`" in manual for name in offered), offered
"""
    run_python(code, ROOT / "docs" / "guide" / "models.md")
