"""Simulation studies, on real processes and a real Dask cluster."""

import shutil
import subprocess
import sys
import threading
import time

import distributed
import numpy as np
import psutil
import pytest
from catalogue import DATA, ROOT, run_python
from pandas.testing import assert_frame_equal
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import margins

DESIGN = DATA / "format_1" / "design.toml"
NORMALS = ssr.Joint(strength=margins.Normal(mu=3, sigma=2), stress=margins.Normal(mu=1, sigma=1))


def run(truth=DESIGN, **options):
    return ssr.study(truth, **{"workers": 1, "progress": False} | options)


@pytest.fixture(scope="module")
def undisturbed():
    return run(replications=200).table


def wait_for_lines(path, count):
    for _ in range(12_000):
        if path.exists() and path.read_bytes().count(b"\n") >= count:
            return
        time.sleep(0.01)
    raise TimeoutError


def test_measures_agree_with_normal_theory():
    result = run(NORMALS, sizes=[20], methods=["mle"], replications=600, interval="wald")
    row = result.table.set_index("quantity").loc["strength_mu"]
    # The MLE of sigma has n below it, so the coverage is P(|t_19| < 1.96 sqrt(19/20)).
    for name, exact in {"bias": 0, "mse": 4 / 20, "avre": 1, "coverage": 0.9287}.items():
        assert abs(row[name] - exact) < 3 * row[f"{name}_se"]
    assert row["bias_se"] == pytest.approx(np.sqrt(4 / 20 / 600), rel=0.1)
    assert len(result.plot().axes) == 6


def test_failures_and_bounds_are_counted():
    result = run(DESIGN, methods=["mle", "sp"], censoring=0.4, interval="none")
    table = result.table[result.table["quantity"] == "R"].set_index("method")
    assert table.loc["sp", "failed"] == table.loc["sp", "replications"] == 20
    assert 0 < table.loc["mle", "on_bound"] < 20
    assert "censored" in next(iter(result.failures))


def test_the_mse_of_theta_in_domma():
    design = ROOT / "models" / "study_domma_2019.toml"
    table = run(design, sizes=[5], replications=100, of=[]).table
    raw = table[table["quantity"] == "copula_theta[raw]"]
    published = [2.50868, 2.73333, 0.78532, 0.76323, 3.17357, 3.27339]
    assert (raw["mse"] / published).mean() == pytest.approx(1, abs=0.16)


def test_the_design_of_james_has_the_reference_truths():
    design = ROOT / "models" / "study_james_2022.toml"
    table = run(design, sizes=[50], methods=["ifm"], replications=2, interval="none").table
    truths = table.loc[table["quantity"] == "R", "truth"]
    assert (len(truths), truths.iloc[0]) == (18, pytest.approx(0.0547005874036))


@pytest.mark.xdist_group("kidney")
def test_bayes_does_not_depend_on_the_number_of_workers(lindley_model, kidney_fit):
    design = {"sizes": [20], "methods": ["bayes"], "model": lindley_model, "replications": 20}
    one, two = (run(kidney_fit.joint, **design, chains=2, workers=n).table for n in (1, 2))
    assert_frame_equal(one, two, check_exact=True)
    assert one.set_index("quantity").loc["R", "coverage"] >= 0.8


@pytest.mark.xdist_group("studies")
def test_killed_and_started_again(tmp_path, undisturbed):
    checkpoint = tmp_path / "work.jsonl"
    command = [sys.executable, "-m", "bayes_ssr", "study", DESIGN, "--replications", "200"]
    with subprocess.Popen([*command, "--workers", "1", "--checkpoint", checkpoint]) as process:
        wait_for_lines(checkpoint, 3)
        process.kill()
    assert checkpoint.read_bytes().count(b"\n") < 21
    with checkpoint.open("a") as file:
        file.write('{"batch": [0, 2')
    resumed = run(replications=200, checkpoint=checkpoint).table
    assert_frame_equal(resumed, undisturbed, check_exact=True)
    with pytest.raises(ssr.InputError, match="another design"):
        run(replications=200, seed=99, checkpoint=checkpoint)


@pytest.mark.xdist_group("studies")
def test_a_dask_cluster_that_loses_a_worker(tmp_path, undisturbed):
    checkpoint, done_at_kill = tmp_path / "work.jsonl", []
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victim = psutil.Process(cluster.workers[0].pid)

        def kill():
            wait_for_lines(checkpoint, 3)
            victim.kill()
            done_at_kill.append(checkpoint.read_bytes().count(b"\n") - 1)

        threading.Thread(target=kill).start()
        table = run(replications=200, client=cluster.scheduler_address, checkpoint=checkpoint).table
    assert done_at_kill[0] < 20
    assert_frame_equal(table, undisturbed, check_exact=True)


def test_a_checkpoint_of_format_1_still_resumes(tmp_path):
    stored = DATA / "format_1" / "checkpoint.jsonl"
    shutil.copy(stored, path := tmp_path / "work.jsonl")
    assert_frame_equal(run(checkpoint=path).table, run().table, rtol=1e-3, atol=1e-6)
    assert path.read_bytes().startswith(stored.read_bytes())
    assert path.read_bytes().count(b"\n") == stored.read_bytes().count(b"\n") + 1


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    (path := tmp_path / "notes.txt").write_text("precious")
    with pytest.raises(ssr.InputError, match="not a study checkpoint"):
        run(checkpoint=path)
    assert path.read_text() == "precious"


def test_a_family_from_the_main_script_serves_every_worker():
    code = """
import bayes_ssr as ssr
from bayes_ssr import margins

class Frechet(margins.Margin):
    shape = margins.parameter()
    scale = margins.parameter(unit="scale")
    def known(self): return margins.Frechet(**self.arguments)
    def log_density(self, x): return self.known().log_density(x)
    def tails(self, x): return self.known().tails(x)
    def quantile(self, p): return self.known().quantile(p)
    @classmethod
    def guess(cls, x): return margins.Frechet.guess(x)

truth = ssr.Joint(strength=Frechet(shape=5, scale=3), stress=margins.Normal(mu=2, sigma=0.3))
model = ssr.Model(strength="prhf(frechet)", stress="normal", fixed={"strength_resilience": 2})
design = dict(sizes=[20, 25], methods=["mle"], replications=20, interval="none", model=model)
two, one = (ssr.study(truth, workers=workers, **design) for workers in (2, 1))
assert two.table.equals(one.table) and not two.failures
import cloudpickle
assert cloudpickle.loads(cloudpickle.dumps(model)) == model
assert ssr.Model(strength="frechet", stress="normal").strength is Frechet
"""
    run_python(code)


@pytest.mark.parametrize("scheme", [{"stop_at": 8}, {"removals": [0, 4, 0, 0, 6, 0, 0, 2]}])
def test_type_two_and_progressive_censoring(scheme):
    truth = ssr.Joint(strength=margins.Exponential(rate=2), stress=0.01)
    result = ssr.study(
        truth, sizes=[20], methods=["mle"], replications=400, interval="none", workers=1, **scheme
    )
    # Under either scheme, the total time on test is a gamma whose shape is the number of failures.
    rates = result.estimates.query("quantity == 'strength_rate'")["estimate"]
    assert stats.kstest(8 / rates, stats.gamma(8, scale=0.5).cdf).pvalue > 0.01


def test_under_a_backend_that_cannot_stream():
    import joblib

    truth = ssr.Joint(strength=margins.Exponential(rate=1), stress=margins.Exponential(rate=3))
    design = {"sizes": 10, "methods": "mle", "replications": 4, "progress": False, "workers": 1}
    with joblib.parallel_config(backend="multiprocessing"):
        found = ssr.study(truth, **design).table
    assert found.equals(ssr.study(truth, **design).table)
