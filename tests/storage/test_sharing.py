"""Saving in a folder that a team shares."""

import errno
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest

import tunnelcast as tc
from tunnelcast.core.files import write_atomically
from tunnelcast.storage.locks import locked

TEAM, COLLEAGUE = 61000, 61001


def test_holders_take_turns_and_leave_no_file(tmp_path):
    target = tmp_path / "count"
    target.write_text("0")

    def add():
        with locked(target), locked(target):
            before = int(target.read_text())
            time.sleep(0.01)
            write_atomically(target, str(before + 1).encode())

    threads = [threading.Thread(target=add) for _ in range(12)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert target.read_text() == "12"
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="only root can act as two users")
def test_a_second_user_replaces_the_file_past_a_leftover_lock_and_it_keeps_its_group():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        target = folder / "fit.nc"
        target.write_text("old")
        (folder / ".fit.nc.lock").touch(0o644)
        for path, mode in ((folder, 0o775), (target, 0o664)):
            os.chown(path, 0, TEAM)
            path.chmod(mode)
        groups = os.getgroups()
        try:
            os.setgroups([TEAM])
            os.setegid(COLLEAGUE)
            os.seteuid(COLLEAGUE)
            with locked(target):
                write_atomically(target, b"new")
        finally:
            os.seteuid(0)
            os.setegid(0)
            os.setgroups(groups)
        assert (target.read_text(), target.stat().st_gid, target.stat().st_mode & 0o777) == ("new", TEAM, 0o664)
        assert list(folder.iterdir()) == [target]


@pytest.mark.parametrize(("number", "words"), [(errno.EACCES, "holds it open"), (errno.ENOSPC, "Free some space")])
def test_a_refusal_gets_its_own_cause(number, words, tmp_path, monkeypatch):
    def refuse(*paths):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(tc.InputError, match=words):
        write_atomically(tmp_path / "fit.nc", b"new")
    assert not list(tmp_path.iterdir())
