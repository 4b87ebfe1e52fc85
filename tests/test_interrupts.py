"""Ctrl-C ends long work, and leaves every file as it was."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest

import tunnelcast as tc
from tunnelcast.inference.workers import run_jobs

pytestmark = pytest.mark.skipif(os.name != "posix", reason="It sends a POSIX signal.")


@pytest.mark.parametrize("stage", ["Compiling", "Sampling"])
def test_an_interrupted_fit_leaves_the_earlier_one(fitted, tmp_path, stage):
    study = tc.write_example("isfahan", tmp_path / "study")
    fitted("isfahan").save(earlier := study.with_suffix(".nc"))
    study.write_text(study.read_text() + "\n[sampler]\ndraws = 100_000\nchains = 64\n")
    before = {path: path.read_bytes() for path in earlier.parent.iterdir()}
    empty_cache = {"TUNNELCAST_CACHE": str(tmp_path / "cache")} if stage == "Compiling" else {}
    environment = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "120"} | empty_cache
    command = [sys.executable, "-m", "tunnelcast", "fit", study]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment, preexec_fn=heeding_ctrl_c) as running:
        said = b""
        while stage.encode() not in said:
            said += (more := running.stderr.read1())
            assert more, said
        running.send_signal(signal.SIGINT)
        said = running.stderr.read().decode()
    assert running.returncode == 130
    assert "Stopped" in said
    assert "Traceback" not in said
    assert {path: path.read_bytes() for path in earlier.parent.iterdir()} == before


def heeding_ctrl_c():
    """A shell starts its background jobs with the signal ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_the_jobs_in_hand_are_not_waited_for():
    others, jobs = set(multiprocessing.active_children()), run_jobs(time.sleep, [0, 3600, 3600, 3600], workers=2)
    assert next(jobs) == (0, None)
    with pytest.raises(KeyboardInterrupt):
        jobs.throw(KeyboardInterrupt)
    assert set(multiprocessing.active_children()) <= others
