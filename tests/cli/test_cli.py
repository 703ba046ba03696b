import json

import pandas as pd
import pytest
from catalogue import ROOT, run_python

import bayes_ssr as ssr
from bayes_ssr.cli import main

COLUMNS = ["--strength", "first", "--stress", "second"]
WEIBULL_FGM = ["--model", str(ROOT / "models" / "fgm_weibull.toml"), "--method", "mle"]


@pytest.fixture
def file(tmp_path, censored_kidney):
    data = censored_kidney
    columns = {"first": data.strength, "second": data.stress}
    columns |= {"seen": 1 - data.strength_censored, "lost": data.stress_censored}
    pd.DataFrame(columns).to_csv(tmp_path / "kidney.csv", index=False)
    return str(tmp_path / "kidney.csv")


def result_of(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.xdist_group("kidney")
def test_demo(capsys):
    result = result_of(capsys, "demo")
    assert result["reliability"]["lower"] == pytest.approx(0.372, abs=0.006)
    assert [row["method"] for row in result["methods"]] == ["bayes", "mle", "ifm", "sp", "kendall"]


def test_fit_with_censoring_a_target_and_a_saved_file(capsys, file, tmp_path):
    flags = ["--strength-event", "seen", "--stress-censored", "lost", "--target", 0.2]
    result = result_of(
        capsys, "fit", file, *COLUMNS, *WEIBULL_FGM, *flags, "--save", tmp_path / "f"
    )
    assert result.keys() >= {"n", "model", "method", "params", "warnings", "failure_probability"}
    assert result["reliability"]["value"] == pytest.approx(0.45599, abs=1e-5)
    assert result["decision"]["met"] is True
    assert ssr.load(tmp_path / "f").params == result["params"]


def test_fit_chooses_the_model_that_compare_ranks_first(capsys, file):
    ranking = result_of(capsys, "compare", file, *COLUMNS, "--unpaired")["models"]
    assert main(["fit", file, *COLUMNS, "--unpaired", "--method", "mle"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "Chose {strength} strength, {stress} stress, Independence".format(**ranking[0]) in text
    assert "lowest AIC" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--strength", "frist", "--stress", "second"], "Did you mean 'first'"),
        (["--strength", "first"], "--stress"),
        ([*COLUMNS, "--target", "99"], "between 0 and 1"),
        ([*COLUMNS, "--copula", "fmg"], "Unknown copula"),
        ([*COLUMNS, *WEIBULL_FGM, "--copula", "fgm"], "not both"),
        ([*COLUMNS, "--report", "no/such/folder/r.html"], "folder does not exist"),
        ([*COLUMNS, "--save", "FILE"], "overwrite"),
    ],
)
def test_bad_input_exits_with_2(capsys, file, arguments, message):
    assert main(["fit", file, *(file if a == "FILE" else a for a in arguments), "--json"]) == 2
    out, err = capsys.readouterr()
    assert (out, message in err, "Traceback" in err) == ("", True, False)


def test_help_and_an_mle_import_neither_pymc_nor_arviz(file):
    code = """
import sys
from bayes_ssr.cli import main
assert main(["--help"]) == main(sys.argv[1:]) == 0
print([m for m in sys.modules if m.startswith(("pymc", "pytensor", "arviz", "numba", "nutpie"))])
"""
    assert run_python(code, "fit", file, *COLUMNS, *WEIBULL_FGM).splitlines()[-1] == "[]"
