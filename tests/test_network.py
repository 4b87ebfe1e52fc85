import os
import signal
import threading
import time

import pandas as pd
import pytest

import tunnelcast as tc
from tests.models.test_gamma import simulate
from tests.support import run, run_json
from tunnelcast.inference.workers import run_jobs

STUDY = """title = "Line 1"
[data]
file = "rings.csv"
columns = { item = "item", age = "age", reading = "reading" }
[model]
kind = "gamma"
limit = 20
[results]
acceptance = { reach = 20 }
"""


@pytest.fixture
def line(tmp_path):
    sections = [simulate(6, seed=seed).assign(section=name) for seed, name in enumerate(["A/1", "A 1", "B", "C"])]
    pd.concat(sections).to_csv(tmp_path / "rings.csv", index=False)
    (tmp_path / "line.toml").write_text(STUDY)
    return tmp_path / "line.toml"


def test_a_bad_section_stops_no_other_and_a_rerun_skips_the_unchanged(line):
    rings, fits = line.with_name("rings.csv"), line.with_name("fits")
    sound = rings.read_text()
    rings.write_text(sound + "9,3,about 4,B\n")
    found = run_json("fit", line, "--split", "section", "-o", fits, status=2)["fits"]
    assert [entry["status"] for entry in found] == ["fitted", "fitted", "failed", "fitted"]
    assert "about 4" in found[2]["error"]
    assert len(list(fits.glob("*.nc"))) == 3

    rings.write_text(sound)
    again = run_json("fit", line, "--split", "section", "-o", fits)["fits"]
    assert [entry["status"] for entry in again] == ["unchanged", "unchanged", "fitted", "unchanged"]
    run("report", fits, "--brief", "-o", line.with_name("register.html"))
    assert all(f"Line 1: {name}" in line.with_name("register.html").read_text() for name in ("A/1", "A 1", "B", "C"))


def test_studies_of_one_name_keep_apart_and_match_a_single_fit(example, fitted, tmp_path):
    found = tc.fit_network(
        [example("wuhan"), example("isfahan"), tmp_path / "absent.toml"], tmp_path, workers=1, progress=False
    )
    assert [entry["status"] for entry in found] == ["fitted", "fitted", "failed"]
    assert tc.Fit.load(found[0]["file"]).summary()["results"] == fitted("wuhan").summary()["results"]


def test_a_changed_geology_is_fitted_again(tmp_path):
    study = tc.write_example("cutters", tmp_path)
    geology = study.with_name("synthetic_geology.csv")
    before = tc.Study.load(study)._problem.fingerprint()
    geology.write_text(geology.read_text().replace("K2+450", "K2+460"))
    assert tc.Study.load(study)._problem.fingerprint() != before


def test_a_row_without_its_section_is_never_dropped(line):
    line.with_name("rings.csv").write_text(line.with_name("rings.csv").read_text() + "9,3,4,\n")
    (entry,) = tc.fit_network([line], split="section", progress=False)
    assert "'section' is blank" in entry["error"]


def test_a_process_that_dies_fails_only_its_own_job():
    results = dict(run_jobs(signal.raise_signal, [signal.SIGCHLD, signal.SIGKILL, signal.SIGCHLD], workers=2))
    assert [isinstance(results[number], Exception) for number in range(3)] == [False, True, False]


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_local_results(line, tmp_path):
    distributed = pytest.importorskip("distributed")
    from validation import calibration

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options, local_directory=str(tmp_path / "dask")) as cluster:
        killed = []

        def kill_one_at_work():
            for _ in range(3000):
                for nanny in cluster.workers.values():
                    if (state := cluster.scheduler.workers.get(nanny.worker_address)) and state.processing:
                        killed.append(nanny.pid)
                        return os.kill(nanny.pid, signal.SIGKILL)
                time.sleep(0.02)

        (killer := threading.Thread(target=kill_one_at_work)).start()
        remote = tc.fit_network(
            [line], tmp_path / "remote", split="section", scheduler=cluster.scheduler_address, progress=False
        )
        killer.join()
        ranks = dict(run_jobs(calibration.replicate, [("gamma", 0)], scheduler=cluster.scheduler_address))
    local = tc.fit_network([line], tmp_path / "local", split="section", workers=1, progress=False)
    assert killed
    assert [entry["headline"] for entry in remote] == [entry["headline"] for entry in local]
    assert ranks[0] == calibration.replicate(("gamma", 0))


def test_a_scheduler_with_no_workers_is_reported(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(**options) as cluster, pytest.raises(tc.InputError, match="has no workers"):
        list(run_jobs(abs, [1], scheduler=cluster.scheduler_address))
