import gc
import os
import shutil
import subprocess
import sys
from functools import cache

import pytest
from hypothesis import settings

import tunnelcast as tc
from tests import shortcuts
from tunnelcast.inference import compiled, sampling

gc.set_threshold(200_000)  # as the command line does
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Under --quick, a test is skipped when it calls one of these, so that no list of slow tests has to be kept.
SLOW_STEPS = [
    "tunnelcast.inference.sampling.sample_once",
    "tunnelcast.inference.compiler.native.engine_for",
    "pytensor.compile.maker.FunctionMaker.__init__",
    "tunnelcast.inference.workers._on_cores",
    "tunnelcast.inference.workers._on_cluster",
]


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip the tests that sample, compile or start Python")


def pytest_runtest_setup(item):
    if item.config.getoption("quick") and any(map(item.get_closest_marker, ("slow", "long"))):
        skip_as_slow()


def skip_as_slow(*arguments, **options):
    pytest.skip("too slow for --quick")


@pytest.fixture(scope="session", autouse=True)
def quick(request):
    start_process = subprocess.Popen.__init__

    def start_unless_slow(process, args, *others, **options):
        """Libraries run small programs of their own, such as fc-list, and those may go ahead."""
        if isinstance(args, list) and args[0] in (sys.executable, "bash"):
            skip_as_slow()
        start_process(process, args, *others, **options)

    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("quick"):
            patch.setattr(subprocess.Popen, "__init__", start_unless_slow)
            for step in SLOW_STEPS:
                patch.setattr(step, skip_as_slow)
        yield


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    """New for each run, and shared by its workers."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session", autouse=True)
def private_cache(run_folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TUNNELCAST_CACHE", str(run_folder / "cache"))
        yield


@pytest.fixture(scope="session", autouse=True)
def with_shortcuts():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "compile_density", shortcuts.compile_here)
        patch.setattr(sampling, "_until_settled", shortcuts.once_if_short)
        yield


@pytest.fixture
def compiling_apart(monkeypatch):
    monkeypatch.setattr(compiled, "compile_density", shortcuts.COMPILE_APART)


@pytest.fixture
def every_try(monkeypatch):
    monkeypatch.setattr(sampling, "_until_settled", shortcuts.UNTIL_SETTLED)


@pytest.fixture
def shared_draws(run_folder):
    """For a test that fits an example in passing."""
    with shortcuts.sharing_draws(run_folder / "draws"):
        yield


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """An example's study file, by name."""
    return cache(lambda name: tc.write_example(name, tmp_path_factory.mktemp(name)))


@pytest.fixture(scope="session")
def fitted(example, run_folder):
    """An example's fit, by name. It is also saved beside the study, as study.nc."""

    @cache
    def fit(name):
        with shortcuts.sharing_draws(run_folder / "draws"):
            made = tc.Study.load(example(name)).fit(progress=False)
        made.save(example(name).with_suffix(".nc"))
        return made

    return fit


@pytest.fixture(scope="session")
def reviewed(run_folder):
    """The example project's review. The workers of one run share its folder, and so its fits."""

    @cache
    def review():
        folder = run_folder / "line"
        return tc.Project.load(tc.write_example("project", folder)).review([], workers=1, progress=False), folder

    return review


@pytest.fixture
def with_its_fits(reviewed):
    """Copies the example project into a folder, with its fits and no history."""

    def copy(folder):
        shutil.copytree(reviewed()[1], folder, ignore=shutil.ignore_patterns(".*", "history.json"))
        return folder / "project.toml"

    return copy
