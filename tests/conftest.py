import os
from functools import cache

import pytest
from hypothesis import settings

import tunnelcast as tc

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests compile afresh, into a cache that the workers of one run share."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TUNNELCAST_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"))
        yield


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """An example's study file, by name."""
    return cache(lambda name: tc.write_example(name, tmp_path_factory.mktemp(name)))


@pytest.fixture(scope="session")
def fitted(example):
    """An example's fit, by name. It is also saved beside the study, as study.nc."""

    @cache
    def fit(name):
        made = tc.Study.load(example(name)).fit(progress=False)
        made.save(example(name).with_suffix(".nc"))
        return made

    return fit
