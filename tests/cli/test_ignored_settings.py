"""Every flag is used, refused or noted: with it, the command's output is never the same."""

import shlex

import numpy as np
import pandas as pd
import pytest

import bayes_ssr as ssr
from bayes_ssr import cli

VALUES = {
    "--strength": "other",
    "--stress": "other",
    "--stress-margin": "gumbel",
    "--strength-margin": "lognormal",
    "--strength-value": "700",
    "--stress-value": "300",
    "--target": "0.95",
    "--target-failure": "1e-3",
    "--units": "kN",
    "--level": "0.8",
    "--confidence": "0.75",
    "--loads": "365",
    "--system": "5/5",
    "--proof": "480",
    "--quantile": "0.05",
    "--plan": "10",
    "--return-period": "50",
    "--rate": "2",
    "--solve": "temp",
    "--predictive": "0.05",
    "--copula": "frank",
    "--model": "model.toml",
    "--choose": "aic",
    "--tails": "usual",
    "--where": "lot=A",
    "--at": "temp=30",
    "--in-batch": "A",
    "--each": "lot",
    "--modes": "lot",
    "--counts": "count",
    "--role": "lot",
    "--strength-failed": "flag",
    "--stress-file": "tests.csv",
    "--method": "ifm",
    "--interval": "bootstrap",
    "--sampler": "importance",
    "--seed": "2",
    "--draws": "300",
    "--tune": "300",
    "--chains": "2",
    "--target-accept": "0.99",
    "--report": "missing/report.html",
    "--save": "missing/fit.nc",
    "--csv": "missing/table.csv",
}
BY_ENDING = {
    "-batch": "lot",
    "-by": "temp",
    "-censored": "flag",
    "-event": "flag",
    "-upper": "other",
    "-resolution": "20",
    "-counts": "count",
    "-truncated-below": "470",
    "-truncated-above": "560",
    "-decimal": ",",
    "-encoding": "utf-16",
    "-delimiter": ";",
    "-mean": "450-470",
    "-sd": "5-8",
    "-cv": "1%-2%",
}
COMMANDS = {
    "one sample": "--strength uts --strength-margin normal --method mle --interval wald",
    "one load": "--stress uts --stress-margin normal --method mle --interval wald",
    "a target": "--strength uts --strength-margin normal --stress-value 440 --target 0.9 "
    "--method mle --interval wald",
    "an average": "--strength uts --strength-margin normal,weibull --stress-value 440 --draws 100",
}
OF_A_POSTERIOR = {
    *("--plan", "--required-proof", "--tails", "--copula", "--choose", "--interval", "--rate"),
    *("--sampler", "--seed", "--tune", "--chains", "--target-accept", "--predictive"),
    *("--confidence", "--strength-cv", "--stress-cv"),
}
ALREADY_SO = ("--unpaired", "--drop-incomplete")
"""One sample is unpaired, and this file has no incomplete row. An average has one sampler."""


def flags():
    for argument in cli.app["fit"].assemble_argument_collection():
        if argument.name.startswith("--") and argument.show and argument.name != "--file":
            ending = (value for end, value in BY_ENDING.items() if argument.name.endswith(end))
            value = VALUES.get(argument.name) or next(ending, "text")
            yield argument.name, [] if argument.is_flag() else [value]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    table = {
        "uts": rng.normal(510, 12, 16).round(1),
        "other": rng.normal(600, 9, 16).round(1),
        "lot": np.tile(list("AB"), 8),
        "temp": np.repeat([20, 30, 40, 50], 4),
        "flag": np.arange(16) % 5 == 0,
        "count": 2,
    }
    pd.DataFrame(table).to_csv(tmp_path / "tests.csv", index=False)
    ssr.Model(strength="weibull", stress=400).to_file(tmp_path / "model.toml")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", COMMANDS)
def test_no_flag_is_ignored(folder, capsys, name):
    def outcome(words):
        code = cli.main(["fit", "tests.csv", *words])
        return code, capsys.readouterr().out

    start, ignored = shlex.split(COMMANDS[name]), []
    plain = outcome([*start, "--seed", "1"])
    assert plain[0] == 0
    for flag, value in flags():
        # The seed of a method that draws nothing is only recorded.
        skipped = flag not in OF_A_POSTERIOR if name == "an average" else flag == "--seed"
        if skipped or flag in ALREADY_SO or (flag, name) == ("--sampler", "an average"):
            continue
        words = [*start, "--seed", "1"]
        if flag in words:
            del words[words.index(flag) : words.index(flag) + 2]
        if outcome([*words, flag, *value]) == plain:
            ignored.append(flag)
    assert " ".join(ignored) == ""


def test_a_quantile_takes_the_confidence(folder, capsys):
    words = ["fit", "tests.csv", *shlex.split(COMMANDS["one sample"]), "--quantile", "0.05"]
    assert cli.main([*words, "--confidence", "0.75"]) == 0
    data = ssr.read_data("tests.csv", strength="uts")
    fit = ssr.Model(strength="normal").fit(data, "mle", interval="wald")
    assert f"{fit.tolerance_limit(0.95, confidence=0.75):.1f}" in capsys.readouterr().out


def test_a_quantile_has_a_mean_and_a_sampler_leaves_the_mle_alone():
    values = np.random.default_rng(0).normal(500, 10, 12)
    data, model = ssr.Data(strength=values), ssr.Model(strength="normal", stress=480)
    found = model.fit(data, sampler="importance", seed=1).quantile("strength", 0.1)
    assert found.mean == pytest.approx(found.draws.mean())
    table = ssr.compare_methods(model, data, sampler="importance", seed=1)
    assert table.loc["mle", "reliability"] == pytest.approx(
        model.fit(data, "mle").reliability().value
    )
