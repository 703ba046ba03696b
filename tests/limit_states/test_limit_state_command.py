"""``bayes-ssr limit-state`` and its case file."""

import json

import numpy as np
import pytest
from catalogue import ROOT
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.cli import main

START = 'format_version = 1\nstrength = "X"\nstress = "Y"\n'
KNOWN = '[variables]\nX = "normal(mean=10, sd=1)"\nY = 7\n'


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *flags):
        (tmp_path / "case.toml").write_text(text, encoding="utf-8-sig")
        code = main(["limit-state", str(tmp_path / "case.toml"), *flags])
        out, err = capsys.readouterr()
        return json.loads(out) if code == 0 and "--json" in flags else (code, out + err)

    return run


def test_the_shaft_is_what_python_gives(tmp_path, capsys):
    flags = ["--target", "99.9%", "--json", "--report", str(tmp_path / "shaft.html")]
    assert main(["limit-state", str(ROOT / "models" / "shaft.toml"), *flags]) == 0
    found, page = json.loads(capsys.readouterr().out), (tmp_path / "shaft.html").read_text()
    yields = ssr.read_data(ROOT / "models" / "shaft_yields.csv", strength="yield (MPa)")
    moments = ssr.read_data(ROOT / "models" / "shaft_moments.csv", stress="moment (N m)")
    Sy, M = (ssr.average(data, seed=1, progress=False) for data in (yields, moments))
    variables = {"Sy": Sy, "M": M, "d": stats.norm(28, 0.1)}
    state = ssr.limit_state(strength="Sy", stress="32e3*M/(pi*d**3)", variables=variables, seed=2)
    assert found["decision"]["met"] is False
    for key in ("value", "mean", "upper"):
        own = getattr(state.failure_probability(), key)
        assert found["failure_probability"][key] == pytest.approx(own, rel=0.04)
    assert "shaft_yields.csv" in page and "The fit of M" in page and "[variables]" in page


def test_distributions_correlations_and_a_solution(run):
    text = (
        'strength = "X"\nstress = "k*Y"\nseed = 1\ncorrelation = [["X", "Y", -0.5]]\n[variables]\n'
        'X = { family = "normal", mean = 10, cv = 0.1 }\nk = 1\n'
        'Y = { family = "scipy", name = "norm", loc = 5, scale = 1 }\n'
    )
    found = run(text, "--json", "--target-failure", "1e-6", "--solve", "k")
    assert found["reliability_index"]["value"] == pytest.approx(5 / 3**0.5, abs=0.01)
    k = found["solution"]["value"]
    assert (10 - 5 * k) / np.sqrt(1 + k + k**2) == pytest.approx(stats.norm.isf(1e-6), abs=0.02)
    said = " ".join(run(text, "--target=0.999999", "--solve=k")[1].split())
    assert float(said.partition("k must be at most ")[2][:6]) == pytest.approx(k - 5e-5, abs=5e-5)


def test_a_file_takes_the_flags_of_fit_and_a_saved_fit_its_conditions(run, tmp_path, capsys):
    rng = np.random.default_rng(1)
    temps = np.tile([-20, 20, 60], 8)
    values = rng.normal(500 - temps, 20)
    rows = [f"{min(x, 530):.1f};{int(x > 530)};{t};A" for x, t in zip(values, temps, strict=True)]
    table = "\n".join(["uts;runout;temp;layup", *rows, "100;0;20;B"]).replace(".", ",")
    (file := tmp_path / "tests.csv").write_text(table, encoding="utf-16")
    flags = "--strength uts --strength-censored runout --strength-by temp --where layup=A --seed 3"
    flags += " --strength-margin normal,lognormal --stress-value 440 --draws 250 --at temp=-10"
    assert main(["fit", str(file), *flags.split(), "--json", "--save", str(tmp_path / "x.nc")]) == 0
    own = json.loads(capsys.readouterr().out)["failure_probability"]
    measured = (
        'file = "tests.csv"\nstrength = "uts"\nstrength-censored = "runout"\nstrength_by = "temp"\n'
        'where = { layup = "A" }\nstrength_margin = ["normal", "lognormal"]\nstress_value = 440\n'
        "draws = 250\nseed = 3\ndrop_incomplete = true\n"
    )
    for entry in (measured, 'fit = "x.nc"\n'):
        text = f"{START}[variables]\nY = 440\n[variables.X]\n{entry}at = {{ temp = -10 }}"
        found = run(text, "--json", "--seed", "1")["failure_probability"]
        for key in ("value", "upper"):
            assert found[key] == pytest.approx(own[key], rel=0.03)


def test_what_is_known_of_a_variable_is_a_key_like_any_other(run, tmp_path):
    (tmp_path / "x.csv").write_text("x\n510\n478\n530\n")
    entry = 'file = "x.csv", strength = "x", strength_cv = [0.05, 0.1], draws = 250'
    text = f"{START}seed = 1\n[variables]\nY = 350\nX = {{ {entry} }}"
    data, how = ssr.Data(strength=[510, 478, 530]), {"seed": 1, "draws": 250, "progress": False}
    own = ssr.average(data, stress=350, priors={"strength_cv": (0.05, 0.1)}, **how)
    found = run(text, "--json")
    upper = own.failure_probability().upper
    assert found["failure_probability"]["upper"] == pytest.approx(upper, rel=0.03)
    assert any(clause.startswith("for X, ") for clause in found["assumptions"])


def measured(keys):
    return f"{START}[variables]\nY = 1\nX = {{ {keys} }}"


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (START.replace("= 1", "= 2") + KNOWN, "", "newer than this release"),
        (START, "", "needs a value for variables"),
        (START + "target = 0.9\n" + KNOWN, "", "'target'"),
        (START + KNOWN + "correlation = []", "", "Move it up"),
        (START + 'correlation = ["X", "Y", 0.1]\n' + KNOWN, "", "Write correlations as"),
        (START + 'seed = "one"\n' + KNOWN, "", "seed"),
        (START + KNOWN.replace("Y = 7", "Z = 7"), "", "The stress cannot be used"),
        (START + KNOWN.replace("7", "true"), "", "The variable Y cannot be used"),
        (START + KNOWN, "--solve Y", "give a target"),
        (START + KNOWN, "--solve Z --target 0.9", "'Z'"),
        (START + KNOWN, "--title T", "Add --report"),
        (measured("mean = 3"), "", "Its table needs a file"),
        (measured('fit = "none.nc"'), "", "none.nc"),
        (measured('file = "x.csv", column = "x"'), "", "if low values are the danger"),
        (measured('file = "x.csv", strength = "y"'), "", "The variable X cannot be used"),
        (measured('file = "x.csv", strength = "x", save = "x.nc"'), "", "'save'"),
        (measured('file = "x.csv", strength = "x", draws = "many"'), "", "many"),
    ],
)
def test_a_bad_case_is_refused_before_any_fit(run, tmp_path, text, flags, message):
    (tmp_path / "x.csv").write_text("x\n1\n2\n3\n5\n")
    code, said = run(text, *flags.split())
    assert code == 2 and message in said and "Weighing" not in said
