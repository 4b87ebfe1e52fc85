"""What many test files need."""

import io
import json
import os
import subprocess
import sys
import tomllib
import warnings
from contextlib import redirect_stderr, redirect_stdout
from importlib.resources import files
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tunnelcast import cli

ROOT = Path(__file__).parents[1]


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not in ../shared/data")
    return pd.read_csv(path)


def example_parts(name):
    """An example's tables and its data."""
    folder = files("tunnelcast.data.examples") / name
    tables = tomllib.loads((folder / "study.toml").read_text())
    return tables, pd.read_csv(folder / tables["data"]["file"])


def variant(name, frame=None, model=None, **changes):
    """An example study with other data, [model] keys or tables."""
    tables, data = example_parts(name)
    tables["model"] |= model or {}
    return tc.Study.from_dict(tables | changes, data if frame is None else frame)


def fixed(values):
    return {name: {"fixed": value} for name, value in values.items()}


def summary(study):
    return study.fit(progress=False).summary()


def covers(quantity, value):
    return quantity["lower"] <= value <= quantity["upper"]


def _run_here(words):
    with (
        redirect_stdout(io.StringIO()) as output,
        redirect_stderr(io.StringIO()) as errors,
        patch.object(sys, "argv", ["tunnelcast", *words]),
        patch.dict(os.environ),
        patch.object(os, "_exit", side_effect=KeyboardInterrupt),
        warnings.catch_warnings(),
        pytest.raises(SystemExit) as ending,
    ):
        cli.main()
    return subprocess.CompletedProcess(words, ending.value.code, output.getvalue(), errors.getvalue())


def run(*arguments, status=0, apart=False, **options):
    """The command line. `apart`, or `options` for one, give it a process of its own, which takes seconds."""
    words = list(map(str, arguments))
    if apart or options:
        command = [sys.executable, "-m", "tunnelcast", *words]
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    else:
        done = _run_here(words)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout, parse_constant=pytest.fail)


def assert_compiles_faithfully(study):
    """The machine code gives the value of the same formulas in NumPy, and their finite differences."""
    from tunnelcast.core.progress import RunOptions
    from tunnelcast.inference.compiled import native_density

    native = native_density(study._problem, RunOptions(progress=False))
    reference = study._problem.log_density
    position, steps = np.random.default_rng(0).normal(0.2, 0.2, native.size), 1e-6 * np.eye(native.size)
    value, gradient = native(position)
    assert value == pytest.approx(reference(position[None])[0], rel=1e-8)
    slopes = (reference(position + steps) - reference(position - steps)) / 2e-6
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-6 * (1 + abs(value)))
