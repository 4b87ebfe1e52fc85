"""What goes wrong on Windows alone, staged on any system."""

import logging

import pytest

import tunnelcast as tc
from tests.support import variant
from tunnelcast.core import files
from tunnelcast.inference import pymc_sampling


def test_a_read_only_file_is_named_as_such_and_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "IS_WINDOWS", True)
    (path := tmp_path / "review.pdf").write_bytes(b"signed")
    path.chmod(0o444)
    with pytest.raises(tc.InputError, match="it is read-only"):
        files.write_atomically(path, b"new")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"signed"]


def test_a_missing_runtime_is_named(monkeypatch):
    def fail(*arguments):
        raise ImportError("DLL load failed while importing _typeconv: The specified module could not be found.")

    monkeypatch.setattr(pymc_sampling, "sample_with_pymc", fail)
    with pytest.raises(tc.InputError, match="Visual C"):
        variant("chengdu", sampler={"backend": "pymc"}).fit(progress=False)


def test_the_lack_of_a_cpp_compiler_is_not_mentioned(caplog):
    logger = logging.getLogger("pytensor.configdefaults")
    logger.addHandler(caplog.handler)
    logger.warning("g++ not available, if using conda: `conda install gxx`")
    logger.warning("Something else")
    logger.removeHandler(caplog.handler)
    assert set(caplog.messages) == {"Something else"}
