import os
import shutil
from importlib import metadata

import pytest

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


def test_a_change_in_any_source_file_changes_the_key(key, monkeypatch, tmp_path):
    assert cache.PACKAGE.name == "tunnelcast"
    copy = shutil.copytree(cache.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    original = key()
    monkeypatch.setattr(cache, "PACKAGE", copy)
    assert key() == original
    monkeypatch.setattr(metadata, "version", lambda name: "1")
    keys = [key()]
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes() + b"#")
        keys.append(key())
    assert len(set(keys)) == len(keys) > 50


@pytest.mark.parametrize("library", ["tunnelcast", "pymc", "pytensor", "llvmlite"])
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
