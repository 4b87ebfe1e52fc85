"""A function for `progress` is given each step, and stops the work by raising."""

import multiprocessing
import subprocess
import threading
import time

import pandas as pd
import pytest

import tunnelcast as tc
from tunnelcast.inference.compiler import CompilerUnavailable, native

ROWS = pd.DataFrame({"subsystem": ["cutter"], "failures": 9, "mtbf": 30, "mttr": 1})
NEW = {"component": "cutter_head", "zone": [1, 2], "distance_km": 3.1, "thickness_mm": [2.3, 2.6]}


def assert_stops(work, error, text, share=0.0):
    """The very error comes out, the function is not called again, and nothing goes on running."""
    raised = []

    def stop(step):
        if step.text.startswith(text) and step.share >= share:
            raised.append(step)
            raise error

    with pytest.raises(type(error)) as caught:
        work(progress=stop)
    assert caught.value is error
    assert len(raised) == 1
    before = time.process_time()
    time.sleep(0.3)
    assert time.process_time() - before < 0.05


def test_it_is_given_the_steps_in_the_caller_s_thread_and_changes_no_draw(capfd):
    study, steps = tc.Study.from_frame(ROWS, model={"kind": "ram"}, sampler={"draws": 20_000}), []
    fit = study.fit(progress=lambda step: steps.append((step, threading.current_thread())))
    shares = [step.share for step, _ in steps if step.text == "Sampling"]
    assert shares == sorted(shares)
    assert (shares[0], str(steps[-1][0])) == (0, "Sampling: 100%")
    assert {thread for _, thread in steps} == {threading.current_thread()}
    assert capfd.readouterr().err == ""
    assert fit.summary()["headline"] == study.fit(progress=False).summary()["headline"]


@pytest.mark.parametrize("kind", [RuntimeError, TimeoutError, tc.InputError, CompilerUnavailable, KeyboardInterrupt])
def test_raising_stops_the_chains(kind):
    study = tc.Study.from_frame(ROWS, model={"kind": "ram"}, sampler={"draws": 100_000, "chains": 16})
    assert_stops(study.fit, kind("Enough."), "Sampling", 1e-9)


def test_raising_stops_the_compiler(compiling_apart, monkeypatch, tmp_path):
    monkeypatch.setenv("TUNNELCAST_CACHE", str(tmp_path))
    monkeypatch.setattr(native, "_engines", {})
    children, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])
    assert_stops(tc.Study.from_frame(ROWS, model={"kind": "ram"}).fit, EOFError(), "Compiling", 0.3)
    assert children
    assert all(child.returncode is not None for child in children)
    assert not list(tmp_path.rglob("*.code"))


def test_raising_stops_an_update_a_comparison_and_a_backtest(fitted):
    fit, error = fitted("chengdu"), tc.InputError("Enough.")
    assert_stops(lambda progress: fit.update(pd.DataFrame(NEW), progress=progress), error, "Sampling")
    assert_stops(fit.study.compare, error, "Comparing")
    assert_stops(fit.study.backtest, error, "Backtesting", 1e-9)


@pytest.mark.parametrize(("share", "saved"), [(0, 0), (0.1, 1)])
def test_raising_stops_a_network_and_keeps_what_was_saved(tmp_path, share, saved):
    studies = [tc.write_example("chengdu", tmp_path / name) for name in "abc"]
    others = set(multiprocessing.active_children())
    assert_stops(lambda progress: tc.fit_network(studies, workers=2, progress=progress), OSError(), "Fitting", share)
    assert len(list(tmp_path.rglob("*.nc"))) == saved
    assert set(multiprocessing.active_children()) <= others
