import os
import shutil
import sys
from importlib import import_module, metadata
from types import SimpleNamespace

import pytest

from tunnelcast.inference import compiled
from tunnelcast.inference.compiler import cache


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setenv("TUNNELCAST_CACHE", str(tmp_path))
    return cache.cache_folder()


@pytest.fixture
def key(monkeypatch):
    """The key that a new process would compute."""
    monkeypatch.setattr(cache, "_environment", cache._environment.__wrapped__)
    return lambda: cache.cache_key("structure")


def structure(density):
    return compiled.structure_of(SimpleNamespace(model=SimpleNamespace(density=density, data=None), inputs={}))


def test_the_key_follows_the_formulas_and_the_compiler_alone(key, monkeypatch, tmp_path):
    copy = shutil.copytree(compiled.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(compiled, "_formulas", compiled._formulas.__wrapped__)
    original = key(), structure(None)
    monkeypatch.setattr(compiled, "PACKAGE", copy)
    monkeypatch.setattr(cache, "SOURCE", copy / "inference" / "compiler")
    assert (key(), structure(None)) == original

    def counts(name):
        before = key(), structure(None)
        (copy / name).write_bytes((copy / name).read_bytes() + b"#")
        return (key(), structure(None)) != before

    for name in ("models/wear/density", "priors/joint", "studies/problem", "inference/compiled"):
        assert counts(f"{name}.py")
    assert counts("inference/compiler/kernels.py")
    assert not any(map(counts, ["cli.py", "reports/answer.py", "data/tables/reader.py"]))


def test_the_key_follows_a_density_from_outside_the_package(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    found = []
    for formula in ("1", "1", "2 + 2"):
        text = f"from dataclasses import dataclass\n@dataclass\nclass Own:\n    def formula(self): return {formula}"
        (tmp_path / "own_density.py").write_text(text)
        found.append(structure(import_module("own_density").Own()))
        del sys.modules["own_density"]
    assert found[0] == found[1] != found[2]


def test_a_density_without_a_file_is_not_cached():
    assert structure(type("Typed", (), {"__module__": "in_a_notebook"})()) is None


@pytest.mark.parametrize("library", ["tunnelcast", "pytensor", "llvmlite"])
def test_another_version_changes_the_key(key, monkeypatch, library):
    before, real = key(), metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "99" if name == library else real(name))
    assert key() != before


def test_an_entry_is_reused_until_it_is_damaged(folder):
    assert cache.cached("a", lambda: b"first") == cache.cached("a", lambda: b"second") == b"first"
    (folder / "a.code").write_bytes((folder / "a.code").read_bytes()[:-1])
    assert cache.cached("a", lambda: b"third") == b"third"


def test_the_entries_unused_for_longest_are_pruned(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_ENTRIES", 3)
    (folder / "notes.txt").touch()
    for moment, name in enumerate("abc"):
        cache.cached(name, lambda: b"code")
        os.utime(folder / f"{name}.code", (moment, moment))
    for name in "ad":
        cache.cached(name, lambda: b"code")
    assert sorted(path.name for path in folder.iterdir()) == ["a.code", "c.code", "d.code", "notes.txt"]
